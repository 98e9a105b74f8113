"""The static gain K(x) at one x, and the chain rule from its entries back to x."""

from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.tunable.structure import Structure

# The effects of the entries of K that one parameter moves can cancel to many digits, as they do near a slow pole.
# Rounding would then leave the metric indefinite, so its diagonal gains 4ε times what it would be without cancellation.
METRIC_ROUNDING = 4 * np.finfo(float).eps


class TunedGain:
    """A structure at x. Loops with the same tunable blocks share one, so each derivative of K is found once."""

    def __init__(self, structure: Structure, x: Array) -> None:
        self._structure, self._x = structure, x
        self.K = structure.gain(x)
        #: The rows and columns of the entries of K that depend on x.
        self.entries = structure.rows, structure.columns

    def change(self, step: Array) -> Array:
        """Return K′(x)·step, the change of K to first order."""
        change = np.zeros_like(self.K)
        change[self.entries] = step if self._jacobian is None else self._jacobian @ step
        return change

    def slopes(self, left: Array, right: Array) -> Array:
        """Return the gradients in x of Re(left[i] @ K @ right[i]), one a row."""
        return self.gradient((left.take(self.entries[0], 1) * right.take(self.entries[1], 1)).real)

    def gradient(self, gradient: Array) -> Array:
        """Turn a gradient in the tuned entries of K, or a stack of them, into one in x."""
        return gradient if self._jacobian is None else gradient @ self._jacobian

    def hessian(self, gradient: Array, hessian: Array) -> Array:
        """Turn a gradient g and a Hessian H in the tuned entries into JᵀHJ + Σ g[e]·∇²K[e], the Hessian in x."""
        if self._jacobian is None:
            return hessian
        hessian = self._jacobian.T @ hessian @ self._jacobian
        if self._second_derivatives is None:
            return hessian
        entries, parameters, slopes = self._second_derivatives
        bending = 0 * hessian
        np.add.at(bending, parameters, gradient[entries, None] * slopes)
        return hessian + (bending + bending.T) / 2

    def metric(self, left: Array, right: Array) -> Array:
        """Return the matrix in x of Σᵢ trace(ΔKᵀ·left[i]·ΔK·right[i]), for stacks of Hermitian matrices."""
        table = (left.reshape(len(left), -1).T @ right.reshape(len(left), -1)).real
        metric = table.take(self._metric_places)
        if self._jacobian is None:
            return metric
        uncancelled = np.sqrt(abs(metric.diagonal())) @ abs(self._jacobian)
        metric = self._jacobian.T @ metric @ self._jacobian
        metric.flat[:: len(metric) + 1] += METRIC_ROUNDING * uncancelled * uncancelled
        return metric

    @cached_property
    def _jacobian(self) -> Array | None:
        return self._structure.jacobian(self._x)

    @cached_property
    def _second_derivatives(self) -> tuple[Array, Array, Array] | None:
        return self._structure.second_derivatives(self._x)

    @cached_property
    def _metric_places(self) -> Array:
        """Where left[rowᵢ, rowⱼ]·right[columnⱼ, columnᵢ] stands in the flat table, for tuned entries i and j."""
        (rows, columns), (m, p) = self.entries, self.K.shape
        return (rows * (m * p * p) + columns)[:, None] + (rows * (p * p) + columns * p)
