"""Starting points for the parameters of tunable blocks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Draw
from hinfsyn.solver.starts.block_draws import first_point, random_points
from hinfsyn.solver.starts.block_moves import moves
from hinfsyn.solver.starts.crossover_fit import CrossoverFit
from hinfsyn.tunable import Design
from hinfsyn.tunable.naming import Values, suggestion
from hinfsyn.tunable.parameter import generic_point

# Without agreement, 8 starts may fail to better the best. Blocks have far fewer minima than a free controller.
PATIENCE = 8
# With a damping ratio of 0.3 a notch is about an octave wide, and still covers its mode as the rest is tuned.
EARLY_DAMPING = 0.3
# A filter's pole 1/T keeps below 0.3 of the default limit on the poles. A bound on T is met in one step. The limit on
# the pole is not linear in T, so steps overshoot it, and each failure shortens the steps of every other parameter.
FILTER_RADIUS_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class BlockStarts:
    """The given or sensible values `first`, then random ones scaled to the plant that each block sees.

    After the design's parameters, x has an entry for each of `auxiliary`. It starts at 0, within ± that number.
    """

    fit: CrossoverFit
    #: The parameters' own starting values, with NaN where there is none.
    given: Array
    first: Array
    #: Whether the user gave any of the values in `first`.
    is_users: bool
    auxiliary: tuple[float, ...] = ()
    #: The frequencies at which the goals change.
    corners: tuple[float, ...] = ()

    @classmethod
    def of(cls, design: Design, initial: Any) -> "BlockStarts":
        """`initial` is None, values by name, or an earlier result."""
        values = getattr(initial, "parameters", initial)
        if values is not None and not isinstance(values, Mapping):
            raise PlantError(
                f"initial must give parameters by name, such as {{{design.names[0]!r}: 1.0}}, or be a result"
            )
        if values is not initial and not values:
            raise PlantError("initial is a result with no parameters by name, since it was tuned without a structure")
        # An earlier result may have had more blocks, but a name typed by hand that fits none is a slip.
        for name in values if values is initial and values is not None and not isinstance(values, Values) else ():
            if name not in design.names:
                raise PlantError(f"initial: there is no parameter {name!r}. {suggestion(str(name), design.names)}")
        fit = CrossoverFit(design)
        own, first = (np.clip(design.vector(each, partial=True), design.lower, design.upper) for each in (None, values))
        missing = np.isnan(first)
        return cls(fit, own, first_point(fit, first) if missing.any() else first, is_users=not missing.all())

    def on(self, design: Design) -> "BlockStarts":
        """Return the same starts for other loops with the same parameters."""
        return replace(self, fit=CrossoverFit(design))

    @property
    def design(self) -> Design:
        return self.fit.design

    @property
    def variations(self) -> int:
        """One for the first block with tuned poles or zeros, and four for each other.

        Gains alone need four for each block beyond the second: in a deep cascade, loops can trade their roles.
        """
        return max(4 * len(self.fit.shaped_groups) - 3, 4 * (len(self.fit.groups) - 2), 0)

    @property
    def patience(self) -> int:
        return PATIENCE

    @property
    def min_cost(self) -> float:
        """Zero: where starts that put each block at a crossover agree, further ones seldom differ."""
        return 0.0

    @property
    def early_lower(self) -> Array | None:
        """A filter's poles keep EARLY_DAMPING at first.

        While the loop gain is low, a narrower notch always looks better, for its smaller phase lag. It shrinks to a
        spike that does nothing, and has no gradient to widen by once the gain has risen and it is needed.
        """
        lower, dampings = self.design.lower, self.fit.is_ratio & (self.design.lower > 0)
        if not dampings.any():
            return None
        return np.append(np.where(dampings, np.maximum(lower, EARLY_DAMPING), lower), np.negative(self.auxiliary))

    @property
    def bounds(self) -> tuple[Array, Array] | None:
        bounds = np.append(self.design.lower, np.negative(self.auxiliary)), np.append(self.design.upper, self.auxiliary)
        return bounds if np.isfinite(bounds).any() else None

    def confined(self, problem: Problem) -> Problem:
        """Return a problem in these parameters, with its time constants bounded inside its default limit on poles."""
        if problem.bounds is None or problem.max_radius < np.inf:
            return problem
        lower, upper = problem.bounds[0].copy(), problem.bounds[1]
        for index in np.flatnonzero(self.fit.is_time_constant & (self.design.lower > 0)):
            shortest = min(1 / (FILTER_RADIUS_SHARE * problem.radius), self.first[index])
            lower[index] = max(lower[index], shortest)
        return replace(problem, bounds=(lower, upper))

    @property
    def scales(self) -> Array:
        """The sizes to judge runaway gains by. A parameter that is bounded on both sides cannot run away."""
        sizes = np.where(self.first == 0, abs(self.first).max() or 1.0, abs(self.first))
        sizes = np.where(np.isfinite(self.design.upper - self.design.lower), np.inf, sizes)
        return np.append(sizes, np.full(len(self.auxiliary), np.inf))

    def typical(self, near: Array) -> Array:
        """Return values near some others with no zeros or coincidences, to show what holds whatever the parameters."""
        design, rng = self.design, np.random.default_rng(0)
        guess = near if near.all() else next(random_points(self.fit, self.given, (), rng, 3))
        x = np.where(near != 0, near, np.where(guess != 0, guess, generic_point(design.parameters)))
        shifts = x * rng.uniform(0.05, 0.15, len(x))
        inside = (design.lower <= x + shifts) & (x + shifts <= design.upper)
        x = np.clip(np.where(inside, x + shifts, x - shifts), design.lower, design.upper)
        defined = all(np.isfinite(design.structure(loop).gain(x)).all() for loop in design.loops)
        return x if defined else near

    def candidates(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterator[Array]:
        size, auxiliary = len(self.first), np.zeros(len(self.auxiliary))
        points: Iterable[Array] = [self.first]
        if draw.parent is not None:
            points, auxiliary = moves(self.fit, draw.parent[:size], draw.turn, rng), draw.parent[size:]
        elif draw.turn:
            points = random_points(self.fit, self.given, self.corners, rng, draw.turn)
        return (np.append(x, auxiliary) for x in points)
