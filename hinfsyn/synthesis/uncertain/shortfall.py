"""What to do and say where the search finds no design that is stable on the whole set.

The ranges are shrunk about their nominal values until a design stabilises them, and then widened by bisection. Where
that reaches the whole set, tuning starts again from there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import HinfsynError, StabilizationError
from hinfsyn.robust.analysis import shown
from hinfsyn.robust.exploration import QUICK
from hinfsyn.robust.margin import Instability, MarginSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.solver.run import Draw, Starts
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.synthesis.diagnosis.failure import STOPPED
from hinfsyn.synthesis.goal_problem import GoalProblem
from hinfsyn.synthesis.solve import solve
from hinfsyn.synthesis.statement import Evidence, Outcome, Statement
from hinfsyn.synthesis.uncertain.cases import UncertainSet
from hinfsyn.tunable import Loop
from hinfsyn.tunable.uncertainty.quantities import Quantity, reals_among

# The margins of the last 3 designs that were checked are measured. They were tuned on the most cases.
RECENT_DESIGNS = 3
# Where no design was checked, 8 starts are tried on the nominal loops.
NOMINAL_STARTS = 8
# The bisection ends when it has the share to 1 % of the ranges, or after 14 steps, since not every step halves.
SHARE_TOLERANCE = 0.01
MAX_STEPS = 14

# A loop, with a scenario on the surface of its set.
Direction = tuple[Loop, dict[Quantity, Any]]


class Reach(NamedTuple):
    """A design, with the least growth of the ranges that was found to destabilise it, and the loop that gives way."""

    x: Array
    instability: Instability
    loop: Loop

    @property
    def share(self) -> float:
        return self.instability.growth


def solve_on_set(statement: Statement[Evidence], cases: UncertainSet) -> Outcome[Evidence]:
    """As `solve`. A `StabilizationError` gives the share of the ranges achieved, and the values that defeat it."""
    try:
        return solve(statement, cases.options)
    except StabilizationError as error:
        if str(error).startswith(tuple(STOPPED.values())):
            raise
        reach = _Widening(cases, statement.starts).run()
        if reach is None or not reach.share:
            raise StabilizationError(f"even at the nominal values, {error}") from None
    if reach.share <= 1:
        raise StabilizationError(_explanation(reach, cases, statement.advice))
    problem, starts = cases.restate(reach.x)
    return solve(replace(statement, problem=problem, starts=starts, initial=None), cases.options)


def _explanation(reach: Reach, cases: UncertainSet, advice: str) -> str:
    scenario = reach.instability.scenario or {}
    values = ", ".join(f"{name} = {shown(scenario[quantity])}" for name, quantity in reach.loop.uncertain.items())
    if len(loops := cases.design.loops) > 1:
        values += f" on the loop {reach.loop.name!r}" if reach.loop.name else f" on loop {loops.index(reach.loop)}"
    return (
        f"no controller was found that stabilises the whole uncertain set. The best one holds for "
        f"{np.floor(1000 * reach.share) / 10:g} % of the ranges about their nominal values, as far as a search shows, "
        f"and is defeated by {values}. {advice} Or narrow the ranges."
    )


class _Widening:
    """The search for the design that is stable on the largest share of the ranges."""

    def __init__(self, cases: UncertainSet, starts: Starts) -> None:
        self._cases, self._starts, self._watch = cases, starts, Watch(cases.options.seconds_left)
        self._best: Reach | None = None
        members = (member for members in cases.members for member in members)
        self._directions: list[Direction] = [(member.case.loop, member.case.scenario) for member in members]

    def run(self) -> Reach | None:
        for x in self._cases.tried[-RECENT_DESIGNS:]:
            self._measure(x)
        with self._watch.guard():
            if self._best is None or not self._best.share:
                self._stabilise(0.0, self._fresh_starts())
            beyond = 1.0
            for _ in range(MAX_STEPS):
                if self._best is None or not 0 < self._best.share <= 1:
                    break
                is_narrow = beyond - self._best.share < SHARE_TOLERANCE
                if is_narrow and beyond < 1:
                    break
                share = 1.0 if is_narrow else (self._best.share + beyond) / 2
                if not self._stabilise(share, [self._best.x]):
                    beyond = min(share, 1 - SHARE_TOLERANCE / 2)
        return self._best

    def _fresh_starts(self) -> Iterable[Array]:
        for turn in range(NOMINAL_STARTS):
            yield from islice(self._starts.candidates(Draw(turn), np.random.default_rng(turn), self._watch.check), 1)

    def _stabilise(self, share: float, starts: Iterable[Array]) -> bool:
        """Try to stabilise the known directions out to a share of the ranges. Return whether some start did."""
        cases = self._cases
        loops = [self._shrunk(goal.loops, share) for goal in cases.goals]
        for x in starts:
            size = len(cases.design.parameters)
            try:
                arguments = cases.goals, loops, cases.soft_count, cases.stated.starts, x[:size], cases.options
                stated = GoalProblem(*arguments, order=cases.stand_ins.order)
            except HinfsynError:
                return False
            x, failure = stabilise(stated.problem, stated.lifted(x), self._watch.check)
            if failure is None:
                self._measure(x[:size])
                return True
        return False

    def _shrunk(self, loops: Sequence[Loop], share: float) -> list[Loop]:
        """Return the ordinary loops at a share of the way along each direction of these loops."""
        directions = (direction for direction in self._directions if direction[0] in loops)
        return list(dict.fromkeys(self._cases.bind(loop, _scaled(scenario, share)) for loop, scenario in directions))

    def _measure(self, x: Array) -> None:
        """Find a design's margin, and keep the direction in which it is least."""
        searches = self._cases.inspector.search.searches
        reaches = (
            Reach(x, MarginSearch(each, x, self._watch).run(depth=QUICK), loop) for loop, each in searches.items()
        )
        reach = min(reaches, key=lambda each: each.share)
        if self._watch.stopped:
            return
        if 0 < reach.share <= 1 and reach.instability.scenario is not None:
            self._directions.append((reach.loop, _scaled(reach.instability.scenario, 1 / reach.share)))
        if self._best is None or reach.share > self._best.share:
            self._best = reach


def _scaled(scenario: dict[Quantity, Any], factor: float) -> dict[Quantity, Any]:
    """Return a scenario's numbers, each `factor` times as far from its nominal value."""
    return {real: real.nominal + factor * (scenario[real] - real.nominal) for real in reals_among(scenario)}
