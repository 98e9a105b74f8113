"""Goals on loops with uncertain dynamics, as a `Problem` in which scaled gains stand for the gain goals."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import Goal
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.paths import Paths
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import frequency_range
from hinfsyn.robust.lifted import LiftedCompiler, LiftedLoop
from hinfsyn.robust.scalings.channel import Channel
from hinfsyn.robust.scalings.criterion import ScaledGain
from hinfsyn.robust.scalings.dk import FreeController
from hinfsyn.robust.scalings.fit import Samples
from hinfsyn.robust.scalings.rational import Scalings
from hinfsyn.robust.scalings.starts import ScaledStarts, with_fitted
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.synthesis.goal_problem import GoalProblem
from hinfsyn.tunable import Design, Loop

# A run is finished once it gains less than 0.1 % in 50 trials. The scaled gain becomes flat over whole decades, and
# the descent then creeps on for thousands of trials.
FINISHING_PACE = 2e-5
# The first step of D-K iteration takes about as long as 10 trials, and gives nothing if it is cut short.
DESIGN_TRIALS = 10


@dataclass(frozen=True)
class Choices:
    """What the package chooses for the scaled problem, and revises between searches.

    Attributes
    ----------
    sections
        The second-order sections in each scaling.
    penalty, stability_penalty
        Those of `ScaledGain`, for a goal that has a level and for stability.
    is_guarded
        Whether robust stability must hold even where the goals cannot be met. It is then a hard criterion of its own,
        and hard goals have levels like soft ones. Otherwise a hard goal is σ ≤ 1, which implies it only once it is met.
    """

    sections: int
    penalty: float
    stability_penalty: float
    is_guarded: bool = False


class Scaled(NamedTuple):
    """A scaled gain, with its goal's index (None for stability), its ordinary loop, and its number among theirs."""

    goal: int | None
    loop: Loop
    number: int
    criterion: ScaledGain


class _ChannelCompiler(GoalCompiler):
    """The LFTs of lifted loops. Under openings, a state counts even if only uncertain dynamics connect it."""

    def paths(self, loop: Loop, plant: Plant) -> Paths:
        assert isinstance(loop, LiftedLoop)
        return LiftedCompiler(self._design, loop).paths(loop, plant)

    def _cut(self, loop: Loop) -> Loop:
        assert isinstance(loop, LiftedLoop)
        return loop.without_stand_ins()


