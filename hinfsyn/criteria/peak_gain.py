"""The criterion behind every frequency-domain goal: the peak of a weighted gain on a band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST, Evaluation, no_planes
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.plant import Plant
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.curve import LIGHT_DAMPING, GainCurve, Weight
from hinfsyn.norms.hamiltonian import certify
from hinfsyn.norms.hessian import FREQUENCY_STEP, singular_value_hessian
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.norms.peaks import Scan, scan
from hinfsyn.norms.singular import Triplets, singular_triplets

# A peak gives a plane if it is above 0.5 of the level at which the criterion matters, so it is seen steps ahead.
PEAK_SHARE = 0.5
# So does a lesser singular value above 0.75 of that level,
RANK_SHARE = 0.75
# and a plain sample above 0.9 of it, where the curve is flat and a new peak is about to form.
SAMPLE_SHARE = 0.9
# These limits on peaks and samples keep the tangent program small.
MAX_PEAKS = 16
MAX_SAMPLES = 24
# The last 8 frequencies at which the Hamiltonian test found a peak that the scan had missed stay in later scans.
MAX_MISSED = 8
# A peak is the same peak after a step if |log(ω′/ω)| < 0.7, a factor of 2.
PEAK_DRIFT = 0.7
# The relative error allowed in a peak's height. A rougher peak would give slopes that mislead, however long the step.
COARSEST_ACCURACY = 1e-4
# The metric is a mean over about 24 frequencies of the scan.
METRIC_SAMPLES = 24
# The weight in the metric of ‖T22·ΔK‖², the added loop gain, beside the relative change of the response.
LOOP_GAIN_SHARE = 0.01
# That loop gain is measured against each signal's own size, but no less than gives 1 % of the response.
# A signal that all but vanishes, as a notch's states do where it has no depth, would forbid every step.
MIN_SIGNAL_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class PeakGain:
    """The largest weight(ω)·σ₁(T(ω)) on a band, where T is `plant`'s channel from w to z in the LFT."""

    lft: LFT
    plant: Plant
    band: tuple[float, float]
    weight: Weight | None = None

    @property
    def cost(self) -> float:
        rows, columns = self.plant.D11.shape
        return BASE_COST + 1.5e-5 * min(rows, columns, 40) ** 2 + 2e-6 * rows * columns

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "GainEvaluation":
        maps, spectrum = closed.channel(self.plant), closed.spectrum
        curve = GainCurve(spectrum.response(maps.T11), spectrum.s_poles, self.band, self.weight)
        found = scan(curve, abs(hints), tolerance=min(accuracy, COARSEST_ACCURACY), floor=PEAK_SHARE, limit=MAX_PEAKS)
        return GainEvaluation(closed, maps, curve, found, -hints[hints < 0])

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        norm = weighted_norm(closed.channel(self.plant).T11, self.band, self.weight)
        return norm.value, norm.frequency


