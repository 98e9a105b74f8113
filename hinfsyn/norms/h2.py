"""Gramians, the H2 norm, and its gradient with respect to a static gain."""

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.lft import ClosedLoopMaps


class Lyapunov:
    """Solves both Lyapunov equations of a stable A, continuous or discrete, from one Schur form."""

    def __init__(self, A: Array, dt: float) -> None:
        self._T, self._forward, self._adjoint = A, (A, A), (A, A)
        if not len(A):
            return
        identity = np.eye(len(A))
        A, _, _, scales, _ = lapack.dgebal(A - identity if dt else A, scale=1, permute=0)
        if dt:
            # The Cayley transform (A + I)⁻¹(A − I) turns X = A X Aᵀ + W into a continuous equation with the same
            # solution. Balancing and multiplying A − I keeps the digits of poles near 1.
            inverse = np.linalg.inv(A + 2 * identity)
            A = inverse.dot(A)
        self._T, _, _, _, Z, _, failed = lapack.dgees(_unsorted, A, lwork=70 * len(A) + 5000, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the Schur form did not converge")
        # For each equation, the maps of its right-hand side into the Schur basis, and of its solution back.
        inward, adjoint = (2**0.5 * Z.T.dot(inverse), 2**0.5 * inverse.dot(Z).T) if dt else (Z.T, Z.T)
        self._forward = inward / scales, scales[:, None] * Z
        self._adjoint = adjoint * scales, Z / scales[:, None]

    def controllability(self, B: Array, other: Array | None = None) -> Array:
        """Return the X of A X + X Aᵀ + B·otherᵀ = 0, or of its discrete twin. `other` is B unless it is given."""
        return self._solve(B, other, *self._forward, "NT")

    def observability(self, C: Array) -> Array:
        """Return the Y of Aᵀ Y + Y A + CᵀC = 0, or of its discrete twin."""
        return self._solve(C.T, None, *self._adjoint, "TN")

    def _solve(self, left: Array, right: Array | None, inward: Array, outward: Array, transposes: str) -> Array:
        if not len(self._T):
            return self._T
        left = inward.dot(left)
        source = left.dot((left if right is None else inward.dot(right)).T)
        solution, scale, _ = lapack.dtrsyl(self._T, self._T, source, *transposes)
        return outward.dot(solution / -scale).dot(outward.T)


def _unsorted(real: float, imaginary: float) -> None:
    """LAPACK's wrapper asks for a function that selects eigenvalues, even when it does not sort them."""


def squared_h2(C: Array, D: Array, X: Array, dt: float) -> float:
    """Return the output variance under unit white noise, given the controllability Gramian X.

    In continuous time D is left out: the caller must know it to be zero.
    """
    return float(np.vdot(C @ X, C) + (np.vdot(D, D) if dt else 0.0))


def squared_h2_gradient(loop: ClosedLoopMaps, X: Array, Y: Array) -> Array:
    """Return the gradient of ‖T11‖₂² with respect to K, given the Gramians of T11."""
    T11, D12, C2, D21 = loop.T11, loop.T12.D, loop.T21.C, loop.T21.D
    noise = loop.T12.B.T @ Y @ T11.B + (D12.T @ T11.D if T11.dt else 0.0)
    return 2 * (_state_cost(loop, Y) @ X @ C2.T + noise @ D21.T)


def squared_h2_hessian(
    loop: ClosedLoopMaps, lyapunov: Lyapunov, X: Array, Y: Array, entries: tuple[Array, Array]
) -> Array:
    """Return the Hessian of ‖T11‖₂² in the given entries of K, at the price of one Lyapunov equation each."""
    T11, B2, D12, C2, D21, D22 = loop.T11, loop.T12.B, loop.T12.D, loop.T21.C, loop.T21.D, loop.T22.D
    (rows, columns), cost, seen = entries, _state_cost(loop, Y), C2 @ X @ C2.T
    source = (T11.A @ X if T11.dt else X) @ C2.T + T11.B @ D21.T
    changes = (lyapunov.controllability(B2[:, [i]], source[:, [j]]) for i, j in zip(rows, columns, strict=True))
    half = np.array([(cost @ (change + change.T) @ C2.T)[entries] for change in changes]).reshape(len(rows), -1)
    state, direct = (B2.T @ Y @ B2)[np.ix_(rows, rows)], (D12.T @ D12)[np.ix_(rows, rows)]
    seen, noise = seen[np.ix_(columns, columns)], (D21 @ D21.T)[np.ix_(columns, columns)]
    half += (state + direct) * (seen + noise) / 2 if T11.dt else (direct * seen + state * noise) / 2
    half += squared_h2_gradient(loop, X, Y)[np.ix_(rows, columns)] * D22[np.ix_(columns, rows)] / 2
    return 2 * (half + half.T)


def _state_cost(loop: ClosedLoopMaps, Y: Array) -> Array:
    """Return half the derivative of the cost in the controls, as a linear function of the state."""
    adjoint = loop.T12.B.T @ Y
    return (adjoint @ loop.T11.A if loop.T11.dt else adjoint) + loop.T12.D.T @ loop.T11.C
