"""`hinfsyn tune`."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hinfsyn.cli import console, inputs
from hinfsyn.errors import HinfsynError, PlantError
from hinfsyn.files import export_controller, save_result
from hinfsyn.files.atomic import as_path, atomic_write, check_writable
from hinfsyn.files.results import is_result_file, result_json
from hinfsyn.lti import Plant, System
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

Writer = Callable[[Result, str], None]


def run(options: Namespace) -> int:
    plant = inputs.as_standard_form(inputs.read(options.plant, options.nmeas, options.ncon), options.plant)
    writers = _writers(options)
    result = hinfstruct(plant, **_settings(options, plant))
    # The result may have taken hours, so each way of delivering it is tried whatever became of the others.
    delivered = [_attempt(lambda: console.say(result_json(result) if options.json else _report(result)))]
    for path, write in writers.items():
        delivered.append(_attempt(partial(write, result, path)))
        if delivered[-1] and not options.quiet:
            console.note(f"Wrote {path}")
    if not all(delivered):
        if not options.json:
            console.say(f"The controller, in full:\n{_matrices(result._realization, digits=17)}")
        return console.FAILED
    return console.INTERRUPTED if result.status is Status.INTERRUPTED else 0


def _settings(options: Namespace, plant: Plant) -> dict[str, Any]:
    settings = {name: getattr(options, name) for name in _SEARCH_OPTIONS}
    settings["progress"] = False if options.quiet else None
    if options.pid:
        if options.order is not None:
            raise PlantError("give either --order or --pid, not both: a PID has its own order")
        if (plant.nmeas, plant.ncon) != (1, 1):
            raise PlantError(
                f"--pid needs one measurement and one control; the plant has {plant.nmeas} and {plant.ncon}"
            )
        settings["structure"] = pid()
    if options.initial is not None:
        found = inputs.read(options.initial)
        if not options.pid:
            settings["initial"] = inputs.as_controller(found, options.initial)
        elif isinstance(found, Result) and found.parameters:
            settings["initial"] = found.parameters
        else:
            raise PlantError("with --pid, --initial must be a result that was saved from --pid")
    return settings


def _writers(options: Namespace) -> dict[str, Writer]:
    """Return each output file with its writer, having checked that it can be written."""
    writers = {
        path: _by_suffix("--out", path, {".json": save_result, ".mat": export_controller}) for path in options.out
    }
    if options.plot is not None:
        writers[options.plot] = _by_suffix("--plot", options.plot, dict.fromkeys((".png", ".pdf", ".svg"), _save_plot))
    source = as_path(options.plant)
    for path in writers:
        check_writable(path)
        if (
            source.is_file()
            and as_path(path).exists()
            and source.samefile(as_path(path))
            and not is_result_file(source)
        ):
            raise PlantError(f"{path} is the plant's own file; choose another name for the output")
    return writers


def _by_suffix(option: str, path: str, writers: dict[str, Writer]) -> Writer:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in writers:
        raise PlantError(f"{option} must end in {' or '.join(writers)}, which chooses the format, not {path!r}")
    return writers[suffix]


def _save_plot(result: Result, path: str) -> None:
    import matplotlib

    matplotlib.use("Agg")
    with atomic_write(path) as file:
        result.plot().savefig(file, format=as_path(path).suffix[1:].lower(), dpi=150)


def _attempt(action: Callable[[], None]) -> bool:
    try:
        action()
    except Exception as error:
        console.complain(error if isinstance(error, HinfsynError) else f"unexpected {type(error).__name__}: {error}")
        return False
    return True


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
