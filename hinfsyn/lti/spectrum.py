"""The poles of a state matrix: whether they are stable, and the quickest reliable response that they allow.

One decomposition of A gives the poles and the response at every frequency.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.response import DirectResponse, ModalResponse, Response, SchurResponse, axis_points
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System

# The largest eigenvalue condition number at which responses come from eigenvectors: it leaves about nine good digits.
MAX_POLE_CONDITION = 1e7
EPSILON = float(np.finfo(float).eps)
# A pole counts as stable only if no perturbation with |ΔAᵢⱼ| ≤ ROUNDING·|Aᵢⱼ| puts it on the axis.
ROUNDING = 8 * EPSILON
# The most repeated poles near the axis that are tested, nearest first: each test costs an eigenvalue problem.
MAX_REPEATED_TESTS = 8
# Computed poles are borne out if Π(s − pole) is within 1 % of det(s − A),
DETERMINANT_AGREEMENT = 1e-2
# at a point s that is 10 % further from the axis than the least stable of them.
PROBE_OFFSET = 0.1
# Poles that are not are computed again in other states, up to 3 times: each time can show a fault in slower ones.
MAX_RESCALINGS = 3
# A checked response is within a relative 1e-4 of linear solves, which is more than a plot can show.
RESPONSE_AGREEMENT = 1e-4


def continuous_poles(poles: Array, dt: float) -> Array:
    """Return the poles in the s-plane. A discrete pole at the origin decays by 1e-10 a sample."""
    return np.log(np.where(abs(poles) < 1e-10, 1e-10, poles) + 0j) / dt if dt else poles


def pole_position(pole: complex, dt: float) -> str:
    """Return a pole, or its conjugate pair, for a message: "s = -1 ± 2j", or "z = …" in discrete time."""
    pair = f" ± {abs(pole.imag):.6g}j" if pole.imag else ""
    return f"{'z' if dt else 's'} = {pole.real + 0.0:.6g}{pair}"


class Spectrum:
    """The eigenvalues and eigenvectors of A, shared by every system that has this A.

    Raises `numpy.linalg.LinAlgError` where A is not finite or the QR iteration fails.
    """

    def __init__(self, A: Array, dt: float = 0.0) -> None:
        self.dt = dt
        if not math.isfinite(A.sum()):
            raise np.linalg.LinAlgError("the state matrix is not finite")
        if not len(A):
            self._balanced, self._scales, self.poles, self._vectors = A, np.ones(0), np.zeros(0, complex), A
            return
        self._balanced, _, _, self._scales, _ = lapack.dgebal(A, scale=1, permute=0)
        real, imaginary, _, self._vectors, failed = lapack.dgeev(self._balanced, compute_vl=0, lwork=70 * len(A) + 5000)
        if failed:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        self.poles = real + 1j * imaginary
        for _ in range(MAX_RESCALINGS):
            if not (0 < self.abscissa < 30 * self.resolution * MAX_POLE_CONDITION and self._rescaled()):
                break

    def _rescaled(self) -> bool:
        """Decompose A again in other states, if a pole looks unstable only through rounding. Return whether so.

        Balancing a stiff A, such as a near-optimal Riccati design has, can ruin its slow poles. An LU factorisation of
        s − A does not, and the states that balance (s − A)⁻¹ suit the poles near s.
        """
        worst, size = self.poles[self.s_poles.real.argmax()], len(self.poles)
        point = worst * abs(worst) ** PROBE_OFFSET if self.dt else worst + PROBE_OFFSET * worst.real
        shifted = point * np.eye(size) - self._balanced
        log_determinant = np.linalg.slogdet(shifted)[1]

        def is_borne_out(poles: Array) -> bool:
            return abs(np.log(abs(point - poles) + 1e-300).sum() - log_determinant) < DETERMINANT_AGREEMENT

        if not math.isfinite(log_determinant) or is_borne_out(self.poles):
            return False
        if not math.isfinite((resolvent := abs(np.linalg.inv(shifted))).sum()):
            return False
        scales = lapack.dgebal(resolvent, scale=1, permute=0)[3]
        A = self._balanced * (scales / scales[:, None])
        # `dgeev` would balance A again, but leaves the poles of a Schur form as they are.
        T, Z = scipy.linalg.schur(A, check_finite=False)
        real, imaginary, _, vectors, failed = lapack.dgeev(T, compute_vl=0, lwork=70 * size + 5000)
        poles = real + 1j * imaginary
        if failed or not is_borne_out(poles):
            return False
        self._balanced, self._scales, self.poles, self._vectors = A, self._scales * scales, poles, Z @ vectors
        del self.s_poles, self.abscissa, self.resolution
        return True

    @cached_property
    def s_poles(self) -> Array:
        """The poles in the s-plane, for discrete systems too."""
        return continuous_poles(self.poles, self.dt)

    @cached_property
    def abscissa(self) -> float:
        """The largest real part of `s_poles`: minus the slowest decay rate."""
        return float(self.s_poles.real.max(initial=-np.inf))

    @cached_property
    def radius(self) -> float:
        """The largest magnitude of `s_poles`."""
        return float(abs(self.s_poles).max(initial=0.0))

    @cached_property
    def resolution(self) -> float:
        """The decay rate that rounding errors in A could hide: ε·max|Aᵢⱼ| of the balanced A, over dt if discrete."""
        return float(EPSILON * abs(self._balanced).max(initial=0.0) / (self.dt or 1.0))

    @cached_property
    def blur(self) -> float:
        """A generous estimate of the rounding error in `s_poles` and the responses' poles: 30·resolution·condition."""
        return 30 * self.resolution * min(self._inverse[1], MAX_POLE_CONDITION)

    @cached_property
    def stable(self) -> bool:
        """Whether every pole is stable by more than rounding the entries of A could change."""
        if self.abscissa < 0 and self._inverse[1] > MAX_POLE_CONDITION and self._has_real_unstable_pole():
            return False
        if not (self.abscissa < 0 and self.abscissa > -30 * self.blur):
            return self.abscissa < 0
        # A stiff A may hold a slow pole exactly, so judge each doubtful pole by its entrywise sensitivity.
        doubtful, identity = (self.s_poles.real > -30 * self.blur) & (self.poles.imag >= 0), np.eye(len(self.poles))
        left, right = self.modal_inputs(identity)[doubtful], self.modal_outputs(identity).T[doubtful]
        A, computed = self._balanced * (self._scales[:, None] / self._scales), self.s_poles[doubtful]
        refined = continuous_poles(((left @ A) * right).sum(axis=1) / (left * right).sum(axis=1), self.dt)
        error = ROUNDING * ((abs(left) @ abs(A)) * abs(right)).sum(axis=1) / (self.dt or 1.0)
        # That sensitivity is infinite for a repeated pole, however stable, and then the resolvent decides.
        unsure = np.flatnonzero(~(refined.real < -error))
        if (refined.real > error).any() and self._inverse[1] <= MAX_POLE_CONDITION:
            return False
        unsure = unsure[np.argsort(-computed.real[unsure])[:MAX_REPEATED_TESTS]]
        omega = np.unique(np.nan_to_num(abs(np.append(computed[unsure], refined[unsure]).imag)))
        return not any(_is_nearly_pole(self._balanced, point) for point in axis_points(omega, self.dt))

    def _has_real_unstable_pole(self) -> bool:
        """Whether det(s − A) is negative at s = 0, or z = 1: rounding can make real poles either side a stable pair."""
        return bool(np.linalg.slogdet(bool(self.dt) * np.eye(len(self.poles)) - self._balanced)[0] < 0)

    @cached_property
    def conditions(self) -> Array:
        """The condition number of each pole, in the balanced states."""
        left, right = self.modal_inputs(np.diag(self._scales)), self.modal_outputs(np.diag(1 / self._scales))
        return np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=0)

    def response(self, system: System) -> Response:
        """Return the quickest reliable response of a system with this A."""
        if self._inverse[1] <= MAX_POLE_CONDITION:
            return ModalResponse(system, self.poles, self.modal_inputs(system.B), self.modal_outputs(system.C))
        return self.schur_response(system)

    def checked_response(self, system: System) -> Response:
        """Return `response` if linear solves bear it out, and else one in states that B and C help to balance.

        Balancing A alone can scale away the coupling through an open loop's integrator, and the response with it.
        """
        quick, sizes = self.response(system), abs(self.s_poles)
        if not len(sizes := sizes[sizes > self.resolution]):
            return quick
        points = np.geomspace(sizes.min(), sizes.max(), 3) * np.exp(1.2j)  # off the axis, where poles are unlikely
        direct = DirectResponse(system).at(points := np.exp(points * self.dt) if self.dt else points)
        errors, gains = abs(quick.at(points) - direct).max(axis=0), abs(direct).max(axis=0)
        if (errors <= RESPONSE_AGREEMENT * gains + EPSILON * gains.max()).all():
            return quick
        A, B, C = balance_states(system.A, system.B, system.C)
        T, Z = scipy.linalg.schur(A, "complex")
        return SchurResponse(system, T, Z.conj().T @ B, C @ Z)

    def schur_response(self, system: System) -> Response:
        """Return a response that does without eigenvectors."""
        (T, Z), (B, C) = self._schur, self.balanced_sides(system.B, system.C)
        return SchurResponse(system, T, Z.conj().T @ B, C @ Z)

    def balanced_sides(self, B: Array, C: Array) -> tuple[Array, Array]:
        """Return B and C in the states in which A is balanced."""
        return B / self._scales[:, None], C * self._scales

    def modal_inputs(self, B: Array) -> Array:
        """Return V⁻¹B, for the eigenvectors V."""
        packed, (real, imaginary, signs) = self._inverse[0] @ (B / self._scales[:, None]), self._packing
        return (packed.take(real, 0) - signs[:, None] * packed.take(imaginary, 0)) / (1 + imaginary - real)[:, None]

    def modal_outputs(self, C: Array) -> Array:
        """Return C·V, for the eigenvectors V."""
        packed, (real, imaginary, signs) = (C * self._scales) @ self._vectors, self._packing
        return packed.take(real, 1) + signs * packed.take(imaginary, 1)

    @cached_property
    def _packing(self) -> tuple[Array, Array, Array]:
        """The columns in which LAPACK keeps each eigenvector's real and imaginary part, and the latter's ±j or 0."""
        index, parts = np.arange(len(self.poles)), self.poles.imag
        return index - (parts < 0), index + (parts > 0), 1j * np.sign(parts)

    @cached_property
    def _inverse(self) -> tuple[Array, float]:
        """The inverse of the packed eigenvectors, and about the largest condition number of a pole."""
        if not len(self.poles):
            return self._vectors, 1.0
        factors, pivots, singular = lapack.dgetrf(self._vectors)
        if singular:
            return np.linalg.pinv(self._vectors), np.inf
        inverse = lapack.dgetri(factors, pivots, lwork=64 * len(factors), overwrite_lu=1)[0]
        return inverse, float(abs(inverse).max())

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        """The complex Schur form, from the real one, which is three times quicker to find."""
        T, Z = scipy.linalg.schur(self._balanced, check_finite=False)
        # A rotation [[cos, j·sin], [j·sin, cos]] makes each block [[a, b], [c, a]] triangular.
        first, partner = np.flatnonzero(T.diagonal(-1)), np.arange(len(T))
        b, c, cos, sin = T[first, first + 1], T[first + 1, first], np.ones(len(T)), np.zeros(len(T), complex)
        partner[first], partner[first + 1] = first + 1, first
        cos[first] = cos[first + 1] = np.sqrt(b / (b - c))
        sin[first] = sin[first + 1] = 1j * np.sqrt(c / (c - b))
        T, Z = (matrix * cos + matrix[:, partner] * sin for matrix in (T, Z))
        return np.triu(cos[:, None] * T - sin[:, None] * T[partner]), Z


def _is_nearly_pole(A: Array, point: complex) -> bool:
    """Whether ROUNDING in the entries of A could make `point` a pole, by the condition number of Bauer and Skeel."""
    shift = point * np.eye(len(A))
    try:
        spread = abs(np.linalg.inv(shift - A)) @ (abs(A) + abs(shift))
        return not ROUNDING * abs(np.linalg.eigvals(spread)).max() < 1
    except np.linalg.LinAlgError:
        return True
