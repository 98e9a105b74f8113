"""Starting points for the parameters of tunable blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.tunable import Design, starting_point


@dataclass(frozen=True, eq=False)
class BlockStarts:
    """The given or sensible values `first`, then random ones scaled to the plant that each block sees."""

    design: Design
    first: Array

    @classmethod
    def of(cls, design: Design, initial: Any) -> "BlockStarts":
        """`initial` is None, values by name, or an earlier result."""
        values = getattr(initial, "parameters", initial)
        if values is not None and not isinstance(values, Mapping):
            raise PlantError(
                f"initial must give parameters by name, such as {{{design.names[0]!r}: 1.0}}, or be a result"
            )
        return cls(design, starting_point(design, design.loops, np.random.default_rng(0), 0, initial=values))

    @property
    def bounds(self) -> tuple[Array, Array] | None:
        bounds = self.design.lower, self.design.upper
        return bounds if np.isfinite(bounds).any() else None

    @property
    def scales(self) -> Array:
        """The sizes to judge runaway gains by. A parameter that is bounded on both sides cannot run away."""
        sizes = np.where(self.first == 0, abs(self.first).max() or 1.0, abs(self.first))
        return np.where(np.isfinite(self.design.upper - self.design.lower), np.inf, sizes)

    def __call__(self, index: int, rng: np.random.Generator, leader: Array | None, tick: Callable[[], None]) -> Array:
        if index == 0:
            return self.first
        tick()
        if leader is None:
            return starting_point(self.design, self.design.loops, rng, index)
        return np.clip(
            leader * np.exp(rng.normal(0.0, rng.uniform(0.3, 1.5), len(leader))), self.design.lower, self.design.upper
        )
