"""A step response as a sum of exponentials."""

from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.response import DirectResponse, ModalResponse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.contour import MAX_CANCELLATION, Contour, cluster_circles, distances, lone_circles

# A reported response is computed again by linear solves if its terms miss y(0) = D by a relative 1e-10.
START_ERROR = 1e-10
# A discrete pole at the origin is given the magnitude 1e-30, which has a logarithm.
ORIGIN = 1e-30


class StepModes:
    """y(t) = final + Re Σ amplitudes·exp(rates·t), for a stable system with one input and one output.

    In discrete time that holds at the samples. A lone pole gives one term, and a cluster of poles whose residues would
    cancel gives one for each point of a circle around it.
    Raises `numpy.linalg.LinAlgError` if the system is unstable, or too ill-conditioned.

    Attributes
    ----------
    start, final : float
        y just after the step, and its limit.
    """

    dead_time = 0.0

    def __init__(self, system: System, spectrum: Spectrum, *, careful: bool = False) -> None:
        if not spectrum.abscissa < 0:
            raise np.linalg.LinAlgError("an unstable system has no step response to measure")
        self.dt, self._spectrum, self._origin = system.dt, spectrum, float(bool(system.dt))
        self.start, self.final = float(system.D[0, 0]), final_value(system)
        self.response, poles = spectrum.response(system), spectrum.poles
        self._apart = distances(poles, poles[:, None], self.dt)
        np.fill_diagonal(self._apart, 1.0)
        self._clusters, enclosed = self._clustered(system)
        # A lone pole stands for its conjugate too, unless that is in a cluster.
        sides = np.sign(poles.imag).astype(int)
        counts = np.where(enclosed, 0, 1 + sides * ~enclosed[np.arange(len(poles)) + sides])
        self._lone = np.flatnonzero(counts)
        self._counts, points = counts[self._lone], poles[self._lone]

        if isinstance(self.response, ModalResponse):
            residues = (self.response.C[0] * self.response.B[:, 0])[self._lone]
            amplitudes = self._counts * residues / (points - self._origin)
        else:
            amplitudes = self._terms(self._circles).reshape(self._circles.points.shape).sum(axis=1)
        if self._clusters is not None:
            points = np.concatenate([points, self._clusters.points])
            amplitudes = np.concatenate([amplitudes, self._terms(self._clusters)])
        missed = abs(self.final + amplitudes.sum().real - self.start)
        if careful and missed > START_ERROR * (abs(amplitudes).sum() + abs(self.final)):
            # Circles need only enclose the poles, so they forgive the errors of the eigenvalues.
            points, weights = (part[1:] for part in self.contour)
            amplitudes = weights * DirectResponse(system).at(points)[:, 0, 0]
        self.rates, self.amplitudes = self.rates_of(points), amplitudes
        if not np.isfinite(amplitudes.sum() + self.final):
            raise np.linalg.LinAlgError("the step response is not finite")

    def __call__(self, times: Array) -> Array:
        heights = self.final + (np.exp(times[..., None] * self.rates) @ self.amplitudes).real
        return np.where(times > 0, heights, self.start)

    def derivatives(self, times: Array) -> tuple[Array, Array]:
        """Return dy/dt and d²y/dt²."""
        terms = np.exp(times[:, None] * self.rates) * (self.amplitudes * self.rates)
        return terms.sum(axis=1).real, (terms @ self.rates).real

    @cached_property
    def contour(self) -> Contour:
        """The step response of any F with these poles is Re Σ weights·F(points)·exp(rates_of(points)·t).

        The first point is the pole of the step itself.
        """
        parts = [self._circles] if self._clusters is None else [self._circles, self._clusters]
        points, weights = (np.concatenate([part[k].ravel() for part in parts]) for k in (0, 1))
        return Contour(np.append(self._origin, points), np.append(1.0, weights / (points - self._origin)))

    def rates_of(self, points: Array) -> Array:
        """Return points s or z in the s-plane."""
        return np.log(np.where(abs(points) < ORIGIN, ORIGIN, points)) / self.dt if self.dt else points

    @cached_property
    def _circles(self) -> Contour:
        points, weights = lone_circles(self._spectrum.poles[self._lone], self._apart[self._lone], self.dt)
        return Contour(points, weights * self._counts[:, None])

    def _terms(self, contour: Contour) -> Array:
        points = contour.points.ravel()
        return contour.weights.ravel() * self.response.at(points)[:, 0, 0] / (points - self._origin)

    def _clustered(self, system: System) -> tuple[Contour | None, Array]:
        """Return the circles around poles that are too close to be taken one by one, and mark those poles."""
        spectrum, poles = self._spectrum, self._spectrum.poles
        # A residue is at most the peak gain over the product of the distances to the other poles (Carleson).
        crowded = self._apart.prod(axis=1) < 1 / MAX_CANCELLATION
        if not crowded.any():
            return None, crowded
        twins = self._apart.min(axis=1) < 1 / MAX_CANCELLATION
        residues = spectrum.modal_outputs(system.C)[0] * spectrum.modal_inputs(system.B)[:, 0]
        omega = np.append(0.0, np.minimum(abs(spectrum.s_poles), np.pi / self.dt if self.dt else np.inf))
        is_small = abs(residues / (poles - self._origin)) <= MAX_CANCELLATION * abs(self.response(omega)).max()
        cancelling = crowded & ~(is_small & (spectrum.conditions <= MAX_CANCELLATION))
        if not isinstance(self.response, ModalResponse):
            cancelling |= twins
        seeds = twins | cancelling
        return cluster_circles(poles, seeds, cancelling, self.dt) if seeds.any() else (None, seeds)


def final_value(system: System) -> float:
    """Return the steady-state gain of a system with one input and one output, by a solve with a step of refinement."""
    M = np.eye(system.nstates) - system.A if system.dt else -system.A
    state = np.linalg.solve(M, system.B)
    state += np.linalg.solve(M, system.B - M @ state)
    return float((system.C @ state + system.D)[0, 0])
