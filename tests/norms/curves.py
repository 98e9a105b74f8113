"""Gain curves for the tests of `norms`."""

import numpy as np

from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import Scan


def curve_of(system, band=None, weight=None):
    spectrum, band = Spectrum(system.A, system.dt), band or (0.0, np.pi / system.dt if system.dt else np.inf)
    return GainCurve(spectrum.response(system), spectrum.s_poles, band, weight)


def blind_scan(curve):
    """Return a scan that has seen only the band's edges."""
    omega = np.array(curve.band)
    gains = curve(omega)
    return Scan(omega, gains, omega[[gains.argmax()]], gains[[gains.argmax()]])
