"""Builds the sparse model of a JANI file with Storm, and prints its states and what that took.

Usage: storm_states.py MODEL CONSTANTS
"""

import json
import resource
import sys
import time

import stormpy  # type: ignore


def main() -> None:
    path, constants = sys.argv[1:]
    jani, _ = stormpy.parse_jani_model(path)
    values = stormpy.parse_constants_string(jani.expression_manager, constants)
    jani = jani.define_constants(values).substitute_constants()
    without_rewards_and_labels = stormpy.BuilderOptions(False, False)
    before = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    started = time.perf_counter()
    model = stormpy.build_sparse_model_with_options(jani, without_rewards_and_labels)
    seconds = time.perf_counter() - started
    print(json.dumps({"states": model.nr_states, "seconds": seconds, "bytes before": before}))


if __name__ == "__main__":
    main()
