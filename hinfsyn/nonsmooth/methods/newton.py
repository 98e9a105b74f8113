"""The k-bundle Newton method of Lewis and Wylie: the local phase.

The bundle holds k points, ideally one on each smooth piece that meets at the minimiser. A step minimises a weighted
sum of their quadratic models on the subspace where their linear models agree. The new point replaces the one whose
loss leaves the shortest vector, Θ, in the convex hull of the gradients.

On a maximum of smooth functions, near its minimiser, this is the paper's iteration. The safeguards marked below act
further away, and where infinitely many pieces meet, as for a multiple eigenvalue.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr, solve_triangular

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.methods.criticality import shortest_vector

# Gradients count as affinely dependent below this ratio of singular values: the paper's σ.
DEPENDENCE = 1e-11
# Number of bundle sizes k to try, taken from the largest gaps in the singular values of the gradients.
SIZES_TRIED = 3
# The gap σᵢ/σᵢ₊₁ assumed after the last singular value, which has no successor: a moderate one.
LAST_GAP = 10.0
# Try k = 1 first where max‖g‖ ≥ SMOOTH_SHRINKAGE·min‖g‖: the gradients are vanishing, as at a smooth minimum.
SMOOTH_SHRINKAGE = 100.0
# Stop after IDLE_SWEEPS·k steps without progress. A sweep of about k steps renews every point of the bundle.
IDLE_SWEEPS = 3
# Progress is a lower f, or Θ or the bundle's diameter falling below SHRINKAGE times its last record.
SHRINKAGE = 0.5
# A unit eigenvector v of a Hessian lies across the kink if ‖Uᵀv‖² < ACROSS, where U spans the active subspace.
ACROSS = 0.1


@dataclass(frozen=True, eq=False)
class Jet:
    """The value, gradient and Hessian at a point where f is twice differentiable."""

    x: Array
    value: float
    gradient: Array
    hessian: Array

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.hessian)


def first_bundles(gradients: Array, size: int | None = None) -> list[Array]:
    """Return choices of rows for the first bundle, the likeliest first, from gradients taken near a minimiser.

    k is one more than the dimension of the subdifferential, which shows as a gap in the singular values of the
    centred gradients. Pivoted QR then picks k rows that are robustly affinely independent. `size` fixes k.
    """
    left, spread, _ = np.linalg.svd(gradients - gradients.mean(axis=0), full_matrices=False)
    spread, lengths = spread[spread > DEPENDENCE * np.abs(gradients).max()], np.linalg.norm(gradients, axis=1)
    if size is not None:
        sizes = [min(size, len(spread) + 1)]
    else:
        gaps = spread / np.append(spread[1:], spread[-1:] / LAST_GAP)
        sizes = [int(i) + 2 for i in np.argsort(-gaps)[:SIZES_TRIED] if gaps[i] ** 2 >= gaps.max()]
        sizes = [1, *sizes] if SMOOTH_SHRINKAGE * lengths.min() <= lengths.max() else [*sizes, 1]
    ones = np.full(len(gradients), len(gradients) ** -0.5)
    return [
        qr(np.vstack([ones, left[:, : k - 1].T]), mode="r", pivoting=True)[1][:k] if k > 1 else lengths.argsort()[:1]
        for k in sizes
    ]


def newton_steps(
    oracle: Callable[[Array], Jet | None], bundle: Sequence[Jet], *, convex: bool = False
) -> Iterator[list[Jet]]:
    """Yield the bundle after each step, until it degenerates or stops improving. The caller sets any other limit.

    This is the paper's Algorithm 7.1, or 2.2 if `convex`. The oracle returns None where f has no jet. The first
    bundle may also be the jets of different pieces at one point.
    """
    bundle, idle, newest = list(bundle), 0, -1
    weights, measure = shortest_vector(np.array([jet.gradient for jet in bundle]))
    records = np.array([min(jet.value for jet in bundle), SHRINKAGE * measure, SHRINKAGE * _diameter(bundle)])
    while idle < IDLE_SWEEPS * len(bundle):
        weak_convexity = 0.0 if convex else max(0.0, *(-jet.spectrum[0][0] for jet in bundle))
        x = newton_point(bundle, weights, weak_convexity)
        new = None if x is None or any(np.array_equal(x, jet.x) for jet in bundle) else oracle(x)
        if new is None:
            return
        gradients = np.array([jet.gradient for jet in bundle])
        exchanges = [shortest_vector(np.where(row[:, None], new.gradient, gradients)) for row in np.eye(len(bundle))]
        leaving = int(np.argmin([exchange[1] for exchange in exchanges]))
        # Safeguard: replacing the newest point again and again would freeze all the others.
        newest = _stalest(bundle, new) if leaving == newest else leaving
        bundle[newest], (weights, measure) = new, exchanges[newest]
        reached = np.array([new.value, measure, _diameter(bundle)])
        idle = 0 if (reached < records).any() else idle + 1
        records = np.where(reached < records, reached * [1, SHRINKAGE, SHRINKAGE], records)
        yield list(bundle)


def newton_point(bundle: Sequence[Jet], weights: Array, weak_convexity: float) -> Array | None:
    """Solve the reduced system, in which only Hessians projected on the active subspace U enter.

    None means that the gradients are affinely dependent.
    """
    origin, diameter = min(bundle, key=lambda jet: jet.value), _diameter(bundle)
    offsets = np.array([jet.x for jet in bundle]) - origin.x
    gradients, count = np.array([jet.gradient for jet in bundle]), len(bundle) - 1
    # The linear models are those of f + ½η‖x − origin‖², which is convex.
    slopes = gradients + weak_convexity * offsets
    levels = np.array([jet.value - origin.value for jet in bundle])
    levels = levels - np.einsum("ij,ij->i", gradients + weak_convexity / 2 * offsets, offsets)
    basis, triangle = np.linalg.qr((slopes[1:] - slopes[0]).T, mode="complete")
    pivots = np.abs(triangle.diagonal())
    if count > len(basis) or (count and pivots.min() <= DEPENDENCE * pivots.max()):
        return None
    V, U = basis[:, :count], basis[:, count:]
    step = V @ solve_triangular(triangle[:count], levels[0] - levels[1:], trans="T", check_finite=False)
    kink = np.linalg.norm(np.ptp(gradients, axis=0)) / diameter if diameter else np.inf
    projected = np.array([_projected_hessian(jet, U, kink) for jet in bundle])
    pull = weights @ (np.einsum("sij,sj->si", projected, offsets @ U) - gradients @ U)
    curvatures, axes = np.linalg.eigh(np.tensordot(weights, projected, 1))
    # Along a direction without curvature, such as a redundant parameter, the point stays where it is.
    curved = np.abs(curvatures) > DEPENDENCE * np.abs(curvatures).max(initial=0.0)
    axes, curvatures = axes[:, curved], curvatures[curved]
    # Safeguard: mixed signs mean that the weights are still wrong, so the step only visits another piece. One sign
    # will do, since on a sum of absolute values the weights are fixed only up to a factor of either sign.
    if (curvatures > 0).all() or (curvatures < 0).all():
        step = step + U @ (axes @ (pull @ axes / curvatures))
    # Safeguard: limit the step to the bundle's diameter, since the points say little about f further away.
    if 0 < diameter < np.linalg.norm(step):
        step = step * (diameter / np.linalg.norm(step))
    return origin.x + step if np.isfinite(step).all() else None


def _projected_hessian(jet: Jet, U: Array, kink: float) -> Array:
    """Return UᵀHU without the curvatures across the kink that exceed `kink`.

    Safeguard: those are the kink itself, seen from close by, and the least error in U would let them swamp the rest.
    """
    curvatures, axes = jet.spectrum[0], U.T @ jet.spectrum[1]
    is_kink = (curvatures > kink) & ((axes * axes).sum(axis=0) < ACROSS)
    return (axes * np.where(is_kink, 0.0, curvatures)) @ axes.T


def _stalest(bundle: Sequence[Jet], new: Jet) -> int:
    """Return the index of a distant point whose gradient the new one can stand in for."""
    differences = np.array([jet.gradient for jet in bundle[1:]]).reshape(-1, len(new.x)) - bundle[0].gradient
    coordinates = np.linalg.lstsq(differences.T, new.gradient - bundle[0].gradient)[0]
    squares = [np.sum((jet.x - new.x) ** 2) for jet in bundle]
    return int(np.argmax(np.abs(np.append(1 - coordinates.sum(), coordinates)) * squares))


def _diameter(bundle: Sequence[Jet]) -> float:
    """Return the diagonal of the box around the points."""
    return float(np.linalg.norm(np.ptp([jet.x for jet in bundle], axis=0)))
