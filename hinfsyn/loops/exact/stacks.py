"""Feedback algebra on stacks of small matrices, one for each frequency. Scalars, the commonest case, go quickly."""

import numpy as np

from hinfsyn._typing import Array

# A singular I − M·E, as at an open loop's pole, is moved off its singularity by 1e-14.
NUDGE = 1e-14


def product(left: Array, right: Array) -> Array:
    return left * right if left.shape[-1] == 1 else left @ right


def solved(matrices: Array, right: Array) -> Array:
    """Return matrices⁻¹·right, which is huge where a matrix is singular."""
    if matrices.shape[-1] == 1:
        return right / (matrices if matrices.all() else np.where(matrices == 0, NUDGE, matrices))
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        sizes = NUDGE * (1 + abs(matrices).max(axis=(1, 2), keepdims=True))
        return np.linalg.solve(matrices + sizes * np.eye(matrices.shape[-1]), right)


def closing(M: Array, E: Array) -> Array:
    """Return E(I − M·E)⁻¹: what the loop through E and M adds between M's outputs and its inputs."""
    size = E.shape[1]
    return solved((np.eye(size) if size > 1 else 1.0) - product(E, M), E)


def return_difference(gains: Array) -> Array:
    """Return det(I − gains)."""
    return 1 - gains[:, 0, 0] if gains.shape[1] == 1 else np.linalg.det(np.eye(gains.shape[1]) - gains)


def is_contraction(gains: Array, bound: float = 1.0) -> Array:
    """Mark the non-negative matrices whose spectral radius is below `bound`.

    By the Perron–Frobenius theorem, those are the P for which (bound·I − P)⁻¹ takes a positive vector to one.
    """
    size = gains.shape[-1]
    if size == 1:
        return gains[:, 0, 0] < bound
    return solved(bound * np.eye(size) - gains, np.ones((len(gains), size, 1))).min(axis=(1, 2)) > 0


def eigenvalues(matrices: Array) -> Array:
    return matrices[:, 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)


def subdivided(omega: Array, counts: Array) -> Array:
    """Return the points that cut each interval of a grid into its count of equal parts."""
    chosen = np.flatnonzero(counts > 1)
    parts = counts[chosen].astype(int)
    owner = np.repeat(chosen, parts - 1)
    rank = np.arange(len(owner)) - np.repeat(np.cumsum(parts - 1) - parts, parts - 1)
    return omega[owner] + (omega[owner + 1] - omega[owner]) * rank / np.repeat(parts, parts - 1)
