"""Verifying scalings at every frequency of an interval.

Let τ run from −1 to 1 along the interval, and let the form Π(τ) be linear between the two ends' scalings. Then
Φ(τ) = V(τ)ᴴ Π(τ) V(τ) is rational in τ. If it is negative definite at τ = 0, it stays so until it is singular, and
the τ at which it is singular are eigenvalues of a Hermitian pencil (Lawrence, Tits and Van Dooren, 2000). Expanding
about the middle of the interval makes the crossings that matter the largest eigenvalues, and so the most accurate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.system import System
from hinfsyn.robust.proof.multipliers import adjoint

EPSILON = np.finfo(float).eps
# The relative error allowed for each entry of M's matrices and each sum of products: a few roundings.
ROUNDING = 4 * EPSILON
# Φ counts as negative definite only if the bound on its rounding error, relative to Φ itself, is below this.
MAX_DOUBT = 0.05
# An eigenvalue μ = −1/τ counts as a crossing if it is within CLEARANCE·|μ| + √ε·‖H‖ of the real |μ| ≥ 1. The second
# term is how far rounding moves a double eigenvalue, as at a peak that just touches the level.
CLEARANCE = 1e-4


@dataclass(frozen=True)
class Samples:
    """At each of some frequencies: V = [M; I], a bound on its entries' errors, (jω − A)⁻¹, and (jω − A)⁻¹B."""

    V: Array
    errors: Array
    resolvents: Array
    states: Array

    @classmethod
    def of(cls, system: System, omega: Array) -> "Samples":
        A, B, C, D = system.A, system.B, system.C, system.D
        finite = np.isfinite(omega)[:, None, None]
        shifted = 1j * np.where(finite, omega[:, None, None], 1.0) * np.eye(len(A)) - A
        resolvents = np.linalg.inv(shifted) * finite
        X = resolvents @ B
        X += resolvents @ (B - shifted @ X)
        residuals = abs(B - shifted @ X) + ROUNDING * (abs(B) + abs(shifted) @ abs(X))
        errors = abs(C @ resolvents) @ residuals + ROUNDING * (abs(D) + abs(C) @ abs(X))
        identity = np.tile(np.eye(D.shape[1]), (len(omega), 1, 1))
        return cls(np.hstack([C @ X + D, identity]), np.hstack([errors, 0 * identity]), resolvents, X)


def negative_definite(forms: Array, J: Array, samples: Samples) -> tuple[Array, Array]:
    """Tell where Φ = (J V)ᴴ Π (J V) is negative definite beyond doubt. Also return T, with Tᴴ Φ T = −I there."""
    V = J @ samples.V
    # Two passes, as the columns of V can be nearly parallel and of any size: the second works on Φ ≈ −I.
    T, holds = _whitening(forms, V, np.tile(np.eye(V.shape[2]), (len(V), 1, 1)))
    T, holds = _whitening(forms, V, T)
    errors = abs(J) @ (samples.errors + ROUNDING * abs(samples.V)) @ abs(T)
    V = V @ T
    doubt = 2 * abs(forms @ V).mT @ errors + errors.mT @ abs(forms) @ errors
    doubt += ROUNDING * abs(V).mT @ abs(forms) @ abs(V)
    return holds & (np.linalg.norm(doubt, axis=(1, 2)) < MAX_DOUBT), T


def _whitening(forms: Array, V: Array, T: Array) -> tuple[Array, Array]:
    """Return T·R, where R makes Φ on the columns of V·T a diagonal of ±1, and whether all of them are −1."""
    V = V @ T
    Phi = adjoint(V) @ forms @ V
    scales = 1 / np.sqrt(abs(np.einsum("bii->bi", Phi))[:, None] + 1e-200)
    values, vectors = np.linalg.eigh(-Phi * scales * scales.mT)
    return (T * scales) @ vectors / np.sqrt(np.maximum(abs(values), EPSILON))[:, None], values[:, 0] > EPSILON


def middles(low: Array, high: Array) -> Array:
    """Return the frequencies of τ = 0. On an interval that reaches infinity, 1/ω is linear in τ."""
    return np.where(np.isfinite(high), (low + high) / 2, 2 * low)


def holds_between(system: System, low: Array, high: Array, J: Array, first: Array, last: Array) -> Array:
    """Tell on which intervals Φ is negative definite throughout, for a form that goes from `first` to `last`."""
    centres = middles(low, high)
    samples, mean, slope = Samples.of(system, centres), (first + last) / 2, (last - first) / 2
    holds, T = negative_definite(mean, J, samples)
    n = system.nstates
    for k in np.flatnonzero(holds & (low < high)):
        # The state is its value at τ = 0 plus η, with η = τ (F η + G v) for the input T v.
        R, X = samples.resolvents[k], samples.states[k] @ T[k]
        if np.isfinite(high[k]):
            F = -1j * (high[k] - centres[k]) * R
            G = F @ X
        else:
            F, G = -R @ system.A, -1j * centres[k] * R @ X
        N = np.hstack([J[k, :, : len(system.C)] @ system.C, J[k] @ samples.V[k] @ T[k]])
        holds[k] = _never_singular(adjoint(N) @ mean[k] @ N, adjoint(N) @ slope[k] @ N, np.hstack([F, G]), n)
    return holds


def _never_singular(Q0: Array, Q1: Array, E: Array, n: int) -> bool:
    """Whether the form Q0 + τ Q1 in (η, v), restricted to η = τ E (η, v), is nonsingular for all τ in [−1, 1].

    With a multiplier for the restriction, it is singular where K0 + τ K1 is. H = K0⁻¹K1 comes by back substitution.
    """
    K1 = np.block([[Q1, -adjoint(E)], [-E, np.zeros((n, n))]])
    eta = K1[len(Q0) :]
    v = np.linalg.solve(Q0[n:, n:], K1[n : len(Q0)] - Q0[n:, :n] @ eta)
    H = np.vstack([eta, v, K1[:n] - Q0[:n, :n] @ eta - Q0[:n, n:] @ v])
    if not np.isfinite(H).all():
        return False
    H, first, last, _, _ = lapack.zgebal(H, scale=1, permute=1)
    mu, _, _, failed = lapack.zgeev(H, compute_vl=0, compute_vr=0)
    room = CLEARANCE * abs(mu) + np.sqrt(EPSILON) * np.linalg.norm(H[first : last + 1, first : last + 1])
    return not failed and bool((np.hypot(mu.imag, np.maximum(1 - abs(mu.real), 0.0)) > room).all())
