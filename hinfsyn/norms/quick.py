"""A short cut to the H∞ norm of a small continuous system that has one clear peak and well-conditioned poles.

At this size the time goes into calling NumPy, not into arithmetic. So this makes few calls, refines only the top of
the curve, and handles none of the hard cases. It returns a norm only if a direct solve confirms the gain and the
residues prove that none is higher; otherwise the system is left to `checked_scan`.

In place of σ₁ it scans the Schatten norm (Σ σᵢᵖ)^(1/p), which takes only a few squarings of TᴴT. That is a norm, so the
proof in `envelope` holds for it, and it is at least σ₁. The direct solve shows that at the peak it is no more.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.response import FAR
from hinfsyn.lti.spectrum import EPSILON
from hinfsyn.lti.system import System
from hinfsyn.norms.checked import AGREEMENT, PEAK_TOLERANCE
from hinfsyn.norms.curve import LIGHT_DAMPING
from hinfsyn.norms.envelope import NEAR_LEVEL, stays_below
from hinfsyn.norms.hamiltonian import LEVEL_MARGIN
from hinfsyn.norms.peaks import scan

# The most states, inputs or outputs. On a larger system arithmetic sets the time, and a failed attempt would double it.
MAX_SIZE = 40
# ‖A‖ and the norm must lie between 1/MAX_SCALE and MAX_SCALE, so that nothing needs rescaling to stay in range.
MAX_SCALE = 1e30
# The poles' rounding error ε·‖A‖·‖V⁻¹‖ must be below POLE_ERROR times the slowest decay rate. It then moves a gain by
# far less than the 1 − NEAR_LEVEL by which every other peak must be lower.
POLE_ERROR = 1e-7
# Only peaks sampled above RIVAL times the highest sample are refined. If another is the highest, the proof fails.
RIVAL = 0.9
# The most peaks that are refined.
MAX_RIVALS = 4
# The most samples that splitting intervals may add to the proof, which bounds the time lost on a failure.
MAX_PROOF_SAMPLES = 200
# The grid's lattice is ω = 10^(k/POINTS_PER_DECADE). It is finer than `GainCurve`'s, to save rounds of refinement.
POINTS_PER_DECADE = 10
# The number of lattice points below the slowest pole, and above the fastest.
REACH = 8
# A lightly damped pole p is also sampled at Im p and Im p ± FLANK·Re p: from so tight a bracket, one round will do.
FLANK = 0.1
# Squaring stops once P = (TᴴT)ᵐ has 1 − ‖P‖²/trace(P)² ≈ 2(σ₂/σ₁)²ᵐ below RANK_ONE at the highest sample. The Schatten
# norm, with p = 4m, then exceeds σ₁ there by a relative RANK_ONE²/16m.
RANK_ONE = 2e-5
# The most squarings: they serve for σ₂/σ₁ up to 0.91.
MAX_SQUARINGS = 6


@np.errstate(all="ignore")
def quick_norm(system: System) -> tuple[float, float] | None:
    """Return the norm on the whole axis and its frequency, or None if the system is not of the easy kind."""
    A, B, C, D = system.A, system.B, system.C, system.D
    if system.dt or not 0 < min(len(A), *D.shape) <= max(len(A), *D.shape) <= MAX_SIZE:
        return None
    try:
        curve = _ModalCurve(system)
        found = scan(curve, tolerance=PEAK_TOLERANCE, floor=RIVAL, limit=MAX_RIVALS)
    except np.linalg.LinAlgError:
        return None
    (value, *rivals), frequency = found.peak_gains.tolist(), found.peak_omega.item(0)
    if not 1 / MAX_SCALE < value < MAX_SCALE or max([*rivals, found.gains.item(-1)]) > NEAR_LEVEL * value:
        return None
    states = lapack.zgesv(1j * frequency * _identity(len(A)) - A, B)[2]
    # Doubling p leaves the Schatten norm unchanged only where it is σ₁.
    direct = _schatten_norms((C.dot(states) + D)[None], (curve.squarings or 0) + 1)[0].item()
    if not abs(direct - value) <= AGREEMENT / 2 * value:
        return None
    sizes, level = np.sqrt(np.vecdot(curve.residues, curve.residues).real), value * (1 + LEVEL_MARGIN)
    proved = stays_below(curve, found, level, found.peak_omega[:1], (curve.poles, sizes, D), MAX_PROOF_SAMPLES)
    return (direct, frequency) if proved else None


class _ModalCurve:
    """ω ↦ the Schatten norm of D + Σ Rᵢ/(jω − λᵢ). The first batch of frequencies settles its p.

    Raises `numpy.linalg.LinAlgError` unless the poles are stable by far more than their rounding error.
    """

    def __init__(self, system: System) -> None:
        A, _, _, scales, _ = lapack.dgebal(system.A, scale=1, permute=0)
        size = math.sqrt(np.vdot(A.T, A.T))
        if not 1 / MAX_SCALE < size < MAX_SCALE:
            raise np.linalg.LinAlgError("the state matrix needs rescaling")
        real, imaginary, _, packed, failed = lapack.dgeev(A, compute_vl=0, overwrite_a=1)
        # LAPACK keeps the real and imaginary parts of a conjugate pair's eigenvectors in adjacent columns.
        unpack = _identity(len(A)).copy()
        for i, part in enumerate(imaginary[:-1].tolist()):
            if part > 0:
                unpack[i, i + 1], unpack[i + 1, i], unpack[i + 1, i + 1] = 1, 1j, -1j
        vectors = packed.dot(unpack)
        _, _, inverse, singular = lapack.zgesv(vectors, _identity(len(A)))
        error = EPSILON * size * math.sqrt(np.vdot(inverse.T, inverse.T).real)
        if failed or singular or not error < -POLE_ERROR * max(real.tolist()):
            raise np.linalg.LinAlgError("the poles are not clearly stable")
        B, C = inverse.dot(system.B / scales[:, None]), (system.C * scales).dot(vectors)
        self.poles, self.residues = real + 1j * imaginary, (C.T[:, :, None] @ B[:, None, :]).reshape(len(A), -1)
        self._D, self._upper = system.D, [pole for pole in self.poles.tolist() if pole.imag >= 0]
        self.squarings: int | None = None

    def __call__(self, omega: Array) -> Array:
        weights = np.reciprocal((1j * np.minimum(omega, FAR))[:, None] - self.poles)
        T = weights.dot(self.residues).reshape(-1, *self._D.shape) + self._D
        gains, self.squarings = _schatten_norms(T, self.squarings)
        return gains

    def widths(self, omega: Array) -> Array:
        return np.array([min([abs(complex(0, each) - pole) for pole in self._upper]) for each in omega.tolist()])

    def grid(self, hints: Array) -> Array:
        sizes = list(map(abs, self._upper))
        first, last = (round(POINTS_PER_DECADE * math.log10(size)) for size in (min(sizes), max(sizes)))
        omega = {10 ** (k / POINTS_PER_DECADE) for k in range(first - REACH, last + REACH + 1)}
        for pole, size in zip(self._upper, sizes, strict=True):
            if pole.real > -LIGHT_DAMPING * size:
                omega.update((pole.imag + FLANK * pole.real, pole.imag, pole.imag - FLANK * pole.real))
        return np.array([0.0, *sorted(omega), math.inf])


def _schatten_norms(T: Array, squarings: int | None) -> tuple[Array, int]:
    """Return the norms of a stack for p = 4·2^squarings, and `squarings`. None takes as many as its largest needs."""
    flat = T.reshape(len(T), -1)
    sizes = np.sqrt(np.vecdot(flat, flat).real)
    if min(T.shape[1:]) == 1:
        return sizes, 0
    # With ‖T‖_F = 1 no power overflows. A size whose square has underflowed is raised, so that it cannot either.
    sizes += 1 / FAR
    T = T * np.reciprocal(sizes)[:, None, None]
    power = T.conj().mT @ T if T.shape[2] <= T.shape[1] else T @ T.conj().mT
    # Each trace(P) is the ‖P‖² before the last squaring, and 1 to begin with.
    count, trace, largest = 0, 1.0, sizes.argmax()
    while count < (MAX_SQUARINGS if squarings is None else squarings):
        if squarings is None:
            previous, trace = trace, np.vdot(power[largest], power[largest]).real
            if trace > (1 - RANK_ONE) * previous * previous:
                break
        count, power = count + 1, power @ power
    flat = power.reshape(len(T), -1)
    return sizes * np.vecdot(flat, flat).real ** (0.5 ** (count + 2)), count


@cache
def _identity(size: int) -> Array:
    return np.eye(size, dtype=complex)
