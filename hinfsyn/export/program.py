"""From what the user passes to `export_controller` to the text of two files."""

import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hinfsyn.criteria.limits.magnitude import finite_positive
from hinfsyn.errors import PlantError
from hinfsyn.export.c.files import c_files
from hinfsyn.export.c.names import included
from hinfsyn.export.recheck import Findings, Recheck
from hinfsyn.export.report import ExportReport
from hinfsyn.export.routines import PRECISIONS, Target, limited_pids
from hinfsyn.lti.plant import controller_names
from hinfsyn.lti.system import System
from hinfsyn.solver.threads import one_thread
from hinfsyn.synthesis import Result, TuneResult
from hinfsyn.synthesis.tune_result import TunedBlock
from hinfsyn.tunable.block import as_block
from hinfsyn.tunable.irrational.holders import irrational_in
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER, Delay
from hinfsyn.tunable.library.forms import Form, form_of
from hinfsyn.tunable.naming import listing, parameter_names, suggestion
from hinfsyn.tunable.parameter import bounds_pair

# A sample time that is given for a discrete design must be its own to a relative 1e-9, which allows for 1/rate.
SAME_TIME = 1e-9

Setting = TypeVar("Setting")


class Program(NamedTuple):
    header: str
    source: str
    report: ExportReport


def c_program(controller: Any, stem: str, dt: Any, precision: Any, limits: Any, prewarp: Any) -> Program:
    """Discretise a controller, check it on its loops if it has any, and return its code. `stem` names the files."""
    included(f"{stem}.h")
    blocks = _blocks(controller)
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise PlantError(f"precision must be 'double' or 'float', not {precision!r}")
    dt = _sample_time(blocks, dt)
    smallest, largest = map(float, (np.finfo(PRECISIONS[precision]).tiny, np.finfo(PRECISIONS[precision]).max))
    if not smallest <= dt <= largest:
        raise PlantError(f"dt={dt:g} is beyond the range of a {precision}; give the sample time in seconds")
    target = Target(precision, _limits(blocks, limits), _prewarp(blocks, prewarp))
    with one_thread(), np.errstate(all="ignore"):
        routines = target.routines(blocks, dt)
        findings = _findings(controller, blocks, target, dt)
    notes = (*findings.notes, *(note for routine in routines for note in routine.notes))
    report = ExportReport(dt=dt, precision=precision, goals=findings.goals, notes=notes)
    return Program(
        *c_files(stem, routines, dt, precision, str(report), named=isinstance(controller, TuneResult)), report
    )


def _blocks(controller: Any) -> Mapping[str, TunedBlock]:
    if isinstance(controller, TuneResult):
        return {**controller._realizations, **{name: _delay(*each) for name, each in controller._delays.items()}}
    if isinstance(controller, Result):
        labels = {**controller_names(controller.plant, controller.plant), **controller._labels}
        signals = tuple(labels["inputs"]), tuple(labels["outputs"])
        return {"K": TunedBlock(controller._realization, *signals, controller._form)}
    block = as_block(controller, "controller")
    if block.uncertain:
        raise PlantError("controller holds uncertain values, so no one routine stands for it; export its to_control()")
    if blank := [name for parameter, name in parameter_names([block]).items() if parameter.value is None]:
        raise PlantError(f"controller has no value for {listing(blank)}; give one, or export the result of tuning it")
    if block.is_rational:
        return {block.name or "K": TunedBlock.of(block, None)}
    form, held = form_of(block, None), irrational_in([block])
    if not all(isinstance(each, Delay) for each in held):
        raise PlantError("controller holds a measured response, which code cannot compute; export a fitted model")
    if form.delays < len(held):
        raise PlantError(
            "controller has a delay in series or in parallel with a block of several signals. Export the delay and "
            "the rest one by one, and join them in your program"
        )
    return {block.name or "K": TunedBlock(block.approximated(FIRST_ORDER).system(), block.inputs, block.outputs, form)}


def _delay(time: float, source: str, target: str) -> TunedBlock:
    """Return a delay as a block. Its routine is made from its form alone, so its matrices are only a wire."""
    return TunedBlock(System.static(np.ones((1, 1))), (source,), (target,), Form("delay", {"time": time}))


