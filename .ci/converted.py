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
    description: stormpy.storage.PrismProgram | stormpy.storage.JaniModel,
    properties: list[stormpy.Property],
    constants: str,
) -> dict[str, float]:
    description, properties = stormpy.preprocess_symbolic_input(description, properties, constants)
    is_prism = description.is_prism_program
    source = description.as_prism_program() if is_prism else description.as_jani_model()
    found = {}
    for one in properties:
        model = stormpy.build_model(source, [one])
        found[one.name] = float(stormpy.model_checking(model, one).at(model.initial_states[0]))
    return found


def agrees(original: Path, folder: Path) -> bool:
    properties, converted = original.with_suffix(".props"), folder / f"{original.stem}.jani"
    subprocess.run(["jasmc", "convert", original, properties, "-o", converted], check=True)
    constants = CONSTANTS.get(original.stem, "")
    program = stormpy.parse_prism_program(str(original), prism_compat=True)
    written = stormpy.parse_properties_for_prism_program(str(properties), program)
    wanted = values(program, written, constants)
    model, questions = stormpy.parse_jani_model(str(converted))
    found = values(model, questions, constants)
    print(f"{original.name}: {wanted}, converted: {found}")
    if not wanted or found.keys() != wanted.keys():
        return False
    return all(math.isclose(found[name], wanted[name], rel_tol=TOLERANCE) for name in wanted)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = [agrees(original, Path(folder)) for original in EXAMPLES.glob("*.prism")]
    sys.exit(not results or not all(results))


if __name__ == "__main__":
    main()
