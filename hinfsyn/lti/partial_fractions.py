"""A transfer matrix as a sum of minimal parts, one for each cluster of poles.

Each cluster is judged on its own scale, so that neither stiffness nor the units of the signals blur its rank. Its part
comes from the Markov parameters about its centre, by the method of Ho and Kalman.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array

# Poles with |p − q| ≤ CLUSTER_DISTANCE·(|p| + |q|)/2 form one cluster: separate fractions would cancel too much.
CLUSTER_DISTANCE = 0.02
# The relative error assumed in each coefficient. It scatters a repeated pole, so poles that it could make equal form
# one cluster too.
COEFFICIENT_ERROR = 1e-13
# Passes over the rows and columns that even out the sizes of a cluster's entries.
BALANCING_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class Fraction:
    """One entry of the matrix, with a monic denominator whose roots are `poles`."""

    cell: tuple[int, ...]
    numerator: Array
    denominator: Array
    poles: Array

    def __call__(self, points: Array) -> Array:
        return np.polyval(self.numerator, points) / np.prod(points[:, None] - self.poles, axis=1)

    def rounding_error(self, points: Array) -> Array:
        """Return the change of the value that COEFFICIENT_ERROR in the numerator and denominator could make."""
        above, below = (np.polyval(abs(part), abs(points)) for part in (self.numerator, self.denominator))
        return COEFFICIENT_ERROR * (above + below * abs(self(points))) / abs(np.polyval(self.denominator, points))

    def pole_errors(self) -> Array:
        """Return how far COEFFICIENT_ERROR could move each pole, whether it is simple or repeated."""
        change = COEFFICIENT_ERROR * np.polyval(abs(self.denominator), abs(self.poles))
        distances = np.sort(abs(self.poles[:, None] - self.poles), axis=1)
        orders = range(1, len(self.poles) + 1)
        with np.errstate(all="ignore"):
            return np.nanmin([(change / distances[:, k:].prod(axis=1)) ** (1 / k) for k in orders], axis=0)


class Cluster:
    """The poles that `chosen` marks in each fraction. A cluster off the real axis stands for its conjugate too."""

    def __init__(self, fractions: list[Fraction], chosen: list[Array], shape: tuple[int, ...]) -> None:
        members = [(fraction, mask) for fraction, mask in zip(fractions, chosen, strict=True) if mask.any()]
        poles = np.concatenate([fraction.poles[mask] for fraction, mask in members])
        self.real = poles.imag.min() <= 0
        self.centre = poles.mean().real if self.real else poles.mean()
        radius = abs(poles - self.centre).max()
        others = np.concatenate([np.append(f.poles[~mask], np.roots(f.numerator)) for f, mask in members])
        distances = abs(others - self.centre)
        distances = distances[distances > max(radius, CLUSTER_DISTANCE * abs(self.centre))]
        self.scale = max(radius, 0.3 * distances.min(initial=abs(self.centre) or np.inf))
        self.scale = self.scale if self.scale < np.inf else 1.0

        depth = min(len(poles), sum(sorted(mask.sum() for _, mask in members)[-max(shape) :]))
        markov, sizes = np.zeros((2 * depth, *shape), complex), np.zeros(shape)
        around = self.centre + 2 * self.scale * np.exp(1j * np.array([0.7, 2.3]))
        for fraction, mask in members:
            markov[:, fraction.cell[0], fraction.cell[1]] = self._markov_parameters(fraction, mask, 2 * depth)
            sizes[fraction.cell] = abs(fraction(around)).max()
        self._outputs, self._inputs = _balancing(sizes)
        markov = (markov.real if self.real else markov) / self._outputs / self._inputs
        hankel, self._shifted = (np.block([list(markov[i + k : i + k + depth]) for i in range(depth)]) for k in (0, 1))
        self._svd = np.linalg.svd(hankel, full_matrices=False)

    def _markov_parameters(self, fraction: Fraction, mask: Array, count: int) -> Array:
        """Return the coefficients of 1/x, 1/x², … in this cluster's part of a fraction, for x = (s − centre)/scale."""
        # By Opitz's formula, f(nodes) holds the divided differences of f at the poles.
        order, identity = int(mask.sum()), np.eye(mask.sum())
        nodes = np.diag(fraction.poles[mask]) + self.scale * np.eye(order, k=-1)
        column = np.zeros(order, complex)
        for coefficient in fraction.numerator:
            column = nodes @ column + coefficient * identity[0]
        for pole in fraction.poles[~mask]:
            column = np.linalg.solve(nodes - pole * identity, column)
        step = (nodes - self.centre * identity) / self.scale
        return np.array([np.linalg.matrix_power(step, k)[-1] @ column for k in range(count)]) / self.scale**order

    def part(self, tolerance: float) -> tuple[Array, Array, Array]:
        """Return real A, B and C, without the states that add less than `tolerance` to the entries near the cluster."""
        U, values, Vh = self._svd
        kept = values > tolerance * max(values[0], 1.0)
        U, roots, Vh = U[:, kept], np.sqrt(values[kept]), Vh[kept]
        A = (U / roots).conj().T @ self._shifted @ (Vh.conj().T / roots) * self.scale + self.centre * np.eye(len(roots))
        B = roots[:, None] * Vh[:, : len(self._inputs)] * self._inputs * self.scale
        C = U[: len(self._outputs)] * roots * self._outputs
        if self.real:
            return A, B, C
        return (
            np.block([[A.real, -A.imag], [A.imag, A.real]]),
            np.vstack([B.real, B.imag]),
            2 * np.hstack([C.real, -C.imag]),
        )


def clusters(fractions: list[Fraction], shape: tuple[int, ...]) -> list[Cluster]:
    """Return the clusters of poles on and above the real axis."""
    from scipy.sparse.csgraph import connected_components

    poles = np.concatenate([fraction.poles for fraction in fractions])
    radii = CLUSTER_DISTANCE / 2 * abs(poles) + np.concatenate([fraction.pole_errors() for fraction in fractions])
    count, labels = connected_components(abs(poles[:, None] - poles) <= radii[:, None] + radii)
    ends = np.cumsum([len(fraction.poles) for fraction in fractions])[:-1]
    masks = (labels == label for label in range(count))
    return [Cluster(fractions, np.split(mask, ends), shape) for mask in masks if poles[mask].imag.max() >= 0]


def summed(parts: list[Cluster], tolerance: float) -> tuple[Array, Array, Array]:
    """Return A, B and C of the sum of the clusters' parts."""
    A, B, C = zip(*(cluster.part(tolerance) for cluster in parts), strict=True)
    return block_diag(*A), np.vstack(B), np.hstack(C)


def _balancing(sizes: Array) -> tuple[Array, Array]:
    """Return a column and a row that, divided out, leave a largest size near 1 in every row and column."""
    rows, columns = np.ones((len(sizes), 1)), np.ones(sizes.shape[1])
    for _ in range(BALANCING_SWEEPS):
        rows = np.where(sizes.any(axis=1), np.linalg.norm(sizes / columns, axis=1), 1.0)[:, None]
        columns = np.where(sizes.any(axis=0), np.linalg.norm(sizes / rows, axis=0), 1.0)
    return rows, columns
