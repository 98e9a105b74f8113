"""Where to evaluate a frequency response, so that the drawn line is true to it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.response import BATCH_ENTRIES
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.norms.checked import MAX_PEAKS, PEAK_FLOOR
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS, scan
from hinfsyn.norms.singular import LANCZOS_WIDTH

Limits = tuple[float, float]

# Logarithmically spaced frequencies that every curve starts from.
BASE_POINTS = 300
# An interval is halved while |ΔT|/|T| across it exceeds LARGEST_STEP. For a complex T that bounds the phase step too.
LARGEST_STEP = 0.1
# Rounds of halving in `refine`.
MAX_HALVINGS = 24
# Frequencies that `refine` may add to one curve.
MAX_ADDED_POINTS = 3000
# An end of the frequency axis is trimmed where |ln(gain/gain at that end)| ≤ FLAT: the curve is flat there.
FLAT = 0.02
# Channels, or singular values, that are drawn of one system.
MAX_CURVES = 6
# Zeros cost a QZ decomposition for each channel, so a larger system's axis is set by its poles alone.
MAX_STATES_FOR_ZEROS = 200
# A zero outside [min|pole|/ZERO_REACH, max|pole|·ZERO_REACH] is taken to be one at 0 or ∞, moved by rounding.
ZERO_REACH = 1e4


@dataclass(frozen=True, eq=False)
class Sampler:
    """A system, stable or not, that is decomposed once for all that is drawn of it."""

    system: System

    @cached_property
    def balanced(self) -> System:
        system = self.system
        return System(*balance_states(system.A, system.B, system.C), system.D, system.dt)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.balanced.A, self.system.dt)

    @property
    def stable(self) -> bool:
        return self.spectrum.stable

    @property
    def measured(self) -> Array:
        """The frequencies of a measured response, which is known nowhere else. A model has none."""
        return NO_HINTS

    @property
    def widest_step(self) -> float:
        """The widest interval of a `grid` that may be refined."""
        return np.inf

    @cached_property
    def curve(self) -> GainCurve:
        spectrum, response = self.spectrum, self.spectrum.checked_response(self.balanced)
        return GainCurve(response, spectrum.s_poles, frequency_band(None, self.system.dt))

    @cached_property
    def channels(self) -> list[tuple[int, int]]:
        """The (output, input) pairs to draw: all of them, or the six with the highest peaks."""
        shape, chosen = self.system.D.shape, np.arange(self.system.D.size)
        if len(chosen) > MAX_CURVES:
            omega, sizes = self._survey(), np.zeros(shape)
            for part in self._batches(omega):
                with np.errstate(all="ignore"):
                    gains = np.nan_to_num(abs(self.curve.response(part)), posinf=0.0)
                sizes = np.maximum(sizes, gains.max(axis=0, initial=0.0))
            chosen = np.sort(np.argsort(-sizes.ravel(), kind="stable")[:MAX_CURVES])
        return [divmod(index, shape[1]) for index in chosen.tolist()]

    def _survey(self) -> Array:
        return self.curve.grid(NO_HINTS)

    def part(self, rows: list[int], column: int) -> System:
        """Return the system from one input to some outputs."""
        whole = self.balanced
        return System(whole.A, whole.B[:, [column]], whole.C[rows], whole.D[rows][:, [column]], whole.dt)

    def channel_curve(self, row: int, column: int) -> GainCurve:
        return replace(self.curve, response=self.spectrum.checked_response(self.part([row], column)))

    @cached_property
    def pole_frequencies(self) -> Array:
        """|s| for each pole that is not an integrator."""
        sizes = abs(self.spectrum.s_poles)
        return sizes[sizes > 1e3 * self.spectrum.resolution]

    @cached_property
    def corners(self) -> Array:
        """The frequencies of the poles, without the integrators, and of the zeros where those are cheap to find."""
        system, sizes = self.system, self.pole_frequencies
        if system.D.size > MAX_CURVES or not 0 < system.nstates <= MAX_STATES_FOR_ZEROS:
            return sizes
        parts = (self.part([row], column) for row, column in self.channels)
        identity = np.diag([1.0] * system.nstates + [0.0])
        with np.errstate(all="ignore"):
            zeros = np.concatenate([scipy.linalg.eigvals(part.as_gain(), identity) for part in parts])
            zeros = abs(continuous_poles(zeros, system.dt))
        low, high = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
        return np.append(sizes, zeros[(zeros > low / ZERO_REACH) & (zeros < high * ZERO_REACH)])

    def peaks(self, curve: GainCurve, hints: Array, floor: float) -> tuple[Array, Array]:
        """Return the frequencies and gains of the peaks of one of its curves, down to `floor` times the highest."""
        found = scan(curve, hints, tolerance=1e-9, floor=floor, limit=MAX_PEAKS)
        return found.peak_omega, found.peak_gains

    def peak_frequencies(self, curve: GainCurve) -> Array:
        """Return the frequencies of the highest peaks of one of this system's curves."""
        with np.errstate(all="ignore"):
            try:
                return self.peaks(curve, NO_HINTS, PEAK_FLOOR)[0]
            except np.linalg.LinAlgError:
                return NO_HINTS  # a pole on the axis has no finite peak

    def grid(self, limits: Limits, hints: Array = NO_HINTS, points: int = BASE_POINTS) -> Array:
        """Return even steps between the limits, and the hints and resonances that lie between them."""
        omega = np.union1d(np.geomspace(*limits, points), self.curve.grid(hints))
        return omega[(omega >= limits[0]) & (omega <= min(limits[1], self.curve.band[1]))]

    def singular_values(self, omega: Array) -> Array:
        """Return the leading singular values, a row for each frequency. A very wide system gives only the largest."""
        narrow = min(self.system.D.shape)
        with np.errstate(all="ignore"):
            if narrow > LANCZOS_WIDTH:
                return self.curve(omega)[:, None]
            parts = []
            for part in self._batches(omega):
                T = self.curve.response(part)
                finite = np.isfinite(T).all(axis=(1, 2))
                values = np.full((len(part), narrow), np.nan)
                values[finite] = np.linalg.svd(T[finite], compute_uv=False)
                parts.append(values[:, :MAX_CURVES])
        return np.concatenate(parts)

    def _batches(self, omega: Array) -> list[Array]:
        return np.array_split(omega, min(len(omega) * self.system.D.size // BATCH_ENTRIES + 1, len(omega)))


def frequency_limits(given: Any, landmarks: Array, dt: float) -> Limits:
    """Return the user's `omega_limits`, or else a decade either side of the landmarks, up to the Nyquist frequency."""
    nyquist = frequency_band(None, dt)[1]
    if given is not None:
        try:
            low, high = (float(edge) for edge in given)
        except (TypeError, ValueError):
            low = high = np.nan
        if not (0 < low < high < np.inf and low < nyquist):
            below = f", with low under the Nyquist frequency {nyquist:.6g}" if dt else ""
            raise PlantError(f"omega_limits must be finite frequencies 0 < low < high in rad/s{below}, not {given!r}")
        return low, min(high, nyquist)
    landmarks = landmarks[(landmarks > 0) & (landmarks < np.inf)]
    if dt:
        return landmarks.min(initial=nyquist / 10) / 10, nyquist
    return (landmarks.min() / 10, landmarks.max() * 10) if len(landmarks) else (0.1, 10.0)


def measured_limits(samplers: Iterable[Sampler]) -> Limits | None:
    """Return the frequencies that any measured responses among these span."""
    ends = [each.corners for each in samplers if len(each.measured)]
    return (float(np.min(ends)), float(np.max(ends))) if ends else None


def refine(
    evaluate: Callable[[Array], Array], omega: Array, widest: float = np.inf, step: float = LARGEST_STEP
) -> tuple[Array, Array]:
    """Return frequencies and values, a row for each, with points added wherever a column changes quickly.

    Intervals wider than `widest` are left as they are.
    """
    with np.errstate(all="ignore"):
        values, room = evaluate(omega), MAX_ADDED_POINTS
        for _ in range(MAX_HALVINGS):
            sizes = np.nan_to_num(abs(values), posinf=0.0)
            # Far below a typical gain there is only rounding noise to chase.
            scale = np.minimum(sizes[1:], sizes[:-1]) + 1e-6 * np.median(sizes.max(axis=1))
            steps = np.nan_to_num(abs(np.diff(values, axis=0)) / scale, posinf=0.0).max(axis=1, initial=0.0)
            steps[np.diff(omega) > widest] = 0.0
            steep = np.argsort(-steps)[: min(int((steps > step).sum()), room)]
            middles = np.setdiff1d((omega[steep] + omega[steep + 1]) / 2, omega)
            if not len(middles):
                break
            omega, values, room = np.append(omega, middles), np.vstack([values, evaluate(middles)]), room - len(middles)
            order = omega.argsort()
            omega, values = omega[order], values[order]
    return omega, values


def trimmed(limits: Limits, omega: Array, gains: Array, floor: float, keep: Array) -> Limits:
    """Narrow the limits to where a gain above `floor` changes, with a margin. The frequencies `keep` stay inside."""
    level = np.log(np.fmax(gains, floor))
    moved = omega[(abs(level - level[0]) > FLAT).argmax()], omega[::-1][(abs(level - level[-1]) > FLAT)[::-1].argmax()]
    inside = np.append(moved, keep[(keep > 0) & (keep < np.inf)])
    low, high = max(limits[0], inside.min() / 3), min(limits[1], inside.max() * 3)
    return (low, high) if high >= 30 * low else limits
