"""The Padé approximation of e^(−x), with numerator and denominator of one degree. For a delay, x = s·τ.

It is all-pass, and on the axis its phase lag is always less than the delay's, by an amount that grows with frequency.
"""

import math
from functools import cache

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.system import System

# The highest order. Beyond it the poles are too ill-conditioned to compute.
MAX_ORDER = 40
# Up to order 8 the numerator and the denominator stay finite on their own, for any x below 1e38.
MAX_PLAIN_ORDER = 8


@cache
def pade_system(order: int) -> System:
    """Return the approximation of a delay of 1 s. For a delay τ, divide A and B by τ.

    The continued fraction of tanh(x/2), cut off after `order` terms, is a lossless ladder in 1/x. The states are the
    ladder's, which stay well scaled at orders where polynomial coefficients do not.
    """
    if not order:
        return System.static(np.ones((1, 1)))
    elements = 4.0 * np.arange(1, order + 1) - 2
    couplings, b = 1 / np.sqrt(elements[:-1] * elements[1:]), np.eye(order, 1) / np.sqrt(elements[0])
    A = np.linalg.inv(np.diag(couplings, 1) - np.diag(couplings, -1) - b @ b.T)
    A[abs(A) < 1e-9] = 0.0
    return System(A, np.sqrt(2) * A @ b, np.sqrt(2) * b.T @ A, np.array([[(-1.0) ** order]]))


@cache
def pade_poles(order: int) -> Array:
    """Return the poles in x. The zeros are their negatives."""
    return np.linalg.eigvals(pade_system(order).A)


def pade_response(order: int, x: Array) -> Array:
    """Return the approximation at complex points."""
    poles, x = pade_poles(order), x[..., None]
    return ((poles + x) / (poles - x)).prod(axis=-1)


def pade_on_axis(order: int, x: Array) -> Array:
    """Return `pade_response` for imaginary x, more quickly: there the numerator is the denominator's conjugate."""
    if order > MAX_PLAIN_ORDER:
        return pade_response(order, x)
    denominator = (pade_poles(order) + x[..., None]).prod(axis=-1)
    return denominator / denominator.conj()


def pade_slope(order: int, x: Array) -> Array:
    """Return the derivative of `pade_response` in x."""
    poles = pade_poles(order)
    return pade_response(order, x) * (2 * poles / (poles**2 - x[..., None] ** 2)).sum(axis=-1)


def error_constant(order: int) -> float:
    """Return the c for which |e^(−jθ) − approximation| ≤ c·θ^(2·order + 1) at every θ ≥ 0. It is sharp as θ → 0."""
    return math.factorial(order) ** 2 / (math.factorial(2 * order) * math.factorial(2 * order + 1))
