"""Glover and Doyle's two Riccati equations for a regular, continuous plant with D22 = 0, and their central controller.

`RiccatiTest` solves the same equations for a bound, and so gives up wherever rounding could decide. Here each
controller is checked afterwards, and the equations are pushed as near to a singular problem as they will go.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import close, closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System
from hinfsyn.norms.riccati_bound import Equation

# A sum below CANCELLED times the sum of its terms' sizes is an exact zero that rounding has disturbed.
CANCELLED = 1e-13
# The staircase has steps for B, AB, …, A^(STEPS − 1)·B. Behind more integrators, a cheap control needs no fast pole.
STEPS = 4
# D12 or D21 lacks rank if its condition number, with each signal scaled to length 1, is above MAX_CONDITION.
MAX_CONDITION = 1e8


class Feedback(NamedTuple):
    """The solution X of one equation, with the worst disturbance w = Fw·x and the best control u = Fu·x."""

    X: Array
    Fw: Array
    Fu: Array


class Solution(NamedTuple):
    """Both equations solved at a γ that is within reach. The filter's gains are transposed."""

    gamma: float
    control: Feedback
    filter: Feedback


class _Side:
    """The equation for X, in the states where it is best conditioned. The transposed matrices give that for Y."""

    def __init__(self, A: Array, B1: Array, B2: Array, C1: Array, D11: Array, D12: Array) -> None:
        # With u = to_u·(v − UᵀC1·x), z is the sum of U·v and a part that is orthogonal to it. Pivoting takes the dear
        # controls first, so that the huge columns of the cheap ones are never mixed into theirs.
        U, R, order = scipy.linalg.qr(D12, mode="economic", pivoting=True)
        self._to_u, self._cancelling = lapack.dtrtri(R)[0][np.argsort(order)], U.T @ C1
        B2 = B2 @ self._to_u
        A, rest = A - B2 @ self._cancelling, C1 - U @ self._cancelling
        A[abs(A) <= CANCELLED * (abs(B2) @ abs(self._cancelling))] = 0.0
        rest[:, abs(rest).max(axis=0) <= CANCELLED * abs(C1).max(axis=0)] = 0.0
        T = _costly_states(A, rest)
        self._T = T = T @ _staircase(T.T @ A @ T, T.T @ B2)
        self._equation = Equation(T.T @ A @ T, T.T @ B1, _rotated(T, B2), rest @ T, D11, U)
        self.floor = float(np.linalg.norm(D11 - U @ (U.T @ D11), 2)) if D11.any() else 0.0

    def solve(self, gamma: float) -> Feedback | None:
        """Return the stabilising solution X ⪰ 0, or None if there is none."""
        hamiltonian = self._equation.hamiltonian(gamma)
        if hamiltonian is None:
            return None
        (n, disturbances), T = self._equation.B1.shape, self._T
        X = np.zeros((0, 0))
        if n:
            _, stable, real, imaginary, Z, _, failed = lapack.dgees(
                lambda re, im: re < 0, hamiltonian.H, sort_t=1, lwork=140 * n + 5000
            )
            if failed or stable != n or _on_axis(real + 1j * imaginary):
                return None
            _, _, X, singular = lapack.dgesv(Z[:n, :n].T, Z[n:, :n].T)
            X = X.T * (hamiltonian.scales[n:, None] / hamiltonian.scales[:n])
            # X ⪰ 0 just when its feedback stabilises. Unlike the sign of X, that is not swayed by noise where X is 0.
            if singular or not np.linalg.eigvals(hamiltonian.A - hamiltonian.G @ X).real.max() < 0:
                return None
        F = -(hamiltonian.gains[:, :n] + hamiltonian.gains[:, n:] @ X) @ T.T
        Fu = self._to_u @ (gamma * F[disturbances:] - self._cancelling)
        return Feedback(gamma**2 * T @ X @ T.T, F[:disturbances], Fu)


