"""The interface between a requirement and the search."""

from abc import ABC, abstractmethod
from typing import Protocol, Self

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.peaks import NO_HINTS

# The columns of labels by which an evaluation recognises its own planes, such as a peak's frequency and rank.
LABELS = 3
# The `cost` of a criterion that does little beyond reading its closed loop, in nominal seconds.
BASE_COST = 8e-4


class Evaluation(ABC):
    """A criterion at one x: a value that is not negative, and its planes."""

    value: float
    #: Where the value is reached, in rad/s; NaN where no frequency stands out.
    frequency: float = np.nan
    #: Whatever helps to evaluate the same criterion at a point nearby.
    hints: Array = NO_HINTS

    @abstractmethod
    def planes(self, level: float) -> Planes:
        """Return an exactness plane, and those of the pieces that could soon reach `level`."""

    @abstractmethod
    def cut(self, trial: Self, level: float) -> Planes:
        """Return planes here for the pieces that are above `level` at a failed trial."""

    @abstractmethod
    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        """Return the weighted sum of the Hessians here of the pieces that had these labels at a point nearby.

        Pieces nearer to each other than `smoothing` are treated as if they were that far apart.
        """

    @abstractmethod
    def metric(self) -> Array:
        """Return M ⪰ 0 such that √(dᵀMd), in the value's units, measures how much a step d changes the loop."""

    def certified(self) -> Self:
        """Return an evaluation that has missed nothing. Only a scan of frequencies can miss anything."""
        return self


class Criterion(Protocol):
    """One number to keep small, a function of one closed loop. It must survive pickling."""

    @property
    def lft(self) -> LFT: ...

    @property
    def cost(self) -> float:
        """The nominal seconds that it adds to a trial, once the loop is closed: a formula, fitted to timings."""

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> Evaluation:
        """Evaluate it to a relative `accuracy`. May raise `numpy.linalg.LinAlgError`."""

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        """Return the value and its frequency by the most careful method: these are what a result reports."""


def no_planes(size: int) -> Planes:
    return Planes.of(np.empty(0), np.empty((0, size)), np.empty((0, LABELS)))
