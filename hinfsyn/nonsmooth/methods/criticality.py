"""Measures of criticality from samples alone, for the methods that keep no working model."""

from collections.abc import Sequence

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.qp import proximal_step, simplex_qp
from hinfsyn.nonsmooth.functions.black_box import downshifted, label
from hinfsyn.nonsmooth.functions.function import Frame, Sample
from hinfsyn.nonsmooth.functions.oracle import Oracle


def is_critical(oracle: Oracle, samples: Sequence[Sample], tol: float) -> bool:
    """Whether the samples' tangents leave only a negligible decrease near the best point."""
    return _tangent_program(oracle, [oracle.best.samples[0], *samples], tol)[1] <= 1


def strongly_active(oracle: Oracle, samples: Sequence[Sample], tol: float) -> list[Sample]:
    """Return the samples whose tangents together bound the decrease near the best point."""
    weights = _tangent_program(oracle, samples, tol)[0]
    return [sample for sample, weight in zip(samples, weights, strict=True) if weight > 0]


def _tangent_program(oracle: Oracle, samples: Sequence[Sample], tol: float) -> tuple[Array, float]:
    """Return the multipliers of a tangent program at the best point, and its decrease over `oracle.negligible(tol)`.

    τ is chosen for steps of √tol·`oracle.length`: over that distance from a minimum, a smooth f varies by about tol.
    """
    best, tiny = oracle.best, float(np.finfo(float).eps)
    negligible = oracle.negligible(tol) or tiny * oracle.first_slope * oracle.length
    proximity = negligible / (max(tol, tiny) * oracle.length**2)
    labels = np.vstack([label(sample) for sample in samples])
    planes = downshifted(labels, best.x, Frame(None, np.eye(len(best.x)), proximity, best.value))
    values, slopes = planes.values - best.value, planes.slopes / np.sqrt(proximity)
    solution = proximal_step(values, slopes, np.zeros(len(planes), bool))
    weights = shortest_vector(slopes)[0] if solution is None else solution[1]
    # The dual value bounds the decrease, however roughly the program was solved.
    return weights, float(np.sum((weights @ slopes) ** 2) / 2 - weights @ values) / negligible


def shortest_vector(gradients: Array) -> tuple[Array, float]:
    """Return the weights of the shortest vector in the convex hull of the rows, and its length Θ (∞ on failure)."""
    scale = np.abs(gradients).max() or 1.0
    scaled = gradients / scale
    # Adding a constant changes nothing on the simplex, but keeps the program well conditioned as Θ vanishes.
    weights = simplex_qp(scaled @ scaled.T + 1, np.zeros(len(scaled)))
    if weights is None:
        return np.full(len(scaled), 1 / len(scaled)), np.inf
    return weights, float(scale * np.linalg.norm(weights @ scaled))
