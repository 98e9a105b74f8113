"""D and G scalings, as a Hermitian form Π that is nonnegative on the signals of every Δ in a box.

Shift and scale q and p so that each block has size 1 at most. For the copies of a real parameter, p = δ q, take
a = (q + p)/√2 and b = (q − p)/√2. With Z = D + jG, the form 2 Re aᴴ Z b equals (1 − δ²) qᴴ D q. For a dynamic block
the form is qᴴ D q − pᴴ D p. Both are nonnegative if D ⪰ 0. So where the sum Π is negative definite on the signals
V = [M; I] that M allows, I − M Δ is invertible for every such Δ (Fan, Tits and Doyle, 1991).
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from hinfsyn._typing import Array
from hinfsyn.robust.proof.model import Block, Real, signals_of

# Sweeps of Osborne's balancing. The number is fixed, so that the scales vary smoothly with frequency.
BALANCING_SWEEPS = 40
# Squared couplings below this matter little beside the loop gain of 1, and balancing does not shrink them further.
WEAK_COUPLING = 1e-2
# The r copies of a parameter have 2r² variables. Beyond this total, copies share scalings only in smaller groups.
MAX_VARIABLES = 600


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose of each matrix in a stack."""
    return matrices.conj().mT


def balanced(couplings: Array, start: Array) -> Array:
    """Return a scale for each block that evens out the couplings between them, by Osborne's iteration from `start`."""
    squares = np.tile(start[:, None] ** 2, (len(couplings), 1, 1))
    for _ in range(BALANCING_SWEEPS):
        rows, columns = squares * (couplings @ (1 / squares)), couplings.mT @ squares / squares
        # Osborne's exponent is 1/2. All blocks move at once here, and 1/3 keeps them from overshooting.
        squares = squares * np.cbrt((columns + WEAK_COUPLING) / (rows + WEAK_COUPLING))
    logarithms = np.log(squares[..., 0]) / 2
    return np.exp(logarithms - logarithms.mean(axis=1, keepdims=True))


class HermitianMap:
    """x ↦ Σ xₖ Eₖ for sparse Hermitian Eₖ, applied to a stack of vectors. Each term is (k, row, column, entry)."""

    def __init__(self, terms: list[tuple[int, int, int, complex]], size: int, count: int) -> None:
        variables, rows, columns, entries = map(np.array, zip(*terms, strict=True))
        cells, places = np.unique(rows * size + columns, return_inverse=True)
        self._size, (self._rows, self._columns) = size, divmod(cells, size)
        self._table = sparse.csr_array((entries.astype(complex), (variables, places)), shape=(count, len(cells)))
        self._dense = self._table.toarray()

    def __call__(self, x: Array) -> Array:
        matrices = np.zeros((len(x), self._size, self._size), complex)
        matrices[:, self._rows, self._columns] = x @ self._dense
        return matrices

    def traces(self, Y: Array) -> Array:
        """Return Re tr(Eₖ Y) for every k."""
        return (Y[:, self._columns, self._rows] @ self._dense.T).real

    def pair_traces(self, X: Array, Y: Array) -> Array:
        """Return Re tr(Eₖ X Eₗ Y) for every k and l."""
        count, cells = self._table.shape
        X, Y = (np.ascontiguousarray(np.moveaxis(each, 0, -1)) for each in (X, Y.mT))
        products = X[np.ix_(self._columns, self._rows)] * Y[np.ix_(self._rows, self._columns)]
        half = (self._table @ products.reshape(cells, -1)).reshape(count, cells, -1)
        return (self._table @ half.swapaxes(0, 1).reshape(cells, -1)).real.reshape(count, count, -1).T


