"""Secant updates beyond the loop's own: SR1 for Q, and a metric for functions whose pieces cannot be followed."""

import numpy as np
from scipy.linalg import LinAlgError, eigh

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import Move, secant
from hinfsyn.nonsmooth.bundle.model import Model, PointT

# SR1 skips an update whose residual is nearer than this cosine to a right angle with the step: it would be huge.
LEAST_COSINE = 1e-4
# Negative curvature is cut at this share of τM. A spurious negative eigenvalue, which steps along other directions
# never correct, would otherwise hold τ up for good; below one half, τ can still be halved.
NEGATIVE_SHARE = 0.4
# One secant may change the metric along its step by this factor at most. Across a kink it would ask for any amount.
METRIC_CHANGE = 4.0
# Added to the metric's diagonal, relative to it, so that rounding leaves it positive definite.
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
    return Q + (images * np.maximum(-NEGATIVE_SHARE - curvatures, 0)) @ images.T


def learn_metric(metric: Array, s: Array, y: Array) -> Array:
    """Return the BFGS update for a step s over which the subgradient changed by y, damped in both directions."""
    image = metric @ s
    believed, seen = s @ image, s @ y
    if not 0 < believed < np.inf:
        return metric
    if seen > METRIC_CHANGE * believed:
        y = y * (METRIC_CHANGE * believed / seen)
    elif seen < believed / METRIC_CHANGE:
        y = image + (y - image) * ((1 - 1 / METRIC_CHANGE) * believed / (believed - seen))
    updated = metric + np.outer(y / (s @ y), y) - np.outer(image / believed, image)
    return (updated + updated.T) / 2 + RIDGE * np.diag(updated.diagonal()) if np.isfinite(updated).all() else metric
