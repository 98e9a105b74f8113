"""Whether the exact loop is stable, by the Nyquist criterion applied to f = det(I − M·E).

f is the exact loop's characteristic function over the stand-in's. So the exact loop has as many unstable poles as the
stand-in, whose eigenvalues are known, plus the clockwise turns of f about the origin. The phase of f is followed in
one of three ways, of which only the last needs samples as dense as a delay's ripple:

accurate  where M·E is a contraction, it is Σ arg(1 − λ) over the eigenvalues λ of M·E;
quiet     where the loop gain N·G through the irrational blocks G is one, it is the like sum for N·G, less that for N·Ĝ;
sampled   elsewhere, on a grid that is refined until f changes little from each sample to the next.

A loop that never rolls off must be stable for all phases of its delays at ω = ∞. Any other is made unstable by
an arbitrarily small change of them (Hale and Verduyn Lunel, 2002), and counts as unstable.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.stacks import closing, eigenvalues, is_contraction, product, return_difference, subdivided
from hinfsyn.lti.irrational.pade import pade_poles
from hinfsyn.lti.irrational.remainder import Remainder
from hinfsyn.lti.response import axis_points
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS

# M·E counts as a contraction between samples if its bound is below 0.7 at both: the grid misses no more than that.
CONTRACTION = 0.7
# f is sampled finely enough where it changes by less than half its size from one sample to the next.
MAX_CHANGE = 0.5
# The samples in each period of the fastest ripple, which the sum of the delays sets.
RIPPLE_SAMPLES = 8
# The last sample is at 1e6 times the fastest pole. The loop is then at its limit, but for the phases of its delays.
FAR = 1e6
# An interval is cut into at most 16 parts at a time, since most of the parts may then prove quiet.
MAX_PARTS = 16
# A verdict that takes more rounds or samples than this has a pole all but on the axis, and is "unstable".
MAX_ROUNDS, MAX_SAMPLES = 60, 200_000
# At ω = ∞ the loop gain must be below 1 by 1e-9, since rounding could decide anything nearer.
MARGIN = 1e-9
# Where several delays couple at ω = ∞, the worst of 4,096 seeded sets of phases is refined by 30 rounds of search.
PHASE_SAMPLES, PHASE_ROUNDS = 4096, 30


def is_stable(closed: ClosedLoop, decay: float = 0.0) -> bool:
    """Whether every pole of the exact loop decays faster than `decay`. Measured data allow only a decay of 0."""
    spectrum = closed.spectrum
    if closed.remainder is None:
        return spectrum.stable and spectrum.abscissa <= -decay
    with np.errstate(all="ignore"):
        return NyquistCurve(closed, decay).unstable_poles == 0


def ripple_step(remainder: Remainder) -> float:
    """Return the spacing of frequencies that resolves the ripple of a remainder's delays: ∞ if it has none."""
    total = remainder.times.sum()
    return float(2 * np.pi / (RIPPLE_SAMPLES * total)) if total else np.inf


class _Samples(NamedTuple):
    """M, the exact G and its stand-in Ĝ at rising frequencies."""

    omega: Array
    M: Array
    exact: Array
    rational: Array

    def joined(self, other: "_Samples") -> "_Samples":
        order = np.argsort(np.append(self.omega, other.omega), kind="stable")
        return _Samples(*(np.concatenate(pair)[order] for pair in zip(self, other, strict=True)))


