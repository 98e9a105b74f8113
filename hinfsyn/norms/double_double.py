"""Matrix products and sums with about 30 digits, from ordinary floating-point operations.

A value is a pair (high, low) whose exact sum it is. Products use the error-free splitting of Ozaki, Ogita, Oishi and
Rump, so they run at the speed of six BLAS calls. `numpy.longdouble` would not do: on many platforms it is a double.
"""

import numpy as np

from hinfsyn._typing import Array

# The error of a product, relative to the largest entries of the row and the column, up to 300 states.
PRECISION = 1e-28
# Each step of refinement gains the digits that a solve does not lose to the condition number.
REFINEMENTS = 2

Pair = tuple[Array, Array]


def total(*terms: Array) -> Pair:
    """Return the sum of some matrices, with each addition's rounding error recovered by Knuth's two-sum."""
    high, low = terms[0], np.zeros_like(terms[0])
    for term in terms[1:]:
        high, error = _two_sum(high, term)
        low += error
    return _two_sum(high, low)


def product(left: Array, high: Array, low: Array | None = None) -> Pair:
    """Return left @ (high + low)."""
    # Products of two slices, and the sum of a row of them, fit in the 53 bits of a double.
    bits = (52 - len(high).bit_length()) // 2
    (L1, L2, L3), (R1, R2, R3) = _slices(left, bits, axis=1), _slices(high, bits, axis=0)
    rest = L1 @ R3 + L2 @ (R2 + R3) + L3 @ high
    return total(L1 @ R1, L1 @ R2, L2 @ R1, rest if low is None else rest + left @ low)


def congruence(M: Array, X: Pair) -> Pair:
    """Return M·X·Mᵀ for a symmetric X."""
    high, low = product(M, *X)
    return product(M, high.T, low.T)


def accurate_solve(A: Array, high: Array, low: Array | None = None) -> Array:
    """Return A⁻¹·(high + low) to working precision, unless A is nearly singular even by that measure."""
    X, low = np.linalg.solve(A, high), 0 * high if low is None else low
    for _ in range(REFINEMENTS):
        X = X + np.linalg.solve(A, total(high, low, *product(-A, X))[0])
    return X


def _two_sum(first: Array, second: Array) -> Pair:
    rounded = first + second
    part = rounded - first
    return rounded, (first - (rounded - part)) + (second - part)


def _slices(matrix: Array, bits: int, axis: int) -> tuple[Array, Array, Array]:
    """Split a matrix exactly into its leading `bits` bits, the next `bits`, and the rest, along each row or column."""
    exponents = np.frexp(abs(matrix).max(axis=axis, keepdims=True, initial=0.0))[1] - bits
    first = np.ldexp(np.rint(np.ldexp(matrix, -exponents)), exponents)
    second = np.ldexp(np.rint(np.ldexp(matrix - first, bits - exponents)), exponents - bits)
    return first, second, matrix - first - second
