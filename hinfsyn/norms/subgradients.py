"""The Clarke subdifferential of the closed-loop H∞ norm with respect to the controller."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band, real_number
from hinfsyn.lti.lft import adjoint, close
from hinfsyn.lti.plant import Plant, augment, fitted_controller
from hinfsyn.lti.response import DirectResponse
from hinfsyn.norms.hinf import weighted_norm


@dataclass(frozen=True, eq=False)
class PeakSubgradients:
    """The subgradients that one active peak gives, each shaped like K = [[Ak, Bk], [Ck, Dk]].

    Attributes
    ----------
    frequency : float
    values : ndarray
        The active singular values there, from the largest down.
    left, right : ndarray
        UᴴT12 and T21·V, for their singular vectors U and V.
    """

    frequency: float
    values: Array
    left: Array
    right: Array

    @property
    def gradients(self) -> Array:
        """One subgradient for each active singular value. For a simple one, it is the peak's gradient."""
        return np.array([self.subgradient(np.diag(row)) for row in np.eye(len(self.values))])

    def subgradient(self, Y: Array) -> Array:
        """Return the subgradient for a Hermitian Y ⪰ 0 of trace 1, with one row for each active singular value."""
        return adjoint(self.left, self.right, np.asarray(Y))


def clarke_subgradients(
    P: Plant | ControlSystem, K: Any, *, band: tuple[float, float] | None = None, tol: float = 1e-6
) -> tuple[PeakSubgradients, ...]:
    """Return the subgradients of K ↦ ‖P.lft(K)‖∞, peak by peak. Their convex hull is the Clarke subdifferential.

    Parameters
    ----------
    P : Plant, StateSpace or TransferFunction
        A system is partitioned to fit K.
    K : array_like or StateSpace
        A stabilising controller.
    band : (low, high), optional
    tol : float, optional
        Peaks and singular values within this fraction of the norm count as active.

    Examples
    --------
    >>> plant = Plant(A=-1, B1=1, B2=1, C1=1, C2=1)      # the norm is 1/(1 - K)
    >>> clarke_subgradients(plant, -1.0)[0].gradients
    array([[[0.25]]])
    """
    plant, controller = fitted_controller(P, K, "K")
    try:
        loop = close(augment(plant, controller.nstates), controller.as_gain())
    except np.linalg.LinAlgError:
        raise PlantError("K makes the algebraic loop ill-posed: I − D22·K is singular") from None
    norm = weighted_norm(loop.T11, frequency_band(band, plant.dt))
    if norm.value == np.inf:
        raise PlantError("K does not stabilise the plant, so the norm is infinite and has no subgradient")
    level, found = norm.value * (1 - real_number("tol", tol)), []
    for peak in (peak for peak in norm.peaks if peak.value >= level):
        T11, T12, T21 = (DirectResponse(part)(np.array([peak.frequency]))[0] for part in (loop.T11, loop.T12, loop.T21))
        U, values, Vh = np.linalg.svd(T11, full_matrices=False)
        active = values >= min(level, values[0])
        found.append(
            PeakSubgradients(peak.frequency, values[active], U[:, active].conj().T @ T12, T21 @ Vh[active].conj().T)
        )
    return tuple(found)
