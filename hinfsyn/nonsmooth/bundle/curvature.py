"""The second-order term Q of the working model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.model import Model, PointT
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step

# Powell's rule: for a step s, the gradient change y is blended with Qs until sᵀy ≥ DAMPING·sᵀQs, so Q stays positive
# definite.
DAMPING = 0.2


@dataclass(frozen=True, eq=False, slots=True)
class Move:
    """A serious step, with all that an update of Q may use. `metric` is τM, the proximity term's matrix."""

    step: Step
    progress: ProgressFunction
    metric: Array


class Curvature(Protocol):
    """A rule for Q. It holds no state: the loop keeps the matrix, starting from None, which means zero."""

    def __call__(self, Q: Array | None, model: Model[PointT], old: PointT, new: PointT, move: Move) -> Array | None: ...


def secant(model: Model[PointT], old: PointT, new: PointT, move: Move) -> Array:
    """Return the change of Σ λᵢ∇fᵢ over a step, for the pieces fᵢ and multipliers λ of its tangent program."""
    active = np.flatnonzero(move.step.multipliers)
    before = move.step.planes[active]
    change = model.follow(before, old, new).slopes - before.slopes
    weights = move.step.multipliers[active] * move.progress.factors[before.kinds]
    found = np.isfinite(change).all(axis=1)
    return weights[found] @ change[found]


def no_curvature(Q: Array | None, model: Model[PointT], old: PointT, new: PointT, move: Move) -> None:
    """Q = 0: the first-order method."""
    return None


def damped_bfgs(Q: Array | None, model: Model[PointT], old: PointT, new: PointT, move: Move) -> Array | None:
    """Powell's damped BFGS update through the multipliers, which keeps Q positive definite."""
    s, y = new.x - old.x, secant(model, old, new, move)
    Q = move.metric if Q is None else Q
    Qs = Q @ s
    sQs, sy = s @ Qs, s @ y
    if not 0 < sQs < np.inf:
        return Q
    if sy < DAMPING * sQs:
        theta = (1 - DAMPING) * sQs / (sQs - sy)
        y, sy = theta * y + (1 - theta) * Qs, DAMPING * sQs
    updated = Q + (y / sy)[:, None] * y - (Qs / sQs)[:, None] * Qs
    return updated if np.isfinite(updated.sum()) else Q
