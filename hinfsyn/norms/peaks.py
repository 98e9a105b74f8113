"""The local maxima of a gain curve: sampled on a grid, then refined by parabolas."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hinfsyn._typing import Array

NO_HINTS = np.empty(0)
# Gains are rarely computed to better than this, so no refinement asks for more.
FINEST_TOLERANCE = 1e-13
# Refinement converges quadratically; the limit only ends the chase of a peak that noise has made.
MAX_ROUNDS = 12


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
    gains = curve(omega)
    top = gains.max()
    if not top < np.inf:
        raise np.linalg.LinAlgError("the frequency response is not finite")
    is_peak = gains >= floor * top
    is_peak[1:] &= gains[1:] > gains[:-1]
    is_peak[:-1] &= gains[:-1] >= gains[1:]
    found = np.flatnonzero(is_peak)
    found = found[np.argsort(-gains[found], kind="stable")[:limit]]
    samples = list(zip(omega.tolist(), gains.tolist(), strict=True))
    climbs = [
        _Climb(samples[max(i - 1, 0) : i + 2], width, max(tolerance, FINEST_TOLERANCE, 1e-4 * (1 - gains[i] / top) ** 2))
        for i, width in zip(found.tolist(), curve.widths(omega[found]).tolist(), strict=True)
    ] if top > 0 else [_Climb(samples[:1], 1.0, 1.0)]  # fmt: skip
    _climb_together(curve, climbs)
    peaks = np.array(sorted((climb.summit for climb in climbs), key=lambda peak: -peak[1]))
    return Scan(omega, gains, peaks[:, 0], peaks[:, 1])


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

    def __init__(self, bracket: list[tuple[float, float]], width: float, tolerance: float) -> None:
        self.bracket, self.width, self.tolerance = bracket, width, tolerance
        self.summit = max(bracket, key=lambda sample: sample[1])

    def learn(self, samples: list[tuple[float, float]]) -> None:
        merged = sorted(self.bracket + samples)
        best = max(range(1, len(merged) - 1), key=lambda i: merged[i][1])
        self.bracket, self.summit = merged[best - 1 : best + 2], merged[best]

    def next_frequencies(self) -> list[float]:
        """Return where to sample next; nothing once `summit` is within the tolerance."""
        if len(self.bracket) < 3:
            return []
        (low, low_gain), (middle, gain), (high, high_gain) = self.bracket
        if high == math.inf:
            return [2 * middle, 4 * middle, 16 * middle] if gain - high_gain > self.tolerance * gain else []
        # 1/gain² is a parabola near a resonance, however sharp. Fit one, scaled to 1 at the middle.
        left, right = middle - low, high - middle
        fall = ((gain / max(low_gain, 1e-6 * gain)) ** 2 - 1) / left
        rise = ((gain / max(high_gain, 1e-6 * gain)) ** 2 - 1) / right
        bend = (fall + rise) / (left + right)
        if not bend * (left + right) ** 2 > FINEST_TOLERANCE:
            return []
        shift = (fall / bend - left) / 2
        # The cubic term that the fit leaves out moves the vertex by about this much.
        doubt = left * right * max(1 / self.width, math.sqrt(bend)) / 2
        if bend * doubt * (doubt + 2 * abs(shift)) <= self.tolerance and bend * shift * shift <= 1e-3:
            self.summit = middle + shift, gain / math.sqrt(1 - bend * shift * shift)
            return []
        spread = min(max(doubt, math.sqrt(self.tolerance / bend) * 3), (left + right) / 8)
        wanted = (middle + shift - spread, middle + shift, middle + shift + spread)
        return [omega for omega in wanted if low < omega < high and abs(omega - middle) > 1e-2 * spread]
