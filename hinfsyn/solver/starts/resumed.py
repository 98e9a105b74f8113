"""Going on from a point that an earlier search reached."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.run import Draw, Starts


@dataclass(frozen=True, eq=False)
class Resumed:
    """A strategy whose first start is replaced by x."""

    starts: Starts
    x: Array

    @property
    def variations(self) -> int:
        return self.starts.variations

    @property
    def patience(self) -> int:
        return self.starts.patience

    @property
    def min_cost(self) -> float:
        return self.starts.min_cost

    @property
    def early_lower(self) -> Array | None:
        return self.starts.early_lower

    def candidates(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterable[Array]:
        return [self.x] if draw.turn == 0 and draw.parent is None else self.starts.candidates(draw, rng, tick)
