"""The H2 criterion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.circuit import Circuit, ClosedCircuit
from hinfsyn.goals.criterion import LABELS, Reading, no_planes
from hinfsyn.lti.lft import ClosedLoop
from hinfsyn.lti.plant import Plant
from hinfsyn.nonsmooth.planes import Planes
from hinfsyn.norms.h2 import Lyapunov, squared_h2, squared_h2_gradient, squared_h2_hessian


@dataclass(frozen=True, eq=False)
class H2Norm:
    """The H2 norm of `plant`'s channel from w to z in the circuit.

    In continuous time the channel's feedthrough is left out, so whoever builds this must know that it stays zero.
    """

    circuit: Circuit
    plant: Plant

    def read(self, closed: ClosedCircuit, hints: Array, accuracy: float) -> "H2Reading":
        return H2Reading(closed, closed.channel(self.plant))

    def verify(self, closed: ClosedCircuit) -> tuple[float, float]:
        return H2Reading(closed, closed.channel(self.plant)).value if closed.spectrum.stable else np.inf, np.nan


class H2Reading(Reading):
    """The norm is smooth, so it has one plane and no cuts."""

    def __init__(self, closed: ClosedCircuit, loop: ClosedLoop) -> None:
        self.closed, self.loop, self._lyapunov = closed, loop, Lyapunov(loop.T11.A, loop.T11.dt)
        self._X = self._lyapunov.controllability(loop.T11.B)
        squared = squared_h2(loop.T11.C, loop.T11.D, self._X, loop.T11.dt)
        if not -1e-12 * abs(self._X).max(initial=0.0) * np.vdot(loop.T11.C, loop.T11.C) <= squared < np.inf:
            raise np.linalg.LinAlgError("the Lyapunov equation is too ill-conditioned")
        self.value = float(np.sqrt(max(squared, 0.0)))

    @cached_property
    def _Y(self) -> Array:
        return self._lyapunov.observability(self.loop.T11.C)

    @cached_property
    def _gradient(self) -> Array:
        """The gradient of the squared norm in the tuned entries of K."""
        return squared_h2_gradient(self.loop, self._X, self._Y)[self.closed.entries]

    @cached_property
    def _slope(self) -> Array:
        return self.closed.gradient(self._gradient) / (2 * self.value + 1e-300)

    def planes(self, level: float) -> Planes:
        return Planes.of(np.array([self.value]), self._slope[None], np.zeros((1, LABELS)))

    def cut(self, trial: "H2Reading", level: float) -> Planes:
        return no_planes(len(self.closed.x))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        in_entries = squared_h2_hessian(self.loop, self._lyapunov, self._X, self._Y, self.closed.entries)
        squared = self.closed.hessian(self._gradient, in_entries)
        return weights.sum() * (squared / 2 - np.outer(self._slope, self._slope)) / (self.value + smoothing)

    def metric(self) -> Array:
        """The Anderson–Moore matrix: the cost of a change of control, times the covariance of the measurements."""
        T12, T21 = self.loop.T12, self.loop.T21
        # Discrete formulas need a time scale in continuous time: the one on which the state's energy decays.
        energy = np.vdot(self._X, self._Y)
        time = 1.0 if T12.dt or energy <= 0 else energy / (self.value**2 + 1e-300)
        cost = time * T12.B.T @ self._Y @ T12.B + T12.D.T @ T12.D
        covariance = T21.C @ self._X @ T21.C.T + T21.D @ T21.D.T / time
        return self.closed.metric(cost[None], covariance[None])