class NyquistCurve:
    """The return difference of a closed loop's remainder, along s = jω − shift."""

    def __init__(self, closed: ClosedLoop, shift: float = 0.0) -> None:
        assert closed.remainder is not None
        self._spectrum, self._remainder, self._shift = closed.spectrum, closed.remainder, shift
        v, q, T22 = self._remainder.controls, self._remainder.measurements, closed.maps.T22
        self._M = closed.spectrum.response(System(T22.A, T22.B[:, v], T22.C[q], T22.D[q, v], T22.dt))
        self._dt, data = T22.dt, self._remainder.data
        fastest = max(closed.spectrum.radius, *(1 / self._remainder.times), 0.0 if data is None else data.omega[-1])
        top = np.pi / self._dt if self._dt else FAR * fastest
        self._curve = GainCurve(self._M, closed.spectrum.s_poles + shift, (0.0, top))
        #: The frequencies at which the phase had to be sampled, once `unstable_poles` is known.
        self.sampled: Array = NO_HINTS
        #: The loop gain at ω = ∞, if that had to be known.
        self.far_gain = 0.0

    @cached_property
    def unstable_poles(self) -> float:
        """How many poles are to the right of the line; ∞ where some are on it, or too near it to tell."""
        poles = self._spectrum.s_poles.real + self._shift
        if not (self._spectrum.stable and (poles < 0).all()) and abs(poles).min() <= 30 * self._spectrum.blur:
            return np.inf
        count = int((poles > 0).sum()) - self._stand_in_poles()
        data = self._remainder.data
        samples = [self.at(self._curve.grid(NO_HINTS)), *([] if data is None else [self.at(data.omega)])]
        if not self._stand_in_poles() and all(self._is_accurate(each).all() for each in samples):
            return count
        whole = self.at(self._curve.grid(self._curve.fine_grid()))
        whole = whole if data is None else whole.joined(samples[1])
        turned = self._phase_change(whole)
        return np.inf if turned is None or (count := count - round(turned / np.pi)) < 0 else count

    def __call__(self, omega: Array) -> Array:
        """Return f at each frequency."""
        samples = self.at(omega)
        return return_difference(product(samples.M, samples.exact - samples.rational))

    def pessimism(self) -> float:
        """Return the largest |f|: how much nearer to instability the stand-in is than the exact loop."""
        return float(abs(self(self._curve.grid(NO_HINTS))).max())

    def is_settled_at(self, omega: float) -> bool:
        """Whether f is within 90° of the positive real axis, so that it can go on to f(0) = 1 in only one way."""
        return bool(self(np.array([omega])).real[0] > 0)

    def at(self, omega: Array) -> _Samples:
        M = self._M.at(axis_points(omega, self._dt) - self._shift) if self._shift else self._M(omega)
        return _Samples(omega, M, *self._remainder.responses(omega, self._shift))

    @staticmethod
    def opened(samples: _Samples) -> Array:
        """Return N, the response from v to q with the irrational blocks cut out."""
        return closing(-samples.rational, samples.M)

    def _stand_in_poles(self) -> int:
        """The poles of the Padé approximations that are right of the line. They are zeros of f, but not of the loop."""
        pairs = zip(self._remainder.orders.tolist(), self._remainder.times.tolist(), strict=True)
        return sum(int((pade_poles(n).real > -self._shift * time).sum()) for n, time in pairs) if self._shift else 0

    def _is_accurate(self, samples: _Samples) -> Array:
        ceiling = self._remainder.ceiling(samples.omega, samples.exact - samples.rational, self._shift)
        return is_contraction(product(abs(samples.M), ceiling), CONTRACTION)

    def _phase_change(self, samples: _Samples) -> float | None:
        """Return the change of arg f from ω = 0 round to the positive real axis, or None if f may pass through 0."""
        step = ripple_step(self._remainder)
        far_gain = self.far_gain = 0.0 if self._dt else self._far_gain(samples)
        if not far_gain < 1 - MARGIN:
            return None
        for _ in range(MAX_ROUNDS):
            N, widths = self.opened(samples), np.diff(samples.omega)
            sizes = np.maximum(abs(samples.exact), abs(samples.rational))
            bounds = np.maximum(abs(N[1:]), abs(N[:-1])) + abs(np.diff(N, axis=0)) / 2
            is_quiet = is_contraction(product(bounds, np.maximum(sizes[1:], sizes[:-1])), 1 - MARGIN)
            if far_gain:
                is_quiet |= self._is_like_far_end(product(N, sizes), is_quiet, far_gain)
            is_accurate = (each := self._is_accurate(samples))[1:] & each[:-1]
            loop = product(samples.M, samples.exact - samples.rational)
            f = return_difference(loop)
            is_sampled = ~(is_quiet | is_accurate)
            is_rough = ~(abs(np.diff(f)) < MAX_CHANGE * np.minimum(abs(f[1:]), abs(f[:-1]))) & (widths > 0)
            counts = np.clip(np.ceil(widths / step), 1 + is_rough, MAX_PARTS) * is_sampled
            if not (counts > 1).any():
                break
            if (
                len(samples.omega) + counts.sum() > MAX_SAMPLES
                or (widths < 1e-13 * samples.omega[1:])[counts > 1].any()
            ):
                return None
            samples = samples.joined(self.at(subdivided(samples.omega, counts)))
        else:
            return None
        self.sampled = samples.omega[1:][is_sampled]
        is_used = np.append(is_quiet, not self._dt) | np.append(False, is_quiet)
        quiet = np.zeros(len(f))
        quiet[is_used] = _phase(product(N, samples.exact)[is_used]) - _phase(product(N, samples.rational)[is_used])
        changes = np.where(is_accurate, np.diff(_phase(loop)), np.angle(f[1:] / f[:-1]))
        turned = np.where(is_quiet, np.diff(quiet), changes).sum() - (0.0 if self._dt else quiet[-1])
        return float(turned) if np.isfinite(turned) else None

    def _far_gain(self, samples: _Samples) -> float:
        """Return the largest loop gain that any phases of the delays give at the last sample, or 0 if that is quiet."""
        N, sizes = self.opened(_Samples(*(part[-1:] for part in samples))), abs(samples.exact[-1:])
        if is_contraction(product(abs(N), sizes), 1 - MARGIN)[0]:
            return 0.0
        return max(self._worst_gain(N[0] @ sizes[0]), MARGIN) if np.isfinite(N).all() else np.inf

    def _is_like_far_end(self, gains: Array, is_quiet: Array, far_gain: float) -> Array:
        """Mark the intervals that are quiet only because of the signs in N, which the bound on |N| ignores."""
        coarse = np.exp(-1j * self._phases[:: PHASE_SAMPLES // 32])[:, None, :]
        is_open = np.append(~is_quiet, False) | np.append(False, ~is_quiet)
        is_open &= np.isfinite(gains).all(axis=(1, 2))
        radii, limit = np.full(len(gains), np.inf), (1 + far_gain) / 2
        is_open &= is_contraction(abs(gains - gains[-1]), 1.0)
        radii[is_open] = abs(np.linalg.eigvals(gains[is_open, None] * coarse)).max(axis=(1, 2), initial=0.0)
        return (radii[1:] < limit) & (radii[:-1] < limit)

    @cached_property
    def _phases(self) -> Array:
        """Seeded phases for the delays, equal where their times are. Measured blocks, which roll off, have none."""
        times, owners = np.unique(self._remainder.times, return_inverse=True)
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (PHASE_SAMPLES, len(times)))
        phases[0] = 0.0
        others = self._remainder.measurements.stop - self._remainder.measurements.start - len(owners)
        return np.hstack([phases[:, owners], np.zeros((PHASE_SAMPLES, others))])

    def _worst_gain(self, gains: Array) -> float:
        """Return the largest spectral radius of gains·diag(e^(−jθ)) that a search of the phases θ finds."""
        best, radius = np.zeros(len(gains)), 0.0
        for round_ in range(PHASE_ROUNDS):
            offsets = (self._phases[1:65] - np.pi) * 0.7**round_ if round_ else self._phases
            radii = abs(np.linalg.eigvals(gains * np.exp(-1j * (best + offsets))[:, None, :])).max(axis=1)
            if radii.max() > radius:
                best, radius = best + offsets[radii.argmax()], float(radii.max())
            if radius >= 1:
                break
        return radius


def _phase(gains: Array) -> Array:
    """Return the phase of det(I − gains) that is continuous wherever their spectral radius is below 1."""
    is_finite = np.isfinite(gains).all(axis=(1, 2), keepdims=True)
    return np.angle(1 - eigenvalues(np.where(is_finite, gains, 0.0))).sum(axis=1)
