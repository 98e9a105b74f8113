"""The progress function, which turns an objective and a constraint into one function to decrease."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.model import Linearisation, Point
from hinfsyn.nonsmooth.bundle.planes import Planes


@dataclass(frozen=True, eq=False, slots=True)
class ProgressFunction:
    """F(y, x) = max{f(y) − f(x) − μ c(x)₊, ν (c(y) − c(x)₊)}, after Gabarrou, Alazard and Noll.

    F(x, x) = 0, and a y with F < 0 is less infeasible than x, or feasible with a smaller f. The penalty μ says how
    much f may rise while the violation falls. The paper has ν = 1; a weight ν well above the constraint's multiplier
    brings the iterates to an active constraint in fewer steps.

    Each part of F is (value − offset)·factor, with `offsets` and `factors` indexed by the kind of plane.
    """

    offsets: Array
    factors: Array

    @classmethod
    def at(cls, centre: Point, local: Linearisation, penalty: float, weight: float) -> "ProgressFunction":
        violation = max(centre.constraint, 0.0)
        allowance = penalty * weight * violation * local.unit / local.constraint_unit
        offsets = np.array([centre.value + allowance, violation, 0.0])
        return cls(offsets, np.array([1 / local.unit, weight / local.constraint_unit, 1.0]))

    def __call__(self, point: Point) -> float:
        parts = (
            (point.value - self.offsets[0]) * self.factors[0],
            (point.constraint - self.offsets[1]) * self.factors[1],
        )
        return float(max(parts))

    def values(self, planes: Planes) -> Array:
        """Return the planes' values as planes of F. Domain constraints are unchanged."""
        return (planes.values - self.offsets[planes.kinds]) * self.factors[planes.kinds]

    def slopes(self, planes: Planes) -> Array:
        return planes.slopes * self.factors[planes.kinds][:, None]
