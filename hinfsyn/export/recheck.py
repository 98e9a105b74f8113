"""The check of a design as it will run: is it stable at this sample time, and what becomes of its goals?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.export.irrational.goals import irrational_value
from hinfsyn.export.irrational.loop import IrrationalLoop
from hinfsyn.export.report import GoalChange
from hinfsyn.export.routines import Routine, Target
from hinfsyn.export.sampled_goals import sampled_value
from hinfsyn.export.sampled_loop import SampledLoop
from hinfsyn.goals import Gain, Goal, StableController
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.lti.plant import joined
from hinfsyn.lti.system import System, numbered
from hinfsyn.robust.exploration import THOROUGH
from hinfsyn.robust.search import WorstCaseSearch
from hinfsyn.synthesis import Result, TuneResult
from hinfsyn.synthesis.mixed.integrators import with_stable_weights
from hinfsyn.synthesis.tune_result import TunedBlock
from hinfsyn.tunable import Block, Design, Loop, Parameter
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.block import as_block
from hinfsyn.tunable.library.forms import form_of
from hinfsyn.tunable.naming import listing
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import Scenario, reals_among, where

# Besides the worst cases that a search finds, at most 16 corners of the uncertain ranges are checked.
CORNERS = 16
# In place of a sample time that fails, shorter ones are tried from the series 5, 2, 1, 0.5, …, down eight decades.
SHORTER_TIMES = 24
# At the one that is named, each goal is met or is at most 10 % above its tuned value.
TOLERABLE_RISE = 1.1
# Goals are measured at the first ten stable ones only: three decades, in which the loss falls a thousandfold.
MEASURED_TIMES = 10

Sampled = SampledLoop | IrrationalLoop


@dataclass(frozen=True)
class Findings:
    """The goals before and after sampling, and sentences that qualify them."""

    goals: tuple[GoalChange, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Case:
    """One of a design's loops, with values for its uncertain quantities."""

    loop: Loop
    scenario: Scenario
    bound: Loop


