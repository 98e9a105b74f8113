"""The returned design, and the few experiments that the warnings make on it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.pole_region import MAGNITUDE, pole_planes
from hinfsyn.loops.closed_loop import ClosedLoop, close_all
from hinfsyn.lti.system import System
from hinfsyn.solver.pole_constraints import PoleConstraints
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.solver.status import Halt, Status
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.synthesis.diagnosis.block import BlockAt
from hinfsyn.synthesis.text import rounded
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.library.ready_made import TINY

# The goals hold a parameter where it is if taking it twice as far out raises one of them above its level by HOLDING.
HOLDING = 5e-3
# The most experiments on one design. Each closes every loop, and a design with many faults should not pay for each.
MAX_EXPERIMENTS = 12
# The most steps taken in one experiment towards a design that obeys a `min_decay`.
MAX_STEPS = 6
# A `max_radius` is advised only if it makes the fastest pole at least MIN_SLOWING times slower.
MIN_SLOWING = 3.0
# A milder one is looked for if the design that obeys it, before any retuning, has over AFFORDABLE times the value.
AFFORDABLE = 1.25
# An advised limit on the poles is looser by ROOM than what a design has reached, so that it is easy to reach again.
ROOM = 1.25
AGAIN = "Tune again with {}={:g} and initial=result."
# A parameter within this relative distance of a bound is at it.
AT_BOUND = 1e-2
# The most parameters that one warning lists.
MAX_NAMED = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Subject:
    """What x means to the user.

    Attributes
    ----------
    fastest
        The fastest frequency of the plant and the goals, in rad/s.
    design
        The blocks whose parameters x begins with. None for a free controller.
    controller
        From x to the controller in the user's units. It is needed only where there is no `design`.
    """

    fastest: float
    design: Design | None = None
    controller: Callable[[Array], System] | None = None


class Examination:
    """A problem's chosen point. No experiment begins once `seconds_left()` is not positive."""

    def __init__(self, problem: Problem, centre: Iterate, subject: Subject, seconds_left: Callable[[], float]) -> None:
        self.problem, self.centre, self.subject, self.x = problem, centre, subject, centre.x
        self._seconds_left, self._experiments = seconds_left, 0
        #: The loops that will run: those with no openings.
        self.loops = [each for each in centre.closed_loops if each.lft.must_be_stable and not each.lft.opened]
        diagrams = [loop for loop in (subject.design.loops if subject.design else ()) if isinstance(loop, Loop)]
        #: With delays, only the slow poles of `loops` are the real loop's. With measured data none is.
        self.knows_fast_poles = all(loop.is_rational for loop in diagrams)
        self.knows_slow_poles = not any(loop._data for loop in diagrams)
        #: The positions in x of the parameters that a warning has named.
        self.named: set[int] = set()
        #: Whether a warning has already dealt with growing gains, or with a slow pole.
        self.said_growing = self.said_slow = False

    @cached_property
    def blocks(self) -> list[BlockAt]:
        """The tuned blocks that have states."""
        if (design := self.subject.design) is None:
            return []
        places = {parameter: place for place, parameter in enumerate(design.parameters)}
        return [
            BlockAt(block, np.array([places[parameter] for parameter in block.parameters]), self.x)
            for block in design.blocks.values()
            if block.nstates
        ]

    @cached_property
    def free_controller(self) -> System | None:
        subject = self.subject
        return subject.controller(self.x) if subject.controller and subject.design is None else None

    def pole_sensitivities(self, closed: ClosedLoop, indices: Array) -> Array:
        """Return ∂log|s|/∂log x for some poles of a loop, one a row."""
        planes = pole_planes(closed, indices, np.full(len(indices), MAGNITUDE))
        return np.nan_to_num(planes.slopes * self.x / planes.values[:, None], posinf=0.0, neginf=0.0)

    def moved(self, places: Array | int, factors: Array | float) -> Array:
        """Return x with some entries multiplied."""
        x = self.x.copy()
        x[places] *= factors
        return x

    def is_at_bound(self, place: int) -> bool:
        """Whether a parameter rests on one of its own bounds, so that the user has chosen its value."""
        assert self.subject.design is not None
        bounds = self.subject.design.parameters[place].bounds
        # The tiny lower bound that keeps a time constant positive is not the user's choice.
        return any(bound != TINY and abs(self.x[place] - bound) <= AT_BOUND * abs(self.x[place]) for bound in bounds)

    def is_held(self, outward: Array, above: float = 0.0) -> bool:
        """Whether going on to `outward` loses stability, or worsens a goal at a frequency of at least `above`.

        With no time or experiment left the answer is yes, so that no warning rests on a guess.
        """
        trial, soft = self._evaluated(outward), len(self.problem.soft)
        return not trial.evaluations or any(
            after.value > (1 + HOLDING) * max(before.value, self.centre.value if index < soft else 1.0)
            and not after.frequency < above
            for index, (before, after) in enumerate(zip(self.centre.evaluations, trial.evaluations, strict=False))
        )

    def bound(self, place: int, places: Array, powers: Array, factors: Iterable[float]) -> str:
        """Return advice to bound a parameter at x·factorᵖᵒʷᵉʳ, for the first factor at which the loops stay stable.

        The parameters at `places`, which include `place`, move together. The text is empty if no factor will do.
        """
        design = self.subject.design
        assert design is not None
        for factor in factors:
            x = self.moved(places, factor**powers)
            x[place] = rounded(x[place])
            x = self._clipped(x)
            if x[place] != self.x[place] and self._is_admitted(x):
                lower, upper = design.parameters[place].bounds
                # The far side keeps the sign, or the parameter could return through zero or infinity.
                if x[place] > self.x[place]:
                    lower, upper = x[place], min(upper, 0.0) if x[place] < 0 else upper
                else:
                    lower, upper = max(lower, 0.0) if x[place] > 0 else lower, x[place]
                sides = ("None" if np.isinf(side) else f"{0.0 if side == TINY else side:g}" for side in (lower, upper))
                return f"Give {design.names[place]} the bounds ({', '.join(sides)})."
        return ""

    def max_radius(self, *groups: Iterable[Array]) -> str:
        """Return the advice of a `max_radius` that a stable candidate with much slower poles obeys.

        Each group offers its first such candidate. The next, milder group is tried while the value suffers too much.
        """
        radius, advice = max(each.spectrum.radius for each in self.loops), ""
        for group in groups:
            for trial in map(self._evaluated, group):
                loops = (each for each in trial.closed_loops if each.lft.must_be_stable and not each.lft.opened)
                reached = max((each.spectrum.radius for each in loops), default=np.inf)
                if trial.evaluations and MIN_SLOWING * reached < radius:
                    advice = AGAIN.format("max_radius", rounded(ROOM * reached))
                    if trial.value <= AFFORDABLE * self.centre.value:
                        return advice
                    break
        return advice

    def min_decay(self, values: Iterable[float]) -> str:
        """Return the advice of the first of these `min_decay` that a design nearby is found to obey."""
        for value in map(rounded, values):
            if self._may_experiment() and self._can_reach(replace(self.problem, min_decay=value)):
                return AGAIN.format("min_decay", value)
        return ""

    def cite(self, places: Iterable[int]) -> str:
        """Return "C.kp = 2, C.ki = 0.1" for some parameters, and note that they have been named."""
        assert self.subject.design is not None
        names, listed = self.subject.design.names, [int(place) for place in places]
        self.named.update(listed)
        text = ", ".join(f"{names[place]} = {self.x[place]:.3g}" for place in listed[:MAX_NAMED])
        return text + f" and {len(listed) - MAX_NAMED} more" * (len(listed) > MAX_NAMED)

    def _clipped(self, x: Array) -> Array:
        return x if self.problem.bounds is None else np.clip(x, *self.problem.bounds)

    def _evaluated(self, x: Array) -> Iterate:
        """Return the problem at x, or the nearest x in the bounds. It has no evaluations if no experiment is left."""
        if not self._may_experiment():
            return Iterate(x)
        return SynthesisModel(self.problem).evaluate_from(self._clipped(x), self.centre.hints, HOLDING / 10)

    def _is_admitted(self, x: Array) -> bool:
        """Whether the poles at x are where the search allows. That takes eigenvalues only."""
        if not self._may_experiment():
            return False
        try:
            loops = close_all([lft for lft in self.problem.lfts if lft.must_be_stable], x)
        except np.linalg.LinAlgError:
            return False
        return all(PoleConstraints(self.problem, each.lft).admits(each) for each in loops)

    def _may_experiment(self) -> bool:
        self._experiments += 1
        return self._experiments <= MAX_EXPERIMENTS and self._seconds_left() > 0

    def _can_reach(self, problem: Problem) -> bool:
        """Whether the search's own first phase gets from x to inside a problem's limits in MAX_STEPS."""
        steps = count(1)

        def tick() -> None:
            if next(steps) > MAX_STEPS or self._seconds_left() <= 0:
                raise Halt(Status.TIME_LIMIT)

        try:
            return stabilise(problem, self.x, tick)[1] is None
        except Halt:
            return False


def leading(powers: Array) -> Array:
    """Return the positions of the powers that are at least a third of the largest in size, largest first."""
    order = np.argsort(-abs(powers), kind="stable")
    return order[abs(powers[order]) >= abs(powers).max() / 3]
