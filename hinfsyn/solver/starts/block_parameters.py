"""Starting points for the parameters of tunable blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.solver.starts.block_draws import starting_point
from hinfsyn.tunable import Design
from hinfsyn.tunable.naming import Values, suggestion
from hinfsyn.tunable.parameter import generic_point


@dataclass(frozen=True, eq=False)
class BlockStarts:
    """The given or sensible values `first`, then random ones scaled to the plant that each block sees.

    After the design's parameters, x has an entry for each of `auxiliary`. It starts at 0, within ± that number.
    """

    design: Design
    first: Array
    auxiliary: tuple[float, ...] = ()

    @classmethod
    def of(cls, design: Design, initial: Any, auxiliary: tuple[float, ...] = ()) -> "BlockStarts":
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
        return cls(design, starting_point(design, design.loops, np.random.default_rng(0), 0, initial=values), auxiliary)

    @property
    def bounds(self) -> tuple[Array, Array] | None:
        bounds = np.append(self.design.lower, np.negative(self.auxiliary)), np.append(self.design.upper, self.auxiliary)
        return bounds if np.isfinite(bounds).any() else None

    @property
    def scales(self) -> Array:
        """The sizes to judge runaway gains by. A parameter that is bounded on both sides cannot run away."""
        sizes = np.where(self.first == 0, abs(self.first).max() or 1.0, abs(self.first))
        sizes = np.where(np.isfinite(self.design.upper - self.design.lower), np.inf, sizes)
        return np.append(sizes, np.full(len(self.auxiliary), np.inf))

    def typical(self) -> Array:
        """Return values near the first with no zeros or coincidences, to show what holds whatever the parameters."""
        design, rng = self.design, np.random.default_rng(0)
        guess = starting_point(design, design.loops, rng, 3) if not self.first.all() else self.first
        x = np.where(self.first != 0, self.first, np.where(guess != 0, guess, generic_point(design.parameters)))
        shifts = x * rng.uniform(0.05, 0.15, len(x))
        inside = (design.lower <= x + shifts) & (x + shifts <= design.upper)
        x = np.clip(np.where(inside, x + shifts, x - shifts), design.lower, design.upper)
        defined = all(np.isfinite(design.structure(loop).gain(x)).all() for loop in design.loops)
        return x if defined else self.first

    def __call__(self, index: int, rng: np.random.Generator, leader: Array | None, tick: Callable[[], None]) -> Array:
        design, size, auxiliary = self.design, len(self.first), np.zeros(len(self.auxiliary))
        if index == 0:
            return np.append(self.first, auxiliary)
        tick()
        if leader is None:
            return np.append(starting_point(design, design.loops, rng, index), auxiliary)
        varied = leader[:size] * np.exp(rng.normal(0.0, rng.uniform(0.3, 1.5), size))
        return np.append(np.clip(varied, design.lower, design.upper), leader[size:])
