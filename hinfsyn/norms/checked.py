"""The scan behind a reported norm, with the safeguards that the optimiser's trials go without.

The quick response and the Hamiltonian's eigenvalues can each be spoiled by rounding. So direct solves check the top
of the curve and judge the Hamiltonian's candidates, and a finer scan stands in where those are ill-conditioned.
"""

from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.response import FAR, DirectResponse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.envelope import proves_below
from hinfsyn.norms.hamiltonian import LEVEL_MARGIN, level_sets
from hinfsyn.norms.peaks import NO_HINTS, Scan, scan

# Secondary peaks are listed down to PEAK_FLOOR times the norm.
PEAK_FLOOR = 0.01
# The most peaks that are listed.
MAX_PEAKS = 50
# The relative accuracy to which the highest peaks are refined.
PEAK_TOLERANCE = 1e-11
# If the quick response and a direct solve differ by more than AGREEMENT times the norm, direct solves take over near
# the top of the curve.
AGREEMENT = 1e-9
# A gain above (1 − LEAST_DOUBT) times the highest is "in doubt": it could be the highest, even with accurate poles.
LEAST_DOUBT = 1e-4
# The most grid samples in doubt that direct solves check, besides every peak in doubt.
CHECKED_SAMPLES = 4
# The poles are trusted if their rounding error is below TRUSTED_BLUR times the slowest decay rate.
TRUSTED_BLUR = 0.03
# The residues are trusted if the error of each gain near the top is below TRUSTED_ERROR times the norm.
TRUSTED_ERROR = 1e-6
# A sample above (1 − FLAT) times the highest gain is level with it.
FLAT = 1e-5
# A curve is flat if more than FLAT_SAMPLES samples are level with its highest gain.
FLAT_SAMPLES = 3
# The most entries of T for which the Frobenius norm is scanned: that scan holds all its responses in memory at once.
MAX_FROBENIUS_ENTRIES = 1000


def checked_scan(curve: GainCurve, spectrum: Spectrum) -> Scan:
    """Scan the quick curve, let direct solves correct its top if they disagree, and show that nothing is higher."""
    blur, found = spectrum.blur, _scan(curve, NO_HINTS)
    trusted = blur < -TRUSTED_BLUR * spectrum.abscissa
    if not trusted or np.count_nonzero(found.gains > (1 - FLAT) * found.value) > FLAT_SAMPLES:
        # Here the Hamiltonian's eigenvalues are ill-conditioned, and the scan should find every peak by itself.
        found = _finer_scan(curve, found, 1 - 100 * FLAT if trusted else PEAK_FLOOR)
    error = _error_near_top(curve, found, blur)
    trusted, top = trusted and error <= TRUSTED_ERROR * found.value, found.value - 100 * error
    careful = _CarefulCurve.of(curve, top * (1 - LEAST_DOUBT), blur)
    if not error <= AGREEMENT * found.value:
        curve = _CarefulCurve.of(curve, top, 0.0) if trusted else careful
        found = _evaluated(curve, _scan(curve, np.append(found.omega, found.peak_omega)))
    if trusted and proves_below(curve, found, found.value * (1 + LEVEL_MARGIN)):
        return found
    raised = level_sets(careful, found, floor=PEAK_FLOOR, limit=MAX_PEAKS, stiff=not trusted)[0]
    return found if raised is found else _evaluated(careful, raised)


def _evaluated(curve: GainCurve, found: Scan) -> Scan:
    """Give each peak the gain at its frequency, in place of the vertex of a parabola, which noise can lift."""
    gains = curve(found.peak_omega)
    order = np.argsort(-gains, kind="stable")
    return replace(found, peak_omega=found.peak_omega[order], peak_gains=gains[order])


def _finer_scan(curve: GainCurve, found: Scan, floor: float) -> Scan:
    """Scan again, with the fine grid next to every sample above `floor` times the highest gain."""
    fine = curve.fine_grid()
    beside = np.interp(fine, np.minimum(found.omega, FAR), found.gains >= floor * found.value) > 0
    hints, D = np.append(fine[beside], found.peak_omega), curve.response.system.D
    if min(D.shape) > 1 and D.size <= MAX_FROBENIUS_ENTRIES:
        # The tip of a lower singular value may rise above σ₁ between two samples, but ‖T‖_F shows its flanks.
        frobenius = _FrobeniusCurve(curve.response, curve.poles, curve.band, curve.weight)
        hints = np.append(hints, _scan(frobenius, hints).peak_omega)
    return _scan(curve, hints)


def _scan(curve: GainCurve, hints: Array) -> Scan:
    return scan(curve, hints, tolerance=PEAK_TOLERANCE, floor=PEAK_FLOOR, limit=MAX_PEAKS)


def _error_near_top(curve: GainCurve, found: Scan, blur: float) -> float:
    """Return the largest error of the quick curve at the peaks, and some samples, that could be the highest."""
    omega, gains = np.concatenate([found.peak_omega, found.omega]), np.concatenate([found.peak_gains, found.gains])
    chosen = _in_doubt(curve, omega, gains, found.value * (1 - LEAST_DOUBT), blur).nonzero()[0].tolist()
    peaks = [i for i in chosen if i < len(found.peak_omega)]
    # One or two samples in doubt are the flanks of a peak, which stands for them.
    samples = chosen[len(peaks) + 2 :]
    chosen = peaks + samples[:: len(samples) // CHECKED_SAMPLES + 1]
    return float(abs(_direct_gains(curve, omega.take(chosen)) - gains.take(chosen)).max())


def _in_doubt(curve: GainCurve, omega: Array, gains: Array, top: float, blur: float) -> Array:
    """Return which quick gains could truly reach `top`. A pole error `blur` changes a gain by a relative blur/width."""
    return ~(gains < top * (1 - blur / curve.widths(omega)))


def _direct_gains(curve: GainCurve, omega: Array) -> Array:
    return GainCurve(DirectResponse(curve.response.system), curve.poles, curve.band, curve.weight)(omega)


class _FrobeniusCurve(GainCurve):
    """The Frobenius norm in place of σ₁."""

    def __call__(self, omega: Array) -> Array:
        gains = np.linalg.norm(self.response(omega), axis=(1, 2))
        return gains if self.weight is None else gains * self.weight(omega)


@dataclass(frozen=True, eq=False)
class _CarefulCurve(GainCurve):
    """A curve whose gains come from direct solves wherever they could reach `top`."""

    top: float = 0.0
    blur: float = 0.0

    @classmethod
    def of(cls, curve: GainCurve, top: float, blur: float) -> "_CarefulCurve":
        return cls(curve.response, curve.poles, curve.band, curve.weight, max(top, 0.0), blur)

    def __call__(self, omega: Array) -> Array:
        gains = super().__call__(omega)
        doubtful = _in_doubt(self, omega, gains, self.top, self.blur)
        if doubtful.any():
            gains[doubtful] = _direct_gains(self, omega[doubtful])
        return gains