class ScaledProblem(GoalProblem):
    """A `GoalProblem` whose gain goals, and stability, hold for all the uncertain dynamics of some of its loops.

    `lifted_loops` maps each such ordinary loop, which has Δ = 0, to the same loop with its dynamics pulled out. Other
    goals stay on the ordinary loop.

    Attributes
    ----------
    scaled : list of Scaled
    """

    def __init__(
        self,
        goals: Sequence[Goal],
        loops: Sequence[Sequence[Loop]],
        soft_count: int,
        starts: BlockStarts,
        near: Array,
        options: Options,
        back_offs: Sequence[float],
        lifted_loops: Mapping[Loop, LiftedLoop],
        choices: Choices,
        order: int,
    ) -> None:
        self._goals, self._loops, self._back_offs = goals, loops, back_offs
        self._soft_count, self._lifted_loops, self._choices = soft_count, lifted_loops, choices
        design = starts.design
        # The channels' structures need the length of x, so a first pass counts the auxiliaries.
        keys = [key for each in self._scaled(_ChannelCompiler(design, near, 0), 0) for key in _keys(each)]
        super().__init__(goals, loops, soft_count, starts, near, options, back_offs, keys, order)
        point, size = self.compiler.point, len(starts.first)
        compiler = _ChannelCompiler(design, point[:size], len(point) - size)
        self.scaled = self._scaled(compiler, len(point) - len(keys))

        ranges = [each.criterion.scalings.ranges for each in self.scaled]
        auxiliary = (*self.starts.auxiliary[: len(point) - size - len(keys)], *np.concatenate(ranges).tolist())
        self.starts = replace(self.starts, auxiliary=auxiliary)
        widened = replace(self.problem, bounds=self.starts.bounds, frequencies=self._frequencies())
        self.problem = nominal = self.starts.confined(widened)
        self.fastest = max(self.fastest, nominal.frequencies[2])
        replaced = set(map(self.compiler.rational, lifted_loops))
        stabilised = [lft for lft, (loop, _) in self.compiler.stabilised.items() if loop not in replaced]
        self.problem = replace(
            nominal,
            soft=self._mixed(nominal.soft, range(soft_count)) if soft_count else nominal.soft,
            hard=self._mixed(nominal.hard, [*range(soft_count, len(goals)), None]),
            stabilised=(*stabilised, *compiler.stabilised),
            finishing_pace=FINISHING_PACE,
        )
        criteria = tuple(each.criterion for each in self.scaled)
        free = tuple(self._free_controllers(design))
        is_hurried = (options.time_limit or np.inf) < DESIGN_TRIALS * self.problem.trial_cost
        self._strategy = ScaledStarts(self.starts, nominal, criteria, free, is_hurried)

    @property
    def strategy(self) -> ScaledStarts:
        return self._strategy

    def lifted(self, x: Array, known: Mapping[Hashable, float] | None = None) -> Array:
        """Return the parameters in x with scalings: those `known`, with a section more if need be, or else fitted."""
        x, known = super().lifted(x, known), known or {}
        for each in self.scaled:
            if all(key in known for key in _keys(each)):
                continue
            scalings = each.criterion.scalings
            fewer = replace(scalings, sections=scalings.sections - 1)
            earlier = _keys(each._replace(criterion=replace(each.criterion, scalings=fewer)))
            if not earlier or not all(key in known for key in earlier):
                x = with_fitted(each.criterion, x, lambda: None)
                continue
            with suppress(np.linalg.LinAlgError):
                theta = np.array([known[key] for key in earlier])
                samples = Samples(fewer, ClosedLoop(each.criterion.lft, x), fewer.corners(theta))
                x[scalings.places] = samples.extended(theta)
        return x

    def _scaled(self, compiler: GoalCompiler, first: int) -> list[Scaled]:
        """Return the scaled gains, with their auxiliaries in x from `first` on."""
        scaled, choices = [], self._choices
        for index, loop, number, channel in self._channels(compiler):
            has_level = index is not None and (index < self._soft_count or choices.is_guarded)
            scalings = Scalings(channel, choices.sections, has_level, *_log_range(loop.origin, channel), first)
            penalty = choices.stability_penalty if index is None else choices.penalty if has_level else 1.0
            scaled.append(Scaled(index, loop, number, ScaledGain(scalings, penalty)))
            first += scalings.size
        return scaled

    def _channels(self, compiler: GoalCompiler) -> Iterator[tuple[int | None, Loop, int, Channel]]:
        """Yield a channel for each gain term, and one for each LFT whose robust stability those do not imply."""
        implied: set[LFT] = set()
        for index, (goal, loops) in enumerate(zip(self._goals, self._loops, strict=True)):
            for loop in (loop for loop in loops if loop in self._lifted_loops):
                lifted = self._lifted_loops[loop]
                compiler.whole(lifted)
                if not isinstance(goal, FrequencyGoal):
                    goal._terms_on(lifted, compiler)
                    continue
                for number, term in enumerate(goal._unscaled_terms(lifted, compiler)):
                    term = replace(term, limit=term.limit.times(1 - self._back_offs[index]))
                    yield (
                        index,
                        loop,
                        number,
                        Channel.of_gain(lifted, term, is_diagonal=goal._on([loop])._auxiliaries() > 0),
                    )
                    if term.band == frequency_band(None, loop.dt) and not self._choices.is_guarded:
                        implied.add(term.lft)
        ordinary = {lifted: loop for loop, lifted in self._lifted_loops.items()}
        for number, (lft, (each, _)) in enumerate(compiler.stabilised.items()):
            if lft not in implied and isinstance(each, LiftedLoop):
                yield None, ordinary[each], number * lft.opened, Channel.of_stability(each, lft)

    def _mixed(self, nominal: Sequence[Criterion], indices: Sequence[int | None]) -> tuple[Criterion, ...]:
        """Return the criteria of some goals: the scaled gains, and those of the `nominal` ones that have none."""
        replaced = {(each.goal, each.loop) for each in self.scaled}
        owners = [(i, self._loops[i][loop]) for i in indices if i is not None for loop, _ in self.terms[i]]
        plain = [criterion for criterion, owner in zip(nominal, owners, strict=True) if owner not in replaced]
        return *plain, *(each.criterion for each in self.scaled if each.goal in indices)

    def _frequencies(self) -> tuple[float, float, float]:
        """Return the problem's frequencies, with the fastest raised to the last corner of any bound."""
        slowest, typical, fastest = self.problem.frequencies
        bounds = [dynamics.bound for loop in self._lifted_loops.values() for dynamics in loop.dynamics]
        return slowest, typical, max([fastest, *(omega for bound in bounds for omega in bound.corners())])

    def _free_controllers(self, design: Design) -> Iterator[FreeController]:
        """Yield one for each goal's first channel that spans all frequencies, if the controller is free."""
        seen = set()
        for each in self.scaled:
            scalings, lifted = each.criterion.scalings, self._lifted_loops[each.loop]
            if each.goal is None or each.goal in seen or scalings.channel.band != frequency_band(None, lifted.dt):
                continue
            seen.add(each.goal)
            if (free := FreeController.of(scalings, lifted, design.parameters)) is not None:
                yield free


def _keys(scaled: Scaled) -> list[Hashable]:
    size = scaled.criterion.scalings.size
    return [(scaled.goal, scaled.loop, scaled.number, size, place) for place in range(size)]


def _log_range(loop: Loop, channel: Channel) -> tuple[float, float]:
    """Return the middle and the half-width, in log ω, of the frequencies of a loop and of a channel's weights."""
    logarithms = np.log([*frequency_range(Spectrum(loop.surroundings.A, loop.dt)), *abs(channel.corners)])
    return float(logarithms.max() + logarithms.min()) / 2, float(np.ptp(logarithms)) / 2
