"""Exporting a controller: as C, or for MATLAB and Octave."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hinfsyn.errors import PlantError
from hinfsyn.files.assemble import FORMAT_VERSION
from hinfsyn.files.atomic import FilePath, as_path, atomic_write, check_writable
from hinfsyn.files.formats.variables import VERSION_VARIABLE
from hinfsyn.files.plants import write_mat
from hinfsyn.lti import as_system

if TYPE_CHECKING:
    from hinfsyn.export.report import ExportReport

# Tuning leaves hard goals just at 1, and any sampling costs a little. A warning is given where one rises by over 5 %.
NOTABLE_RISE = 1.05


def export_controller(
    controller: Any,
    path: FilePath,
    *,
    dt: float | None = None,
    precision: str = "double",
    limits: Any = None,
    prewarp: Any = None,
) -> "ExportReport | None":
    """Write a controller as C99 with a header, or as the variables A, B, C, D and Ts of a .mat file.

    The C has a state struct, a reset function and a step function for each tuned block. Before it is written, the
    result's loops are closed again with the discrete blocks and a hold, and every goal is measured on them.

    Parameters
    ----------
    controller : result, StateSpace, TransferFunction or matrix
        For C, a block such as `pid(kp=2, ki=1, kind="PI")` too. A .mat file takes a result of `tune` only if it has
        one block. Otherwise choose: `result.blocks["C"]`.
    path : str or Path
        A name that ends in .c, which also gives the header its name, or in .mat. An existing file is replaced only
        once the new one is complete.
    dt : float, optional
        The sample time of the C, in seconds. A continuous controller needs it, and is discretised by Tustin's method.
    precision : {"double", "float"}, optional
        The type of every number in the C.
    limits : (float or None, float or None) or dict, optional
        The least and the greatest output of a PID, with anti-windup. For several PIDs, a pair for each by name.
    prewarp : float or dict, optional
        The frequency in rad/s at which Tustin's method is to be exact, for all blocks or by name. By default only a
        block that is a `notch` is prewarped, at its own frequency.

    Returns
    -------
    ExportReport or None
        For C, each goal before and after sampling. Print it.

    Raises
    ------
    PlantError
        If an argument cannot be used, or the sample time makes a loop unstable. The message then names one that works.
    """
    suffix = as_path(path).suffix.lower()
    if suffix == ".c":
        return _write_c(controller, as_path(path), dt, precision, limits, prewarp)
    if suffix != ".mat":
        raise PlantError(f"path must end in .mat or .c, not {path}; save_result writes JSON")
    if not (dt is None and limits is None and prewarp is None and precision == "double"):
        raise PlantError("dt, precision, limits and prewarp are for C; a .mat file holds the controller as it is")
    _write_mat(controller, path)
    return None


def _write_c(controller: Any, path: Path, *options: Any) -> "ExportReport":
    from hinfsyn.export.program import c_program

    header_path = path.with_suffix(".h")
    for each in (path, header_path):
        check_writable(each)
    program = c_program(controller, path.stem, *options)
    # Neither file replaces an old one until both are written.
    with atomic_write(path) as source, atomic_write(header_path) as header:
        source.write(program.source.encode())
        source.flush()
        header.write(program.header.encode())
    broken = [goal for goal in program.report.goals if goal.hard and goal.after > NOTABLE_RISE * max(goal.before, 1)]
    if broken:
        changes = "; ".join(f"{goal.name} rises from {goal.before:.3g} to {goal.after:.3g}" for goal in broken)
        warnings.warn(f"sampling breaks hard goals: {changes}. Sample faster, or tune in discrete time", stacklevel=3)
    return program.report


def _write_mat(controller: Any, path: FilePath) -> None:
    from hinfsyn.synthesis import Result, TuneResult

    if isinstance(controller, TuneResult):
        blocks = controller._realizations
        if controller._delays:
            raise PlantError(
                "the controller has a tuned delay, which A, B, C and D cannot hold. Export it as C, or export one "
                "block, as result.blocks[name], and read the delay's time in result.parameters"
            )
        if len(blocks) != 1:
            raise PlantError(f"the result has the blocks {', '.join(blocks)}; export one, as result.blocks[name]")
        controller = next(iter(blocks.values())).system
    K = as_system(controller._realization if isinstance(controller, Result) else controller, "controller")
    # A comes last, so that a file cut short between two variables cannot pass for a whole one.
    variables = {VERSION_VARIABLE: FORMAT_VERSION, "Ts": -1.0 if K.dt is True else float(K.dt)}
    with atomic_write(path) as file:
        write_mat(file, variables | {key: getattr(K, key) for key in "DCBA"})
