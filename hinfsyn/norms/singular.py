"""The leading singular values and vectors of a response, at many frequencies at once."""

from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.response import BATCH_ENTRIES, ModalResponse, Response

# Where min(inputs, outputs) > LANCZOS_WIDTH, Lanczos steps on the modal form are quicker than forming each matrix.
LANCZOS_WIDTH = 40
# The most Lanczos steps at one frequency.
LANCZOS_STEPS = 40
# The steps end once one raises σ₁² by less than a relative LANCZOS_TOLERANCE.
LANCZOS_TOLERANCE = 1e-11
# A gain below LANCZOS_LOW times the highest matters less, and gets only four steps.
LANCZOS_LOW = 0.25
# The number of singular values that Lanczos returns: it finds the largest precisely, and only the next few roughly.
LANCZOS_VALUES = 3


class Triplets(NamedTuple):
    """Singular triplets T(ω[at])·right = values·left, one a row; `rank` is 0 for a largest singular value."""

    at: Array
    rank: Array
    values: Array
    left: Array
    right: Array


def largest_singular_values(response: Response, omega: Array) -> Array:
    """Return σ₁ at each frequency."""
    if response.system.D.size == 1:
        return abs(response(omega)[:, 0, 0])
    batch = max(BATCH_ENTRIES // _entries_per_frequency(response), 1)
    if len(omega) > batch:
        return np.concatenate(
            [largest_singular_values(response, omega[i : i + batch]) for i in range(0, len(omega), batch)]
        )
    if isinstance(response, ModalResponse) and min(response.system.D.shape) > LANCZOS_WIDTH:
        return np.sqrt(_lanczos(response, omega)[0][:, -1])
    return spectral_norms(response(omega))


def spectral_norms(T: Array) -> Array:
    """Return σ₁ of each matrix in a stack."""
    count, rows, columns = T.shape
    if rows * columns == 1:
        return abs(T[:, 0, 0])
    if min(rows, columns) <= 1:
        flat = T.reshape(count, rows * columns)
        return np.sqrt(np.vecdot(flat, flat).real)
    gram = T.conj().mT @ T if columns <= rows else T @ T.conj().mT
    if gram.shape[1] == 2:
        first, second = gram[:, 0, 0].real, gram[:, 1, 1].real
        return np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, abs(gram[:, 0, 1])))
    return np.sqrt(np.linalg.eigvalsh(gram)[:, -1])


def singular_triplets(response: Response, omega: Array, floor: Array | float) -> Triplets:
    """Return the largest triplet at each frequency, and the others whose value is above `floor` there."""
    if isinstance(response, ModalResponse) and min(response.system.D.shape) > LANCZOS_WIDTH:
        at, rank, values, right = _leading(*_lanczos(response, omega), floor)
        return Triplets(at, rank, values, _unit(response.times(omega[at], right), values), right)
    T = response(omega)
    if T.shape[1:] == (1, 1):
        values = abs(T[:, 0, 0])
        return Triplets(np.arange(len(T)), np.zeros(len(T), int), values, _unit(T[:, 0], values), np.ones_like(T[:, 0]))
    tall = T.shape[2] <= T.shape[1]
    T = T if tall else T.conj().mT
    gram = T.conj().mT @ T
    squares, vectors = (gram[:, 0].real, np.ones_like(gram)) if gram.shape[1] == 1 else np.linalg.eigh(gram)
    at, rank, values, short = _leading(squares, vectors, floor)
    long = _unit((T[at] @ short[:, :, None])[:, :, 0], values)
    return Triplets(at, rank, values, long, short) if tall else Triplets(at, rank, values, short, long)


def _entries_per_frequency(response: Response) -> int:
    shape = response.system.D.shape
    iterative = isinstance(response, ModalResponse) and min(shape) > LANCZOS_WIDTH
    return max(LANCZOS_STEPS * shape[1] if iterative else shape[0] * shape[1], 1)


def _leading(squares: Array, vectors: Array, floor: Array | float) -> tuple[Array, Array, Array, Array]:
    """Return the frequency index, rank, σ and vector of the wanted eigenpairs of TᴴT, which come in rising order."""
    wanted = np.square(floor) < squares.T
    wanted[-1] = True
    at, index = np.nonzero(wanted.T)
    return at, squares.shape[1] - 1 - index, np.sqrt(np.maximum(squares[at, index], 0)), vectors[at, :, index]


def _unit(vectors: Array, lengths: Array) -> Array:
    return vectors / (lengths[:, None] + 1e-300)


def _lanczos(response: ModalResponse, omega: Array) -> tuple[Array, Array]:
    """Return the leading Ritz values, rising, and Ritz vectors of TᴴT. Each value is at most the true one."""
    count, width = len(omega), response.system.D.shape[1]
    basis = np.zeros((count, LANCZOS_STEPS + 1, width), complex)
    projected = np.zeros((count, LANCZOS_STEPS, LANCZOS_STEPS))
    start = np.random.default_rng(0).standard_normal(width)
    basis[:, 0] = start / np.linalg.norm(start)
    live, best = np.arange(count), np.zeros(count)
    for step in range(LANCZOS_STEPS):
        known = basis[live, : step + 1]
        new = response.adjoint_times(omega[live], response.times(omega[live], known[:, step]))
        overlap = np.vecdot(known, new[:, None, :])
        projected[live, step, : step + 1] = overlap.real
        new -= (overlap[:, None, :] @ known)[:, 0]
        new -= (np.vecdot(known, new[:, None, :])[:, None, :] @ known)[:, 0]
        lengths = np.linalg.norm(new, axis=1)
        basis[live, step + 1] = _unit(new, lengths)
        top = np.linalg.eigvalsh(projected[live, : step + 1, : step + 1])[:, -1]
        moving = (top - best[live] > LANCZOS_TOLERANCE * top) & (
            (top + lengths > LANCZOS_LOW**2 * best.max()) | (step < 3)
        )
        best[live] = top
        live = live[moving & (lengths > 1e-8 * top)]
        if not len(live):
            break
    size = max(step + 1, LANCZOS_VALUES)
    squares, vectors = np.linalg.eigh(projected[:, :size, :size])
    return squares[:, -LANCZOS_VALUES:], basis[:, :size].mT @ vectors[:, :, -LANCZOS_VALUES:]
