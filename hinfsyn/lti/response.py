"""Frequency responses in batches.

Eigenvectors of A are the quick way. They fail as poles coalesce, which optimisation encourages, and then a Schur
form takes over. Plain linear solves are the slowest and the most accurate, and check every
reported value.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import blas

from hinfsyn._typing import Array
from hinfsyn.lti.system import System

# The most complex entries in a temporary array (16 MB). Longer lists of frequencies are split into batches.
BATCH_ENTRIES = 2**20
# Stands for ω = ∞: it leaves only D in a response, and its square is still finite.
FAR = 1e150


def axis_points(omega: Array, dt: float) -> Array:
    """Return the points s or z of the frequencies ω."""
    return np.exp(1j * dt * omega) if dt else 1j * np.minimum(omega, FAR)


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

    # The largest table of residues cᵢbᵢ. It makes a batch one matrix product; a larger one costs more than it saves.
    MAX_RESIDUE_ENTRIES = 2**18

    def __init__(self, system: System, poles: Array, B: Array, C: Array) -> None:
        super().__init__(system)
        self.poles, self.B, self.C = poles, B, C
        small = len(poles) * system.D.size <= self.MAX_RESIDUE_ENTRIES or min(system.D.shape) == 1
        self._residues = (C.T[:, :, None] * B[:, None, :]).reshape(len(poles), system.D.size) if small else None

    def __call__(self, omega: Array) -> Array:
        # The search spends much of its time here, on batches too small for the general path's bookkeeping.
        if self._residues is None or len(omega) * len(self.poles) > BATCH_ENTRIES:
            return super().__call__(omega)
        D, weights = self.system.D, np.reciprocal(axis_points(omega, self.system.dt)[:, None] - self.poles)
        return (weights @ self._residues).reshape(len(omega), *D.shape) + D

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
