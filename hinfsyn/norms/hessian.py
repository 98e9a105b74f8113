"""Exact second derivatives of singular values with respect to the entries of a static gain.

With T(K + Δ) = T + T12·Δ·T21 + T12·Δ·T22·Δ·T21 + …, a singular value bends for three reasons: the quadratic term,
the turning of its singular vectors, and, on a peak, the peak's move along the frequency axis.
"""

import numpy as np

from hinfsyn._typing import Array

# Derivatives in ω are central differences, with the step h = FREQUENCY_STEP·|jω − p| for the nearest pole p.
FREQUENCY_STEP = 1e-3


def loop_hessian(left: Array, T22: Array, right: Array, rows: Array, columns: Array) -> Array:
    """Return the Hessian of Σᵢ Re(left[i]·Δ·T22[i]·Δ·right[i]) in the entries Δ[rows, columns]."""
    count, (p, m) = len(T22), T22.shape[1:]
    table = ((left[:, :, None] * right[:, None, :]).reshape(count, -1).T @ T22.reshape(count, -1)).real
    half = table.take((rows[:, None] * p + columns) * (m * p) + columns[:, None] * m + rows)
    return half + half.T


def singular_value_hessian(
    responses: tuple[Array, Array, Array, Array],
    ranks: Array,
    weights: Array,
    entries: tuple[Array, Array],
    smoothing: float,
) -> tuple[Array, Array]:
    """Return the gradient and Hessian of Σᵢ weights[i]·σ(ranks[i]) at some frequencies, in the given entries of K.

    `responses` are T, T12 and T21, each at (ω, ω + h, ω − h) along a first axis, and T22 at ω. Where h > 0, ω is a
    peak and is followed as it moves. Where singular values meet or a peak is flat, the true curvature is infinite:
    `smoothing` is added to each such gap.
    """
    (T, T12, T21, T22), (rows, columns), each = responses, entries, np.arange(len(ranks))
    U, values, Vh = np.linalg.svd(T[0], full_matrices=False)
    Uh, V = U.conj().mT, Vh.conj().mT
    u, v, value = Uh[each, ranks], V[each, :, ranks], values[each, ranks, None]
    left, right = (u[:, None, :] @ T12)[:, :, 0], (T21 @ v[:, :, None])[..., 0]
    slopes = (left[:, :, rows] * right[:, :, columns]).real

    # E·v and (uᴴE)ᴴ for the change E of T along each entry of K and, last, along the frequency.
    drift = (T[1] - T[2]) / 2
    Ev = np.concatenate([T12[0][:, :, rows] * right[0][:, None, columns], drift @ v[:, :, None]], axis=2)
    Eu = np.concatenate([T21[0].mT[:, :, columns] * left[0][:, None, rows], drift.mT @ u[:, :, None]], axis=2).conj()
    along_u, along_v = Uh @ Ev, Vh @ Eu
    outside = Ev - U @ along_u if U.shape[1] > U.shape[2] else Eu - V @ along_v
    # Second-order perturbation of the eigenvalues ±σ and 0 of [[0, T], [Tᴴ, 0]]: a weighted sum of squares.
    towards = np.sign(np.arange(values.shape[1]) - ranks[:, None]) / (2 * (abs(value - values) + smoothing))
    factors = [towards, 1 / (2 * (value + values) + smoothing), np.repeat(1 / (value + smoothing), outside.shape[1], 1)]
    terms = np.concatenate([along_u + along_v, along_u - along_v, outside], axis=1)
    weighted = terms.conj() * np.concatenate(factors, axis=1)[:, :, None]
    size = len(rows)
    hessian = ((weighted * weights[:, None, None]).reshape(-1, size + 1).T @ terms.reshape(-1, size + 1)).real

    last = (weighted[:, None, :, size] @ terms)[:, 0].real
    mixed = last[:, :size] + (slopes[1] - slopes[2]) / 2
    bend = last[:, size] + (u[:, None, :] @ (T[1] + T[2] - 2 * T[0]) @ v[:, :, None])[:, 0, 0].real
    moves = weights / (np.maximum(-bend, 0) + FREQUENCY_STEP**2 * smoothing)
    quadratic = loop_hessian(left[0] * weights[:, None], T22, right[0], rows, columns)
    return weights @ slopes[0], hessian[:size, :size] + (mixed.T * moves) @ mixed + quadratic
