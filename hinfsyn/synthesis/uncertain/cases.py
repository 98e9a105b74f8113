"""The working set for uncertain loops. A case is one goal on one loop, bound to one scenario."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.goals.compiler import Measurement
from hinfsyn.goals.goal import Goal
from hinfsyn.progress import ProgressBar
from hinfsyn.robust.exploration import QUICK, THOROUGH, Depth
from hinfsyn.robust.search import Case
from hinfsyn.robust.watch import INTERRUPTED, Watch
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.working_set import Check
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.fixed_modes import check_integrators
from hinfsyn.synthesis.goal_problem import GoalProblem, largest
from hinfsyn.synthesis.model_list import first_members
from hinfsyn.synthesis.stand_ins import StandIns
from hinfsyn.synthesis.uncertain.inspection import Findings, Inspector
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.uncertainty.quantities import Quantity, nominal_scenario, reals_among, where

# A case fails if it is a relative 5e-4 above the working set. A worst case inside the box moves with the design, so
# each further digit would take two more rounds.
FAILING = 5e-4
# For the same reason a hard goal's excess only tends to 0. Once it is below 1e-4, the working set is held twice
# that far below the limit.
SMALL_EXCESS = 1e-4
# A check adds up to 2 cases for each goal, and as many unstable ones.
NEW_CASES = 2
# A case is idle if it is 2 % below the level that it is held to,
IDLE = 0.98
# and leaves the set when it has been idle at 3 checks in a row, unless it has left before.
IDLE_CHECKS = 3
# A design that is known to be 0.1 % worse than a searched one is not worth a search, even if it is better conditioned.
HOPELESS_GAP = 1e-3
# Each of the others costs a search and a proof, so only the first is tried, and the user's own start.
MAX_CHALLENGERS = 1
# Designs that agree to a relative 1e-12 have the same worst cases.
SAME_DESIGN = 1e-12
# No design is returned unsearched, so a search may overrun the time limit by 10 % of it, or by 0.2 s.
GRACE_FRACTION = 0.1
GRACE_SECONDS = 0.2


@dataclass(eq=False)
class Member:
    """A case of the working set, with the ordinary loop of its scenario and the checks for which it has been idle."""

    case: Case
    bound: Loop
    idle: int = 0


class UncertainSet:
    """Goals, the scenarios that each is tuned on so far, and the check on the whole set.

    Attributes
    ----------
    stated : GoalProblem
        The problem on the cases so far.
    members : list of list of Member
        The cases of each goal.
    """

    def __init__(self, goals: Sequence[Goal], soft_count: int, design: Design, initial: Any, options: Options) -> None:
        self.goals, self.soft_count, self.design, self.options = goals, soft_count, design, options
        self.inspector = Inspector(goals, soft_count, design, options)
        #: One ordinary loop for each scenario, so that the goals that have it share its poles.
        self._bound: dict[Hashable, Loop] = {}
        self.members: list[list[Member]] = [[] for _ in goals]
        self._dropped: set[tuple[int, Loop]] = set()
        #: How far below its limit each goal is held, relatively.
        self._back_offs = [0.0] * len(goals)
        self.stand_ins = StandIns(len(goals), soft_count)
        #: By the bytes of the parameters: the findings of thorough searches, and the auxiliaries that were tuned.
        self._searched: dict[bytes, Findings] = {}
        self._auxiliaries: dict[bytes, dict[Hashable, float]] = {}
        self._challengers = 0
        #: The parameters that have been checked, in order.
        self.tried: list[Array] = []
        for index, goal in enumerate(goals):
            for loop in first_members(goal.loops):
                for scenario in _first_scenarios(loop):
                    self._add(index, Case(Measurement(0.0), loop, scenario))
        nominal = design.on(member.bound for members in self.members for member in members if _is_nominal(member))
        for each in nominal.loops:
            check_integrators(each)
        self._starts = BlockStarts.of(nominal, initial)
        try:
            self.stated = self._stated(self._starts.first)
        except StabilizationError:
            # If only a corner is beyond help, the designs for the nominal loops show how much of the set is not.
            self.members = [[member for member in members if _is_nominal(member)] for members in self.members]
            self.stated = self._stated(self._starts.first)

    def restate(self, x: Array | None) -> tuple[Problem, Starts]:
        if x is None:
            self.stand_ins.note_failure()
        near = self._starts.first if x is None else self._parameters(x)
        self.stated = self._stated(near)
        return self.stated.resumed(x, self._auxiliaries.get(near.tobytes()))

    def check(self, x: Array, *, thorough: bool, tick: Callable[[], None]) -> Check:
        is_refined = len(x) == len(self.stated.compiler.point) and self.stand_ins.refine(self.stated, x)
        check = self._checked(x, thorough, tick)
        return check._replace(has_grown=check.has_grown or is_refined)

    def _checked(self, x: Array, thorough: bool, tick: Callable[[], None]) -> Check:
        parameters = self._parameters(x)
        self._auxiliaries[parameters.tobytes()] = self.stated.auxiliaries_in(x)
        self.tried.append(parameters)
        own = self.inspector.measured(parameters, self._known())
        if not thorough:
            # A case that the quick search finds spares the thorough one.
            findings = self._search(parameters, QUICK, tick)
            if self._extend(findings, own):
                return Check(*findings.point[1:3], has_grown=True, is_whole=False)
        findings = self._thorough(parameters, tick)
        return Check(*findings.point[1:3], self._extend(findings, own), is_whole=not findings.stopped)

    def confirm(self, x: Array, tick: Callable[[], None]) -> Check:
        x, watch = self._parameters(x), Watch(self.options.seconds_left, tick=tick)
        findings = self._proved(x, watch)
        if watch.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        has_grown = self._extend(findings, self.inspector.measured(x, self._known()))
        return Check(*findings.point[1:3], has_grown, is_whole=True)

    def measure(self, x: Array) -> list[Measurement]:
        """Return each goal's worst case; all are ∞ if a loop is unstable, or if x is no match for a searched design."""
        x = self._parameters(x)
        if x.tobytes() in self._searched:
            return self._searched[x.tobytes()].measured
        for other in self._searched.values():
            if np.allclose(x, other.x, rtol=SAME_DESIGN, atol=0):
                return self.inspector.measured(x, [cases[:1] for cases in other.cases]).measured
        if not self._is_worth_searching(x):
            return [Measurement(np.inf) for _ in self.goals]
        # A design that is to replace a proved one must stand the same test.
        is_rival_proved = any(each.report is not None for each in self._searched.values())
        return (self._proved(x, Watch(self.options.seconds_left)) if is_rival_proved else self._thorough(x)).measured

    def conclude(self, x: Array, status: Status) -> Findings:
        """Return the chosen design's findings, with their report. No proof is begun if the user stopped the tuning."""
        with closing(ProgressBar("proving", self.options.progress)) as bar:
            watch = Watch(self.options.seconds_left, bar)
            watch.stopped = "the tuning was stopped" if status in (Status.INTERRUPTED, Status.STOPPED) else ""
            findings = self._proved(self._parameters(x), watch)
        if findings.defeats:
            case = findings.defeats[0]
            reals = {real: case.scenario[real] for real in reals_among(case.scenario)}
            raise StabilizationError(
                f"the best design found is unstable at {where(reals)}, which only its proof showed. Narrow the ranges, "
                "or try another seed"
            )
        return findings

    def bind(self, loop: Loop, scenario: dict[Quantity, Any]) -> Loop:
        """Return the ordinary loop at a scenario's uncertain numbers."""
        reals: dict[Quantity, Any] = {real: scenario[real] for real in reals_among(loop.uncertain.values())}
        key = loop, tuple(reals.values())
        if key not in self._bound:
            self._bound[key] = loop.bind(reals)
        return self._bound[key]

    def _stated(self, near: Array) -> GoalProblem:
        return GoalProblem(*self._arguments(near), order=self.stand_ins.order)

    def _arguments(self, near: Array) -> tuple[Any, Any, int, BlockStarts, Array, Options, list[float]]:
        """Return the first arguments of the `GoalProblem` on the cases so far."""
        loops = [[member.bound for member in members] for members in self.members]
        back_offs = np.add(self._back_offs, self.stand_ins.back_offs).tolist()
        return self.goals, loops, self.soft_count, self._starts, near, self.options, back_offs

    def _parameters(self, x: Array) -> Array:
        return x[: len(self.design.parameters)]

    def _known(self) -> list[list[Case]]:
        return [[member.case for member in members] for members in self.members]

    def _thorough(self, x: Array, tick: Callable[[], None] | None = None) -> Findings:
        if x.tobytes() not in self._searched:
            self._searched[x.tobytes()] = self._search(x, THOROUGH, tick)
        return self._searched[x.tobytes()]

    def _is_worth_searching(self, x: Array) -> bool:
        """Whether a design that was never checked is stable on the known cases, and may replace those that were."""
        rivals = [each.point for each in self._searched.values() if not each.defeats and not each.stopped]
        is_start = np.array_equal(x, self._starts.first)
        if rivals and not is_start and self._challengers >= MAX_CHALLENGERS:
            return False
        at_least = self.inspector.measured(x, self._known()).point
        slack = HOPELESS_GAP if self.options.time_limit is None else 0.0
        if at_least.value == np.inf or any(at_least.gap_to(rival) > slack for rival in rivals):
            return False
        self._challengers += bool(rivals)
        return True

    def _proved(self, x: Array, watch: Watch) -> Findings:
        findings = self._thorough(x)
        if findings.report is None and not findings.defeats:
            findings = self._searched[x.tobytes()] = self.inspector.proved(findings, watch)
        return findings

    def _search(self, x: Array, depth: Depth, tick: Callable[[], None] | None) -> Findings:
        grace = max(GRACE_FRACTION * (self.options.time_limit or 0.0), GRACE_SECONDS)
        watch = Watch(max(self.options.seconds_left + grace, GRACE_SECONDS), tick=tick)
        findings = self.inspector.searched(x, self._known(), depth, watch)
        if watch.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        return findings

    def _add(self, index: int, case: Case) -> bool:
        """Add a case to a goal, and return whether it was new."""
        bound = self.bind(case.loop, case.scenario)
        if any(member.bound is bound for member in self.members[index]):
            return False
        self.members[index].append(Member(case, bound))
        return True

    def _extend(self, findings: Findings, own: Findings) -> bool:
        """Add the cases that fail, given the values on the set's `own` cases. Return whether the problem changed."""
        if findings.defeats:
            defeats = list({self.bind(case.loop, case.scenario): case for case in findings.defeats}.values())
            pairs = [(index, case) for case in defeats[:NEW_CASES] for index in range(len(self.goals))]
            return sum(self._add(index, case) for index, case in pairs if case.loop in self.goals[index].loops) > 0
        soft, hard = largest(own.measured, self.soft_count)
        levels = [soft * (1 + FAILING)] * self.soft_count
        levels += [hard * (1 + FAILING) if hard > 1 else 1.0] * (len(self.goals) - self.soft_count)
        failing = [
            [case for case in cases if case.value > level] for cases, level in zip(findings.cases, levels, strict=True)
        ]
        if not any(failing):
            return False
        self._drop_idle(own, levels)
        for index in range(self.soft_count, len(self.goals)):
            if hard <= 1 < (worst := findings.cases[index][0].value) < 1 + SMALL_EXCESS:
                self._back_offs[index] = min(2 * (self._back_offs[index] + worst - 1), 2 * SMALL_EXCESS)
        return sum(self._add(index, case) for index, cases in enumerate(failing) for case in cases[:NEW_CASES]) > 0

    def _drop_idle(self, own: Findings, levels: Sequence[float]) -> None:
        for index, (members, cases, level) in enumerate(zip(self.members, own.cases, levels, strict=True)):
            values = {self.bind(case.loop, case.scenario): case.value for case in cases}
            for member in members:
                member.idle = member.idle + 1 if values[member.bound] < IDLE * level else 0
            for member in [each for each in members if each.idle >= IDLE_CHECKS]:
                siblings = [values[each.bound] for each in members if each.case.loop is member.case.loop]
                if (index, member.bound) not in self._dropped and values[member.bound] < max(siblings):
                    self._dropped.add((index, member.bound))
                    members.remove(member)


def _first_scenarios(loop: Loop) -> list[dict[Quantity, Any]]:
    """Return the nominal scenario, and the two in which every number is at the same end of its range."""
    nominal = nominal_scenario(loop.uncertain.values())
    return [nominal, *(nominal | {real: real.bounds[end] for real in reals_among(nominal)} for end in (0, 1))]


def _is_nominal(member: Member) -> bool:
    scenario = member.case.scenario
    return all(scenario[real] == real.nominal for real in reals_among(scenario))
