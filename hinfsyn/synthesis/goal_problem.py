"""Goals as a `Problem` for the solver."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.gain_terms import PINNED_SLACK, SCALING_RANGE, GainTerm
from hinfsyn.goals.goal import Goal, check_defined
from hinfsyn.goals.step.term import StepTerm
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import frequency_range
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.starts.resumed import Resumed
from hinfsyn.solver.synthesis_model import HARD_LIMIT
from hinfsyn.synthesis.fixed_modes import check_fixed_modes
from hinfsyn.tunable import Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER

# Ten times a free controller's. In a diagram, gains that nearly cancel, such as those of an inner and an outer loop,
# otherwise drift far from the start while the goals hardly change, and often into a poorer minimum.
METRIC_RIDGE = 1e-3
# A soft value below 1e-9 is taken as zero, so that gains do not run away for nothing. Where hard goals hold them, it
# is 1e-13: an objective such as 1/ki is in the user's units, and on a fast plant is smaller than 1e-9.
NEGLIGIBLE, NEGLIGIBLE_IF_HELD = 1e-9, 1e-13


class GoalProblem:
    """Goals, each on some loops, set up around the parameter values `near`. The first `soft_count` goals are soft.

    A hard gain goal with a back-off b is tuned to (1 − b) times its limit.
    x ends with an auxiliary for each of `further_keys`, which no goal reads.
    `order` is that of the stand-ins for any delays and measured data.
    Raises `PlantError` or `StabilizationError` where no values can meet them.

    Attributes
    ----------
    problem : Problem
    starts : BlockStarts
        Those given, with an entry in x for each auxiliary of these goals.
    fastest : float
        The highest frequency at which a plant or a goal's limit changes.
    """

    def __init__(
        self,
        goals: Sequence[Goal],
        loops: Sequence[Sequence[Loop]],
        soft_count: int,
        starts: BlockStarts,
        near: Array,
        options: Options,
        back_offs: Sequence[float] | None = None,
        further_keys: Sequence[Hashable] = (),
        order: int = FIRST_ORDER,
    ) -> None:
        self._back_offs = back_offs or [0.0] * len(goals)
        self._goals, self._loops, self._options, design = goals, loops, options, starts.design
        chosen = [goal._on(own) for goal, own in zip(goals, loops, strict=True)]
        #: What each auxiliary belongs to, in the order of x. Another problem on the same cases has the same keys.
        self._keys: list[Hashable] = [
            (index, loop, number)
            for index, goal in enumerate(chosen)
            for loop in goal.loops
            for number in range(goal._on([loop])._auxiliaries())
        ]
        self._keys += further_keys
        auxiliaries = len(self._keys)
        check_defined(design, near)
        self.compiler = GoalCompiler(design, starts.typical(near), auxiliaries, order)
        self.terms = [goal._terms(self.compiler) for goal in chosen]
        check_fixed_modes(self.compiler, options.min_decay or 0.0)

        gains = [term for terms in self.terms for _, term in terms if isinstance(term, GainTerm)]
        corners = [omega for term in gains for omega in term.limit.corners()]
        steps = [term for terms in self.terms for _, term in terms if isinstance(term, StepTerm)]
        corners += [omega for term in steps for omega in term.corners()]
        edges = [omega for term in gains for omega in term.band if omega * term.plant.dt < np.pi and omega < np.inf]
        changes = tuple(sorted({omega for omega in corners + edges if omega > 0}))
        self.starts = replace(starts, auxiliary=(SCALING_RANGE,) * auxiliaries, corners=changes)

        demands = [max(corners, default=0.0), options.min_decay or 0.0]
        spectra = [Spectrum(loop.surroundings.A, loop.dt) for loop in design.loops]
        slow, typical, fast = np.transpose([frequency_range(spectrum, demands) for spectrum in spectra])
        self.fastest = max(fast.max(), demands[0])
        stabilised = tuple(self.compiler.stabilised)
        problem = Problem(
            metric_ridge=METRIC_RIDGE,
            # A region with no limits is 0 everywhere, which leaves only the hard goals to work on.
            soft=self._criteria(range(soft_count), hard=False) or (PoleRegion(stabilised[0]),),
            hard=self._criteria(range(soft_count, len(goals)), hard=True),
            bounds=self.starts.bounds,
            frequencies=(slow.min(), np.exp(np.log(typical).mean()), fast.max()),
            min_decay=options.min_decay or 0.0,
            max_radius=options.max_radius or np.inf,
            stabilised=stabilised,
            negligible=NEGLIGIBLE_IF_HELD if 0 < soft_count < len(goals) else NEGLIGIBLE,
            scales=self.starts.scales,
        )
        self.problem = self.starts.confined(problem.admitting(self.compiler.point))

    @property
    def strategy(self) -> Starts:
        """The starts that a search of this problem draws from."""
        return self.starts

    def lifted(self, x: Array, known: Mapping[Hashable, float] | None = None) -> Array:
        """Return the parameters in x, followed by this problem's auxiliaries: those `known`, and else 0."""
        return np.append(x[: len(self.starts.first)], [(known or {}).get(key, 0.0) for key in self._keys])

    def resumed(self, x: Array | None, known: Mapping[Hashable, float] | None = None) -> tuple[Problem, Starts]:
        """Return the problem and its starts. If there is an x, the first of them is `lifted(x, known)`."""
        return self.problem, self.strategy if x is None else Resumed(self.strategy, self.lifted(x, known))

    def auxiliaries_in(self, x: Array) -> dict[Hashable, float]:
        """Return the auxiliaries in a point of this problem, for a later one's `lifted`."""
        return dict(zip(self._keys, x[len(self.starts.first) :].tolist(), strict=True))

    def measure(self, x: Array) -> list[Measurement]:
        """Return each goal's exact value on its loops here; all are ∞ if a pole is beyond the user's limits."""
        return self.compiler.measure(self.terms, x, self._options.min_decay or 0.0, self._options.max_radius or np.inf)

    def _criteria(self, indices: range, *, hard: bool) -> tuple[Criterion, ...]:
        criteria = []
        for index in indices:
            goal = self._goals[index]
            for loop, term in self.terms[index]:
                try:
                    criteria.append(
                        (self._held(term, self._back_offs[index]) if hard else term).criterion(self.compiler.point)
                    )
                except PlantError as error:
                    where = f" on {goal._loop_label(self._loops[index][loop].origin)}" if len(goal.loops) > 1 else ""
                    raise PlantError(f"{goal.name}{where}: {error}") from None
        return tuple(criteria)

    def _held(self, term: Term, back_off: float) -> Term:
        """Back a hard term off its limit, or give it room if it cannot go below 1, where the search would hold it."""
        if not isinstance(term, GainTerm | StepTerm):
            return term
        if term.is_pinned(ClosedLoop(term.lft, self.compiler.point)):
            eased = term.eased(factor := (1 + PINNED_SLACK) / HARD_LIMIT)
            return replace(eased, pinned=1 / factor) if isinstance(eased, StepTerm) else eased
        return term.eased(1 - back_off) if back_off else term


def largest(measured: Sequence[Measurement], soft_count: int) -> tuple[float, float]:
    """Return the largest soft value, which is ∞ if any goal's is, and the largest hard one."""
    # A response well inside its envelope has a negative value, which is no better than 0 for the search.
    values = [max(measurement.value, 0.0) for measurement in measured]
    soft = max(values[:soft_count], default=0.0) if sum(values) < np.inf else np.inf
    return soft, max(values[soft_count:], default=0.0)