class Equations:
    """Both equations of a plant whose D12 and D21 have full rank."""

    def __init__(self, plant: Plant) -> None:
        # A static gain cancels the part of D11 that u reaches and y shows, and is added to each controller.
        self._static = np.zeros((plant.ncon, plant.nmeas))
        self._left, self._right = _left_inverse(plant.D12), _left_inverse(plant.D21.T).T
        if plant.D11.any():
            self._static = -self._left @ plant.D11 @ self._right
            loop = close(plant, self._static).T11
            plant = replace(plant, A=loop.A, B1=loop.B, C1=loop.C, D11=loop.D)
        self._plant = p = plant
        self._control = _Side(p.A, p.B1, p.B2, p.C1, p.D11, p.D12)
        self._filter = _Side(p.A.T, p.C1.T, p.C2.T, p.B1.T, p.D11.T, p.D21.T)
        #: The part of D11 that no controller changes. Every γ is above it.
        self.floor = max(self._control.floor, self._filter.floor)

    def solve(self, gamma: float) -> Solution | None:
        """Return X and Y if they show that γ is within reach: X ⪰ 0, Y ⪰ 0 and ρ(XY) < γ². Otherwise None."""
        if not gamma > self.floor:
            return None
        try:
            if (control := self._control.solve(gamma)) is None or (filter_ := self._filter.solve(gamma)) is None:
                return None
            coupling = abs(np.linalg.eigvals(filter_.X @ control.X)).max(initial=0.0)
        except np.linalg.LinAlgError:
            return None
        return Solution(gamma, control, filter_) if coupling < gamma**2 else None

    def controller(self, solution: Solution, point: float = np.inf) -> System:
        """Return the controller whose closed loop has the least entropy at the real s = `point`.

        It is an observer of the plant under the worst disturbance, and a state feedback. At s = ∞ it is the usual
        central controller. At s = 2/dt it is the image of the discrete one, which has no pole near z = −1.
        """
        p, left, right, (gamma, (X, Fw, Fu), (Y, Lz, Ly)) = self._plant, self._left, self._right, solution
        gains = np.linalg.solve(np.eye(p.nstates) - Y @ X / gamma**2, np.hstack([p.B2 + Lz.T @ p.D12, Ly.T]))
        from_u, from_y = np.hsplit(gains, [p.ncon])
        drift, seen = p.A + p.B1 @ Fw + p.B2 @ Fu, p.C2 + p.D21 @ Fw

        def with_feedthrough(D: Array) -> System:
            B = from_u @ D - from_y
            return System(drift - B @ seen, B, Fu - D @ seen, D)

        # The controllers that reach γ have the feedthrough centre + √across·Q·√down, for any ‖Q‖ < γ.
        centre, across, down = np.zeros_like(self._static), left @ left.T, right.T @ right
        if p.D11.any():
            reached, shown = left @ p.D11, p.D11 @ right
            corner = p.D11 - p.D12 @ reached - shown @ p.D21
            rows, columns = (gamma**2 * np.eye(len(M)) - M @ M.T for M in (corner, corner.T))
            centre = -reached @ corner.T @ np.linalg.solve(rows, shown)
            across -= reached @ np.linalg.solve(columns, reached.T)
            down -= shown.T @ np.linalg.solve(rows, shown)
        K = with_feedthrough(centre)
        if point < np.inf:
            # The best Q is γ² times the transpose of the loop that Q itself would close, at that point.
            A = closed_loop(p, K).A
            echo = np.hstack([p.C2, -seen]) @ np.linalg.solve(point * np.eye(len(A)) - A, np.vstack([p.B2, from_u]))
            K = with_feedthrough(centre + gamma**2 * across @ echo.T @ down)
        return replace(K, D=K.D + self._static)


def has_full_rank(D: Array) -> bool:
    """Whether the columns of D are independent, in whatever units they are."""
    lengths = np.linalg.norm(D, axis=0)
    return bool(len(D) >= len(lengths) and lengths.all() and np.linalg.cond(D / lengths) < MAX_CONDITION)


def _left_inverse(D: Array) -> Array:
    lengths = np.linalg.norm(D, axis=0)
    return np.linalg.pinv(D / lengths, 0.0) / lengths[:, None]


def _costly_states(A: Array, C: Array) -> Array:
    """Return an orthonormal basis that leaves out the stable modes with no path to C, on which X is zero.

    A weight's slow pole is such a mode of the filter. Left in, it would put eigenvalues within rounding of the axis.
    """
    shown = C.any(axis=0)
    free = ~(shown | reachable(A)[shown].any(axis=0))
    identity = np.eye(len(A))
    if not free.any():
        return identity
    _, Z, stable = scipy.linalg.schur(A[np.ix_(free, free)], sort="lhp")
    return np.hstack([identity[:, ~free], identity[:, free] @ Z[:, stable:]])


def _staircase(A: Array, B: Array) -> Array:
    """Return an orthogonal matrix whose leading columns span B, longest column first, then AB, and so on.

    A cheap control makes B huge. In these states it fills only a few rows, so that balancing can scale it away.
    """
    T, done = np.eye(len(A)), 0
    block = B[:, np.argsort(-np.linalg.norm(B, axis=0))]
    for _ in range(STEPS):
        first = done
        for column in block.T:
            v = T[:, done:].T @ column
            if not (length := np.linalg.norm(v)) > CANCELLED * np.linalg.norm(column):
                continue
            # A reflection onto the largest entry mixes no states that the column leaves out.
            pivot = abs(v).argmax()
            v[pivot] += np.copysign(length, v[pivot])
            T[:, done:] -= np.outer(T[:, done:] @ v, v * (2 / (v @ v)))
            T[:, [done, done + pivot]] = T[:, [done + pivot, done]]
            done += 1
        block = A @ T[:, first:done]
    return T


def _rotated(T: Array, B: Array) -> Array:
    """Return TᵀB, with exact zeros where only rounding is left."""
    rotated = T.T @ B
    return np.where(abs(rotated) > CANCELLED / 100 * np.linalg.norm(B, axis=0), rotated, 0.0)


def _on_axis(eigenvalues: Array) -> bool:
    """Whether an eigenvalue λ of a Hamiltonian is imaginary: nearer to its own mirror image −λ̄ than any other is."""
    distances = abs(eigenvalues[:, None] + eigenvalues.conj())
    return bool((distances.diagonal() <= distances.min(axis=1)).any())
