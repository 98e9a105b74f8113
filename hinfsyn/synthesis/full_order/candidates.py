"""A proposed controller, judged on the user's own plant."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.hinf import Norm, Peak, weighted_norm
from hinfsyn.norms.peaks import scan
from hinfsyn.norms.singular import spectral_norms
from hinfsyn.solver.problem import MARGIN_SHARE
from hinfsyn.synthesis.selection import STEADINESS
from hinfsyn.synthesis.statement import NEGLIGIBLE

# A loop is steady if its gains survive a relative change of 1e-15, some ten roundings, in the controller's entries.
SHAKE = 1e-15
# Rounding moves a double pole off the axis by up to SCATTER times the plant's typical frequency.
SCATTER = 1e-7
# The loop of a regular problem has no pole within NEAR_AXIS times that frequency of such a pole.
NEAR_AXIS = 1e-5
# The number of frequencies, spread over the poles, at which a loop is compared with its shaken copy.
SHAKEN_SAMPLES = 24
# The number of peaks, from the highest down, whose gains a rough norm takes from direct solves.
ROUGH_PEAKS = 4


class Candidate(NamedTuple):
    """A stabilising controller, with the norm and the poles of its closed loop."""

    controller: System
    norm: Norm
    spectrum: Spectrum
    #: Whether the norm survives a change in the controller's last digits. If not, rounding errors made it.
    steady: bool


class Judge:
    """Called with a controller, it returns a `Candidate`, or None if the loop is not clearly stable."""

    def __init__(self, plant: Plant, units: Units) -> None:
        self.plant, self._band = plant, frequency_band(None, plant.dt)
        #: A γ that is zero, as far as rounding lets anyone tell.
        self.negligible = NEGLIGIBLE * units.gain
        #: The poles of the plant itself. One of them may be a weight's, as slow as the user likes.
        self.open_loop = Spectrum(plant.A, plant.dt)
        decays = -self.open_loop.s_poles.real
        slowest = decays[decays > 16 * self.open_loop.resolution].min(initial=np.inf)
        self._typical = units.frequencies[1]
        self._margin = min(MARGIN_SHARE * np.sqrt(units.frequencies[0] * units.frequencies[1]), slowest / 2)

    def __call__(self, controller: System, rival: float = np.inf, *, rough: bool = False) -> Candidate | None:
        """`rival` is the γ of a steady controller. A loop that is plainly worse, or not steady, then gives None too.

        A `rough` norm is the highest peak that a scan finds, with no test that there is none higher.
        """
        try:
            loop = closed_loop(self.plant, controller)
            spectrum = Spectrum(loop.A, loop.dt)
            if not spectrum.abscissa < -self._margin:
                return None
            shaken = None if spectrum.blur < -STEADINESS * spectrum.abscissa else self._shaken(controller)
            if shaken is not None:
                sizes = np.minimum(abs(spectrum.s_poles), self._band[1])
                samples = _gains((loop, shaken), np.append(0.0, np.geomspace(sizes.min(), sizes.max(), SHAKEN_SAMPLES)))
                # The norm costs several times as much as these samples.
                if rival < np.inf and not (samples.max() < rival and self._agree(samples, samples.max())):
                    return None
                if not _same_poles(spectrum, Spectrum(shaken.A, shaken.dt)):
                    return None
            norm = self._scanned(loop, spectrum) if rough else weighted_norm(loop, self._band)
            if not norm.value < np.inf:
                return None
            if shaken is None:
                return Candidate(controller, norm, spectrum, True)
            at_peak = _gains((loop, shaken), np.array([norm.frequency]))
            steady = self._agree(np.hstack([samples, at_peak, [[norm.value], at_peak[0]]]), norm.value)
            return Candidate(controller, norm, spectrum, steady)
        except np.linalg.LinAlgError:
            return None

    def cancels_undamped_pole(self, candidate: Candidate) -> bool:
        """Whether a closed-loop pole is all but on a pole of the plant that only rounding keeps off the axis."""
        poles = self.open_loop.s_poles
        undamped = poles[abs(poles.real) <= 16 * self.open_loop.resolution + SCATTER * self._typical]
        return bool((abs(candidate.spectrum.s_poles[:, None] - undamped) < NEAR_AXIS * self._typical).any())

    def _scanned(self, loop: System, spectrum: Spectrum) -> Norm:
        curve = GainCurve(spectrum.response(loop), spectrum.s_poles, self._band)
        omega = scan(curve, tolerance=STEADINESS, floor=0.5, limit=ROUGH_PEAKS).peak_omega
        peaks = sorted(map(Peak, omega.tolist(), _gains([loop], omega)[0].tolist()), key=lambda peak: -peak.value)
        return Norm(peaks[0].value, peaks[0].frequency, tuple(peaks))

    def _shaken(self, controller: System) -> System:
        K = controller.as_gain()
        K = K * (1 + SHAKE * np.random.default_rng(0).standard_normal(K.shape))
        return closed_loop(self.plant, System.from_gain(K, controller.nstates, controller.dt))

    def _agree(self, gains: Array, gamma: float) -> bool:
        """Whether two rows of gains are the same for γ. One well below it may move, as long as it stays below."""
        errors = abs(gains[1] - gains[0]) - np.maximum(gamma - gains[0], 0.0) / 10
        return bool(errors.max() <= STEADINESS * gamma + self.negligible)


def _same_poles(one: Spectrum, other: Spectrum) -> bool:
    """Whether each pole of two loops has one of the other nearer than half its distance from the stability limit.

    If not, rounding errors decide where it is, and a computed pole that is stable shows nothing.
    """
    distances = abs(one.poles[:, None] - other.poles)
    clearances = (1 - abs(each.poles) if each.dt else -each.poles.real for each in (one, other))
    return all((distances.min(axis) < room / 2).all() for axis, room in zip((1, 0), clearances, strict=True))


def _gains(loops: Iterable[System], omega: Array) -> Array:
    """Return a row of gains for each loop, by direct solves with no balancing, as the user would make them."""
    return np.array([spectral_norms(DirectResponse(loop)(omega)) for loop in loops])
