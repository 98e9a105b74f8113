"""The peak-gain criterion for a channel and a limit that vanish together."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.peak_gain import COARSEST_ACCURACY, MAX_PEAKS, PEAK_SHARE, GainEvaluation, PeakGain
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import Response, axis_points
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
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
    def derivative(self) -> ChannelDerivative:
        return _DeflatedDerivative(self.closed, self.maps, self.curve.response, self.deflation)

    def certified(self) -> "_DeflatedEvaluation":
        evaluation = copy(self)
        vars(evaluation).update(vars(super().certified()))
        return evaluation


class _DeflatedDerivative(ChannelDerivative):
    """The factor goes with T12."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps, T11: Response, deflation: Deflation) -> None:
        super().__init__(closed, maps, T11)
        self._kept_away = KeptAway(closed.spectrum, deflation)

    def __call__(self, omega: Array) -> tuple[Array, Array, Array]:
        omega, factor = self._kept_away(omega)
        T12, T21, T22 = super().__call__(omega)
        return T12 * factor[:, None, None], T21, T22

    def between(self, omega: Array, left: Array, right: Array) -> tuple[Array, Array]:
        omega, factor = self._kept_away(omega)
        left, right = super().between(omega, left, right)
        return left * factor[:, None], right


class KeptAway:
    """Frequencies moved off a deflation's roots, and in from infinity to `top`."""

    def __init__(self, spectrum: Spectrum, deflation: Deflation) -> None:
        self._deflation, self._dt = deflation, spectrum.dt
        share = max(KEEP_AWAY, NOISE_GAIN ** (-1 / max(len(deflation.roots), deflation.lifts)))
        roots = abs(continuous_poles(np.array(deflation.roots, dtype=complex), self._dt).imag)
        distances = abs(spectrum.s_poles - 1j * roots[:, None]).min(axis=1, initial=1 / self._dt if self._dt else 1e30)
        self._gaps = list(zip(roots.tolist(), (share * distances).tolist(), strict=True))
        self.top = max(spectrum.radius, deflation.rate) / share if deflation.lifts else np.inf

    def __call__(self, omega: Array) -> tuple[Array, Array]:
        """Return the moved frequencies, and the factor there."""
        omega = np.minimum(omega, self.top)
        for root, gap in self._gaps:
            omega = np.where(abs(omega - root) < gap, root + gap, omega)
        return omega, self._deflation.factor(axis_points(omega, self._dt))
