"""The worst block-diagonal Δ with σ₁ ≤ 1 for complex matrices M, by the power iteration for a lower bound on μ.

Write (q, z) = M (p, w) and p = Δ q. At a local maximum each block has rank one, Δⱼ = yⱼ qⱼᴴ/(|yⱼ||qⱼ|), where y is the
gradient with respect to p. The iteration alternates products with M and Mᴴ, and realigns the blocks after each. Its
values are attained by the Δ returned, whether or not it has converged. Every function takes a stack of matrices.
"""

from collections.abc import Sequence

import numpy as np

from hinfsyn._typing import Array

# The iteration is judged, by an exact evaluation of its Δ, after every round of this many steps.
STEPS_PER_ROUND = 4
# The most rounds. The slow case is a loop at the edge of instability, where the rate of convergence tends to 1.
MAX_ROUNDS = 25
# The number of starts with several blocks or signals, where there can be several local maxima.
STARTS = 3
# Keeps a direction defined where a signal is exactly zero. Its square is still a normal number.
TINY = 1e-140

Shapes = Sequence[tuple[int, int]]


class _Blocks:
    """The partition of M's inputs, or of its outputs, among the blocks."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self._members = np.eye(len(sizes))[self.owner]

    def sizes(self, vectors: Array) -> Array:
        """Return the norm of each block of each row."""
        return np.sqrt(np.square(abs(vectors)) @ self._members)

    def split(self, vectors: Array, fallback: Array) -> tuple[Array, Array]:
        """Return the blocks' norms, and the rows with every block of norm 1. A zero block follows `fallback`."""
        vectors = vectors + TINY * fallback
        sizes = self.sizes(vectors)
        return sizes, vectors / sizes[:, self.owner]


def worst_gain(M: Array, shapes: Shapes, tolerance: float) -> tuple[Array, Array]:
    """Return the largest σ₁ from w to z that is found, and its Δ. `shapes` are the blocks' (outputs, inputs)."""
    p, q = np.sum(shapes, axis=0)
    return _iterate(M, shapes, (M.shape[2] - p, M.shape[1] - q), tolerance)


def mu_lower(M: Array, shapes: Shapes, tolerance: float) -> tuple[Array, Array]:
    """Return the largest spectral radius β of MΔ that is found, and its Δ, turned so that β is an eigenvalue."""
    if len(shapes) == 1:
        left, sizes, right = np.linalg.svd(M)
        return sizes[:, 0], (left[:, :, :1] @ right[:, :1]).conj().mT
    radii, Delta = _iterate(M, shapes, None, tolerance)
    roots = np.linalg.eigvals(M @ Delta)
    largest = np.take_along_axis(roots, abs(roots).argmax(axis=1)[:, None], axis=1)
    return radii, Delta * np.exp(-1j * np.angle(largest))[:, :, None]


def gain_sensitivity(M: Array, Delta: Array) -> tuple[Array, Array, Array]:
    """Return σ₁ from w to z under Δ, and vectors such that it changes by Re(leftᴴ·dM·right)."""
    p, q = Delta.shape[1:]
    around = Delta @ np.linalg.inv(np.eye(q) - M[:, :q, :p] @ Delta)
    to_p, from_q = around @ M[:, :q, p:], M[:, q:, :p] @ around
    U, sizes, V = np.linalg.svd(M[:, q:, p:] + M[:, q:, :p] @ to_p, full_matrices=False)
    u, v = U[:, :, :1], V[:, :1].conj().mT
    return sizes[:, 0], np.hstack([from_q.conj().mT @ u, u])[:, :, 0], np.hstack([to_p @ v, v])[:, :, 0]


def mu_sensitivity(M: Array, Delta: Array, radii: Array) -> tuple[Array, Array]:
    """Return vectors such that the eigenvalue β of MΔ changes by Re(leftᴴ·dM·right)."""
    U, _, V = np.linalg.svd(M @ Delta - radii[:, None, None] * np.eye(M.shape[1]))
    left, vector = U[:, :, -1], V[:, -1].conj()
    return left, _times(Delta, vector) / (np.vecdot(left, vector)[:, None] + TINY)


def _iterate(M: Array, shapes: Shapes, performance: tuple[int, int] | None, tolerance: float) -> tuple[Array, Array]:
    """Run the iteration from each start, until no value near the largest of the stack rises by `tolerance`."""
    p, q = np.sum(shapes, axis=0)
    inputs, outputs = (_Blocks(sizes) for sizes in zip(*shapes, *([performance] if performance else []), strict=True))
    diagonal = inputs.owner[:p, None] == outputs.owner[:q]
    count, starts = len(M), 1 if max(M.shape[1:]) <= 2 and performance else STARTS
    M = np.tile(M, (starts, 1, 1))
    adjoint, random = M.conj().mT, np.random.default_rng(0)
    # The right vector (p, w) is a·a_size, block by block, and the left one is b·b_size.
    a, b = (
        np.repeat(side.split(random.normal(size=(starts, len(side.owner), 2)) @ [1, 1j], np.ones(1))[1], count, axis=0)
        for side in (inputs, outputs)
    )
    a_size = np.ones((len(M), len(shapes) + bool(performance)))
    a_size[:, : len(shapes)] = not performance
    best, worst = np.full(len(M), -1.0), np.zeros((len(M), p, q), complex)
    b_size = a_size
    for _ in range(MAX_ROUNDS):
        for _ in range(STEPS_PER_ROUND):
            a_size, b = outputs.split(_times(M, a * a_size[:, inputs.owner]), b)
            b_size, a = inputs.split(_times(adjoint, b * b_size[:, outputs.owner]), a)
            for size in (a_size, b_size):
                if performance:
                    size[:, -1] = 1.0
                else:
                    size /= size.max(axis=1, keepdims=True)
        Delta = a[:, :p, None] * b[:, None, :q].conj() * diagonal
        if performance:
            values, left, right = gain_sensitivity(M, Delta)
            a_size, b_size = inputs.sizes(right), outputs.sizes(left)
        else:
            values = abs(np.linalg.eigvals(M @ Delta)).max(axis=1)
        rises, better = values - best, values > best
        best[better], worst[better] = values[better], Delta[better]
        # A value may be left unconverged by a hundredth of its distance from the largest.
        if not (rises > tolerance * best.max() + 1e-2 * (best.max() - best)).any():
            break
    chosen = best.reshape(starts, count).argmax(axis=0) * count + np.arange(count)
    return best[chosen], worst[chosen]


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