class Multipliers:
    """The scalings of a list of blocks. A box gives each key a centre, which is 0 for dynamics, and a radius.

    Attributes
    ----------
    keys : list
        The blocks' keys, once each.
    is_real : array of bool
        Which keys are real parameters.
    count : int
        The number of real variables x in the scalings.
    form, positive : HermitianMap
        x ↦ Π, and x ↦ D, which must be positive semidefinite.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        signals = signals_of(blocks)
        copies: dict[Hashable, list[int]] = defaultdict(list)
        for index, block in enumerate(blocks):
            copies[block.key].append(index)
        self.keys = list(copies)
        self.is_real = np.array([isinstance(blocks[copies[key][0]], Real) for key in self.keys])
        owners = np.array([self.keys.index(block.key) for block in blocks])
        # For each signal q, and each p, the block that it belongs to.
        self._q_blocks, self._p_blocks = (
            np.repeat(np.arange(len(blocks)), [len(pair[side]) for pair in signals]) for side in (0, 1)
        )
        self.outputs, self.inputs = len(self._q_blocks), len(self._p_blocks)
        self._q_keys = owners[self._q_blocks]
        self._real_q = np.flatnonzero(self.is_real[self._q_keys])
        self._real_p = self.outputs + np.flatnonzero(self.is_real[owners[self._p_blocks]])
        self._real_keys = self._q_keys[self._real_q]
        q, p = self._real_q, self._real_p
        self._rotation = np.eye(self.outputs + self.inputs)
        self._rotation[[q, q, p, p], [q, p, q, p]] = np.sqrt(0.5) * np.array([[1], [1], [1], [-1]])

        form: list[tuple[int, int, int, complex]] = []
        positive: list[tuple[int, int, int, complex]] = []
        self.count = 0
        for indices in _groups(list(copies.values())):
            real = isinstance(blocks[indices[0]], Real)
            for first, second, unit in product(indices, indices, (1, 1j)):
                if not real and (first > second or (first == second and unit == 1j)):
                    continue
                (q1, p1), (q2, p2) = signals[first], signals[second]
                pairs = [(q1, self.outputs + p2, unit)] if real else []
                pairs = pairs or [(q1, q2, unit / 2), (self.outputs + p1, self.outputs + p2, -unit / 2)]
                form += _hermitian_terms(self.count, pairs)
                positive += _hermitian_terms(self.count, [(p1, p2, unit / 2)])
                self.count += 1
        self.form = HermitianMap(form, self.outputs + self.inputs, self.count)
        self.positive = HermitianMap(positive, self.inputs, self.count)

    def normalisation(self, centres: Array, radii: Array) -> Array:
        """Return, for each box, the matrix that maps (q, p) to (radius·q, p − centre·q), where Δ has size 1."""
        J = np.tile(np.eye(self.outputs + self.inputs), (len(centres), 1, 1))
        J[:, np.arange(self.outputs), np.arange(self.outputs)] = radii[:, self._q_keys]
        J[:, self._real_p, self._real_q] = -centres[:, self._real_keys]
        return J

    def real_blocks(self, points: Array) -> Array:
        """Return Δ for each row of values of δ, with zero for the dynamic blocks."""
        Delta = np.zeros((len(points), self.inputs, self.outputs))
        Delta[:, self._real_p - self.outputs, self._real_q] = points[:, self._real_keys]
        return Delta

    def couplings(self, V: Array) -> Array:
        """Return the squared gain from block j to block i ≠ j, for each matrix of normalised signals."""
        # The shift keeps the inverse finite where the loop is singular at the centre of the box.
        gains = abs(V[:, : self.outputs] @ np.linalg.inv(V[:, self.outputs :] + 1e-9j * np.eye(self.inputs))) ** 2
        identity = np.eye(self._q_blocks[-1] + 1)
        return (identity[:, self._q_blocks] @ gains @ identity[self._p_blocks]) * (1 - identity)

    def by_signal(self, scales: Array) -> Array:
        """Return each block's scale once for each of its signals, in the order (q, p)."""
        return scales[:, np.append(self._q_blocks, self._p_blocks)]

    def rotated(self, V: Array) -> Array:
        """Return normalised signals with (a, b) in place of each real block's (q, p), or the reverse."""
        return self._rotation @ V

    def worst_values(self, Y: Array) -> tuple[Array, Array]:
        """Fit p = δ q to the covariance Y of normalised signals. Return each key's δ, and ‖p − δ q‖² (0 for dynamics).

        The misfit is what the scalings wrongly allow, so halving the range with the largest one helps most.
        """
        q, p, gather = self._real_q, self._real_p, np.eye(len(self.keys))[self._real_keys]
        qq, pq, pp = (Y[:, rows, columns].real @ gather for rows, columns in ((q, q), (p, q), (p, p)))
        delta = np.clip(pq / (qq + 1e-300), -1, 1)
        return delta, np.maximum(pp - 2 * delta * pq + delta**2 * qq, 0.0)


def _groups(copies: list[list[int]]) -> list[list[int]]:
    """Split each key's copies into the largest groups that `MAX_VARIABLES` allows."""
    for size in range(max(map(len, copies)), 0, -1):
        groups = [indices[start : start + size] for indices in copies for start in range(0, len(indices), size)]
        if sum(2 * len(group) ** 2 for group in groups) <= MAX_VARIABLES:
            break
    return groups


def _hermitian_terms(variable: int, pairs: list[tuple[Array, Array, complex]]) -> list[tuple[int, int, int, complex]]:
    """Return the terms of E + Eᴴ, where each of `pairs` gives rows, columns and the value of some entries of E."""
    terms = [(variable, i, j, entry) for rows, columns, entry in pairs for i, j in zip(rows, columns, strict=True)]
    return terms + [(variable, j, i, entry.conjugate()) for _, i, j, entry in terms]
