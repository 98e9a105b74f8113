"""The H2 norm where cancellation could eat it.

trace(C X Cᵀ) is a small difference of large terms whenever the output is an error that a loop keeps small. A Gramian X
with the residual R gives a squared norm that is off by exactly ⟨Y, R⟩, for the observability Gramian Y. The search
uses `corrected_squared_h2`, which adds that term and tells when double precision will not do. Then, and for every
reported value, `refined_squared_h2` corrects X itself with residuals taken to 30 digits.
"""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import EPSILON
from hinfsyn.lti.system import System
from hinfsyn.norms.double_double import PRECISION, Pair, congruence, product, total
from hinfsyn.norms.h2 import Lyapunov, squared_h2

# The most corrections of the Gramian. Each gains the digits that a plain solve has, so three are usual.
MAX_CORRECTIONS = 30
# The relative error in a squared norm that is still accepted after the last correction.
MAX_ERROR = 1e-3


def corrected_squared_h2(system: System, X: Array, Y: Array) -> tuple[float, float]:
    """Return the squared H2 norm with ⟨Y, R⟩ added, and an estimate of its error, given the computed Gramians."""
    A, B = system.A, system.B
    residual = B.dot(B.T) + (A.dot(X).dot(A.T) - X if system.dt else 2 * A.dot(X))
    correction = float(np.vdot(Y, residual))
    squared = squared_h2(system.C, system.D, X, system.dt) + correction
    # Y is about as inaccurate as X, so the correction leaves the square of its own relative size. R is rounded too.
    return squared, correction * correction / (abs(squared) + 1e-300) + float(EPSILON * _terms(system, X, Y))


def refined_squared_h2(system: System, tolerance: float) -> tuple[float, float]:
    """Return the squared H2 norm of a stable system and an estimate of its error, aiming at a relative `tolerance`.

    In continuous time D is left out. Raises `numpy.linalg.LinAlgError` where the corrections do not converge.
    """
    system = System(*balance_states(system.A, system.B, system.C), system.D, system.dt)
    lyapunov, C = Lyapunov(system.A, system.dt), system.C
    first, Y, noise = lyapunov.controllability(system.B), lyapunov.observability(C), product(system.B, system.B.T)
    X, direct = total((first + first.T) / 2), np.vdot(system.D, system.D) if system.dt else 0.0
    values = [congruence(C, X)[0].trace() + direct]
    for _ in range(MAX_CORRECTIONS):
        correction = lyapunov.controllability(_residual(system, X, noise), np.eye(system.nstates))
        X = total(*X, (correction + correction.T) / 2)
        values.append(congruence(C, X)[0].trace() + direct)
        # One correction may leave the value alone by chance, so the error is the spread over the last two.
        spread, floor = np.ptp(values[-3:]), PRECISION * _terms(system, X[0], Y)
        if len(values) > 2 and spread <= tolerance * values[-1] + floor < np.inf:
            break
    else:
        if not spread <= MAX_ERROR * values[-1] < np.inf:
            raise np.linalg.LinAlgError("the Lyapunov equation is too ill-conditioned")
    return float(max(values[-1], 0.0)), float(spread + floor)


def _residual(system: System, X: Pair, noise: Pair) -> Array:
    """Return A X + X Aᵀ + noise, or A X Aᵀ − X + noise in discrete time, rounded only at the end."""
    if system.dt:
        return total(*congruence(system.A, X), -X[0], -X[1], *noise)[0]
    high, low = product(system.A, *X)
    return total(high, high.T, low, low.T, *noise)[0]


def _terms(system: System, X: Array, Y: Array) -> float:
    """Bound the terms that cancel in ⟨Y, R⟩ and in trace(C X Cᵀ), by |Xᵢⱼ| ≤ √(Xᵢᵢ·Xⱼⱼ) and the like for Y."""
    x, y = np.sqrt(abs(X.diagonal())), np.sqrt(abs(Y.diagonal()))
    now, after, outputs = y.dot(x), y.dot(abs(system.A).dot(x)), abs(system.C).dot(x)
    return (now * now + after * after if system.dt else 2 * now * after) + outputs.dot(outputs)
