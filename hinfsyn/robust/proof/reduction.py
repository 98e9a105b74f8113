"""A matrix that is rational in parameters, held as D + C Δ (I − A Δ)⁻¹ B, and its reduction to few copies of each.

The algebra is that of state-space systems, with Δ in place of 1/s. So is the reduction: keep what is reachable from
B and observable from C, with changes of basis that mix only the copies of one parameter.
"""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import series
from hinfsyn.lti.system import System
from hinfsyn.tunable.algebra import parallel, transposed

# A sum is zero if |sum| ≤ CANCELLED·Σ|terms|. Unlike a rank test by norms, this does not depend on the units.
CANCELLED = 2e-14
# A reduction is kept only if it changes no entry by more than MAX_CHANGE·Σ|terms of the entry|.
MAX_CHANGE = 1e-13


@dataclass(frozen=True, eq=False)
class Rational:
    """The matrices, and for each diagonal entry of Δ the index of its parameter."""

    matrices: System
    owners: Array

    @classmethod
    def constant(cls, D: Array) -> "Rational":
        return cls(System.static(D), np.zeros(0, int))

    def __add__(self, other: "Rational") -> "Rational":
        return Rational(parallel([self.matrices, other.matrices]), np.append(self.owners, other.owners))

    def then(self, other: "Rational") -> "Rational":
        """Return the product other·self."""
        return Rational(series(self.matrices, other.matrices), np.append(self.owners, other.owners))

    def inverse(self) -> "Rational":
        """Return the reciprocal of a scalar that is not zero at Δ = 0."""
        M = self.matrices
        return Rational(System(M.A - M.B @ M.C / M.D, M.B / M.D, -M.C / M.D, 1 / M.D), self.owners)

    def transposed(self) -> "Rational":
        return Rational(transposed(self.matrices), self.owners)

    def reduced(self) -> "Rational":
        """Return the same function with no more copies, and as a rule the fewest for this order of its factors."""
        smaller = _reachable_part(_reachable_part(self).transposed()).transposed()
        if len(smaller.owners) == len(self.owners):
            return self
        # Complex values of δ, all different, keep away from the real poles of the function.
        delta = 0.7 * np.exp(1j * (1 + np.arange(self.owners.max() + 1) ** 0.5 % 1))
        (before, terms), (after, _) = self._variation(delta), smaller._variation(delta)
        return smaller if (abs(after - before) <= MAX_CHANGE * (terms + abs(self.matrices.D))).all() else self

    def _variation(self, delta: Array) -> tuple[Array, Array]:
        """Return C Δ (I − A Δ)⁻¹ B, and the sum of the magnitudes of the terms that make up each entry."""
        M = self.matrices
        loop = np.diag(1 / delta[self.owners]) - M.A
        # Pivoting leaves rounding errors where no path leads, and no term of the entry would account for them.
        inverse = np.linalg.inv(loop) * reachable(loop)
        X = inverse @ M.B
        X += inverse @ (M.B - loop @ X)
        return M.C @ X, abs(M.C @ inverse) @ abs(loop) @ abs(X)


def factored(matrix: Array, terms: Array) -> tuple[Array, Array]:
    """Return L and R with L·R = `matrix`, and as a rule its rank as their inner size. `terms` has each Σ|terms|.

    They come from Gaussian elimination with complete pivoting. Failing that, they pick out rows or columns exactly.
    """
    rows, columns = (np.flatnonzero(matrix.any(axis=axis)) for axis in (1, 0))
    left, right = np.zeros((len(matrix), 0)), np.zeros((0, matrix.shape[1]))
    for _ in range(min(len(rows), len(columns))):
        rest = matrix - left @ right
        if (abs(rest) <= MAX_CHANGE * terms).all():
            return left, right
        rest[abs(rest) <= CANCELLED * (terms + abs(left) @ abs(right))] = 0.0
        row, column = np.unravel_index(abs(rest).argmax(), rest.shape)
        if not rest[row, column]:
            break
        left, right = np.column_stack([left, rest[:, column] / rest[row, column]]), np.vstack([right, rest[row]])
    if len(rows) < len(columns):
        return np.eye(len(matrix))[:, rows], matrix[rows]
    return matrix[:, columns], np.eye(matrix.shape[1])[columns]


def _product(left: Array, right: Array) -> Array:
    """Return left @ right, with exact zeros where the terms cancel."""
    product = left @ right
    return np.where(abs(product) <= CANCELLED * (abs(left) @ abs(right)), 0.0, product)


def _reachable_part(rational: Rational) -> Rational:
    """Restrict to the least subspace that holds B and that A and Δ map into itself.

    Its basis is kept in reduced echelon form, so the copies that remain are some of the original ones.
    """
    M, owners = rational.matrices, rational.owners
    basis = np.zeros((len(owners), 0))
    pivots: list[int] = []
    pending = list(M.B.T)
    # Each vector that joins the basis adds one to `pending`, and at most len(owners) can join.
    while pending:
        vector = pending.pop(0)
        rest = _product(np.column_stack([vector, basis]), np.append(1.0, -vector[pivots]))
        for owner in np.unique(owners[rest != 0]):
            new = np.where(owners == owner, rest, 0.0)
            pivot = int(abs(new).argmax())
            new /= new[pivot]
            basis = _product(np.column_stack([basis, new]), np.vstack([np.eye(len(pivots)), -basis[pivot]]))
            basis = np.column_stack([basis, new])
            pivots.append(pivot)
            pending.append(_product(M.A, new))
    return Rational(System(_product(M.A[pivots], basis), M.B[pivots], _product(M.C, basis), M.D), owners[pivots])
