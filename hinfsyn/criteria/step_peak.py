"""The criterion behind `Step`: the supremum over time of a step response against its limits.

A peak in time gives a plane as one in frequency does (Bompart, Apkarian and Noll, 2008). A change ΔK changes the
response by the step response of T12·ΔK·T21, and a contour around the poles turns that into a sum over complex points.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST, Evaluation, no_planes
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.plant import Plant
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.hessian import loop_hessian
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.norms.steps.modes import StepModes
from hinfsyn.norms.steps.scan import Peaks, careful_scan, scan

# The range of relative errors allowed in the value during the search. Newton's method then squares the error.
ACCURACY_RANGE = (1e-7, 1e-4)
# A trial's scan ends after 30 rounds. Only many rings that hardly decay need more, and certification gives them that.
TRIAL_ROUNDS = 30
# The metric is a mean over 32 times, and a time gives a plane if its value is above 0.9 of the level.
SAMPLES = 32
SAMPLE_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class StepPeak:
    """The largest value of the limits, or `floor`, for the step response of `plant`'s scalar channel in the LFT."""

    lft: LFT
    plant: Plant
    limits: TimeLimits
    floor: float = 0.0
    cost = 2 * BASE_COST

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "StepEvaluation":
        modes = StepModes(closed.channel(self.plant).T11, closed.spectrum)
        tolerance = min(max(accuracy, ACCURACY_RANGE[0]), ACCURACY_RANGE[1])
        return StepEvaluation(self, closed, modes, scan(modes, self.limits, tolerance, TRIAL_ROUNDS).peaks)

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        if not closed.spectrum.stable:
            return np.inf, np.nan
        modes = StepModes(closed.channel(self.plant).T11, closed.spectrum, careful=True)
        return max(careful_scan(modes, self.limits).bound, self.floor), np.nan


class StepEvaluation(Evaluation):
    """Each side of the limits at each time is a piece. Its labels are the time, the side, and 1 if it moves."""

    def __init__(self, criterion: StepPeak, closed: ClosedLoop, modes: StepModes, peaks: Peaks) -> None:
        self._criterion, self._gains = criterion, criterion.limits.gains
        self.closed, self.modes, self.peaks = closed, modes, peaks
        self.value = max(float(peaks.values[0]), criterion.floor)

    def certified(self) -> "StepEvaluation":
        found = careful_scan(self.modes, self._criterion.limits)
        return StepEvaluation(self._criterion, self.closed, self.modes, found.peaks)

    def planes(self, level: float) -> Planes:
        limits, times = self._criterion.limits, self._times
        segments = np.maximum(limits.starts.searchsorted(times, "right") - 1, 0)
        values = limits.values(times, self.modes(times), segments)
        sides, places = np.nonzero((values > SAMPLE_SHARE * level) & (times >= limits.starts[0]))
        samples = Peaks(times[places], sides, values[sides, places], np.zeros(len(sides), bool))
        planes = self._planes(Peaks.joined([self.peaks, samples]))
        if self.peaks.values[0] > self._criterion.floor:
            return planes
        floor = Planes.of(np.array([self.value]), np.zeros((1, len(self.closed.x))), np.full((1, 3), np.nan))
        return Planes.join([planes, floor])

    def cut(self, trial: "StepEvaluation", level: float) -> Planes:
        peaks = trial.peaks.at(trial.peaks.values >= level)
        if not len(peaks.times):
            return no_planes(len(self.closed.x))
        changes = self.modes(peaks.times) - trial.modes(peaks.times)
        return self._planes(peaks._replace(values=peaks.values + self._gains[peaks.sides] * changes))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        times, sides, moves = labels[:, 0], labels[:, 1].astype(int), labels[:, 2] > 0
        peaks, gain = self.peaks, self.closed.gain
        # A peak is the nearest of its side, if that is within a factor of 2 in time.
        gaps = np.where(peaks.moves & (peaks.sides == sides[:, None]), abs(peaks.times - times[:, None]), np.inf)
        nearest = peaks.times[gaps.argmin(axis=1)]
        moves &= gaps.min(axis=1) < np.minimum(times, nearest)
        times, gains = np.where(moves, nearest, times), self._gains[sides]
        kernels = self._kernels(times)
        kernel, (left, right, T22) = (weights * gains) @ kernels, self._responses
        hessian = loop_hessian(left * kernel[:, None], T22, right, *gain.entries)
        # The peak moves to where the slope in time is again 0. A sampled one does if it is many samples wide.
        bends = np.maximum(-gains * self.modes.derivatives(times)[1], 0.0)
        moves &= bends * self.modes.dt**2 <= smoothing
        drifts = gains[:, None] * ((kernels * self._rates) @ self._products).real
        factors = weights * moves / (bends + smoothing / np.where(moves, times, 1.0) ** 2)
        return gain.hessian((kernel @ self._products).real, hessian + (drifts.T * factors) @ drifts)

    def metric(self) -> Array:
        slopes = self.closed.gain.gradient((self._kernels(self._times) @ self._products).real)
        size = abs(self.modes(self._times)).max() + 1e-300
        return slopes.T @ slopes / len(slopes) * (self.value / size) * abs(self._gains).max()

    @cached_property
    def _times(self) -> Array:
        """Times that span the response, evenly spaced in the logarithm."""
        poles, dt = self.closed.spectrum.s_poles, self.modes.dt
        if not len(poles):
            return np.zeros(1)
        first, last = max(0.3 / abs(poles).max(), dt), max(5 / -poles.real.max(), dt)
        times = first * (last / first) ** np.linspace(0, 1, SAMPLES)
        return dt * np.rint(times / dt) if dt else times

    @cached_property
    def _responses(self) -> tuple[Array, Array, Array]:
        """T12 and T21, a row for each point of the contour, and T22 there."""
        maps, spectrum = self.closed.channel(self._criterion.plant), self.closed.spectrum
        points = self.modes.contour.points
        T12, T21 = spectrum.response(maps.T12).at(points), spectrum.response(maps.T21).at(points)
        return T12[:, 0], T21[:, :, 0], self.closed.T22.at(points)

    @cached_property
    def _products(self) -> Array:
        """The derivative of T by each tuned entry of K, a row for each point of the contour."""
        (left, right, _), (rows, columns) = self._responses, self.closed.gain.entries
        return left.take(rows, 1) * right.take(columns, 1)

    @cached_property
    def _rates(self) -> Array:
        return self.modes.rates_of(self.modes.contour.points)

    def _kernels(self, times: Array) -> Array:
        """Return rows that take a transfer function on the contour to its step response at each time."""
        return np.exp(times[:, None] * self._rates) * self.modes.contour.weights

    def _planes(self, peaks: Peaks) -> Planes:
        slopes = self.closed.gain.gradient((self._kernels(peaks.times) @ self._products).real)
        labels = np.array([peaks.times, peaks.sides, peaks.moves]).T
        return Planes.of(np.minimum(peaks.values, self.value), self._gains[peaks.sides, None] * slopes, labels)
