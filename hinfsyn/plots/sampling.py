"""Where to evaluate a frequency response, so that the drawn line is true to it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.response import BATCH_ENTRIES, Spectrum
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.norms.singular import LANCZOS_WIDTH

Limits = tuple[float, float]

BASE_POINTS = 300
# An interval is halved while the response changes across it by more than this share, in size or in phase.
LARGEST_STEP = 0.1
MAX_HALVINGS = 24
MAX_ADDED_POINTS = 3000
# A curve that stays within this share of its end value has nothing more to show.
FLAT = 0.02
MAX_SINGULAR_VALUES = 6


@dataclass(frozen=True, eq=False)
class Sampler:
    """A system, stable or not, that is decomposed once for all that is drawn of it."""

    system: System

    @cached_property
    def _balanced(self) -> System:
        system = self.system
        return System(*balance_states(system.A, system.B, system.C), system.D, system.dt)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self._balanced.A, self.system.dt)

    @cached_property
    def curve(self) -> GainCurve:
        spectrum = self.spectrum
        return GainCurve(spectrum.response(self._balanced), spectrum.s_poles, frequency_band(None, self.system.dt))

    def channel(self, row: int, column: int) -> GainCurve:
        """Return the curve of one entry of the transfer matrix."""
        whole = self._balanced
        part = System(whole.A, whole.B[:, [column]], whole.C[[row]], whole.D[[row]][:, [column]], whole.dt)
        return GainCurve(self.spectrum.response(part), self.spectrum.s_poles, frequency_band(None, whole.dt))

    @property
    def corners(self) -> Array:
        """The frequencies of the poles, without the integrators."""
        sizes = abs(self.spectrum.s_poles)
        return sizes[sizes > 1e3 * self.spectrum.resolution]

    def grid(self, limits: Limits, hints: Array = NO_HINTS) -> Array:
        """Return even steps between the limits, and the hints and resonances that lie between them."""
        omega = np.union1d(np.geomspace(*limits, BASE_POINTS), self.curve.grid(hints))
        return omega[(omega >= limits[0]) & (omega <= min(limits[1], self.curve.band[1]))]

    def singular_values(self, omega: Array) -> Array:
        """Return the leading singular values, a row for each frequency. A very wide system gives only the largest."""
        size, narrow = self.system.D.size, min(self.system.D.shape)
        with np.errstate(all="ignore"):
            if narrow > LANCZOS_WIDTH:
                return self.curve(omega)[:, None]
            parts = []
            for part in np.array_split(omega, len(omega) * size // BATCH_ENTRIES + 1):
                T = self.curve.response(part)
                finite = np.isfinite(T).all(axis=(1, 2))
                values = np.full((len(part), narrow), np.nan)
                values[finite] = np.linalg.svd(T[finite], compute_uv=False)
                parts.append(values[:, :MAX_SINGULAR_VALUES])
        return np.concatenate(parts)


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


def refine(evaluate: Callable[[Array], Array], omega: Array) -> tuple[Array, Array]:
    """Return frequencies and values, a row for each, with points added wherever a column changes quickly."""
    with np.errstate(all="ignore"):
        values, room = evaluate(omega), MAX_ADDED_POINTS
        for _ in range(MAX_HALVINGS):
            sizes = np.nan_to_num(abs(values), posinf=0.0)
            # Far below a typical gain there is only rounding noise to chase.
            scale = np.minimum(sizes[1:], sizes[:-1]) + 1e-6 * np.median(sizes.max(axis=1))
            steps = np.nan_to_num(abs(np.diff(values, axis=0)) / scale, posinf=0.0).max(axis=1)
            steep = np.argsort(-steps)[: min(int((steps > LARGEST_STEP).sum()), room)]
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
