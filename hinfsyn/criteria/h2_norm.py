"""The H2 criterion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST, LABELS, Evaluation, no_planes
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.h2 import Lyapunov, squared_h2_gradient, squared_h2_hessian
from hinfsyn.norms.h2_checked import corrected_squared_h2, refined_squared_h2

# The search uses a squared norm with its estimated error added, so that rounding never flatters a design. If that adds
# more than a relative SEARCH_TOLERANCE, the Gramian is refined, which takes some ten times as long.
SEARCH_TOLERANCE = 1e-4
# The relative error aimed at in a squared norm that is reported.
REPORTED_TOLERANCE = 1e-12

# The metric's integral takes 32 frequencies, evenly spaced in the logarithm. It only shapes the steps.
METRIC_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class H2Norm:
    """The H2 norm of `plant`'s channel from w to z in the LFT.

    In continuous time the channel's feedthrough is left out, so whoever builds this must know that it stays zero.
    """

    lft: LFT
    plant: Plant
    cost = BASE_COST

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "H2Evaluation":
        return H2Evaluation(closed, closed.channel(self.plant))

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        if not closed.spectrum.stable:
            return np.inf, np.nan
        return _refined_norm(closed.channel(self.plant).T11, REPORTED_TOLERANCE), np.nan


def _refined_norm(system: System, tolerance: float) -> float:
    """Return the norm with its estimated error added."""
    return sum(refined_squared_h2(system, tolerance)) ** 0.5


class H2Evaluation(Evaluation):
    """The norm is smooth, so it has one plane and no cuts."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps) -> None:
        self.closed, self.maps, self._lyapunov = closed, maps, Lyapunov(maps.T11.A, maps.T11.dt)
        self._X = self._lyapunov.controllability(maps.T11.B)
        self._Y = self._lyapunov.observability(maps.T11.C)
        squared, error = corrected_squared_h2(maps.T11, self._X, self._Y)
        if error <= SEARCH_TOLERANCE * squared < np.inf:
            self.value = (squared + error) ** 0.5
        elif closed.spectrum.abscissa < 0:
            self.value = _refined_norm(maps.T11, SEARCH_TOLERANCE)
        else:
            raise np.linalg.LinAlgError("an unstable loop has no H2 norm")

    @cached_property
    def _gradient(self) -> Array:
        """The gradient of the squared norm in the tuned entries of K."""
        return squared_h2_gradient(self.maps, self._X, self._Y)[self.closed.gain.entries]

    @cached_property
    def _slope(self) -> Array:
        return self.closed.gain.gradient(self._gradient) / (2 * self.value + 1e-300)

    def planes(self, level: float) -> Planes:
        return Planes.of(np.array([self.value]), self._slope[None], np.zeros((1, LABELS)))

    def cut(self, trial: "H2Evaluation", level: float) -> Planes:
        return no_planes(len(self.closed.x))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        in_entries = squared_h2_hessian(self.maps, self._lyapunov, self._X, self._Y, self.closed.gain.entries)
        squared = self.closed.gain.hessian(self._gradient, in_entries)
        return weights.sum() * (squared / 2 - np.outer(self._slope, self._slope)) / (self.value + smoothing)

    def metric(self) -> Array:
        """The Gauss–Newton matrix ‖T12·ΔK·T21‖₂², by a coarse quadrature over the range of the poles."""
        spectrum = self.closed.spectrum
        sizes = abs(spectrum.s_poles) + 1e-300
        low, high = sizes.min(initial=1.0) / 3, np.pi / spectrum.dt if spectrum.dt else 3 * sizes.max(initial=1.0)
        edges = np.geomspace(min(low, high / 10), high, METRIC_SAMPLES + 1)
        omega, widths = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges) * (spectrum.dt or 1.0) / np.pi
        T12, T21 = spectrum.response(self.maps.T12)(omega), spectrum.response(self.maps.T21)(omega)
        return self.closed.gain.metric(T12.conj().mT @ T12 * widths[:, None, None], T21 @ T21.conj().mT)


class ResolventNorm(H2Norm):
    """The H2 norm from every state to every state, which is what stabilisation lowers."""

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> H2Evaluation:
        return _ResolventEvaluation(closed, closed.channel(self.plant))


class _ResolventEvaluation(H2Evaluation):
    """Its poles are next to the axis, where a coarse quadrature would miss them, so the Gramians give the metric."""

    def metric(self) -> Array:
        """The Anderson–Moore matrix: the cost of a change of control, times the covariance of the measurements."""
        T12, T21 = self.maps.T12, self.maps.T21
        # Discrete formulas need a time scale in continuous time: the one on which the state's energy decays.
        energy = np.vdot(self._X, self._Y)
        time = 1.0 if T12.dt or energy <= 0 else energy / (self.value**2 + 1e-300)
        cost = time * T12.B.T @ self._Y @ T12.B + T12.D.T @ T12.D
        covariance = T21.C @ self._X @ T21.C.T + T21.D @ T21.D.T / time
        return self.closed.gain.metric(cost[None], covariance[None])