def _findings(controller: Any, blocks: Mapping[str, TunedBlock], target: Target, dt: float) -> Findings:
    if isinstance(controller, Result) or (isinstance(controller, TuneResult) and controller.goals):
        findings = Recheck(controller, blocks, target).at(dt)
        if isinstance(controller, Result) and controller.uncertainty and controller._uncertain_plant is None:
            note = "A saved result holds its worst-case plant and not the uncertain ranges, so only that was checked."
            return Findings(findings.goals, (*findings.notes, note))
        return findings
    what = "A saved result" if isinstance(controller, TuneResult) else "A bare system"
    note = (
        f"{what} has no goals to recheck and no loop to close, so stability at this sample time was not checked. "
        "To have it checked, export the result that tune or hinfstruct returns."
    )
    return Findings((), (note,))


def _sample_time(blocks: Mapping[str, TunedBlock], dt: Any) -> float:
    """Return the one sample time of the code. A discrete design has its own."""
    dt = None if dt is None else finite_positive("dt", dt)
    own = list(dict.fromkeys(float(block.system.dt) for block in blocks.values() if block.system.dt))
    if len(own) > 1:
        raise PlantError(f"the blocks have different sample times, {own}; export each, as result.blocks[name]")
    if not own and dt is None:
        raise PlantError(
            "the controller is continuous, so its code needs a sample time in seconds, such as "
            "dt=0.001 (--dt 0.001 on the command line)"
        )
    if own and dt is not None and abs(dt - own[0]) > SAME_TIME * dt:
        if all(block.system.dt is True for block in blocks.values()):
            raise PlantError(
                "the controller is discrete with no stated sample time, so it counts in samples; leave dt out"
            )
        raise PlantError(
            f"the controller is discrete with dt={own[0]:.12g}, and cannot run at dt={dt:.12g}. Leave dt out, or tune "
            "it again at the new sample time"
        )
    return own[0] if own else dt


def _limits(blocks: Mapping[str, TunedBlock], limits: Any) -> dict[str, tuple[float, float]]:
    """Return the limits under the names of the PIDs that take them."""
    pids = {key: pid for name, block in blocks.items() for key, pid in limited_pids(name, block).items()}
    if limits is not None and not isinstance(limits, Mapping):
        if len(set(pids.values())) > 1:
            names = list({pid: key for key, pid in reversed(pids.items())}.values())[::-1]
            raise PlantError(
                f"there are several PIDs, {listing(names)}; give limits by name: {{{names[0]!r}: (-1, 1)}}"
            )
        limits = {next(iter(pids or blocks)): limits}
    checked = _by_name("limits", {**blocks, **pids}, limits, _range)
    for name in checked:
        if name not in pids:
            raise PlantError(
                f"limits are for PIDs, whose integral they keep from winding up, and {name!r} is not exported as one. "
                + (f"The PIDs are {listing(list(pids))}" if pids else "Use hs.pid, alone or in series with filters")
            )
    return {pids[name]: pair for name, pair in checked.items()}


def _range(name: str, limits: Any) -> tuple[float, float]:
    try:
        low, high = bounds_pair(name, limits)
    except PlantError:
        raise PlantError(f"the limits of {name!r} must be a pair (lower, upper), not {limits!r}") from None
    if not low < high:
        raise PlantError(f"the limits of {name!r}, {limits!r}, leave no room; give them as (lower, upper)")
    return low, high


def _prewarp(blocks: Mapping[str, TunedBlock], prewarp: Any) -> dict[str, float]:
    if prewarp is not None and all(block.system.dt for block in blocks.values()):
        raise PlantError("prewarp is for a continuous controller, and this one is discrete already; leave it out")

    def frequency(name: str, omega: Any) -> float:
        return 0.0 if isinstance(omega, numbers.Real) and omega == 0 else finite_positive("prewarp", omega)

    by_name = prewarp if prewarp is None or isinstance(prewarp, Mapping) else dict.fromkeys(blocks, prewarp)
    return _by_name("prewarp", blocks, by_name, frequency)


def _by_name(
    argument: str, names: Collection[str], given: Any, read: Callable[[str, Any], Setting]
) -> dict[str, Setting]:
    for name in given or ():
        if name not in names:
            raise PlantError(f"{argument} names {name!r}, which is no block. {suggestion(str(name), list(names))}")
    return {name: read(name, value) for name, value in (given or {}).items()}
