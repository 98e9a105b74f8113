"""Diagonal scalings by powers of two, which change no digit of the data."""

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Return d such that the state x / d gives [[A, B], [C, 0]] rows and columns of like size."""
    n = len(A)
    bordered = np.zeros((n + 1, n + 1), order="F")
    bordered[:n, :n] = A
    bordered.flat[:: n + 2] = 0.0
    bordered[:n, n] = abs(B).max(axis=1, initial=0.0)
    bordered[n, :n] = abs(C).max(axis=0, initial=0.0)
    scales = lapack.dgebal(bordered, scale=1, permute=0, overwrite_a=1)[3]
    return scales[:n] / scales[n]


def balance_states(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Return the same system in the states of `state_scales`."""
    scales = state_scales(A, B, C)
    return A * (scales / scales[:, None]), B / scales[:, None], C * scales