class GainEvaluation(Evaluation):
    """A singular pair (u, v) of T at ω gives the plane Re uᴴ(T + T12·ΔK·T21)v, times the weight.

    Its labels are ω, the singular value's rank, and 1 if it sits on a peak and so moves with it.
    """

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps, curve: GainCurve, found: Scan, missed: Array) -> None:
        self.closed, self.maps, self.curve, self.scan, self._missed = closed, maps, curve, found, missed
        self.value, self.frequency = found.value, float(found.peak_omega[0])
        # Peaks are hints for the next scan only. Missed frequencies, marked by their sign, are passed on.
        self.hints = np.concatenate([found.peak_omega, -missed])

    @cached_property
    def derivative(self) -> ChannelDerivative:
        return ChannelDerivative(self.closed, self.maps, self.curve.response)

    def certified(self) -> "GainEvaluation":
        found = scan(self.curve, abs(self.hints), tolerance=1e-11, floor=PEAK_SHARE, limit=MAX_PEAKS)
        found, missed = certify(self.curve, found, floor=PEAK_SHARE, limit=MAX_PEAKS)
        return GainEvaluation(self.closed, self.maps, self.curve, found, np.append(missed, self._missed)[:MAX_MISSED])

    def planes(self, level: float) -> Planes:
        found = self.scan
        peaks = found.peak_omega[found.peak_gains >= min(PEAK_SHARE * level, self.value)]
        high = np.flatnonzero(found.gains > SAMPLE_SHARE * level)
        if len(high):
            # A resonance carries its flanks along as it moves, so planes at fixed frequencies there get in the way.
            finite = peaks[peaks < np.inf]
            widths = self.curve.widths(finite)
            flanks = np.where(widths < LIGHT_DAMPING * finite, widths, 1e-3 * widths)
            high = high[(abs(found.omega[high, None] - finite) > flanks).all(axis=1)]
        if len(high) > MAX_SAMPLES:
            high = high[np.linspace(0, len(high) - 1, MAX_SAMPLES).astype(int)]
        omega = np.concatenate([peaks, found.omega[high]])
        pairs = singular_triplets(self.curve.response, omega, RANK_SHARE * level / self._weights(omega))
        planes = self._planes(omega, pairs, pairs.values, len(peaks))
        # A refined peak's height is known only to the scan's accuracy, and the model must be exact at the centre.
        np.minimum(planes.values, self.value, out=planes.values)
        planes.values[planes.values.argmax()] = self.value
        return planes

    def cut(self, trial: "GainEvaluation", level: float) -> Planes:
        omega = trial.scan.peak_omega[trial.scan.peak_gains >= level]
        if not len(omega):
            return no_planes(len(self.closed.x))
        pairs = singular_triplets(trial.curve.response, omega, level / self._weights(omega))
        values = np.vecdot(pairs.left, self.curve.response.times(omega[pairs.at], pairs.right)).real
        planes = self._planes(omega, pairs, values, len(omega))
        np.minimum(planes.values, self.value, out=planes.values)
        return planes

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        omega, ranks, on_peak = labels[:, 0], labels[:, 1].astype(int), labels[:, 2] > 0
        peaks, low, high = self.scan.peak_omega, *self.curve.band
        distances = abs(np.log(np.clip(omega, 1e-100, 1e100)[:, None] / np.clip(peaks, 1e-100, 1e100)))
        on_peak &= distances.min(axis=1) < PEAK_DRIFT
        omega = np.where(on_peak, peaks[distances.argmin(axis=1)], omega)
        moves = on_peak & (ranks == 0) & (omega > low) & (omega < high)
        steps = np.where(moves, FREQUENCY_STEP * self.curve.widths(omega), 0.0)
        stencil = np.concatenate([omega, omega + steps, omega - steps])
        T, (T12, T21, T22) = self.curve.response(stencil), self.derivative(stencil)
        if self.curve.weight is not None:
            factors = self.curve.weight(stencil)[:, None, None]
            T, T12 = T * factors, T12 * factors
        T, T12, T21 = (part.reshape(3, -1, *part.shape[1:]) for part in (T, T12, T21))
        responses = T, T12, T21, T22[: len(omega)]
        return self.closed.gain.hessian(
            *singular_value_hessian(responses, ranks, weights, self.closed.gain.entries, smoothing)
        )

    def metric(self) -> Array:
        """The mean of ‖T12·ΔK·T21‖² over the scan, plus a little of the loop gain that ΔK adds.

        The first is the Gauss–Newton matrix of the response. The second, T22·ΔK with each signal in the units that
        T12 and T21 give it, says how soon the linearisation fails.
        """
        omega = self._metric_frequencies()
        omega = np.concatenate([omega[:: max(len(omega) // METRIC_SAMPLES, 1)], self.scan.peak_omega])
        T12, T21, T22 = self.derivative(omega)
        left, right = T12.conj().mT @ T12, T21 @ T21.conj().mT
        controls, measurements = (part.diagonal(0, 1, 2).real for part in (left, right))
        K, weights = self.closed.gain.K, np.reshape(np.square(self._weights(omega)), (-1, 1))
        # |K·T21|² and |T12·K|², relative to the value: a signal's size times this is its present share of the response.
        driven, felt = (
            abs(part) * (weights / (self.value**2 + 1e-300))
            for part in (np.vecdot(K, K @ right), np.vecdot(K.T, K.T @ left))
        )
        share = LOOP_GAIN_SHARE * self.value**2
        after = (T22 * (share * _reciprocal(controls, driven))[:, None, :]) @ T22.conj().mT
        before = T22.conj().mT @ (T22 * (share * _reciprocal(measurements, felt))[:, :, None])
        weighted = right * weights[:, :, None]
        total = self.closed.gain.metric(np.concatenate([left, before]), np.concatenate([weighted + after, right]))
        return total / len(omega)

    def _metric_frequencies(self) -> Array:
        return self.scan.omega

    def _weights(self, omega: Array) -> Array | float:
        return 1.0 if self.curve.weight is None else self.curve.weight(omega) + 1e-300

    def _planes(self, omega: Array, pairs: Triplets, values: Array, peaks: int) -> Planes:
        """Return the planes of singular pairs, of which those at the first `peaks` frequencies sit on a peak."""
        omega = omega[pairs.at]
        left, right = self.derivative.between(omega, pairs.left, pairs.right)
        if self.curve.weight is not None:
            weights = self.curve.weight(omega)
            values, left = values * weights, left * weights[:, None]
        labels = np.array([omega, pairs.rank, pairs.at < peaks]).T
        return Planes.of(values, self.closed.gain.slopes(left, right), labels)


def _reciprocal(sizes: Array, leverage: Array) -> Array:
    """Return 1/sizes, or 0 for a signal that the channel does not see at that frequency.

    A signal whose share of the response, sizes·leverage, is below MIN_SIGNAL_SHARE counts as if it had that share.
    """
    reciprocal = 1 / np.where(sizes > 1e-16 * sizes.max(axis=0), sizes, np.inf)
    return np.where(leverage > 0, np.minimum(reciprocal, leverage / MIN_SIGNAL_SHARE), reciprocal)
