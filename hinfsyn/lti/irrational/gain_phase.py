"""Bode's relation between gain and phase, as a test of whether a measured response can be a stable system's.

A stable system is a minimum-phase one, whose phase follows from its gain, times delays and zeros in the right half
plane, which only add lag as the frequency rises. So phase that is gained on the minimum phase shows an unstable pole
(Bode, Network Analysis and Feedback Amplifier Design, 1945).
"""

import numpy as np
from scipy.special import spence

from hinfsyn._typing import Array
from hinfsyn.lti.irrational.measurement import MeasuredResponse

# A step of log G above 0.7 is a jump, across which the phase cannot be unwrapped with confidence.
MAX_STEP = 0.7
# The gain beyond the data is a guess, so the phase is compared only a factor of 3 or more inside their ends.
MARGIN = np.log(3.0)
# It is compared at 40 frequencies. An unstable pole's lead never goes away, so they need not be close.
PROBES = 40


def excess_lead(data: MeasuredResponse) -> tuple[float, float, float]:
    """Return the most phase, in radians, that a scalar response gains on the minimum phase, and between which ω."""
    usable = (data.omega > 0) & (data.omega * data.dt < np.pi) & (data.values[:, 0, 0] != 0)
    omega, G = data.omega[usable], data.values[usable, 0, 0]
    # The bilinear map takes a sampled system to a continuous one that is stable if and only if it is.
    u = np.log(np.tan(omega * data.dt / 2) if data.dt else omega)
    if len(u) < 2 or u[-1] - u[0] <= 2 * MARGIN:
        return 0.0, np.nan, np.nan
    steps = np.log(G[1:] / G[:-1])
    logarithm, probes = np.append(0, steps.cumsum()), np.linspace(u[0] + MARGIN, u[-1] - MARGIN, PROBES)
    excess = np.interp(probes, u, logarithm.imag) - _minimum_phase(u, logarithm.real, probes)
    # Two frequencies are compared only if no jump lies between them, or beside either.
    jumps, places = np.append(0, (abs(steps) > MAX_STEP).cumsum()), u.searchsorted(probes)
    before, after = jumps[np.maximum(places - 2, 0)], jumps[np.minimum(places + 1, len(u) - 1)]
    leads = np.triu(excess - excess[:, None]) * (before[:, None] == after)
    first, last = np.unravel_index(leads.argmax(), leads.shape)
    low, high = np.interp(probes[[first, last]], u, omega)
    return float(leads[first, last]), float(low), float(high)


def _minimum_phase(u: Array, log_gain: Array, probes: Array) -> Array:
    """Return (1/π)∫ slope(u)·ln coth(|u − probe|/2) du, for the polygon that goes on with its ends' mean slopes."""
    inner = np.interp([u[0] + MARGIN, u[-1] - MARGIN], u, log_gain)
    below, above = (inner[0] - log_gain[0]) / MARGIN, (log_gain[-1] - inner[1]) / MARGIN
    slopes = np.concatenate([[below], np.diff(log_gain) / np.diff(u), [above]])
    edges = np.concatenate([[-np.inf], u, [np.inf]])
    return np.array([np.diff(_weight_integral(edges - probe)) @ slopes for probe in probes]) / np.pi


def _weight_integral(distances: Array) -> Array:
    """Return ∫ ln coth(|t|/2) dt from 0 to each distance, by the dilogarithm Li₂(x) = spence(1 − x)."""
    decay = np.exp(-abs(distances))
    return np.sign(distances) * (np.pi**2 / 4 - spence(1 - decay) + spence(1 + decay))
