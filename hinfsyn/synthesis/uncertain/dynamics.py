"""The working set for loops with uncertain dynamics, which also revises the choice of their scalings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import Goal
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.robust.exploration import QUICK
from hinfsyn.robust.lifted import LiftedLoop
from hinfsyn.robust.search import Case, LoopSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.working_set import Check
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.solver.synthesis_model import SynthesisModel
from hinfsyn.synthesis.uncertain.cases import UncertainSet
from hinfsyn.synthesis.uncertain.inspection import Findings
from hinfsyn.synthesis.uncertain.scaled_problem import Choices, Scaled, ScaledProblem
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.uncertainty.quantities import Scenario, dynamics_among, reals_among

# Scalings begin with 2 sections, which is order 4: enough for a dip at crossover between two plateaus.
FIRST_SECTIONS = 2
# They get another for as long as the last one gained 0.2 %, up to order 12.
MIN_SECTION_GAIN = 2e-3
MAX_SECTIONS = 6
# The penalty starts at 4, which is exact where the worst gain grows at most 4 times as fast as μ.
FIRST_PENALTY = 4.0
# It is raised 4 times over, up to 256, while a design leaves σ above 1 by more than 0.1 %.
PENALTY_GROWTH = 4.0
MAX_PENALTY = 256.0
MAX_EXCESS = 1e-3
# The penalty on instability is raised until it passes 1e5, since it has to outweigh hard goals that are missed by far.
MAX_STABILITY_PENALTY = 1e5


class DynamicSet(UncertainSet):
    """An `UncertainSet` whose cases fix only the uncertain numbers. Scalings cover the dynamics at each case."""

    stated: ScaledProblem

    def __init__(self, goals: Sequence[Goal], soft_count: int, design: Design, initial: Any, options: Options) -> None:
        self._choices = Choices(FIRST_SECTIONS, FIRST_PENALTY, FIRST_PENALTY)
        self._lifted: dict[Loop, LiftedLoop] = {}
        #: The order of their stand-ins.
        self._order = 0
        self._at_case: dict[tuple[Goal, Loop], LoopSearch] = {}
        #: The design, with its values in the scaled problem, at which the scalings last got a section.
        self._before_section: ScoredPoint | None = None
        self._sections_pay = True
        super().__init__(goals, soft_count, design, initial, options)

    def check(self, x: Array, *, thorough: bool, tick: Callable[[], None]) -> Check:
        claimed = ScoredPoint.at(SynthesisModel(self.stated.problem).evaluate_from(x, (), 0.0))
        check = super().check(x, thorough=thorough, tick=tick)
        if not claimed.value < np.inf:
            return check
        has_grown = self._tightened(claimed, check) or check.has_grown or self._added_section(claimed, check)
        return check._replace(has_grown=has_grown)

    def _stated(self, near: Array) -> ScaledProblem:
        if self._order != (order := self.stand_ins.order):
            self._order, self._lifted = order, {}
        for member in (member for members in self.members for member in members):
            loop = member.case.loop
            if member.bound not in self._lifted and dynamics_among(loop.uncertain.values()):
                self._lifted[member.bound] = LiftedLoop(loop, _numbers(member.case), order)
        return ScaledProblem(*self._arguments(near), self._lifted, self._choices, order)

    def _extend(self, findings: Findings, own: Findings) -> bool:
        """Judge new cases against the worst dynamics at the set's own, whose stored dynamics suited earlier designs."""
        has_numbers = any(search.lifted.reals for search in self.inspector.search.searches.values())
        pairs = zip(self.goals, self.members, strict=True)
        if not has_numbers and all(len(goal.loops) == len(members) for goal, members in pairs):
            return False
        cases = [
            [self._under_worst_dynamics(goal, case, own.x) for case in cases]
            for goal, cases in zip(self.goals, own.cases, strict=True)
        ]
        return super()._extend(
            findings, replace(own, cases=[sorted(each, key=lambda case: -case.value) for each in cases])
        )

    def _under_worst_dynamics(self, goal: Goal, case: Case, x: Array) -> Case:
        """Return the goal's worst case at the same uncertain numbers."""
        bound = self.bind(case.loop, case.scenario)
        if bound not in self._lifted or not isinstance(goal, FrequencyGoal):
            return case
        if (goal, bound) not in self._at_case:
            self._at_case[goal, bound] = LoopSearch(case.loop, [goal], self.design, _numbers(case))
        return self._at_case[goal, bound].run(x, [], QUICK, Watch(max(self.options.seconds_left, 0.0)), 1)[0][0]

    def _tightened(self, claimed: ScoredPoint, check: Check) -> bool:
        """Guard stability, or raise a penalty, if the scaled problem has flattered a design. Return whether so."""
        old = new = self._choices
        exceeded = [each for each in self.stated.scaled if self._is_exceeded(each, claimed)]
        if check.value == np.inf and not old.is_guarded and any(each.goal is not None for each in self.stated.scaled):
            new = replace(new, is_guarded=True)
        is_flattered = old.is_guarded and claimed.hard <= 1 < check.hard < np.inf and not check.has_grown
        if old.penalty < MAX_PENALTY and (is_flattered or any(each.goal is not None for each in exceeded)):
            new = replace(new, penalty=PENALTY_GROWTH * old.penalty)
        if old.stability_penalty < MAX_STABILITY_PENALTY and any(each.goal is None for each in exceeded):
            # The violation is that of the other hard goals, which the penalty must outweigh.
            new = replace(new, stability_penalty=max(PENALTY_GROWTH * old.stability_penalty, claimed.hard / MAX_EXCESS))
        if new is not old:
            self._choices, self._before_section = new, None
        return new is not old

    def _is_exceeded(self, scaled: Scaled, claimed: ScoredPoint) -> bool:
        """Whether σ > 1: for stability, or for a goal whose level is set to the value claimed for it."""
        scalings, x = scaled.criterion.scalings, claimed.x.copy()
        if scaled.goal is not None:
            is_soft = scaled.goal < self.soft_count
            if not scalings.has_level or (is_soft and claimed.hard > 1):
                return False
            x[scalings.first + scalings.count - 1] = np.log(claimed.value if is_soft else max(claimed.hard, 1.0))
        return scaled.criterion.peak(ClosedLoop(scaled.criterion.lft, x), NO_HINTS, 0.0).value > 1 + MAX_EXCESS

    def _added_section(self, claimed: ScoredPoint, check: Check) -> bool:
        """Give the scalings another section if that may pay. Return whether so."""
        before, choices = self._before_section, self._choices
        self._sections_pay &= before is None or before.gap_to(claimed) >= MIN_SECTION_GAIN
        is_enough = check.hard <= 1 and check.value <= (self.options.target or 0.0)
        has_sections = any(each.criterion.scalings.shaped for each in self.stated.scaled)
        if is_enough or not (self._sections_pay and has_sections and choices.sections < MAX_SECTIONS):
            return False
        self._before_section, self._choices = claimed, replace(choices, sections=choices.sections + 1)
        return True


def _numbers(case: Case) -> Scenario:
    return {real: case.scenario[real] for real in reals_among(case.scenario)}


def uncertain_set(
    goals: Sequence[Goal], soft_count: int, design: Design, initial: Any, options: Options
) -> UncertainSet:
    """Return the working set that suits the goals' uncertainty."""
    has_dynamics = any(dynamics_among(loop.uncertain.values()) for loop in design.loops)
    return (DynamicSet if has_dynamics else UncertainSet)(goals, soft_count, design, initial, options)
