"""A limit on a gain: the magnitude of a rational function, which need be neither proper nor stable."""

import numbers
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.roots import SAME_POINT, scalar_roots
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.response import axis_points
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System, is_scipy, time_base
from hinfsyn.norms.curve import Weight

# A weight must be stable, so a pole on the axis moves left by NUDGE times its distance from the band.
NUDGE = 1e-10
# An improper weight gets extra poles, far enough above the band to change it there by only a relative FAR_ERROR.
FAR_ERROR = 1e-9

NO_ROOTS = np.empty(0, complex)


@dataclass(frozen=True, eq=False)
class Magnitude:
    """ω ↦ gain·Π|p − zeros| / Π|p − poles|, at p = jω or exp(jω·dt). A constant suits any `dt`."""

    gain: float
    zeros: Array
    poles: Array
    dt: float = 0.0

    @classmethod
    def constant(cls, gain: float) -> "Magnitude":
        return cls(gain, NO_ROOTS, NO_ROOTS)

    @property
    def is_constant(self) -> bool:
        return not len(self.zeros) and not len(self.poles)

    def __call__(self, omega: Array) -> Array:
        points = axis_points(np.asarray(omega, dtype=float), self.dt)[..., None]
        with np.errstate(divide="ignore", over="ignore"):
            above, below = (np.log(abs(points - roots)).sum(axis=-1) for roots in (self.zeros, self.poles))
            return self.gain * np.exp(above - below)

    def corners(self) -> list[float]:
        """Return the frequencies at which the magnitude bends."""
        sizes = abs(continuous_poles(np.append(self.zeros, self.poles), self.dt))
        return sizes[sizes * self.dt < np.pi].tolist()

    def times(self, factor: float) -> "Magnitude":
        return replace(self, gain=self.gain * factor)

    def inverse(self) -> "Magnitude":
        return Magnitude(1 / self.gain, self.poles, self.zeros, self.dt)

    def sampled(self, dt: float) -> "Magnitude":
        """Return a continuous magnitude under Tustin's map; for dt = 0, unchanged."""
        if not dt:
            return self
        rate, excess = 2 / dt, len(self.poles) - len(self.zeros)
        zeros, poles = ((rate + roots) / (rate - roots) for roots in (self.zeros, self.poles))
        gain = self.gain * abs(rate - self.zeros).prod() / abs(rate - self.poles).prod()
        return Magnitude(gain, np.append(zeros, [-1.0] * excess), np.append(poles, [-1.0] * -excess), dt)

    def axis_zeros(self) -> list[tuple[complex, float]]:
        """Return the zeros on the axis with their frequencies, one of each conjugate pair."""
        zeros = self.zeros[_on_axis(self.zeros, self.dt) & (self.zeros.imag >= 0)]
        return list(zip(zeros.tolist(), abs(continuous_poles(zeros, self.dt).imag).tolist(), strict=True))

    def without_zero(self, zero: complex) -> "Magnitude":
        """Return the magnitude with a zero, and its conjugate, divided out."""
        zeros = self.zeros
        for root in {zero, zero.conjugate()}:
            zeros = np.delete(zeros, abs(zeros - root).argmin())
        return replace(self, zeros=zeros)

    def weight(self, band: tuple[float, float], dt: float) -> Weight | None:
        """Return the reciprocal as a proper, stable weight. The magnitude must not vanish on the band."""
        if self.is_constant and self.gain == 1:
            return None
        zeros, poles, gain = self.poles, _off_axis(self.zeros, band, dt), 1 / self.gain
        unstable = abs(poles) > 1 if dt else poles.real > 0
        if dt:
            gain /= abs(poles[unstable]).prod()
        poles[unstable] = 1 / poles[unstable].conj() if dt else -poles[unstable].conj()
        if (missing := len(zeros) - len(poles)) > 0:
            # Poles at z = 0 leave a magnitude as it is. Butterworth poles, being maximally flat, nearly do.
            far = 1.0 if dt else (band[1] or 1.0) * FAR_ERROR ** (-0.5 / missing)
            angles = np.pi * (np.arange(missing) - (missing - 1) / 2) / missing
            poles, gain = np.append(poles, -far * np.exp(1j * angles) * (not dt)), gain * far**missing
        return _weight(gain, tuple(zeros), tuple(poles), dt)


@lru_cache(maxsize=256, typed=True)
def _weight(gain: float, zeros: tuple[complex, ...], poles: tuple[complex, ...], dt: float) -> Weight:
    """Realise a weight once, since a goal has the same one on each of its loops and at every check."""
    roots = np.array(zeros, dtype=complex), np.array(poles, dtype=complex)
    return Weight(System.from_roots(gain, *roots, dt), *roots, gain)


def as_magnitude(value: Any, name: str, default_dt: float = 0.0) -> Magnitude:
    """Return the magnitude of a positive number or a system, as `as_system` reads one."""
    if isinstance(value, numbers.Real):
        return Magnitude.constant(finite_positive(name, value))
    if not (hasattr(value, "num_array") or hasattr(value, "A") or is_scipy(value)):
        raise PlantError(
            f"{name} must be a positive number or a python-control system with nothing tunable in it, "
            f"not {type(value).__name__}"
        )
    dt = default_dt if (own := time_base(value)) is None else own
    gain, zeros, poles = scalar_roots(value, name, dt)
    if not gain > 0:
        raise PlantError(f"{name} is zero at every frequency; give a positive magnitude")
    return _cancelled(Magnitude(float(gain), zeros, poles, dt))


def finite_positive(name: str, value: Any) -> float:
    """Return `value` as a float above 0 and below ∞."""
    if real_number(name, value, positive=True) == np.inf:
        raise PlantError(f"{name} must be finite")
    return float(value)


def _on_axis(roots: Array, dt: float) -> Array:
    return abs(abs(roots) - 1) <= 4 * np.finfo(float).eps if dt else roots.real == 0


def _cancelled(magnitude: Magnitude) -> Magnitude:
    """Drop the roots that are zeros and poles at once."""
    zeros, poles = [], magnitude.poles
    for zero in magnitude.zeros:
        same = np.flatnonzero(abs(poles - zero) <= SAME_POINT * abs(zero))
        if len(same):
            poles = np.delete(poles, same[0])
        else:
            zeros.append(zero)
    return replace(magnitude, zeros=np.array(zeros, dtype=complex), poles=poles)


def _off_axis(roots: Array, band: tuple[float, float], dt: float) -> Array:
    omega = abs(continuous_poles(roots, dt).imag)
    shifts = NUDGE * abs(omega - np.clip(omega, *band)) * _on_axis(roots, dt)
    return roots * np.exp(-shifts * dt) if dt else roots - shifts
