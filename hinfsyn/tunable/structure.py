"""The map from the tuned vector x to the static gain K(x) that closes an augmented plant."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from hinfsyn._typing import Array


class Structure(Protocol):
    """x ↦ K(x). Only the entries K[rows[i], columns[i]] depend on x."""

    @property
    def rows(self) -> Array: ...

    @property
    def columns(self) -> Array: ...

    def gain(self, x: Array) -> Array:
        """Return K(x). Where it is undefined, some entries are NaN or infinite."""

    def jacobian(self, x: Array) -> Array | None:
        """Return ∂K[rows[i], columns[i]]/∂x[j] at [i, j], or None where x is those entries themselves."""

    def second_derivatives(self, x: Array) -> tuple[Array, Array, Array] | None:
        """Return i and j for the entries of the Jacobian that vary, with their gradients as rows; None if none do."""


@dataclass(frozen=True, eq=False)
class FreeGain:
    """Every entry of K is tuned: x is K, row by row."""

    shape: tuple[int, int]
    rows: Array = field(init=False)
    columns: Array = field(init=False)

    def __post_init__(self) -> None:
        rows, columns = np.indices(self.shape).reshape(2, -1)
        object.__setattr__(self, "rows", rows)
        object.__setattr__(self, "columns", columns)

    def gain(self, x: Array) -> Array:
        return x.reshape(self.shape)

    def jacobian(self, x: Array) -> None:
        return None

    def second_derivatives(self, x: Array) -> None:
        return None
