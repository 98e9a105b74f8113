"""The one form that every synthesis takes: minimise the largest soft criterion while the hard ones stay at most 1."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.loops.closed_loop import LFT, ClosedLoop

# Poles keep Re s ≤ −1e-7·√(slowest·typical frequency). Nearer the axis, rounding decides whether a loop is stable.
MARGIN_SHARE = 1e-7
# Without `max_radius`, |s| ≤ 1e5 × the fastest frequency. Further out a loop is too ill-conditioned to check or build.
RADIUS_MULTIPLE = 1e5
# Gains stay below 1e7 in the user's units, since python-control's `lft` refuses a controller near 1e8.
MAX_GAIN = 1e7
# The user's units may be odd, so that ceiling is clipped to between 1e6 and 1e10 times an ordinary gain.
CEILING_RANGE = (1e6, 1e10)
# Poles may always become 10 times faster than those of the user's start.
HEADROOM = 10.0
# A pole below 1 % of the typical frequency counts as near the origin.
SLOW_SHARE = 1e-2


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A synthesis problem in the vector x. It holds only arrays and structures, so workers can receive it.

    Attributes
    ----------
    soft, hard
        At least one soft criterion, and any number of hard ones.
    frequencies
        The slowest, typical and fastest frequency of the plant, from `frequency_range`.
    min_decay, max_radius
        Limits that the poles of every LFT that must be stable keep, unless it is an opened loop.
    stabilised
        LFTs that must be stable although no criterion is evaluated on them.
    scales
        The size that each entry of x would have in an ordinary design, to judge runaway gains by.
    units
        What one unit of each entry of x is in the user's own units.
    negligible
        A value that is as good as zero, and ends the search.
    finishing_pace
        The `pace` at which the best run is finished, where the usual one would buy digits of no use.
    metric_ridge
        The metric M gains metric_ridge·diag(M), which makes it definite along directions that change nothing, such as a
        change of the controller's states.
    """

    soft: tuple[Criterion, ...]
    hard: tuple[Criterion, ...] = ()
    bounds: tuple[Array, Array] | None = None
    frequencies: tuple[float, float, float]
    min_decay: float = 0.0
    max_radius: float = np.inf
    stabilised: tuple[LFT, ...] = ()
    scales: Array | None = None
    units: Array | float = 1.0
    negligible: float = 1e-9
    finishing_pace: float | None = None
    metric_ridge: float = 1e-4

    @cached_property
    def criteria(self) -> tuple[Criterion, ...]:
        return self.soft + self.hard

    @cached_property
    def lfts(self) -> tuple[LFT, ...]:
        return tuple(dict.fromkeys([*(criterion.lft for criterion in self.criteria), *self.stabilised]))

    @property
    def decay_margin(self) -> float:
        """The decay rate, beyond `min_decay`, that the search keeps where it can."""
        slowest, typical, _ = self.frequencies
        return MARGIN_SHARE * float(np.sqrt(slowest * typical))

    @property
    def radius(self) -> float:
        """The pole magnitude that the search keeps below, unless the user has set a limit."""
        return (
            self.max_radius if self.max_radius < np.inf else RADIUS_MULTIPLE * max(self.frequencies[2], self.min_decay)
        )

    def pole_limits(self, lft: LFT) -> tuple[float, float]:
        """Return the least decay rate and the largest magnitude of an LFT's poles. An opened loop has the defaults."""
        if lft.opened:
            return 0.0, max(self.radius, RADIUS_MULTIPLE * self.frequencies[2])
        return self.min_decay, self.radius

    def admitting(self, x: Array) -> "Problem":
        """Return the problem with its default limits widened, if need be, to leave room around the user's start."""
        try:
            radius = max(ClosedLoop(lft, x).spectrum.radius for lft in self.lfts)
        except np.linalg.LinAlgError:
            return self
        slowest, typical, fastest = self.frequencies
        frequencies = slowest, typical, max(fastest, HEADROOM * radius / RADIUS_MULTIPLE)
        return replace(
            self, frequencies=frequencies, scales=None if self.scales is None else np.maximum(self.scales, abs(x))
        )

    def size(self, x: Array) -> float:
        """Return how large the gains at x are, where 1 is ordinary."""
        return 1.0 if self.scales is None else float(abs(x / self.scales).max(initial=1.0))

    def ceiling_ratio(self, x: Array) -> float:
        """Return how near the gains at x are to their ceiling, where 1 is at it."""
        return float(abs(x / self.ceiling).max(initial=0.0))

    def short_of_ceiling(self, origin: Array, x: Array) -> Array:
        """Return x, or else the point at which the straight way from `origin` to x reaches the ceiling."""
        limit = np.maximum(self.ceiling, abs(origin))
        if not (over := abs(x) > limit).any():
            return x
        share = ((np.copysign(limit, x) - origin)[over] / (x - origin)[over]).min()
        return np.clip(origin + share * (x - origin), -limit, limit)

    @cached_property
    def ceiling(self) -> Array | float:
        """The size that each entry of x keeps below."""
        if self.scales is None:
            return np.inf
        return np.clip(MAX_GAIN / self.units, CEILING_RANGE[0] * self.scales, CEILING_RANGE[1] * self.scales)

    def ill_conditioning(self, x: Array, closed_loops: Iterable[ClosedLoop]) -> float:
        """Return log(size of the gains) + Σ log(slow/|s|), over the poles s that are slower than `slow`.

        Gains can grow, and poles near the origin, without end and for ever smaller returns. Either leaves a loop that
        rounding errors decide.
        """
        slow = SLOW_SHARE * self.frequencies[1]
        sizes = (abs(closed.spectrum.s_poles) for closed in closed_loops if closed.lft.must_be_stable)
        return float(np.log(self.size(x)) + sum(np.log(slow / each[each < slow]).sum() for each in sizes))

    @cached_property
    def trial_cost(self) -> float:
        """The nominal seconds of one trial, fitted to timings. Budgets use it and no clock, to stay reproducible."""
        cost = 0.0
        for lft in self.lfts:
            states, entries = lft.plant.nstates, len(lft.structure.rows)
            cost += 9e-4 + 1e-6 * states**2 + 1e-9 * states**3 + 2e-7 * entries**2
        return cost + sum(criterion.cost for criterion in self.criteria)
