"""Frequency responses in batches.

One decomposition of A gives the poles and the response at every frequency. Eigenvectors are the quick way. They
fail as poles coalesce, which optimisation encourages, and then a Schur form takes over. Plain linear solves are the
slowest and the most accurate, and have the last word on every reported value.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from hinfsyn._typing import Array
from hinfsyn.lti.system import System

# Eigenvectors are used while no pole's condition number exceeds this, which leaves about nine good digits.
MAX_POLE_CONDITION = 1e7
# No temporary array has more complex entries than this (16 MB), however many frequencies are asked for.
BATCH_ENTRIES = 2**20
# Stands for ω = ∞: it leaves only D in a response, and its square is still finite.
FAR = 1e150
EPSILON = float(np.finfo(float).eps)
# A pole counts as stable only if no change of this share in each entry of A puts it on the axis.
ROUNDING = 8 * EPSILON
# Each test of a repeated pole near the axis costs an eigenvalue problem; the nearest few stand for all.
MAX_REPEATED_TESTS = 8


def axis_points(omega: Array, dt: float) -> Array:
    """Return the points s or z of the frequencies ω."""
    return np.exp(1j * dt * omega) if dt else 1j * np.minimum(omega, FAR)


def continuous_poles(poles: Array, dt: float) -> Array:
    """Return the poles in the s-plane. A discrete pole at the origin decays by 1e-10 a sample."""
    return np.log(np.where(abs(poles) < 1e-10, 1e-10, poles) + 0j) / dt if dt else poles


class Response(ABC):
    """A system's frequency response. Calling it with N frequencies gives N matrices."""

    def __init__(self, system: System) -> None:
        self.system = system

    def __call__(self, omega: Array) -> Array:
        return self.at(axis_points(omega, self.system.dt))

    def at(self, points: Array) -> Array:
        """Return the transfer matrix at complex points."""
        batch = max(BATCH_ENTRIES // max(self._entries_per_point(), 1), 1)
        if len(points) <= batch:
            return self._strictly_proper(points) + self.system.D
        parts = [self._strictly_proper(points[start : start + batch]) for start in range(0, len(points), batch)]
        return np.concatenate(parts) + self.system.D

    def times(self, omega: Array, vectors: Array) -> Array:
        """Return T(ωᵢ) @ vectors[i], one row for each frequency."""
        return (self(omega) @ vectors[:, :, None])[:, :, 0]

    def adjoint_times(self, omega: Array, vectors: Array) -> Array:
        """Return T(ωᵢ)ᴴ @ vectors[i], one row for each frequency."""
        return (vectors.conj()[:, None, :] @ self(omega))[:, 0].conj()

    @abstractmethod
    def _entries_per_point(self) -> int: ...

    @abstractmethod
    def _strictly_proper(self, points: Array) -> Array: ...


class ModalResponse(Response):
    """Σ cᵢbᵢ / (s − λᵢ) + D, with B and C in the coordinates of the eigenvectors."""

    # A table of the residues cᵢbᵢ turns a batch into one matrix product; beyond this size it costs more than it saves.
    MAX_RESIDUE_ENTRIES = 2**18

    def __init__(self, system: System, poles: Array, B: Array, C: Array) -> None:
        super().__init__(system)
        self.poles, self.B, self.C = poles, B, C
        small = len(poles) * system.D.size <= self.MAX_RESIDUE_ENTRIES or min(system.D.shape) == 1
        self._residues = (C.T[:, :, None] * B[:, None, :]).reshape(len(poles), system.D.size) if small else None

    def times(self, omega: Array, vectors: Array) -> Array:
        states = vectors @ self.B.T / (axis_points(omega, self.system.dt)[:, None] - self.poles)
        return states @ self.C.T + vectors @ self.system.D.T

    def adjoint_times(self, omega: Array, vectors: Array) -> Array:
        states = vectors.conj() @ self.C / (axis_points(omega, self.system.dt)[:, None] - self.poles)
        return (states @ self.B).conj() + vectors @ self.system.D

    def _entries_per_point(self) -> int:
        return len(self.poles) * (1 if self._residues is not None else min(self.system.D.shape))

    def _strictly_proper(self, points: Array) -> Array:
        weights = 1 / (points[:, None] - self.poles)
        if self._residues is not None:
            return (weights @ self._residues).reshape(len(points), *self.system.D.shape)
        if len(self.C) < self.B.shape[1]:
            return (self.C * weights[:, None, :]) @ self.B
        return self.C @ (weights[:, :, None] * self.B)


class SchurResponse(Response):
    """C (s − T)⁻¹ B + D for a triangular T, by back substitution: row by row for many frequencies at once."""

    def __init__(self, system: System, T: Array, B: Array, C: Array) -> None:
        super().__init__(system)
        # Substitute on the narrower side: the transposed system, with its states reversed, is triangular too.
        self._transposed = len(C) < B.shape[1]
        self._T, self._B, self._C = (T.T[::-1, ::-1].copy(), C.T[::-1], B.T[:, ::-1]) if self._transposed else (T, B, C)

    def _entries_per_point(self) -> int:
        return self._B.size

    def _strictly_proper(self, points: Array) -> Array:
        states = self._by_points(points) if 2 * len(points) < len(self._T) else self._by_rows(points)
        outputs = (self._C @ states).reshape(len(self._C), len(points), self._B.shape[1])
        return outputs.transpose((1, 2, 0) if self._transposed else (1, 0, 2))

    def _by_rows(self, points: Array) -> Array:
        T, (n, width) = self._T, self._B.shape
        weights = np.repeat(1 / (points - T.diagonal()[:, None]), width, axis=1)
        states = np.tile(self._B, len(points))
        for i in range(n - 1, -1, -1):
            states[i] = (states[i] + T[i, i + 1 :].dot(states[i + 1 :])) * weights[i]
        return states

    def _by_points(self, points: Array) -> Array:
        shifted, (n, width) = np.negative(self._T, order="C"), self._B.shape
        states, diagonal = np.empty((n, len(points), width), complex), shifted.reshape(-1)[:: n + 1]
        for i, entries in enumerate(points[:, None] - self._T.diagonal()):
            diagonal[:] = entries
            states[:, i] = blas.ztrsm(1.0, shifted.T, self._B, lower=1, trans_a=1)
        return states.reshape(n, len(points) * width)


class DirectResponse(Response):
    """C (s − A)⁻¹ B + D by one linear solve a frequency."""

    def _entries_per_point(self) -> int:
        return self.system.A.size + self.system.B.size

    def _strictly_proper(self, points: Array) -> Array:
        A, B, C = self.system.A, self.system.B, self.system.C
        shifted = points[:, None, None] * np.eye(len(A)) - A
        return C @ np.linalg.solve(shifted, B)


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
        """The decay rate that rounding errors in A could hide."""
        return float(EPSILON * abs(self._balanced).max(initial=0.0) / (self.dt or 1.0))

    @cached_property
    def blur(self) -> float:
        """A generous estimate of how far rounding has moved `s_poles`, and the poles of the responses."""
        return 30 * self.resolution * min(self._inverse[1], MAX_POLE_CONDITION)

    @cached_property
    def stable(self) -> bool:
        """Whether every pole is stable by more than rounding the entries of A could change."""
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

    def response(self, system: System) -> Response:
        """Return the quickest reliable response of a system with this A."""
        if self._inverse[1] <= MAX_POLE_CONDITION:
            return ModalResponse(system, self.poles, self.modal_inputs(system.B), self.modal_outputs(system.C))
        return self.schur_response(system)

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
