"""A plant closed by K(x), and the chain rule from K back to x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.lft import ClosedLoopMaps, close
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import Response
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.tunable.structure import Structure

# Second derivatives only shape the steps, so a difference this coarse will do, and it survives a noisy Jacobian.
DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class LFT:
    """A plant and the structure that closes it. Criteria that share an LFT share its eigenvalues.

    Unless `must_be_stable` is False, a design that leaves it unstable is outside the search's domain.
    """

    plant: Plant
    structure: Structure
    must_be_stable: bool = True


class ClosedLoop:
    """An LFT at one x. Raises `numpy.linalg.LinAlgError` where the loop is ill-posed or not finite."""

    def __init__(self, lft: LFT, x: Array) -> None:
        self.lft, self.x = lft, x
        self.entries = lft.structure.rows, lft.structure.columns
        self.K = lft.structure.gain(x)
        self.maps = close(lft.plant, self.K)
        self.spectrum = Spectrum(self.maps.T11.A, lft.plant.dt)

    def channel(self, plant: Plant) -> ClosedLoopMaps:
        """Close a plant that differs from the LFT's only in its w and z."""
        return self.maps if plant is self.lft.plant else close(plant, self.K)

    @cached_property
    def jacobian(self) -> Array | None:
        return self.lft.structure.jacobian(self.x)

    @cached_property
    def T22(self) -> Response:
        """The response from a probe on the controls to the measurements, which every channel shares."""
        return self.spectrum.response(self.maps.T22)

    @cached_property
    def modal_sides(self) -> tuple[Array, Array]:
        """T22's B and C in the coordinates of the eigenvectors: pole i changes by B[i] @ ΔK @ C[:, i]."""
        return self.spectrum.modal_inputs(self.maps.T22.B), self.spectrum.modal_outputs(self.maps.T22.C)

    def slopes(self, left: Array, right: Array) -> Array:
        """Return the gradients in x of Re(left[i] @ K @ right[i]), one a row."""
        return self.gradient((left[:, self.entries[0]] * right[:, self.entries[1]]).real)

    def gradient(self, gradient: Array) -> Array:
        """Turn a gradient in the tuned entries of K, or a stack of them, into one in x."""
        return gradient if self.jacobian is None else gradient @ self.jacobian

    def hessian(self, gradient: Array, hessian: Array) -> Array:
        """Turn a gradient and a Hessian in the tuned entries of K into the Hessian in x."""
        jacobian = self.jacobian
        return hessian if jacobian is None else jacobian.T @ hessian @ jacobian + self._bending(gradient, jacobian)

    def metric(self, left: Array, right: Array) -> Array:
        """Return the matrix in x of Σᵢ trace(ΔKᵀ·left[i]·ΔK·right[i]), for stacks of Hermitian matrices."""
        (rows, columns), count, p = self.entries, len(left), self.K.shape[1]
        table = (left.reshape(count, -1).T @ right.reshape(count, -1)).real
        metric = table.take((rows[:, None] * len(self.K) + rows) * (p * p) + columns * p + columns[:, None])
        return metric if self.jacobian is None else self.jacobian.T @ metric @ self.jacobian

    def _bending(self, gradient: Array, jacobian: Array) -> Array | float:
        """Return Σ gradient[e]·∇²K[e], by differences of the Jacobian."""
        rows = []
        for index, step in enumerate(DIFFERENCE_STEP * np.where(self.x == 0, 1e-2, self.x)):
            moved = self.x.copy()
            moved[index] += step
            other = self.lft.structure.jacobian(moved)
            if other is None or other is jacobian:
                return 0.0
            rows.append(gradient @ (other - jacobian) / step)
        bending = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
        return (bending + bending.T) / 2
