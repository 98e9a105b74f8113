"""The local maxima of a gain curve: sampled on a grid, then refined by parabolas."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hinfsyn._typing import Array

NO_HINTS = np.empty(0)
# The least relative tolerance of a refinement: gains are rarely computed more accurately.
FINEST_TOLERANCE = 1e-13
# A lower peak is refined to the relative tolerance LOWER_PEAK_TOLERANCE·(1 − gain/highest gain)².
LOWER_PEAK_TOLERANCE = 1e-4
# The most rounds of refinement. It converges quadratically, so only a peak that noise has made reaches the limit.
MAX_ROUNDS = 12
# New samples flank the parabola's vertex at no more than MAX_SPREAD times the bracket's length.
MAX_SPREAD = 1 / 40
# A bracket's ends are at least SEPARATION·`Curve.widths` from its middle. Nearer, noise may decide which is higher.
SEPARATION = 1e-5
# A bracket is lopsided if its middle sample is within LOPSIDED times its length of an end.
LOPSIDED = 0.15

# A frequency and the gain there.
Sample = tuple[float, float]


class Curve(Protocol):
    def __call__(self, omega: Array) -> Array: ...

    def widths(self, omega: Array) -> Array: ...

    def grid(self, hints: Array) -> Array: ...


@dataclass(frozen=True, eq=False, slots=True)
class Scan:
    """The samples of a curve, and its refined peaks from the highest down."""

    omega: Array
    gains: Array
    peak_omega: Array
    peak_gains: Array

    @property
    def value(self) -> float:
        return float(self.peak_gains[0])


def scan(curve: Curve, hints: Array = NO_HINTS, *, tolerance: float, floor: float, limit: int) -> Scan:
    """Find the `limit` highest peaks above `floor` times the top one, each to a relative `tolerance`.

    Raises `numpy.linalg.LinAlgError` where a gain is not finite.
    """
    omega = curve.grid(hints)
    return climbed(curve, omega, curve(omega), tolerance=tolerance, floor=floor, limit=limit)


def climbed(
    curve: Curve,
    omega: Array,
    gains: Array,
    *,
    tolerance: float,
    floor: float,
    limit: int,
    can_climb: Array | None = None,
) -> Scan:
    """Do what `scan` does, from given samples. Of those that `can_climb` leaves out, only the highest can be a peak."""
    top = float(gains.max())
    if not top < math.inf:
        raise np.linalg.LinAlgError("the frequency response is not finite")
    if top == 0:
        return Scan(omega, gains, omega[:1], gains[:1])
    found, frequencies, heights = local_maxima(gains, floor * top), omega.tolist(), gains.tolist()
    ranked = sorted(zip(found.tolist(), curve.widths(omega[found]).tolist(), strict=True), key=lambda p: -heights[p[0]])
    climbs = []
    for i, width in ranked:
        if can_climb is None or can_climb[i]:
            bracket = [(frequencies[k], heights[k]) for k in _neighbours(frequencies, i, SEPARATION * width)]
        elif heights[i] == top:
            bracket = [(frequencies[i], top)]
        else:
            continue
        if bracket[0][1] <= heights[i] >= bracket[-1][1]:
            accuracy = max(tolerance, FINEST_TOLERANCE, LOWER_PEAK_TOLERANCE * (1 - heights[i] / top) ** 2)
            climbs.append(_Climb(bracket, (frequencies[i], heights[i]), width, accuracy))
            if len(climbs) == limit:
                break
    _climb_together(curve, climbs)
    peaks = np.array(sorted([climb.summit for climb in climbs], key=lambda peak: -peak[1]))
    return Scan(omega, gains, peaks[:, 0], peaks[:, 1])


def local_maxima(gains: Array, least: float = 0.0) -> Array:
    """Return the indices of the samples of at least `least` that are above the one before and not below the next."""
    is_peak, rises = gains >= least, gains[1:] > gains[:-1]
    is_peak[1:] &= rises
    is_peak[:-1] &= ~rises
    return is_peak.nonzero()[0]


def _neighbours(frequencies: list[float], i: int, distance: float) -> list[int]:
    """Return i between the nearest samples at least `distance` away, or the last ones. At an edge, return i alone."""
    before, after, last = i - 1, i + 1, len(frequencies) - 1
    if i in (0, last):
        return [i]
    while before > 0 and frequencies[i] - frequencies[before] < distance:
        before -= 1
    while after < last and frequencies[after] - frequencies[i] < distance:
        after += 1
    return [before, i, after]


def _climb_together(curve: Callable[[Array], Array], climbs: list["_Climb"]) -> None:
    """Refine all peaks in step, so that each round costs one batch of evaluations."""
    for _ in range(MAX_ROUNDS):
        requests = [(climb, wanted) for climb in climbs if (wanted := climb.next_frequencies())]
        if not requests:
            return
        gains = iter(curve(np.array([omega for _, wanted in requests for omega in wanted])).tolist())
        for climb, wanted in requests:
            climb.learn([(omega, next(gains)) for omega in wanted])
        climbs = [climb for climb, _ in requests]


class _Climb:
    """The search for one peak, kept as the best sample between its two neighbours. Plain floats keep it quick."""

    __slots__ = ("bracket", "summit", "tolerance", "width")

    def __init__(self, bracket: list[Sample], summit: Sample, width: float, tolerance: float) -> None:
        self.bracket, self.summit, self.width, self.tolerance = bracket, summit, width, tolerance

    def learn(self, samples: list[Sample]) -> None:
        merged = sorted(self.bracket + samples)
        gains = [gain for _, gain in merged]
        best = gains.index(max(gains[1:-1]), 1)
        self.bracket, self.summit = merged[best - 1 : best + 2], merged[best]

    def next_frequencies(self) -> list[float]:
        """Return where to sample next; nothing once `summit` is within the tolerance."""
        if len(self.bracket) < 3:
            return []
        (low, low_gain), (middle, gain), (high, high_gain) = self.bracket
        if high == math.inf:
            return [2 * middle, 4 * middle, 16 * middle] if gain - high_gain > self.tolerance * gain else []
        # 1/gain² is a parabola near a resonance, however sharp. Fit one, 1 at the middle, on a bracket of length 1.
        span = high - low
        left, right = (middle - low) / span, (high - middle) / span
        if not (left > 0 and right > 0 and gain > 1e-300):
            return []
        fall = ((gain / max(low_gain, 1e-6 * gain)) ** 2 - 1) / left
        rise = ((gain / max(high_gain, 1e-6 * gain)) ** 2 - 1) / right
        bend = fall + rise
        if not bend > FINEST_TOLERANCE:
            return []
        shift = (fall / bend - left) / 2
        # The cubic term that the fit leaves out moves the vertex by about `vertex_error` brackets.
        vertex_error = left * right * max(span / (self.width + 1e-300), math.sqrt(bend)) / 2
        vertex = middle + shift * span
        # The parabola is believed only near its samples: further out it would magnify their noise.
        near = abs(shift) <= 10 * min(left, right) and bend * shift * shift <= 1e-3
        if near and bend * vertex_error * (vertex_error + 2 * abs(shift)) <= self.tolerance:
            self.summit = vertex, gain / math.sqrt(1 - bend * shift * shift)
            return []
        spread = span * min(max(vertex_error / 10, math.sqrt(self.tolerance / bend) * 3), MAX_SPREAD)
        wanted = [vertex - spread, vertex, vertex + spread]
        if min(left, right) < LOPSIDED:
            # The far end says little about the peak and may hold the vertex back, so bring it in.
            inward = max(3 * abs(shift) + 2 * spread / span, math.sqrt(left * right))
            wanted.append(middle + math.copysign(span * min(inward, 0.5), right - left))
        return [omega for omega in wanted if low < omega < high and abs(omega - middle) > spread / 10]
