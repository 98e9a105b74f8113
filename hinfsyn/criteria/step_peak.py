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
from hinfsyn.norms.steps.limits import FOREVER, TimeLimits
from hinfsyn.norms.steps.modes import StepModes
from hinfsyn.norms.steps.response import StepResponse, careful_scan
from hinfsyn.norms.steps.scan import Peaks, scan

# The range of relative errors allowed in the value during the search. Newton's method then squares the error.
ACCURACY_RANGE = (1e-7, 1e-4)
# A trial's scan ends after 30 rounds. Only many rings that hardly decay need more, and certification gives them that.
TRIAL_ROUNDS = 30
# The metric is a mean over 32 times that span the response.
SAMPLES = 32
# Every side also has a plane at 24 times, from 1/30 to 3 times the latest peak or corner after the limits begin.
# A short step can change the sign of a settled tail, so the low values matter as much as the high ones.
GUARD_TIMES = np.geomspace(1 / 30, 3, 24)
# A peak within 1e-8 of the pinned value is the pinned one, blurred by rounding.
PINNED_NOISE = 1e-8


@dataclass(frozen=True, eq=False)
class StepPeak:
    """The largest value of the limits, or `floor`, for the step response of `plant`'s scalar channel in the LFT.

    A response that starts or ends on a limit has the value `pinned` there, whatever x. A hard goal would look active
    at every step, so the search is not shown those peaks. It still sees any that is higher.
    """

    lft: LFT
    plant: Plant
    limits: TimeLimits
    floor: float = 0.0
    pinned: float = np.inf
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

    def __init__(
        self, criterion: StepPeak, closed: ClosedLoop, modes: StepModes, peaks: Peaks, exact: StepResponse | None = None
    ) -> None:
        """The values are those of `exact`, if `modes` are only its stand-in's. The derivatives are those of `modes`."""
        self._criterion, self._gains = criterion, criterion.limits.gains
        self.closed, self.modes, self.response = closed, modes, exact or modes
        self.peaks = peaks.at(abs(peaks.values - criterion.pinned) > PINNED_NOISE)
        self.value = float(self.peaks.values.max(initial=criterion.floor))

    def certified(self) -> "StepEvaluation":
        found = careful_scan(self.response, self._criterion.limits)
        return StepEvaluation(self._criterion, self.closed, self.modes, found.peaks, self.response)

    def planes(self, level: float) -> Planes:
        planes = self._planes(Peaks(*map(np.concatenate, zip(self.peaks, self._guards(), strict=True))))
        if self.value > self._criterion.floor:
            return planes
        floor = Planes.of(np.array([self.value]), np.zeros((1, len(self.closed.x))), np.full((1, 3), np.nan))
        return Planes.join([planes, floor])

    def cut(self, trial: "StepEvaluation", level: float) -> Planes:
        peaks = trial.peaks.at(trial.peaks.values >= level)
        if not len(peaks.times):
            return no_planes(len(self.closed.x))
        changes = self.response(peaks.times) - trial.response(peaks.times)
        return self._planes(peaks._replace(values=peaks.values + self._gains[peaks.sides] * changes))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        times, sides, moves = labels[:, 0], labels[:, 1].astype(int), labels[:, 2] > 0
        peaks, gain = self.peaks, self.closed.gain
        # A peak is the nearest of its side, if that is within a factor of 2 in time.
        gaps = np.where(peaks.moves & (peaks.sides == sides[:, None]), abs(peaks.times - times[:, None]), np.inf)
        nearest = peaks.times[gaps.argmin(axis=1)] if len(peaks.times) else times
        moves &= gaps.min(axis=1, initial=np.inf) < np.minimum(times, nearest)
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

    def _guards(self) -> Peaks:
        """Return the sides' values at the times where a new peak is likeliest to appear."""
        limits, peaks, dt = self._criterion.limits, self.peaks, self.modes.dt
        latest = peaks.times[peaks.times < FOREVER].max(initial=limits.starts[-1]) or self._times[-1]
        times = limits.starts[0] + latest * GUARD_TIMES
        times = np.unique(dt * np.rint(times / dt)) if dt else times
        values = limits.values(times, self.response(times), limits.starts.searchsorted(times, "right") - 1)
        sides, places = np.nonzero((values > -np.inf) & (self._gains[:, None] != 0))
        return Peaks(times[places], sides, values[sides, places], np.zeros(len(sides), bool))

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
        times, places = np.unique(peaks.times, return_inverse=True)
        slopes = self.closed.gain.gradient((self._kernels(times) @ self._products).real)[places]
        slopes[peaks.times < self.response.dead_time] = 0.0
        labels = np.array([peaks.times, peaks.sides, peaks.moves]).T
        return Planes.of(np.minimum(peaks.values, self.value), self._gains[peaks.sides, None] * slopes, labels)
