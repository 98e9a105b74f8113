"""The loop that a static gain closes, and its derivative T′(K)ΔK = T12·ΔK·T21."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.plant import Plant, augment
from hinfsyn.lti.system import System, series

# A loop is ill-posed if (I − D22·K)⁻¹ has a diagonal entry above 1/WELL_POSED: rounding would decide the closed loop.
WELL_POSED = 1e-10


@dataclass(frozen=True, eq=False, slots=True)
class ClosedLoopMaps:
    """A plant under u = K y + δ, where δ is a probe added to the controls.

    T11 runs from w to z, T12 from δ to z, T21 from w to y and T22 from δ to y. All have the same A.
    """

    T11: System
    T12: System
    T21: System
    T22: System

    def derivative(self, change: Array) -> System:
        """Return T′(K)ΔK for ΔK = `change`, with twice the loop's states."""
        return series(self.T21, System.static(change, self.T11.dt), self.T12)

    def linearised(self, change: Array) -> System:
        """Return T + T′(K)ΔK, in a block-triangular realisation with twice the loop's states."""
        n, step = self.T11.nstates, self.derivative(change)
        C = step.C.copy()
        C[:, :n] += self.T11.C
        return System(step.A, step.B, C, step.D + self.T11.D, step.dt)


class StaticFeedback:
    """u = K y around a plant: the part of the closed loop that is the same for every choice of w and z.

    Raises `numpy.linalg.LinAlgError` where the loop is ill-posed.
    """

    def __init__(self, plant: Plant, K: Array) -> None:
        B2, C2, D22 = plant.B2, plant.C2, plant.D22
        self._K, self._algebraic = K, None
        if D22.any():
            around = return_difference_inverse(D22, K)
            C2, D22 = around @ C2, around @ D22
            # (I − D22·K)⁻¹ acts on y, and (I − K·D22)⁻¹ on the probe.
            self._algebraic = around, np.eye(len(K)) + K @ D22
            B2 = B2 @ self._algebraic[1]
        self._KC = K @ C2
        self._T22 = System(plant.A + plant.B2 @ self._KC, B2, C2, D22, plant.dt)

    def close(self, plant: Plant) -> ClosedLoopMaps:
        """Return the closed loop for the w and z of a plant that has the same A, u and y."""
        T22, D12, D21 = self._T22, plant.D12, plant.D21
        if self._algebraic is not None:
            D12, D21 = D12 @ self._algebraic[1], self._algebraic[0] @ D21
        A, KD, dt = T22.A, self._K @ D21, T22.dt
        B, C, D = plant.B1 + plant.B2 @ KD, plant.C1 + plant.D12 @ self._KC, plant.D11 + plant.D12 @ KD
        return ClosedLoopMaps(System(A, B, C, D, dt), System(A, T22.B, C, D12, dt), System(A, B, T22.C, D21, dt), T22)


def close(plant: Plant, K: Array) -> ClosedLoopMaps:
    """Close the loop u = K y. Raises `numpy.linalg.LinAlgError` where it is ill-posed."""
    return StaticFeedback(plant, K).close(plant)


def closed_loop(plant: Plant, controller: System) -> System:
    """Return the loop from w to z. Its states are the plant's and then the controller's."""
    return close(augment(plant, controller.nstates), controller.as_gain()).T11


def return_difference_inverse(D22: Array, K: Array) -> Array:
    """Return (I − D22·K)⁻¹. Raises `numpy.linalg.LinAlgError` where the algebraic loop is ill-posed."""
    inverse = np.linalg.inv(np.eye(len(D22)) - D22 @ K)
    # Only the diagonal is the same in every choice of units, and a triangular loop is always well posed.
    if not abs(inverse.diagonal()).max() < 1 / WELL_POSED:
        raise np.linalg.LinAlgError("the algebraic loop is ill-posed")
    return inverse


def adjoint(T12: Array, T21: Array, Z: Array) -> Array:
    """Return T′(K)*Z from responses at one frequency or a stack: the G with Re⟨Z, T′(K)ΔK⟩ = ⟨G, ΔK⟩ for all ΔK."""
    return (T12.conj().mT @ Z @ T21.conj().mT).real
