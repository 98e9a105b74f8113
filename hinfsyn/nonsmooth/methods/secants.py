"""Secant updates beyond the loop's own: SR1 for Q, and a metric for functions whose pieces cannot be followed."""

import numpy as np
from scipy.linalg import LinAlgError, eigh

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import Move, secant
from hinfsyn.nonsmooth.bundle.model import Model, PointT

# SR1 adds rrᵀ/rᵀs for the step s and the residual r = y − Qs. It is skipped where |rᵀs| ≤ LEAST_COSINE·‖r‖‖s‖, since it
# would be huge.
LEAST_COSINE = 1e-4
# Q is clipped so that Q ⪰ −MAX_NEGATIVE_CURVATURE·τM. A spurious negative eigenvalue, which steps along other
# directions never correct, would otherwise hold τ up for good. Below ½, Q + τM stays positive when τ is halved.
MAX_NEGATIVE_CURVATURE = 0.4
# One update changes the curvature sᵀMs by at most a factor METRIC_CHANGE. Across a kink the secant sᵀy is unbounded.
METRIC_CHANGE = 4.0
# RIDGE·diag(M) is added to the metric M, so that rounding leaves it positive definite.
RIDGE = 1e-14


def sr1(Q: Array | None, model: Model[PointT], old: PointT, new: PointT, move: Move) -> Array | None:
    """The symmetric rank-one update through the multipliers. Q may be indefinite, but Q + τM stays positive."""
    s = new.x - old.x
    residual = secant(model, old, new, move) - (0 if Q is None else Q @ s)
    along = residual @ s
    if LEAST_COSINE * np.linalg.norm(residual) * np.linalg.norm(s) < abs(along) < np.inf:
        Q = np.outer(residual / along, residual) + (0 if Q is None else Q)
    if Q is None:
        return None
    try:
        curvatures, axes = eigh(Q, move.metric)
    except (LinAlgError, ValueError):
        return None
    images = move.metric @ axes
    return Q + (images * np.maximum(-MAX_NEGATIVE_CURVATURE - curvatures, 0)) @ images.T


def learn_metric(metric: Array, s: Array, y: Array) -> Array:
    """Return the BFGS update for a step s over which the subgradient changed by y, damped in both directions."""
    image = metric @ s
    modelled, observed = s @ image, s @ y
    if not 0 < modelled < np.inf:
        return metric
    if observed > METRIC_CHANGE * modelled:
        y = y * (METRIC_CHANGE * modelled / observed)
    elif observed < modelled / METRIC_CHANGE:
        y = image + (y - image) * ((1 - 1 / METRIC_CHANGE) * modelled / (modelled - observed))
    updated = metric + np.outer(y / (s @ y), y) - np.outer(image / modelled, image)
    return (updated + updated.T) / 2 + RIDGE * np.diag(updated.diagonal()) if np.isfinite(updated).all() else metric
