"""The H∞ norm."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.response import DirectResponse, Spectrum
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System, as_system
from hinfsyn.norms.curve import GainCurve, Weight
from hinfsyn.norms.hamiltonian import certify
from hinfsyn.norms.peaks import NO_HINTS, Scan, scan

# Secondary peaks are listed down to this share of the norm, and no more than this many.
PEAK_FLOOR = 0.01
MAX_PEAKS = 50
PEAK_TOLERANCE = 1e-11
# Where the quick response and a direct solve differ by more than this, the solves take over near the top of the curve.
AGREEMENT = 1e-9
# Any gain this near the highest is in doubt, even where the poles are accurate.
LEAST_DOUBT = 1e-4
# Direct solves check every peak in doubt, and so many of the samples in doubt.
CHECKED_SAMPLES = 4
# Poles and residues are trusted if rounding moves no pole by more than this share of its decay rate, and no gain
# near the top by more than the second share.
TRUSTED_BLUR = 0.03
TRUSTED_ERROR = 1e-6
# A curve with more samples than this within LEAST_DOUBT of its top is flat.
FLAT_SAMPLES = 3
# Beyond this size of A, or below its reciprocal, powers of a frequency leave the floating-point range.
MAX_RATE = 1e100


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
    try:
        return weighted_norm(system, frequency_band(band, system.dt))
    except np.linalg.LinAlgError as error:
        raise PlantError(f"the norm of sys is out of reach, because {error}; try other units") from None


def weighted_norm(system: System, band: tuple[float, float], weight: Weight | None = None) -> Norm:
    """Return the peak of weight·σ₁ on a checked band. Raises `numpy.linalg.LinAlgError` on overflow."""
    with np.errstate(all="ignore"):
        system, unit = _normalised(system)
        spectrum = Spectrum(system.A, system.dt)
        if not spectrum.stable:
            return UNSTABLE
        curve = GainCurve(spectrum.response(system), spectrum.s_poles, band, weight)
        found = _checked_scan(curve, spectrum)
        peaks = tuple(map(Peak, found.peak_omega.tolist(), (found.peak_gains * unit).tolist()))
    return Norm(peaks[0].value, peaks[0].frequency, peaks)


def _normalised(system: System) -> tuple[System, float]:
    """Balance the states, and take out a power of two where squared gains could leave the floating-point range."""
    A, B, C = balance_states(system.A, system.B, system.C)
    rate, reach, sight, direct = (lapack.dlange("F", matrix.T) for matrix in (A, B, C, system.D))
    rate = 1.0 if system.dt or not rate else rate
    if not 1 / MAX_RATE < rate < MAX_RATE:
        raise np.linalg.LinAlgError(f"the state matrix has entries of size {rate:.0e}")
    size = max(reach / rate * sight, direct)
    if size == 0 or 1e-50 < size < 1e50:
        return System(A, B, C, system.D, system.dt), 1.0
    unit = 2.0 ** int(np.log2(min(max(size, 1e-300), 1e300)))
    return System(A, B, C / unit, system.D / unit, system.dt), unit


def _checked_scan(curve: GainCurve, spectrum: Spectrum) -> Scan:
    """Scan and certify the quick curve if direct solves confirm its top, and else a careful one."""
    blur, found = spectrum.blur, _scan(curve, NO_HINTS)
    trusted = blur < -TRUSTED_BLUR * spectrum.abscissa
    if not trusted or np.count_nonzero(found.gains > (1 - LEAST_DOUBT) * found.value) > FLAT_SAMPLES:
        # Here the Hamiltonian's eigenvalues are ill-conditioned, and the scan must find every peak by itself.
        found = _scan(curve, np.append(curve.fine_grid(), found.peak_omega))
    error = _error_near_top(curve, found, blur)
    if error <= AGREEMENT * found.value:
        found, missed = certify(curve, found, floor=PEAK_FLOOR, limit=MAX_PEAKS, trust_poles=trusted)
        error = _error_near_top(curve, found, blur) if len(missed) else error
        if error <= AGREEMENT * found.value:
            return found
    curve = _CarefulCurve(curve.response, curve.poles, curve.band, curve.weight, found.value - 100 * error, blur)
    trusted = trusted and error < TRUSTED_ERROR * found.value
    found = _scan(curve, np.append(found.omega, found.peak_omega))
    found = certify(curve, found, floor=PEAK_FLOOR, limit=MAX_PEAKS, trust_poles=trusted)[0]
    # A summit is the vertex of a parabola, which noise can lift; report gains that were evaluated.
    gains = curve(found.peak_omega)
    order = np.argsort(-gains, kind="stable")
    return replace(found, peak_omega=found.peak_omega[order], peak_gains=gains[order])


def _scan(curve: GainCurve, hints: Array) -> Scan:
    return scan(curve, hints, tolerance=PEAK_TOLERANCE, floor=PEAK_FLOOR, limit=MAX_PEAKS)


def _error_near_top(curve: GainCurve, found: Scan, blur: float) -> float:
    """Return the largest error of the quick curve at the peaks, and some samples, that could be the highest."""
    omega, gains = np.concatenate([found.peak_omega, found.omega]), np.concatenate([found.peak_gains, found.gains])
    chosen = _in_doubt(curve, omega, gains, found.value, blur).nonzero()[0].tolist()
    peaks = [i for i in chosen if i < len(found.peak_omega)]
    # One or two samples in doubt are the flanks of a peak, which stands for them.
    samples = chosen[len(peaks) + 2 :]
    chosen = peaks + samples[:: len(samples) // CHECKED_SAMPLES + 1]
    return float(abs(_direct_gains(curve, omega.take(chosen)) - gains.take(chosen)).max())


def _in_doubt(curve: GainCurve, omega: Array, gains: Array, top: float, blur: float) -> Array:
    """Return which quick gains could truly reach `top`. A pole that moves by `blur` matters within its own width."""
    return ~(gains < top * (1 - LEAST_DOUBT - blur / curve.widths(omega)))


def _direct_gains(curve: GainCurve, omega: Array) -> Array:
    return GainCurve(DirectResponse(curve.response.system), curve.poles, curve.band, curve.weight)(omega)


@dataclass(frozen=True, eq=False)
class _CarefulCurve(GainCurve):
    """A curve whose gains come from direct solves wherever they could reach `top`."""

    top: float = 0.0
    blur: float = 0.0

    def __call__(self, omega: Array) -> Array:
        gains = super().__call__(omega)
        doubtful = _in_doubt(self, omega, gains, max(self.top, 0.0), self.blur)
        gains[doubtful] = _direct_gains(self, omega[doubtful])
        return gains
