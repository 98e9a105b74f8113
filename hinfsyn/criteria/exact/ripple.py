"""The peaks of a gain that delays make ripple, at every frequency up to infinity.

The poles of the stand-in show where the gain has resonances, but the ripple goes on beyond them, with a period of no
less than 2π/Στ. An envelope that holds for all phases of the delays tells where it could matter. There the grid is
filled, or, where that would take too many samples, the ripple is sampled in windows of a period.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.exact.channel import ExactResponse
from hinfsyn.loops.exact.nyquist import RIPPLE_SAMPLES, NyquistCurve, ripple_step
from hinfsyn.loops.exact.stacks import subdivided
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS, Scan, climbed
from hinfsyn.norms.singular import spectral_norms

# No sample is at a lag ωτ above 1e11, where rounding would leave its phase coarser than 1e-5.
MAX_LAG = 1e11
# The careful scan looks between the windows round its best peak, in up to 8 rounds, each 4 times finer than the last.
ZOOM_ROUNDS, ZOOM_PARTS = 8, 4
# With several delays it also samples their whole common period, or 40,000 samples of it, at the 3 likeliest places.
LONG_WINDOW, LONG_WINDOWS = 40_000, 3
# If they have no period that short, their phases at ω → ∞ are searched as independent: from 2,048 seeded sets of
# them, and then in 60 rounds of 64, each nearer to the best.
PHASE_SAMPLES, PHASE_ROUNDS, ROUND_SAMPLES = 2048, 60, 64


class Effort(NamedTuple):
    """How densely a scan samples the ripple."""

    #: The last window is at this multiple of the fastest pole, where the rational part is at its limit.
    far: float
    #: The ripple is sampled where its envelope reaches this share of the highest gain.
    share: float
    #: The most samples that fill one interval of the grid, the most windows, and the most samples in a window.
    fill: int
    windows: int
    window: int
    #: Crests can be many and all but equal, so before the highest are chosen, each is approached this many times.
    sharpenings: int


QUICK, CAREFUL = Effort(1e4, 0.9, 48, 4, 32, 1), Effort(1e7, 0.7, 256, 24, 256, 4)


@dataclass(frozen=True, eq=False)
class RippleCurve(GainCurve):
    """ω ↦ weight(ω)·σ₁(T(ω)) for a T with delays. `poles` are the stand-in's."""

    response: ExactResponse

    @cached_property
    def step(self) -> float:
        """The spacing that resolves the ripple."""
        return ripple_step(self.response.remainder)

    def widths(self, omega: Array) -> Array:
        return np.minimum(super().widths(omega), self.step)

    def scan(self, hints: Array, *, tolerance: float, floor: float, limit: int) -> Scan:
        """Do what `peaks.scan` does for a rational gain."""
        base = self._base(hints, QUICK)
        followed = hints[(hints > 2 * self.step) & (hints < np.inf)]
        beside = np.concatenate([followed - self.step, followed + self.step])
        return self._scan(base, beside, QUICK, tolerance, floor, limit)[0]

    def careful_scan(self, hints: Array, *, tolerance: float, floor: float, limit: int) -> Scan:
        """Scan on a grid that leaves no room for a peak: it has every sample that the Nyquist criterion needed."""
        nyquist = NyquistCurve(self.response.closed)
        with np.errstate(all="ignore"):
            near_poles = nyquist.sampled if nyquist.unstable_poles == 0 else NO_HINTS
        base, extra = self._base(np.concatenate([hints, self.fine_grid(), near_poles]), CAREFUL), NO_HINTS
        for _ in range(ZOOM_ROUNDS):
            found, unfilled = self._scan(base, extra, CAREFUL, tolerance, floor, limit)
            if not len(unfilled):
                break
            finite = found.peak_omega[found.peak_omega < np.inf]
            extra = (finite[:, None] + self.step * np.array([-1.0, 0.0, 1.0])).ravel()
            centres = np.isin(base, unfilled[:2]) | np.isin(base, base[abs(base[:, None] - finite[:1]).argmin(axis=0)])
            is_near = (centres[1:] | centres[:-1]) & (np.diff(base) > CAREFUL.fill * self.step) & (base[1:] < np.inf)
            if not is_near.any():
                break
            base = np.union1d(base, subdivided(base, ZOOM_PARTS * is_near))
        if len(unfilled) and len(set(self.response.remainder.times.tolist())) > 1:
            half = min(self._common_period / self.step + 2, LONG_WINDOW) // 2 + 1
            windows = (unfilled[:LONG_WINDOWS, None] + self.step * np.arange(-half, half + 1)).ravel()
            found = self._scan(base, np.append(extra, windows), CAREFUL, tolerance, floor, limit)[0]
        return found

    def far_gain(self) -> float:
        """Return the highest gain that delays with no short common period come near as ω → ∞, and else 0."""
        if self.band[1] < np.inf or self._common_period / self.step <= LONG_WINDOW:
            return 0.0
        far, (times, owners) = self._far(CAREFUL), np.unique(self.response.remainder.times, return_inverse=True)
        # A delay too short to lag even there has no phase to choose.
        rng, is_free = np.random.default_rng(0), times * far > 2 * np.pi
        best, gain = times * far * ~is_free, 0.0
        for round_ in range(PHASE_ROUNDS):
            offsets = rng.uniform(-np.pi, np.pi, (ROUND_SAMPLES if round_ else PHASE_SAMPLES, len(times)))
            phases = best + offsets * is_free * 0.8**round_
            gains = spectral_norms(self.response.with_phases(far, phases[:, owners]))
            if gains.max() > gain:
                best, gain = phases[gains.argmax()], float(gains.max())
        return gain * float(self._weights(np.array([far]))[0])

    def _far(self, effort: Effort) -> float:
        times = self.response.remainder.times
        fastest = max(abs(self.features).max(initial=0.0), 1 / times.max(), self.band[0])
        return float(min(effort.far * fastest, MAX_LAG / times.max(), self.response.reach))

    def _base(self, hints: Array, effort: Effort) -> Array:
        """Return the grid of the stand-in's poles, which ends with the far frequency and the band's edge."""
        far = self._far(effort)
        grid = self.grid(np.append(hints, far))
        return grid[(grid <= far) | (grid == self.band[0]) | (grid == self.band[1])]

    def _weights(self, omega: Array) -> Array:
        return np.ones(len(omega)) if self.weight is None else self.weight(omega)

    def _scan(
        self, base: Array, extra: Array, effort: Effort, tolerance: float, floor: float, limit: int
    ) -> tuple[Scan, Array]:
        """Return the peaks, and the points of `base` beside unfilled intervals whose envelope is above the highest."""
        counts, weights = np.ceil(np.diff(base) / self.step), self._weights(base)
        gains, smooth, ripple = (part * weights for part in self.response.with_envelope(base))
        if not (top := gains.max()) < np.inf:
            raise np.linalg.LinAlgError("the frequency response is not finite")
        envelope = np.where(weights > 0, smooth + ripple, 0.0)
        is_smooth = np.maximum(ripple[1:], ripple[:-1]) <= tolerance * top / 10
        matters = (np.maximum(envelope[1:], envelope[:-1]) >= effort.share * top) & ~is_smooth
        is_filled = matters & (counts <= effort.fill)
        is_left = matters & ~is_filled
        centres = np.flatnonzero((np.append(is_left, False) | np.append(False, is_left)) & (base < np.inf))
        centres = centres[np.argsort(-envelope[centres], kind="stable")]
        added = [subdivided(base, np.where(is_filled, counts, 0)), extra]
        if len(centres):
            times = self.response.remainder.times
            half = min(RIPPLE_SAMPLES * times.sum() / times.min(), effort.window) // 2 + 2
            added.append((base[centres[: effort.windows], None] + self.step * np.arange(-half, half + 1)).ravel())
        more = np.concatenate(added)
        more = more[(more > self.band[0]) & (more < self.band[1])]
        omega, order = np.unique(np.append(base, more), return_index=True)
        gains = np.append(gains, self(more))[order] if len(more) else gains
        for round_ in range(effort.sharpenings + 1):
            is_resolved = (np.diff(omega) < 1.01 * self.step) | is_smooth[base.searchsorted(omega[1:]) - 1]
            can_climb = np.concatenate([[True], is_resolved[1:] & is_resolved[:-1], [True]])[: len(omega)]
            crests = np.flatnonzero(can_climb[1:-1] & (gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:])) + 1
            crests = crests[gains[crests] >= floor * gains.max()] if round_ or effort is QUICK else crests
            if round_ == effort.sharpenings or (len(crests) <= limit and (round_ or effort is QUICK)):
                break
            more = _vertices(omega, gains, crests)
            omega, order = np.unique(np.append(omega, more), return_index=True)
            gains = np.append(gains, self(more))[order]
        found = climbed(self, omega, gains, tolerance=tolerance, floor=floor, limit=limit, can_climb=can_climb)
        return found, base[centres[envelope[centres] > found.value * (1 + 100 * tolerance)]]

    @cached_property
    def _common_period(self) -> float:
        """The period in ω that all the delays share, or ∞ if they have none that a long window could hold."""
        times = self.response.remainder.times
        ratios = [Fraction(ratio).limit_denominator(LONG_WINDOW) for ratio in (times / times.max()).tolist()]
        if not np.allclose([float(ratio) for ratio in ratios], times / times.max(), rtol=1e-12, atol=0):
            return np.inf
        return float(2 * np.pi * min(math.lcm(*(ratio.denominator for ratio in ratios)), 10**9) / times.max())


def _vertices(omega: Array, gains: Array, crests: Array) -> Array:
    """Return the vertex of the parabola through 1/gain² at each crest and its neighbours."""
    before, after = omega[crests] - omega[crests - 1], omega[crests + 1] - omega[crests]
    with np.errstate(all="ignore"):
        fall, rise = ((gains[crests] / (gains[crests + side] + 1e-300)) ** 2 - 1 for side in (-1, 1))
        shifts = (fall * after**2 - rise * before**2) / (2 * (fall * after + rise * before))
    return (omega[crests] + shifts)[np.isfinite(shifts)]
