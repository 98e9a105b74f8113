"""The closed loops that a plot draws of a block, a diagram or a result: one each, or a spread if they are uncertain."""

from dataclasses import replace
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import Gain, Tracking
from hinfsyn.goals.views import channel_view
from hinfsyn.lti.system import numbered
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.spread import Analysis, Spread
from hinfsyn.plots.subjects import MAX_NAMED_CURVES, Role, Subject, block_loop, live_loops, loop_names, worst_name
from hinfsyn.robust.search import Case
from hinfsyn.robust.worst_case import WorstCase
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Block, Loop
from hinfsyn.tunable.block import make_block

# What has named signals, between which a response is chosen.
Diagram = TuneResult | Loop | Analysis
# Peak gains within this factor of each other are a tie.
TIE = 1.001


def channel_subjects(
    data: Any, inputs: Any, outputs: Any, values: Any, plot: str, openings: Any = ()
) -> tuple[list[Subject], LineStyles]:
    """Return the systems to draw of a block or a `Diagram`, and their styles. `plot` names the caller in errors."""
    if values is not None and not (isinstance(data, Block) or _bare_loops(data)):
        raise PlantError("values are for a loop or a block; a result has its own, and a system needs none")
    if isinstance(data, Block) and inputs is None and outputs is None:
        family = _of_block(data, values)
    elif not is_diagram(data):
        raise PlantError(
            "inputs and outputs are for a result of tune, a loop or a worst case; choose a system's channels as "
            "sys[output, input]"
        )
    else:
        loops = diagram_loops(data)
        if inputs is None or outputs is None:
            kind, name = ("result of tune", "result") if isinstance(data, TuneResult) else ("loop", "data")
            raise PlantError(f'name the signals of a {kind}, as in {plot}({name}, inputs="r", outputs="y")')
        family = _of_loops(
            having(loops, inputs, outputs), inputs, outputs, values if _bare_loops(data) else data, openings
        )
    return family, LineStyles(family, MAX_NAMED_CURVES, "loops")


def is_diagram(data: Any) -> bool:
    """Whether it is a `Diagram`, or a list of loops."""
    return isinstance(data, Diagram) or bool(_bare_loops(data))


def diagram_loops(data: Any) -> list[Loop]:
    return live_loops(data) if isinstance(data, TuneResult) else _bare_loops(data) or [data.loop]


def _bare_loops(data: Any) -> list[Loop]:
    """Return the loops, if `data` is one or a list of them."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    return items if all(isinstance(item, Loop) for item in items) else []


def result_subjects(result: Result, *, with_dynamics: bool = True) -> list[Subject]:
    """Return the closed loop of `hinfstruct`. That of an uncertain plant is the nominal, the worst case and samples.

    A result that was loaded holds only the worst plant. Without `with_dynamics`, the samples take Δ as 0.
    """
    plant, block = result.plant, result._uncertain_plant
    w, u, z, y = map(numbered, "wuzy", (plant.B1.shape[1], plant.ncon, len(plant.C1), plant.nmeas))
    own = Subject(result._loop, worst_name("") * bool(result.uncertainty), w, z)
    if block is None:
        return [own]
    controller = make_block("constant", result._realization, (), plant.dt, inputs=y, outputs=u)
    loop = Loop([block.with_names(inputs=w + u, outputs=z + y), controller])
    spread = Spread(Gain(loop, w, z), None, with_dynamics=with_dynamics)
    samples = [Subject(each.system(w, z), "", w, z, "sample") for each in spread.samples]
    return [Subject(loop.system(w, z), "nominal", w, z, "nominal"), replace(own, role="worst"), *samples]


def _of_block(block: Block, values: Any) -> list[Subject]:
    family = _of_loops([block_loop(block)], "input", "output", values)
    return [replace(subject, inputs=list(block.inputs), outputs=list(block.outputs)) for subject in family]


def having(loops: list[Loop], inputs: Any, outputs: Any) -> list[Loop]:
    """Return the loops that have these signals. If none has, raise the first one's error."""
    found, errors = [], []
    for loop in loops:
        try:
            loop.expand(inputs, "inputs")
            loop.expand(outputs, "outputs")
            found.append(loop)
        except PlantError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _of_loops(loops: list[Loop], inputs: Any, outputs: Any, values: Any, openings: Any = ()) -> list[Subject]:
    def subject(loop: Loop, values: Any, name: str, role: Role = "") -> Subject:
        signals = list(loop.expand(inputs)), list(loop.expand(outputs))
        if loop.is_rational and not openings:
            return Subject(loop.system(inputs, outputs, values), name, *signals, role=role)
        view = channel_view(loop, inputs, outputs, values, openings)
        return Subject(view.system, name, *signals, role=role, exact=view.exact)

    names, is_tuned = loop_names(loops), isinstance(values, TuneResult)
    is_uncertain = any(loop.uncertain for loop in loops)
    spread = Spread(Gain(loops, inputs, outputs, openings=openings), values) if is_uncertain else None
    if spread is None or not spread.samples:
        family = [subject(loop, values, names[loop] or "after" * is_tuned) for loop in loops]
        return family + [subject(loop, values.initial, "before", "before") for loop in loops if is_tuned]
    family = [subject(loop, spread.values, "nominal", "nominal") for loop in spread.nominal]
    if isinstance(values, Analysis) and values.loop in loops:
        # A margin's values lie on the edge of a set that is larger or smaller than the one sampled.
        name = worst_name("") if isinstance(values, WorstCase) else f"at {values.upper_bound:.3g} times the ranges"
        if values.values:
            family.append(subject(values.loop, values, name, "worst"))
    elif all(each.sampler.stable for each in family):
        case = _largest_peak(spread, loops, inputs, outputs, values, openings)
        family.append(subject(case.loop.bind(case.scenario), spread.values, worst_name(names[case.loop]), "worst"))
    family += [subject(loop, spread.values, "", "sample") for loop in spread.samples]
    return family + [subject(loop, values.initial, "before (nominal)", "before") for loop in loops if is_tuned]


def _largest_peak(spread: Spread, loops: list[Loop], inputs: Any, outputs: Any, values: Any, openings: Any) -> Case:
    """Return the case with the largest peak gain, and of many such the one whose error T − I peaks highest.

    Under integral action, every well-damped T peaks at T(0) = I, so that its own peak would single out none.
    """
    case = spread.worst()
    is_square = all(len(loop.expand(inputs)) == len(loop.expand(outputs)) for loop in loops)
    if is_square and case.value <= TIE * spread.at(case.loop, {}).value:
        rival = Spread(Tracking(loops, inputs, outputs, limit=1, openings=openings), values).worst()
        if TIE * spread.at(rival.loop, rival.scenario).value >= case.value:
            return rival
    return case
