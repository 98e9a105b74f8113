"""What the bundle loop asks of the function that it minimises."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import Planes


class Point(Protocol):
    """The function at x. A model may keep anything else in it that its planes need."""

    @property
    def x(self) -> Array: ...

    @property
    def value(self) -> float:
        """The objective, or ∞ outside its domain."""

    @property
    def constraint(self) -> float:
        """At most 0 where x is feasible, and −∞ where there is no constraint."""


PointT = TypeVar("PointT", bound=Point)


@dataclass(frozen=True, eq=False, slots=True)
class Linearisation:
    """The first working model at a centre.

    Attributes
    ----------
    planes
        At least one exactness plane (one that touches the function at the centre) each for the objective and the
        constraint. Then any others: of pieces that may soon be active, or recycled from the previous centre.
    metric
        M, positive definite, in the proximity term ½ τ dᵀ M d. None is the identity.
    unit, constraint_unit
        The loop divides the objective and the constraint by these. τ, Q and the tolerance refer to the quotients.
    """

    planes: Planes
    metric: Array | None = None
    unit: float = 1.0
    constraint_unit: float = 1.0


class Model(ABC, Generic[PointT]):
    """A function together with a convex first-order model φ(·, centre) of it, seen through planes."""

    #: Lower and upper bounds on x, which every trial keeps exactly.
    bounds: tuple[Array, Array] | None = None

    @abstractmethod
    def evaluate(self, x: Array, centre: PointT | None = None, accuracy: float = 0.0) -> PointT:
        """Evaluate at x. `centre` is a point nearby. The value may be in error by `accuracy`·`Linearisation.unit`."""

    @abstractmethod
    def linearise(self, centre: PointT, previous: PointT | None = None, bundle: Planes | None = None) -> Linearisation:
        """Return the first planes at a new centre. `bundle`, the last model at `previous`, may be recycled."""

    @abstractmethod
    def cut(self, centre: PointT, trial: PointT, curvature: Array) -> Planes:
        """Return planes at the centre that touch φ at a failed trial. There may be none outside the domain.

        `curvature` is the loop's second-order term Q, for models that take it out of their tangents.
        """

    def correct(self, centre: PointT, trial: PointT) -> Planes | None:
        """Return domain constraints for the next trial alone, or None: the second-order correction.

        A trial can satisfy the linearised edge of the domain and still cross the curved edge. The constraints returned
        are shifted to make up for that curvature.
        """
        return None

    def follow(self, planes: Planes, centre: PointT, point: PointT) -> Planes:
        """Return the planes that the same smooth pieces have at another point, with NaN where a piece is lost.

        Only the secant updates of Q call this. By default no piece can be followed, so all are NaN.
        """
        return replace(planes, values=planes.values * np.nan, slopes=planes.slopes * np.nan)
