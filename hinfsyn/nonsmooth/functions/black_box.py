"""Downshifted tangents, after Gabarrou, Alazard and Noll: a model for a function known only through an oracle.

A tangent to a nonconvex function may pass above the value at the centre, so it is shifted down until it passes below,
and the further the more distant its origin. Old tangents are recycled at a new centre in the same way.

The paper shifts by c‖d‖² with a small fixed c. With too small a c, distant tangents make a point look critical that is
not, so c is raised here to cover the concavity that the samples themselves show.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.functions.function import ROUNDING, Frame, Function, Sample, capacity, read_hessian, read_sample

# The shift allows for this multiple of the concavity seen, and the concavity for this multiple of rounding.
SAFETY = 2.0
# Samples closer to each other than this share of their squared distance from the centre cannot be told apart.
RESOLUTION = 1e-10


class BlackBox(Function):
    """`fun(x)` gives a value and a subgradient. A plane's label is the sample it came from: (y, f(y), g(y))."""

    def __init__(self, fun: Callable[[Array], Any], hess: Callable[[Array], Any] | None = None) -> None:
        self.fun, self.hess = fun, hess

    def sample(self, x: Array) -> Sample:
        return read_sample(x, self.fun(x.copy()))

    def planes(self, centre: Sample, old: Planes | None, frame: Frame) -> Planes:
        labels = label(centre)
        if old is not None:
            labels = np.vstack([labels, old.labels[:, : labels.shape[1]]])
        planes = downshifted(labels, centre.x, frame)
        return planes[np.append(0, 1 + np.argsort(-planes.values[1:])[: capacity(len(centre.x))])]

    def cut(self, centre: Sample, trial: Sample, frame: Frame) -> Planes:
        return downshifted(np.vstack([label(centre), label(trial)]), centre.x, frame)[1:]

    def weighted_hessian(self, planes: Planes, weights: Array, point: Sample) -> Array:
        size = len(point.x)
        hessians = (read_hessian(self.hess(y.copy()), size) for y in planes.labels[:, :size])
        return sum(
            (weight * hessian for weight, hessian in zip(weights, hessians, strict=True)), np.zeros((size, size))
        )

    def hessian(self, point: Sample) -> Array:
        return read_hessian(self.hess(point.x.copy()), len(point.x))


def label(sample: Sample) -> Array:
    return np.concatenate([sample.x, [sample.value], sample.gradient])[None]


def unpack(labels: Array, size: int) -> tuple[Array, Array, Array]:
    """Return the points, values and subgradients in some labels."""
    return labels[:, :size], labels[:, size], labels[:, size + 1 : 2 * size + 1]


def downshifted(labels: Array, x: Array, frame: Frame) -> Planes:
    """Return the tangents to f − ½ dᵀQd at the labelled samples, shifted down, as planes at x."""
    points, values, slopes = unpack(labels, len(x))
    steps = points - x
    noise = ROUNDING * (np.abs(values) + _dots(np.abs(slopes), np.abs(points)))
    if frame.Q is not None:
        bends = steps @ frame.Q
        values, slopes = values - _dots(bends, steps) / 2, slopes - bends
    at_centre = values - _dots(slopes, steps)
    # excess[i, j] is how far the tangent from sample j passes above sample i, which shows f to be that concave.
    excess = at_centre + steps @ slopes.T - values[:, None] - SAFETY * (noise + noise[:, None])
    products = steps @ frame.metric @ steps.T
    squares = products.diagonal()
    distances = (squares + squares[:, None]) * (1 + RESOLUTION) - 2 * products
    concavity = 2 * np.divide(excess, distances, out=np.zeros_like(excess), where=distances > 0).max()
    shift = max(frame.shift, SAFETY * concavity)
    return Planes.of(np.minimum(at_centre, frame.ceiling) - shift * squares / 2, slopes, labels)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)
