"""The peak-gain criterion for a channel and a limit that vanish together."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.peak_gain import COARSEST_ACCURACY, MAX_PEAKS, PEAK_SHARE, GainEvaluation, PeakGain
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.response import Response, axis_points
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.norms.peaks import scan

# Slopes are 0/0 at a root of the factor, so they are taken at 1e-4 of the way from it to the nearest pole.
KEEP_AWAY = 1e-4
# A factor of degree k magnifies rounding by about KEEP_AWAY^−k, so for k > 2 they are taken where that is only 1e8.
NOISE_GAIN = 1e8


@dataclass(frozen=True, eq=False, kw_only=True)
class DeflatedGain(PeakGain):
    """The peak gain of the channel times a deflation's factor. The channel must have those zeros at every x."""

    deflation: Deflation

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> GainEvaluation:
        maps, spectrum = closed.channel(self.plant), closed.spectrum
        curve = GainCurve(spectrum.response(self.deflation.applied(maps.T11)), spectrum.s_poles, self.band, self.weight)
        found = scan(curve, abs(hints), tolerance=min(accuracy, COARSEST_ACCURACY), floor=PEAK_SHARE, limit=MAX_PEAKS)
        evaluation = _DeflatedEvaluation(closed, maps, curve, found, -hints[hints < 0])
        evaluation.deflation = self.deflation
        return evaluation

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        norm = weighted_norm(self.deflation.applied(closed.channel(self.plant).T11), self.band, self.weight)
        return norm.value, norm.frequency


class _DeflatedEvaluation(GainEvaluation):
    """The values are exact. The derivative is factor·T12·ΔK·T21, whose two sides keep away from the roots."""

    deflation: Deflation

    @cached_property
    def sides(self) -> tuple[Response, Response]:
        return (
            _Side(self.closed, self.maps.T12, self.deflation, has_factor=True),
            _Side(self.closed, self.maps.T21, self.deflation, has_factor=False),
        )

    def certified(self) -> "_DeflatedEvaluation":
        evaluation = copy(self)
        vars(evaluation).update(vars(super().certified()))
        return evaluation


class _Side(Response):
    def __init__(self, closed: ClosedLoop, system: System, deflation: Deflation, *, has_factor: bool) -> None:
        super().__init__(replace(system, D=np.zeros_like(system.D)))
        self._response, self._deflation, self._has_factor = closed.spectrum.response(system), deflation, has_factor
        share = max(KEEP_AWAY, NOISE_GAIN ** (-1 / max(len(deflation.roots), deflation.lifts)))
        self._roots = abs(continuous_poles(np.array(deflation.roots, dtype=complex), system.dt).imag)
        distances = abs(closed.spectrum.s_poles - 1j * self._roots[:, None])
        self._gaps = share * distances.min(axis=1, initial=1 / system.dt if system.dt else 1e30)
        self._top = max(closed.spectrum.radius, deflation.rate) / share if deflation.lifts else np.inf

    def __call__(self, omega: Array) -> Array:
        omega = np.minimum(omega, self._top)
        for root, gap in zip(self._roots, self._gaps, strict=True):
            omega = np.where(abs(omega - root) < gap, root + gap, omega)
        return self.at(axis_points(omega, self.system.dt))

    def _entries_per_point(self) -> int:
        return self.system.D.size

    def _strictly_proper(self, points: Array) -> Array:
        response = self._response.at(points)
        return response * self._deflation.factor(points)[:, None, None] if self._has_factor else response
