"""`hinfsyn tune`."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from hinfsyn.cli import console, inputs, outputs, retuning
from hinfsyn.cli.values import UsageError, check_choice
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import as_path
from hinfsyn.files.results import is_result_file, result_json
from hinfsyn.lti import Plant, System
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS
from hinfsyn.synthesis import Result, Status, hinfstruct
from hinfsyn.tunable import pid

_SEARCH_OPTIONS = (
    "order",
    "starts",
    "seed",
    "method",
    "polish",
    "target",
    "time_limit",
    "workers",
    "min_decay",
    "max_radius",
)
# The report prints a controller only if [[Ak, Bk], [Ck, Dk]] has at most 64 entries. --out and --json give any size.
MOST_PRINTED_ENTRIES = 64


def run(options: Namespace) -> int:
    _check(options)
    if options.initial_variable is not None and options.initial is None:
        options.initial = options.plant
    writers = _writers(options)
    source = inputs.read(options.plant, options.nmeas, options.ncon, options.variable)
    plant = inputs.as_standard_form(source, options.plant)
    filled = retuning.continued(options, source) if isinstance(source, Result) else options
    start = None
    if filled.initial == options.plant and options.initial_variable is None:
        start = source
    elif filled.initial is not None:
        start = inputs.read(filled.initial, variable=options.initial_variable, flag="--initial-variable")
    settings = _settings(filled, plant, start)
    # The saved designs that this command both reads and would replace.
    replaced = {
        path: saved
        for word, saved in ((options.plant, source), (filled.initial, start))
        for path in writers
        if isinstance(saved, Result) and outputs.same_file(word, path)
    }
    if options.order is None and not filled.pid:
        for path, saved in replaced.items():
            retuning.check_same_kind(path, saved, settings["initial"].nstates)
    to_beat = {path: retuning.gamma_to_beat(saved, plant, filled) for path, saved in replaced.items()}
    result = hinfstruct(plant, **settings)
    # The result may have taken hours, so each way of delivering it is tried whatever became of the others.
    delivered = [outputs.attempt(lambda: console.say(result_json(result) if options.json else _report(result)))]
    for path, write in writers.items():
        if result.gamma > to_beat.get(path, np.inf):
            console.note(f"Kept {path} as it was: its design has gamma {to_beat[path]:.9g}, and this one is no better")
            continue
        delivered.append(outputs.attempt(partial(write, result, path)))
        if delivered[-1] and not options.quiet:
            console.note(f"Wrote {path}")
    if not all(delivered):
        if not options.json:
            console.say(f"The controller, in full:\n{_matrices(result._realization, digits=17)}")
        return console.FAILED
    return console.INTERRUPTED if result.status is Status.INTERRUPTED else 0


def _check(options: Namespace) -> None:
    """Find the mistakes in the arguments that the parser cannot."""
    check_choice("--method", options.method, list(METHODS))
    if options.pid and options.order is not None:
        raise UsageError("give either --order or --pid, not both: a PID has its own order")
    if options.order == "full" and (options.initial is not None or options.polish or options.method != "default"):
        raise UsageError("--order full needs no search, so it takes no --initial, --method or --polish")
    if (options.min_decay or 0.0) >= (radius := options.max_radius or np.inf):
        raise UsageError(f"--min-decay {options.min_decay:g} leaves no room inside --max-radius {radius:g}")


def _settings(options: Namespace, plant: Plant, start: Plant | System | Result | None) -> dict[str, Any]:
    settings = {name: getattr(options, name) for name in _SEARCH_OPTIONS}
    settings["progress"] = False if options.quiet else None
    if options.pid:
        if (plant.nmeas, plant.ncon) != (1, 1):
            raise PlantError(
                f"--pid needs one measurement and one control; the plant has {plant.nmeas} and {plant.ncon}"
            )
        settings["structure"] = pid()
    if start is not None:
        if not options.pid:
            settings["initial"] = inputs.as_controller(start, options.initial)
        elif isinstance(start, Result) and start.parameters:
            settings["initial"] = start.parameters
        else:
            raise PlantError("with --pid, --initial must be a result that was saved from --pid")
    return settings


def _writers(options: Namespace) -> dict[str, outputs.Writer]:
    writers = outputs.writers(options.out, options.plot, Result.plot)
    for path in writers:
        if outputs.same_file(options.plant, path) and not is_result_file(as_path(path)):
            raise UsageError(f"{path} is the plant's own file; choose another name for the output")
    return writers


def _report(result: Result) -> str:
    if result._realization.as_gain().size > MOST_PRINTED_ENTRIES:
        return f"{result}\n\nThe controller is too large to show; --out FILE saves it."
    return f"{result}\n\nu = K y, rounded (--out FILE keeps every digit):\n{_matrices(result._realization, digits=6)}"


def _matrices(controller: System, digits: int) -> str:
    matrices = {f"{key}k": getattr(controller, key) for key in "ABCD"} if controller.nstates else {"K": controller.D}
    lines = []
    for name, matrix in matrices.items():
        cells = np.char.mod(f"%.{digits}g", matrix)
        width = max(map(len, cells.flat))
        for index, row in enumerate(cells):
            lines.append(f"  {'' if index else name + ' =':<5}" + "  ".join(cell.rjust(width) for cell in row))
    return "\n".join(lines)
