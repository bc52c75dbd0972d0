"""Builds the sparse model of a JANI file with Storm, and prints its states and what that took.

Usage: storm_states.py MODEL CONSTANTS
"""

import json
import resource
import sys
import time

import stormpy


def main() -> None:
    path, constants = sys.argv[1:]
    jani, _ = stormpy.parse_jani_model(path)
    jani, _ = stormpy.instantiate_constants(jani, constants, [])
    without_rewards_and_labels = stormpy.BuilderOptions()
    before = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    started = time.perf_counter()
    model = stormpy.build_model(jani, options=without_rewards_and_labels)
    seconds = time.perf_counter() - started
    print(json.dumps({"states": model.nr_states, "seconds": seconds, "bytes before": before}))


if __name__ == "__main__":
    main()
