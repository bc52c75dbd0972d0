"""Checks one property of a JANI model with stormpy 2, and prints the result as `storm` does."""

import argparse
import gzip
import signal
import sys
import time
from pathlib import Path

import stormpy


def check(path: Path, name: str, constants: str) -> float:
    contents = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    text = contents.decode("utf-8-sig")
    jani, properties = stormpy.parse_jani_model_from_string(text, property_filter=[name])
    jani, (wanted,) = stormpy.instantiate_constants(jani, constants, properties)
    model = stormpy.build_model(jani, [wanted])
    result = stormpy.model_checking(model, wanted, only_initial_states=True)
    value_in = result.get_value if result.is_quantitative() else result.__getitem__
    values: list[float] = [value_in(state) for state in model.initial_states]
    # stormpy shows a property's filter only in its text.
    description = str(wanted)
    if len(values) == 1 or "Obtain the maximum" in description:
        return max(values)
    if "Obtain the minimum" in description:
        return min(values)
    raise NotImplementedError("this filter over several initial states is not supported")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jani", type=Path, required=True)
    parser.add_argument("--janiproperty", required=True)
    parser.add_argument("--constants", default="")
    parser.add_argument("--timeout", type=int, default=0, help="ends it even if jasmc is gone")
    flags = parser.parse_args()
    signal.alarm(flags.timeout)
    start = time.perf_counter()
    try:
        value = check(flags.jani, flags.janiproperty, flags.constants)
    except Exception as error:  # noqa: BLE001 - whatever Storm raises is its answer
        sys.exit(f"error: {type(error).__name__}: {error}")
    print("Result (for initial states):", value)
    print("Seconds:", time.perf_counter() - start)


if __name__ == "__main__":
    main()
