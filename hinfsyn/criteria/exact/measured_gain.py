"""The peak-gain criterion on a loop with measured data: the largest gain at the measured frequencies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST
from hinfsyn.criteria.peak_gain import MAX_PEAKS, PEAK_SHARE, GainEvaluation
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.loops.exact.channel import ExactDerivative, ExactResponse
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import DirectResponse
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS, Scan, local_maxima
from hinfsyn.norms.singular import Triplets, spectral_norms

# A peak moves from point to point, so the 3 highest have planes at the points 1, 2, 4 and 8 places to either side too.
FLANKED_PEAKS, FLANKS = 3, np.array([-8, -4, -2, -1, 1, 2, 4, 8])
# The metric's frequencies are evenly spread in the logarithm, 48 in all, however the data are spaced.
METRIC_SAMPLES = 48


@dataclass(frozen=True, eq=False)
class PointWeights:
    """A factor on the gain at each measured frequency. It is 0 at those that do not count."""

    omega: Array
    values: Array

    def __call__(self, omega: Array) -> Array:
        if omega is self.omega:
            return self.values
        return self.values[np.minimum(self.omega.searchsorted(omega), len(self.omega) - 1)]


@dataclass(frozen=True, eq=False)
class MeasuredGain:
    """The largest weights(ω)·σ₁(T(ω)) over the measured ω, where T is `plant`'s channel in the LFT."""

    lft: LFT
    plant: Plant
    weights: PointWeights

    @property
    def cost(self) -> float:
        return BASE_COST + 2e-7 * len(self._counted) * (2 + self.plant.D11.size)

    @cached_property
    def _counted(self) -> Array:
        """The frequencies that count. If those are most, it is the data's own array, whose responses are at hand."""
        assert self.lft.remainder is not None and self.lft.remainder.data is not None
        omega, counts = self.lft.remainder.data.omega, self.weights.values > 0
        return omega if counts.mean() > 0.5 and counts[0] else omega[counts]

    def curve(self, closed: ClosedLoop, scales: Array | None = None, *, careful: bool = False) -> GainCurve:
        """Return the gain of D·T·D⁻¹, where D has the `scales`. A careful one is computed by linear solves."""
        response = ExactResponse(closed, closed.channel(self.plant), scales, DirectResponse if careful else None)
        return _PointCurve(response, NO_HINTS + 0j, (0.0, np.inf), self.weights)  # type: ignore[arg-type]

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "MeasuredEvaluation":
        curve = self.curve(closed)
        return MeasuredEvaluation(closed, closed.channel(self.plant), curve, self.scan(curve), NO_HINTS)

    def verify(self, closed: ClosedLoop, scales: Array | None = None) -> tuple[float, float]:
        omega = self.scan(self.curve(closed, scales)).peak_omega
        gains = self.curve(closed, scales, careful=True)(omega)
        return float(gains.max()), float(omega[gains.argmax()])

    def scan(self, curve: GainCurve) -> Scan:
        """Return the gains, with the highest local maxima and their flanks as the peaks."""
        omega = self._counted
        gains = spectral_norms(curve.response(omega)) * self.weights(omega)
        if not (top := gains.max()) < np.inf:
            raise np.linalg.LinAlgError("the frequency response is not finite")
        peaks = local_maxima(gains, PEAK_SHARE * top)
        peaks = peaks[np.argsort(-gains[peaks], kind="stable")[:MAX_PEAKS]]
        flanks = np.clip(peaks[:FLANKED_PEAKS, None] + FLANKS, 0, len(omega) - 1).ravel()
        chosen = np.union1d(peaks, flanks[gains[flanks] > PEAK_SHARE * top])
        chosen = chosen[np.argsort(-gains[chosen], kind="stable")]
        return Scan(omega, gains, omega[chosen], gains[chosen])


class _PointCurve(GainCurve):
    def widths(self, omega: Array) -> Array:
        """Zero, since there is nothing between the points."""
        return np.zeros(len(omega))


class MeasuredEvaluation(GainEvaluation):
    """Each measured frequency is a smooth piece of its own, so no plane moves with a peak."""

    @cached_property
    def derivative(self) -> ChannelDerivative:
        return ExactDerivative(self.closed, self.maps)

    def certified(self) -> "MeasuredEvaluation":
        return self

    def _planes(self, omega: Array, pairs: Triplets, values: Array, peaks: int) -> Planes:
        return super()._planes(omega, pairs, values, 0)

    def _metric_frequencies(self) -> Array:
        omega = self.scan.omega[self.scan.gains > 0] if self.value else self.scan.omega
        positive = omega[omega > 0]
        if len(positive) <= METRIC_SAMPLES:
            return omega
        return positive[np.unique(positive[:-1].searchsorted(np.geomspace(positive[0], positive[-1], METRIC_SAMPLES)))]
