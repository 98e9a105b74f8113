"""A proposed controller, judged on the user's own plant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.norms.hinf import Norm, weighted_norm
from hinfsyn.norms.singular import spectral_norms
from hinfsyn.solver.problem import MARGIN_SHARE
from hinfsyn.solver.starts.free_controller import balanced
from hinfsyn.synthesis.selection import SHAKE, STEADINESS
from hinfsyn.synthesis.statement import NEGLIGIBLE

# The modal form loses as many digits as its eigenvectors' condition number has, and needs distinct poles.
MAX_MODAL_CONDITION = 1e9
# The number of frequencies, spread over the poles, at which a loop is compared with its shaken copy.
SHAKEN_SAMPLES = 24


class Candidate(NamedTuple):
    """A stabilising controller, with the norm and the poles of its closed loop."""

    controller: System
    norm: Norm
    spectrum: Spectrum
    #: Whether the norm survives a change in the controller's last digits. If not, rounding errors made it.
    steady: bool


def realisations(K: System) -> Iterator[System]:
    """Yield a controller in modal form, in Schur form and as it is.

    An observer's large gains cancel each other in the plant's states. Where fast and slow modes are apart, a loop can
    be evaluated, and run, with gains some hundred times as high.
    """
    if K.nstates > 1 and np.isfinite(K.A).all():
        # Fast sampling crowds the poles about 1.
        shift = np.eye(K.nstates) * bool(K.dt)
        modes, V = scipy.linalg.cdf2rdf(*np.linalg.eig(K.A - shift))
        if np.linalg.cond(V) < MAX_MODAL_CONDITION:
            yield balanced(System(modes + shift, np.linalg.solve(V, K.B), K.C @ V, K.D, K.dt))
        T, Z = scipy.linalg.schur(K.A - shift)
        yield balanced(System(T + shift, Z.T @ K.B, K.C @ Z, K.D, K.dt))
    yield K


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
        self._margin = min(MARGIN_SHARE * np.sqrt(units.frequencies[0] * units.frequencies[1]), slowest / 2)

    def __call__(self, controller: System) -> Candidate | None:
        try:
            loop = closed_loop(self.plant, controller)
            spectrum = Spectrum(loop.A, loop.dt)
            if not spectrum.abscissa < -self._margin or not (norm := weighted_norm(loop, self._band)).value < np.inf:
                return None
            is_clear = spectrum.blur < -STEADINESS * spectrum.abscissa
            return Candidate(controller, norm, spectrum, is_clear or self._is_steady(controller, loop, norm, spectrum))
        except np.linalg.LinAlgError:
            return None

    def _is_steady(self, controller: System, loop: System, norm: Norm, spectrum: Spectrum) -> bool:
        """Compare direct solves, with no balancing, as the user would make them: at the peak and across the poles."""
        K = controller.as_gain()
        K = K * (1 + SHAKE * np.random.default_rng(0).standard_normal(K.shape))
        shaken = closed_loop(self.plant, System.from_gain(K, controller.nstates, controller.dt))
        if not Spectrum(shaken.A, shaken.dt).abscissa < spectrum.abscissa / 2:
            return False
        sizes = np.minimum(abs(spectrum.s_poles), self._band[1])
        omega = np.array([norm.frequency, 0.0, *np.geomspace(sizes.min(), sizes.max(), SHAKEN_SAMPLES)])
        gains, moved = (spectral_norms(DirectResponse(each)(omega)) for each in (loop, shaken))
        # A gain well below the norm may move as long as it stays below.
        errors = np.append(abs(moved - gains) - (norm.value - gains) / 10, abs(gains[0] - norm.value))
        return bool(errors.max() <= STEADINESS * norm.value + self.negligible)
