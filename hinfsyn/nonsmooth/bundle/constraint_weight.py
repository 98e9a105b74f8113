"""The weight ν of the constraint in the progress function, which follows the constraint's Lagrange multiplier λ.

A step closes the share ν/(ν + λ) of the gap to an active constraint, so the papers' ν = 1 is slow where λ is large.
The tangent program's multipliers estimate λ/ν: it is their sum on the constraint over their sum on the objective.
"""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.model import Point
from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, OBJECTIVE
from hinfsyn.nonsmooth.bundle.tangent import Step

# ν aims at 4λ, so that a step closes four fifths of the gap to the constraint.
WEIGHT_MARGIN = 4.0
# Outside this range of ν, rounding in one branch of the progress function would swamp the other.
WEIGHT_RANGE = (1e-2, 1e8)
# Where λ > 100ν, a small predicted decrease says nothing of the objective, and ν is raised a hundredfold at once.
HIDING_RATIO = 100


def adapt_weight(centre: Point, step: Step, method: Method, memory: Memory) -> None:
    """After a serious step to `centre`, move ν towards its aim, by a factor of 2 at most."""
    if not (method.adapt_weight and centre.constraint > -np.inf):
        return
    shares = _shares(step)
    if shares[OBJECTIVE] > 0 and shares[CONSTRAINT] > 0:
        factor = np.clip(WEIGHT_MARGIN * shares[CONSTRAINT] / shares[OBJECTIVE], 0.5, 2.0)
        memory.weight = float(np.clip(memory.weight * factor, *WEIGHT_RANGE))


def raise_weight(centre: Point, step: Step, method: Method, memory: Memory) -> bool:
    """Raise ν where a flat, nearly active constraint makes a feasible centre look critical. Return whether it rose."""
    if not (method.adapt_weight and centre.constraint <= 0):
        return False
    shares = _shares(step)
    hidden = shares[OBJECTIVE] < shares[CONSTRAINT] / HIDING_RATIO and memory.weight < WEIGHT_RANGE[1]
    memory.weight *= HIDING_RATIO if hidden else 1
    return bool(hidden)


def _shares(step: Step) -> Array:
    """Return the sum of the multipliers for each kind of plane."""
    return np.bincount(step.planes.kinds, step.multipliers, minlength=2)