class Recheck:
    """The loops and goals of a result, to be closed by its `blocks` at any sample time."""

    def __init__(self, result: Result | TuneResult, blocks: Mapping[str, TunedBlock], target: Target) -> None:
        self._blocks, self._target = blocks, target
        if isinstance(result, Result):
            self._goals: Sequence[Goal] = [_gamma_goal(result)]
            self._values: Any = None
            self._before = [GoalChange("gamma", False, result.gamma, np.nan)]
        else:
            self._goals, self._values = result.goals, result.parameters
            self._before = [GoalChange(row.name, row.hard, row.value, np.nan) for row in result.report]
        self._has_limits = isinstance(result, TuneResult)
        self._loops = list(dict.fromkeys(loop for goal in self._goals for loop in goal.loops))
        self._names = {loop: [self._name_of(block) for block in _tuned_parts(loop)] for loop in self._loops}
        # The worst cases of the design as it was tuned.
        self._known: list[tuple[Loop, Scenario]] = []
        for goal, worst in zip(self._goals, result.uncertainty.goals if result.uncertainty else (), strict=False):
            loop = goal.loops[worst.loop]
            self._known.append(
                (loop, {loop.uncertain[n]: v for n, v in worst._scenario.items() if n in loop.uncertain})
            )

    def at(self, dt: float) -> Findings:
        """Measure the goals. Raises `PlantError` if a loop is unstable, with a sample time that works."""
        cases = self._cases(dt)
        sampled = self._sampled(cases, dt)
        for case, each in zip(cases, sampled, strict=True):
            if not each.stable:
                raise PlantError(f"{self._instability(case, each)}, so nothing was written. {self._cure(cases, dt)}")
        return self._measure(cases, sampled)

    def _name_of(self, block: Block) -> str:
        """Return a block's name in the result, which need not be its name in its own loop."""
        if block.uncertain:
            raise PlantError(
                f"{block.description} is both tuned and uncertain, so no one routine stands for it. Draw its uncertain "
                "part as a block of its own"
            )
        if block.irrational is not None:
            form = form_of(block, self._values)
            same = [name for name, tuned in self._blocks.items() if tuned.form == form]
        else:
            K = block.system(self._values).as_gain()
            rational = ((name, tuned) for name, tuned in self._blocks.items() if tuned.form.kind != "delay")
            same = [name for name, tuned in rational if np.array_equal(tuned.system.as_gain(), K)]
        if not same:
            raise PlantError(
                f"{block.description} is not among the result's blocks; export a result as tune returned it"
            )
        return block.name if block.name in same else same[0]

    def _cases(self, dt: float) -> list[_Case]:
        scenarios: list[tuple[Loop, Scenario]] = [(loop, {}) for loop in self._loops]
        if any(loop.uncertain for loop in self._loops):
            scenarios += self._known + self._searched(dt)
            for loop in self._loops:
                box = Box(reals_among(loop.uncertain.values()))
                corners = box.values(box.corners(CORNERS)).tolist() if box.reals else []
                scenarios += [(loop, dict(zip(box.reals, corner, strict=True))) for corner in corners]
        distinct = {(loop, frozenset(scenario.items())): (loop, scenario) for loop, scenario in scenarios}
        return [_Case(loop, scenario, loop.bind(scenario)) for loop, scenario in distinct.values()]

    def _searched(self, dt: float) -> list[tuple[Loop, Scenario]]:
        """Search for worst cases with the hold as a delay of half a sample. They are then measured exactly."""
        lagged = {loop: _lagged(loop, dt) for loop in self._loops if loop.uncertain}
        goals = [
            replace(goal, loop=[lagged[loop] for loop in goal.loops if loop.uncertain])
            for goal in self._goals
            if any(loop.uncertain for loop in goal.loops) and not isinstance(goal, StableController)
        ]
        design, originals = Design(lagged.values()), {new: old for old, new in lagged.items()}
        found = WorstCaseSearch(goals, design).run(design.vector(self._values), depth=THOROUGH)
        return [(originals[case.loop], case.scenario) for cases in found for case in cases]

    def _sampled(self, cases: Sequence[_Case], dt: float) -> list[Sampled]:
        routines: dict[str, Routine] = {routine.name: routine for routine in self._target.routines(self._blocks, dt)}
        return [_closed(case.bound, [routines[name] for name in self._names[case.loop]], dt) for case in cases]

    def _measure(self, cases: Sequence[_Case], sampled: Sequence[Sampled]) -> Findings:
        rows, notes = [], []
        for goal, row in zip(self._goals, self._before, strict=True):
            own = [each for case, each in zip(cases, sampled, strict=True) if _counts(goal, case)]
            try:
                rows.append(row._replace(after=max(_value(goal, each, self._values) for each in own)))
            except (PlantError, np.linalg.LinAlgError) as error:
                rows.append(row)
                notes.append(f"{row.name} was not checked: {error}.")
        notes += dict.fromkeys(note for each in sampled if isinstance(each, IrrationalLoop) for note in each.notes)
        if parts := self._parts_of_blocks():
            notes.append(
                f"A block that holds a delay or data is written as its tuned parts: {listing(parts)}. Signals with a ~ "
                "lie inside it. Your program joins the parts, and adds any fixed ones, which can be exported alone."
            )
        if any(each.has_algebraic_loop for each in sampled):
            notes.append(
                "A tuned block's output comes straight back to its input, and code cannot solve that loop. "
                + (
                    "The design assumes that it can: add a delay of one sample to the plant, and tune again."
                    if self._loops[0].dt
                    else "The check reads the inputs just before the outputs change."
                )
            )
        if any(loop.uncertain for loop in self._loops):
            notes.append(
                f"The sampled values are the worst of {len(cases)} cases, chosen by a search of the uncertain set. "
                "Bounds that were proved for the tuned design do not carry over."
            )
        return Findings(tuple(rows), tuple(notes))

    def _parts_of_blocks(self) -> list[str]:
        """Return the tuned blocks that the user wrote as operands of a larger one, which the diagram took apart."""
        drawn = {signal for loop in self._loops for signal in loop.signals}
        used = {name for names in self._names.values() for name in names}
        inner = (name for name, block in self._blocks.items() if not drawn.issuperset(block.inputs + block.outputs))
        return [name for name in inner if name in used and not all(loop.is_rational for loop in self._loops)]

    def _instability(self, case: _Case, sampled: Sampled) -> str:
        loop = f"the loop {case.loop.name!r}" if case.loop.name else "the loop"
        if len(self._loops) > 1 and not case.loop.name:
            loop = f"loop {self._loops.index(case.loop)}"
        reals = {real: case.scenario[real] for real in reals_among(case.scenario)}
        places = [where(reals)] * bool(reals) + ["some uncertain dynamics"] * (len(reals) < len(case.scenario))
        return f"at dt={sampled.dt:g}, {loop} is unstable" + f" with {' and '.join(places)}" * bool(places)

    def _cure(self, cases: list[_Case], dt: float) -> str:
        in_double = "Try precision='double'" if self._target.precision == "float" else ""
        if any(loop.dt for loop in self._loops):
            return in_double or "The design is stable only to within rounding: tune it again with min_decay"
        stable = (time for time in _shorter(dt) if self._is_stable(cases, time))
        first = None
        for time in islice(stable, MEASURED_TIMES):
            if self._is_tolerable(cases, time) and self._is_tolerable(self._cases(time), time):
                loss = (
                    "each goal is met, or at most a tenth worse" if self._has_limits else "γ is at most a tenth worse"
                )
                return f"dt={time:g} works: the loop is then stable, and {loss}"
            first = first or (time if self._is_stable(self._cases(time), time) else None)
        if first:
            return f"dt={first:g} works: the loop is then stable, though it may lose on its goals"
        return "No shorter sample time is stable either. " + (
            in_double or "Make the plant strictly proper, as any real one is, and tune again"
        )

    def _is_stable(self, cases: Sequence[_Case], dt: float) -> bool:
        try:
            return all(each.stable for each in self._sampled(cases, dt))
        except PlantError:  # the blocks have no routine at this sample time
            return False

    def _is_tolerable(self, cases: Sequence[_Case], dt: float) -> bool:
        sampled = self._sampled(cases, dt)
        return all(each.stable for each in sampled) and all(
            row.after <= max(TOLERABLE_RISE * row.before, self._has_limits)
            for row in self._measure(cases, sampled).goals
        )


