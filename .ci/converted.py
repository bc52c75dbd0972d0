"""Storm must find the same values in the PRISM examples as in their conversions to JANI."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import stormpy

EXAMPLES = Path(__file__).resolve().parent.parent / "prism-examples"
CONSTANTS = {"link": "N=16"}
# Storm's iterative solvers stop at a relative change of 1e-6.
TOLERANCE = 1e-4


def values(
    source: stormpy.io.PrismProgram | stormpy.io.JaniModel,
    properties: list[stormpy.logic.Property],
    constants: str,
) -> list[float]:
    source, properties = stormpy.instantiate_constants(source, constants, properties)
    found = []
    for one in properties:
        model = stormpy.build_model(source, [one])
        result = stormpy.model_checking(model, one, only_initial_states=True)
        value_in = result.get_value if result.is_quantitative() else result.__getitem__
        found.append(float(value_in(model.initial_states[0])))
    return found


def agrees(original: Path, folder: Path) -> bool:
    properties, converted = original.with_suffix(".props"), folder / f"{original.stem}.jani"
    subprocess.run(["jasmc", "convert", original, properties, "-o", converted], check=True)
    constants = CONSTANTS.get(original.stem, "")
    program = stormpy.parse_prism_program(str(original), prism_compatibility=True)
    wanted = values(program, stormpy.parse_properties(properties.read_text(), program), constants)
    model, questions = stormpy.parse_jani_model(str(converted))
    found = values(model, questions, constants)
    print(f"{original.name}: {wanted}, converted: {found}")
    pairs = zip(found, wanted, strict=True)
    return bool(wanted) and all(math.isclose(a, b, rel_tol=TOLERANCE) for a, b in pairs)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = [agrees(original, Path(folder)) for original in EXAMPLES.glob("*.prism")]
    sys.exit(not results or not all(results))


if __name__ == "__main__":
    main()
