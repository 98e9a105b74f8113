"""`hinfsyn export`."""

import os
from argparse import Namespace
from typing import Any

from hinfsyn.cli import console, inputs
from hinfsyn.cli.values import UsageError
from hinfsyn.errors import PlantError
from hinfsyn.files import export_controller
from hinfsyn.files.atomic import as_path
from hinfsyn.files.results import is_result_file, load_result
from hinfsyn.lti import Plant
from hinfsyn.synthesis import Result


def run(options: Namespace) -> int:
    source, out = as_path(options.result), as_path(options.out)
    if out.suffix.lower() not in (".c", ".mat"):
        raise UsageError(f"--out must end in .c or .mat, which chooses the format, not {options.out!r}")
    if source.is_file() and out.is_file() and os.path.samefile(source, out):
        raise UsageError(f"{options.out} is the controller's own file; choose another name for the output")
    settings = {"dt": options.dt, "precision": options.precision, "prewarp": options.prewarp}
    settings["limits"] = _limits(options.limits)
    is_saved = is_result_file(source) and options.variable is None
    controller = load_result(source) if is_saved else inputs.read(options.result, variable=options.variable)
    if isinstance(controller, Plant):
        raise PlantError(f"{options.result} is a plant; give a saved result, or a file with a controller's A, B, C, D")
    report = export_controller(controller, out, **settings)
    if report is None:
        console.note(f"Wrote {options.out}")
        return 0
    console.say(str(report))
    if isinstance(controller, Result):
        console.say("\nA saved result has no goals to recheck. This one holds its plant, so gamma was checked on that.")
    console.note(f"Wrote {options.out} and {out.with_suffix('.h').name}")
    return 0


def _limits(given: list[list[str]]) -> Any:
    """Return one pair, or a pair for each block by name, or None."""
    try:
        if [len(words) for words in given] == [2]:
            return tuple(map(float, given[0]))
        return {block: (float(low), float(high)) for block, low, high in given} or None
    except ValueError:
        raise UsageError("--limits takes two numbers, LOW HIGH, or for each of several PIDs BLOCK LOW HIGH") from None
