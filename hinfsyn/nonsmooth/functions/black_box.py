"""Downshifted tangents, after Gabarrou, Alazard and Noll: a model for a function known only through an oracle.

The tangent m to a nonconvex f at a point y may pass above f at the centre x. It is therefore shifted down by
[m(x) − f(x)]₊ + c‖d‖², where d = y − x. Old tangents are recycled at a new centre in the same way.

The paper keeps c small and fixed. With too small a c, distant tangents make a point look critical that is
not, so c is raised here to cover the concavity that the samples themselves show.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.functions.function import ROUNDING, Frame, Function, Sample, capacity, read_hessian, read_sample

# Safety factor, used twice: the downshift covers SAFETY times the observed concavity, and a tangent shows concavity
# only where it passes above a sample by more than SAFETY times the rounding error.
SAFETY = 2.0
# ‖yᵢ − yⱼ‖² is increased by RESOLUTION·(‖yᵢ − x‖² + ‖yⱼ − x‖²): samples closer than that cannot be told apart.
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
        Q_steps = steps @ frame.Q
        values, slopes = values - _dots(Q_steps, steps) / 2, slopes - Q_steps
    at_centre = values - _dots(slopes, steps)
    # excess[i, j] = mⱼ(yᵢ) − f(yᵢ), less rounding, for the tangent mⱼ at yⱼ. Where it is positive, f has a negative
    # curvature of at least 2·excess/‖yᵢ − yⱼ‖².
    excess = at_centre + steps @ slopes.T - values[:, None] - SAFETY * (noise + noise[:, None])
    products = steps @ frame.metric @ steps.T
    squares = products.diagonal()
    squared_distances = (squares + squares[:, None]) * (1 + RESOLUTION) - 2 * products
    concavity = 2 * np.divide(excess, squared_distances, out=np.zeros_like(excess), where=squared_distances > 0).max()
    shift = max(frame.shift, SAFETY * concavity)
    return Planes.of(np.minimum(at_centre, frame.ceiling) - shift * squares / 2, slopes, labels)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)
