"""The H∞ norm."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System, as_system
from hinfsyn.norms.checked import checked_scan
from hinfsyn.norms.curve import GainCurve, Weight
from hinfsyn.norms.hamiltonian import LEVEL_MARGIN
from hinfsyn.norms.quick import quick_norm

# ‖A‖ must lie between 1/MAX_RATE and MAX_RATE, or powers of a frequency leave the floating-point range.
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

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> tuple[Peak, ...]:
            """Find the peaks of a norm from `_deferred` when they are first read."""
            if name != "peaks" or "_system" not in vars(self):
                raise AttributeError(f"'Norm' object has no attribute {name!r}", name=name, obj=self)
            lower = weighted_norm(self._system, (0.0, np.inf)).peaks[1:]
            peaks = Peak(self.frequency, self.value), *(Peak(omega, min(gain, self.value)) for omega, gain in lower)
            return vars(self).setdefault("peaks", peaks)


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
    edges = frequency_band(band, system.dt)
    if edges == (0, np.inf) and (top := quick_norm(system)):
        return _deferred(*top, system)
    try:
        return weighted_norm(system, edges)
    except np.linalg.LinAlgError as error:
        raise PlantError(f"the norm of sys is out of reach, because {error}; try other units") from None


def _deferred(value: float, frequency: float, system: System) -> Norm:
    """Return a Norm that has no `peaks` yet. The lower ones take longer than the norm, and few callers read them."""
    norm = object.__new__(Norm)
    vars(norm).update(value=value, frequency=frequency, _system=system)
    return norm


def weighted_norm(system: System, band: tuple[float, float], weight: Weight | None = None) -> Norm:
    """Return the peak of weight·σ₁ on a checked band. Raises `numpy.linalg.LinAlgError` on overflow."""
    with np.errstate(all="ignore"):
        system, unit = _normalised(system)
        spectrum = Spectrum(system.A, system.dt)
        if not spectrum.stable:
            return UNSTABLE
        curve = GainCurve(spectrum.response(system), spectrum.s_poles, band, weight)
        found = checked_scan(curve, spectrum)
        peaks = tuple(map(Peak, found.peak_omega.tolist(), (found.peak_gains * unit).tolist()))
    # Peaks that agree to the norm's accuracy are tied, and rounding should not decide their order.
    value = peaks[0].value
    tied = [peak.frequency for peak in peaks if peak.value >= value * (1 - LEVEL_MARGIN)]
    tied.sort(key=lambda omega: -omega if omega < band[1] else 1.0)
    return Norm(value, tied[0], (*(Peak(omega, value) for omega in tied), *peaks[len(tied) :]))


def _normalised(system: System) -> tuple[System, float]:
    """Balance the states, and take out a power of two where squared gains could leave the floating-point range."""
    A, B, C = balance_states(system.A, system.B, system.C)
    rate, B_norm, C_norm, D_norm = (lapack.dlange("F", matrix.T) for matrix in (A, B, C, system.D))
    rate = 1.0 if system.dt or not rate else rate
    if not 1 / MAX_RATE < rate < MAX_RATE:
        raise np.linalg.LinAlgError(f"the state matrix has entries of size {rate:.0e}")
    size = max(B_norm / rate * C_norm, D_norm)
    if size == 0 or 1e-50 < size < 1e50:
        return System(A, B, C, system.D, system.dt), 1.0
    unit = 2.0 ** int(np.log2(min(max(size, 1e-300), 1e300)))
    return System(A, B, C / unit, system.D / unit, system.dt), unit
