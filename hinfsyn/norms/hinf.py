"""The H∞ norm."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.response import DirectResponse, Spectrum
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System, as_system
from hinfsyn.norms.curve import GainCurve, Weight
from hinfsyn.norms.hamiltonian import certify
from hinfsyn.norms.peaks import Scan, scan

# Secondary peaks are listed down to this share of the norm, and no more than this many.
PEAK_FLOOR = 0.01
MAX_PEAKS = 50
PEAK_TOLERANCE = 1e-11
# Where the quick response and a direct solve differ by more than this, the solves take over.
AGREEMENT = 1e-9
# Up to this many states, direct solves can afford a whole scan; beyond it they refine the highest peaks alone.
DIRECT_SCAN_STATES = 80


class Peak(NamedTuple):
    """A local maximum of the gain."""

    frequency: float
    value: float


@dataclass(frozen=True)
class Norm:
    """The result of `hinfnorm`. `float(norm)` is its value.

    Attributes
    ----------
    value : float
        The largest gain on the band; ∞ for a system that is not stable.
    frequency : float
        Where it is reached, in rad/s. It may be ∞, and it is NaN for a system that is not stable.
    peaks : tuple of (frequency, value)
        The local maxima from the highest down: at most 50, to about 1 % of the norm.
    """

    value: float
    frequency: float
    peaks: tuple[Peak, ...]

    def __float__(self) -> float:
        return self.value


UNSTABLE = Norm(np.inf, np.nan, ())


def hinfnorm(sys: ControlSystem, *, band: tuple[float, float] | None = None) -> Norm:
    """Return the H∞ norm of a continuous or discrete system, with its peaks.

    Parameters
    ----------
    sys : StateSpace or TransferFunction
        Or a tuple of continuous-time matrices (A, B, C, D).
    band : (low, high), optional
        Frequencies in rad/s to which the maximum is confined.

    Examples
    --------
    >>> import control
    >>> norm = hinfnorm(control.tf([1], [1, 0.2, 1]))
    >>> round(norm.value, 4), round(norm.frequency, 4)
    (5.0252, 0.9899)
    """
    system = as_system(sys)
    return weighted_norm(system, frequency_band(band, system.dt))


def weighted_norm(system: System, band: tuple[float, float], weight: Weight | None = None) -> Norm:
    """Return the peak of weight·σ₁ on a checked band."""
    with np.errstate(all="ignore"):
        system, unit = _normalised(system)
        spectrum = Spectrum(system.A, system.dt)
        if not spectrum.stable:
            return UNSTABLE
        curve = GainCurve(spectrum.response(system), spectrum.s_poles, band, weight)
        found = _certified_scan(curve)
        direct = replace(curve, response=DirectResponse(system))
        gains = found.peak_gains.copy()
        gains[0] = direct(found.peak_omega[:1])[0]
        if not abs(gains[0] - found.value) <= AGREEMENT * found.value:
            found = (
                _certified_scan(direct, found.peak_omega)
                if system.nstates <= DIRECT_SCAN_STATES
                else _around(direct, found)
            )
            gains = found.peak_gains
    peaks = sorted(map(Peak, found.peak_omega.tolist(), (gains * unit).tolist()), key=lambda peak: -peak.value)
    return Norm(peaks[0].value, peaks[0].frequency, tuple(peaks))


def _normalised(system: System) -> tuple[System, float]:
    """Balance the states, and take out a power of two where squared gains could leave the floating-point range."""
    A, B, C, D = system.A, system.B, system.C, system.D
    size = max(abs(B).max(initial=0.0) * abs(C).max(initial=0.0), abs(D).max(initial=0.0))
    unit = 1.0 if size == 0 or 1e-50 < size < 1e50 else 2.0 ** int(np.log2(min(size, 1e300)))
    return System(*balance_states(A, B, C / unit), D / unit, system.dt), unit


def _certified_scan(curve: GainCurve, hints: Array | None = None) -> Scan:
    hints = np.empty(0) if hints is None else hints
    found = scan(curve, hints, tolerance=PEAK_TOLERANCE, floor=PEAK_FLOOR, limit=MAX_PEAKS)
    return certify(curve, found, floor=PEAK_FLOOR, limit=MAX_PEAKS)[0]


class _LocalCurve(GainCurve):
    """A curve that is sampled only around its hints."""

    def grid(self, hints: Array) -> Array:
        steps = np.where(hints < np.inf, self.widths(hints), 0.0)[:, None] * np.array([-0.3, -0.01, 0, 0.01, 0.3])
        return np.unique(np.clip(hints[:, None] + steps, *self.band))


def _around(curve: GainCurve, found: Scan) -> Scan:
    """Refine again the peaks that could be the highest, and keep the others."""
    count = min(int((found.peak_gains >= 0.999 * found.value).sum()), 4)
    local = _LocalCurve(curve.response, curve.poles, curve.band, curve.weight)
    top = scan(local, found.peak_omega[:count], tolerance=PEAK_TOLERANCE, floor=0.9, limit=count)
    omega = np.append(top.peak_omega, found.peak_omega[count:])
    return replace(
        found, peak_omega=omega, peak_gains=np.append(top.peak_gains, np.minimum(found.peak_gains[count:], top.value))
    )
