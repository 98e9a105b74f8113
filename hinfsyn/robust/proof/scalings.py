"""The search for scalings at single frequencies: many small semidefinite programs, solved side by side.

With U an orthonormal basis of the signals that M allows, each is

    maximise t − ‖x‖²/2   subject to   S = diag(−Uᴴ Π(x) U, D(x)) − t I ⪰ 0.

Its solution has the widest margin t/‖x‖ against changes in U, and so holds on a wide interval of frequencies. Both it
and its dual have obvious interior points. The method is Mehrotra's predictor and corrector, with the direction of
Helmberg, Kojima and Monteiro. What it returns is only a candidate: `intervals` does the proving.
"""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.robust.proof.multipliers import Multipliers, adjoint

# A program takes 5 to 20 iterations.
MAX_ITERATIONS = 40
# Stop at this fraction of the widest margin, which ‖x‖ bounds from above.
GOOD_ENOUGH = 0.7
# Give up on a margin below this: the Newton system's condition number is about 1/margin².
LEAST_MARGIN = 2e-8
# The fraction of the way to the boundary of the cone that a step may go.
STEP_FRACTION = 0.92


@dataclass(frozen=True)
class Candidates:
    """For each program: x with ‖x‖ = 1, its margin (0 where none was found), and the dual's covariance U X Uᴴ."""

    x: Array
    margins: Array
    covariances: Array


def find_scalings(multipliers: Multipliers, V: Array) -> Candidates:
    """Look for scalings whose form is negative definite on the columns of each matrix in the stack V."""
    U = np.linalg.qr(V)[0]
    found = Candidates(np.zeros((len(U), multipliers.count)), np.zeros(len(U)), U @ adjoint(U))
    active, programs, identity = np.arange(len(U)), _Programs(multipliers, U), np.eye(multipliers.inputs)
    X = np.tile(identity / (2 * len(identity)) + 0j, (len(U), 2, 1, 1))
    x = programs.traces(X)
    t = np.linalg.eigvalsh(programs.matrices(x)).min(axis=(1, 2)) - np.linalg.norm(x, axis=1) - LEAST_MARGIN
    S = programs.matrices(x) - _each(t) * identity
    for _ in range(MAX_ITERATIONS):
        x, t, X, S, moved = _step(programs, x, t, X, S)
        size = np.linalg.norm(x, axis=1)
        feasible = t > 0
        found.x[active[feasible]] = x[feasible] / size[feasible, None]
        found.margins[active[feasible]] = t[feasible] / size[feasible]
        found.covariances[active] = programs.U @ X[:, 0] @ adjoint(programs.U)
        going = moved & (t < GOOD_ENOUGH * size**2) & (size > LEAST_MARGIN)
        if not going.any():
            break
        active, x, t, X, S = (each[going] for each in (active, x, t, X, S))
        programs = _Programs(multipliers, U[active])
    return found


@dataclass(frozen=True)
class _Programs:
    """The linear map x ↦ diag(−Uᴴ Π(x) U, D(x)) of each program. The two blocks have one size, and are stacked."""

    multipliers: Multipliers
    U: Array

    def _lifted(self, X: Array) -> Array:
        return self.U @ X[:, 0] @ adjoint(self.U)

    def matrices(self, x: Array) -> Array:
        return np.stack([-adjoint(self.U) @ self.multipliers.form(x) @ self.U, self.multipliers.positive(x)], axis=1)

    def traces(self, X: Array) -> Array:
        return self.multipliers.positive.traces(X[:, 1]) - self.multipliers.form.traces(self._lifted(X))

    def pair_traces(self, X: Array, Y: Array) -> Array:
        first = self.multipliers.form.pair_traces(self._lifted(X), self._lifted(Y))
        return first + self.multipliers.positive.pair_traces(X[:, 1], Y[:, 1])


def _step(programs: _Programs, x: Array, t: Array, X: Array, S: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Take a Newton step on x = traces(X), tr X = 1 and X S = μ I. Also tell which programs could take one."""
    count, identity = x.shape[1], np.eye(X.shape[-1])
    try:
        roots = np.linalg.inv(np.linalg.cholesky(np.concatenate([X, S], axis=1)))
        inverse = adjoint(roots[:, 2:]) @ roots[:, 2:]
        ratio = X @ inverse
        newton = np.empty((len(x), count + 1, count + 1))
        newton[:, :-1, :-1] = programs.pair_traces(X, inverse) + np.eye(count)
        newton[:, :-1, -1] = newton[:, -1, :-1] = -programs.traces(ratio)
        newton[:, -1, -1] = _trace(ratio)

        def direction(target: Array) -> tuple[Array, Array, Array, Array]:
            residual = np.column_stack([programs.traces(target) - x, 1 - _trace(target)])
            change = np.linalg.solve(newton, residual[..., None])[..., 0]
            dS = programs.matrices(change[:, :-1]) - _each(change[:, -1]) * identity
            dX = target - X - X @ dS @ inverse
            dX = (dX + adjoint(dX)) / 2
            lowest = np.linalg.eigvalsh(roots @ np.concatenate([dX, dS], axis=1) @ adjoint(roots)).min(axis=(1, 2))
            return change, dX, dS, STEP_FRACTION / np.maximum(-lowest, STEP_FRACTION)

        gap = _trace(X @ S)
        _, dX, dS, length = direction(np.zeros_like(X))
        centring = (_trace((X + _each(length) * dX) @ (S + _each(length) * dS)) / gap) ** 2
        change, dX, dS, length = direction((_each(centring * gap / (2 * len(identity))) * identity - dX @ dS) @ inverse)
    except np.linalg.LinAlgError:
        if len(x) == 1:
            return x, t, X, S, np.array([False])
        # One program has run into rounding, and NumPy does not say which.
        halves = np.array_split(np.arange(len(x)), 2)
        steps = [_step(_Programs(programs.multipliers, programs.U[k]), x[k], t[k], X[k], S[k]) for k in halves]
        x, t, X, S, moved = map(np.concatenate, zip(*steps, strict=True))
        return x, t, X, S, moved
    change *= length[:, None]
    return x + change[:, :-1], t + change[:, -1], X + _each(length) * dX, S + _each(length) * dS, length > 0


def _each(numbers: Array) -> Array:
    """Shape one number a program so that it multiplies that program's pair of matrices."""
    return numbers[:, None, None, None]


def _trace(pairs: Array) -> Array:
    return np.einsum("bcii->b", pairs).real