def _closed(loop: Loop, routines: Sequence[Routine], dt: float) -> Sampled:
    if loop.is_rational:
        return SampledLoop(loop, [routine.system for routine in routines], dt)
    return IrrationalLoop(loop, routines, dt)


def _value(goal: Goal, sampled: Sampled, values: Any) -> float:
    if isinstance(sampled, SampledLoop):
        return sampled_value(goal, sampled, values)
    return irrational_value(goal, sampled, values)


def _counts(goal: Goal, case: _Case) -> bool:
    """Whether a case is one of a goal's. Only goals on gains take uncertain dynamics other than 0."""
    has_dynamics = any(isinstance(value, System) and value.as_gain().any() for value in case.scenario.values())
    return case.loop in goal.loops and (isinstance(goal, FrequencyGoal) or not has_dynamics)


def _shorter(dt: float) -> Iterator[float]:
    top = int(np.floor(np.log10(dt)))
    series = (float(f"{digit}e{power}") for power in range(top, top - SHORTER_TIMES, -1) for digit in (5, 2, 1))
    return islice((time for time in series if time < dt), SHORTER_TIMES)


def _tuned_parts(loop: Loop) -> list[Block]:
    """Return the tuned blocks in the order of `loop.blocks`, with any uncertain quantities still in them."""
    return [block for block in loop.parts if block.parameters]


def _gamma_goal(result: Result) -> Goal:
    """Return the goal whose value is γ, on the standard form drawn as a diagram."""
    plant = with_stable_weights(result.plant, result._realization)
    w, u, z, y = map(numbered, "wuzy", (plant.B1.shape[1], plant.ncon, len(plant.C1), plant.nmeas))
    P = result._uncertain_plant or as_block(joined(plant), "the plant")
    # A diagram knows its tuned blocks by their parameters.
    K = Parameter("unit gain", 1.0) * as_block(result._realization, "the controller")
    return Gain(Loop([P.with_names(inputs=w + u, outputs=z + y), K.with_names(inputs=y, outputs=u)]), w, z)


def _lagged(loop: Loop, dt: float) -> Loop:
    """Return a loop in which each tuned output that drives continuous dynamics lags by half a sample."""
    if loop.dt:
        return loop
    rate = 4 / dt  # of Padé's first approximation
    lag, wire = System.from_gain(np.array([[-rate, rate], [2.0, -1.0]]), 1), System.static(np.ones((1, 1)))
    drives, parts = (column.any() for column in loop.surroundings.B.T), []
    for block in loop.parts:
        if block.parameters:
            lags = as_block(side_by_side([lag if next(drives) else wire for _ in block.outputs]), "the hold")
            block = (lags * block).with_names(inputs=block.inputs, outputs=block.outputs, name=block.name)
        parts.append(block)
    return Loop(parts, loop.name)
