"""The peak-gain criterion on a loop with delays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.deflated_gain import KeptAway
from hinfsyn.criteria.exact.ripple import QUICK, RippleCurve
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.peak_gain import COARSEST_ACCURACY, MAX_MISSED, MAX_PEAKS, PEAK_SHARE, GainEvaluation, PeakGain
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.loops.exact.channel import ExactDerivative, ExactResponse, Respond
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import DirectResponse
from hinfsyn.norms.peaks import NO_HINTS, Scan
from hinfsyn.norms.singular import spectral_norms

# The relative accuracy of a peak that is certified or reported.
FINE_TOLERANCE = 1e-11
# The quick scan missed a peak if the careful one finds it higher by a relative 1e-7.
MISSED = 1e-7
# A deflated gain is unbounded if its envelope grows threefold over the last decade that can be computed.
UNBOUNDED_GROWTH = 3.0


@dataclass(frozen=True, eq=False)
class DelayedGain(PeakGain):
    """The largest weight(ω)·σ₁(T(ω)) on a band, for the exact T times any deflation's factor."""

    deflation: Deflation | None = None

    @property
    def cost(self) -> float:
        return 2 * super().cost

    def curve(self, closed: ClosedLoop, scales: Array | None = None, *, careful: bool = False) -> RippleCurve:
        """Return the gain of D·T·D⁻¹, where D has the `scales`. A careful one is computed by linear solves."""
        arguments = closed, closed.channel(self.plant), scales, DirectResponse if careful else None
        response = ExactResponse(*arguments) if self.deflation is None else _Deflated(self.deflation, *arguments)
        return RippleCurve(response, closed.spectrum.s_poles, self.band, self.weight)

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "DelayedEvaluation":
        curve = self.curve(closed)
        found = curve.scan(abs(hints), tolerance=min(accuracy, COARSEST_ACCURACY), floor=PEAK_SHARE, limit=MAX_PEAKS)
        return DelayedEvaluation(closed, curve.response.maps, curve, found, -hints[hints < 0])

    def verify(self, closed: ClosedLoop, scales: Array | None = None) -> tuple[float, float]:
        curve = self.curve(closed, scales)
        if isinstance(curve.response, _Deflated) and self.band[1] == np.inf and curve.response.reach < np.inf:
            omega = curve.response.reach * np.array([0.1, 1.0])
            _, _, (before, last) = curve.response.with_envelope(omega) * curve._weights(omega)
            if UNBOUNDED_GROWTH * before < last < np.inf and last > curve(curve.grid(NO_HINTS)[:-1]).max() / 100:
                return np.inf, np.inf
        found = _careful(curve, NO_HINTS)
        omega = found.peak_omega[found.peak_gains >= 0.99 * found.value]
        gains = self.curve(closed, scales, careful=True)(omega)
        value, frequency = max(zip(gains.tolist(), omega.tolist(), strict=True), key=lambda peak: peak[0])
        if (far := curve.far_gain()) > value:
            return far, np.inf
        is_far = self.band[1] == np.inf and frequency > QUICK.far * abs(curve.features).max(initial=curve.step)
        return value, np.inf if is_far else frequency


class DelayedEvaluation(GainEvaluation):
    curve: RippleCurve

    @cached_property
    def derivative(self) -> ChannelDerivative:
        if isinstance(self.curve.response, _Deflated):
            return _DeflatedDerivative(self.closed, self.maps, self.curve.response.kept_away)
        return ExactDerivative(self.closed, self.maps)

    def certified(self) -> "DelayedEvaluation":
        found, missed = _careful(self.curve, abs(self.hints)), self._missed
        if found.value > self.value * (1 + MISSED) and not np.isclose(found.peak_omega[0], abs(self.hints), 1e-3).any():
            missed = np.append(found.peak_omega[0], missed)[:MAX_MISSED]
        # Planes and the metric are taken from a scan like any other's, which now has the careful one's peaks.
        hints = np.append(found.peak_omega, missed)
        usual = self.curve.scan(hints, tolerance=COARSEST_ACCURACY, floor=PEAK_SHARE, limit=1)
        both = Scan(usual.omega, np.minimum(usual.gains, found.value), found.peak_omega, found.peak_gains)
        return DelayedEvaluation(self.closed, self.maps, self.curve, both, missed)

    def _metric_frequencies(self) -> Array:
        """The samples that fill the ripple would crowd out the rest."""
        return self.curve.grid(NO_HINTS)


def _careful(curve: RippleCurve, hints: Array) -> Scan:
    return curve.careful_scan(hints, tolerance=FINE_TOLERANCE, floor=PEAK_SHARE, limit=MAX_PEAKS)


class _Deflated(ExactResponse):
    """T times a deflation's factor. The stand-in's part is exact, and the remainder's keeps away from the roots."""

    def __init__(
        self,
        deflation: Deflation,
        closed: ClosedLoop,
        maps: ClosedLoopMaps,
        scales: Array | None,
        respond: Respond | None,
    ) -> None:
        super().__init__(closed, maps, scales, respond)
        self.kept_away = KeptAway(closed.spectrum, deflation)
        self.reach = self.kept_away.top
        self._deflated = (respond or closed.spectrum.response)(deflation.applied(self.system))

    def __call__(self, omega: Array) -> Array:
        moved, factor = self.kept_away(omega)
        return self._deflated(np.minimum(omega, self.reach)) + factor[:, None, None] * self.parts(moved)[1]

    def with_envelope(self, omega: Array) -> Array:
        moved, factor = self.kept_away(omega)
        return np.array([spectral_norms(self(omega)), *(super().with_envelope(moved)[1:] * abs(factor))])

    def with_phases(self, omega: float, phases: Array) -> Array:
        moved, factor = self.kept_away(np.array([omega]))
        return super().with_phases(float(moved[0]), phases) * factor[0]


class _DeflatedDerivative(ExactDerivative):
    """The factor goes with T12."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps, kept_away: KeptAway) -> None:
        super().__init__(closed, maps)
        self._kept_away = kept_away

    def __call__(self, omega: Array) -> tuple[Array, Array, Array]:
        omega, factor = self._kept_away(omega)
        T12, T21, T22 = super().__call__(omega)
        return T12 * factor[:, None, None], T21, T22
