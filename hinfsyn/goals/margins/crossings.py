"""Every frequency at which a scalar sensitivity S has the real part 1/2, or is real."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System

# Re S − 1/2 and Im S have no sign within 1e-12 of 0, which is rounding.
NOISE = 1e-12
# A crossing is located to a relative 1e-13, in at most 100 steps. About 8 are usual.
ROOT_TOLERANCE = 1e-13
MAX_STEPS = 100
# The samples reach 1e3 times beyond the slowest and the fastest pole, 8 to a decade.
REACH = 1e3
PER_DECADE = 8
# They also lie 0.5 and 2 half-widths to either side of each resonance.
FLANKS = np.array([-2, -0.5, 0.5, 2])


class ScalarSensitivity(NamedTuple):
    """S as a function of ω, and rising frequencies with at most one crossing of each kind between neighbours.

    `ends` are the frequencies at which S is real by symmetry: 0, and ∞ or the Nyquist frequency.
    """

    response: Callable[[Array], Array]
    omega: Array
    ends: Array

    @classmethod
    def of(cls, system: System, poles: Array) -> "ScalarSensitivity":
        """Return that of a stable system with these s-plane poles."""
        top, response = np.pi / system.dt if system.dt else np.inf, DirectResponse(system)
        return cls(lambda omega: response(omega)[:, 0, 0], separating_grid(system, poles), np.array([0.0, top]))

    def crossings(self) -> tuple[Array, Array]:
        """Return the frequencies at which |L| crosses 1, and those at which L is real."""
        samples = self.response(self.omega)
        unit = _roots(lambda omega: self.response(omega).real - 0.5, self.omega, samples.real - 0.5)
        real = _roots(lambda omega: self.response(omega).imag, self.omega, samples.imag)
        return unit, np.concatenate([real, self.ends])


def separating_grid(system: System, poles: Array) -> Array:
    """Return frequencies that keep the crossings apart, however close they are.

    The crossings are zeros of S(s) + S(−s) − 1 and of S(s) − S(−s), so a frequency between each two of those will do.
    Slow zeros of a stiff system are inaccurate, so samples around the poles are added.
    """
    if not len(poles):
        return np.empty(0)
    top = np.pi / system.dt if system.dt else np.inf
    low, high = min(abs(poles).min(), top) / REACH, min(REACH * abs(poles).max(), top)
    parts = [
        np.geomspace(low, high, int(PER_DECADE * np.log10(high / low)) + 2),
        (abs(poles.imag)[:, None] - poles.real[:, None] * FLANKS).ravel(),
    ]
    for sign in (1, -1):
        zeros = np.unique(abs(_zeros(system, sign).imag))
        zeros = zeros[(zeros > 0) & (zeros < min(top, high * REACH**2))]
        if len(zeros):
            parts += [np.sqrt(zeros[1:] * zeros[:-1]), [zeros[0] / 2, min(2 * zeros[-1], (zeros[-1] + top) / 2)]]
    omega = np.unique(np.concatenate(parts))
    return omega[(omega > 0) & (omega <= top)]


def _zeros(system: System, sign: int) -> Array:
    """Return, in the s-plane, the finite zeros of F(s) + sign·F(−s) for F = S − 1/2. In discrete time −s is 1/z."""
    (A, B, C), n = balance_states(system.A, system.B, system.C), system.nstates
    identity, zero, column = np.eye(n), np.zeros((n, n)), np.zeros((n, 1))
    ahead, held = np.hstack([zero, A, B]), np.hstack([zero, identity, column])
    M = np.vstack([
        np.hstack([A, zero, B]), held if system.dt else -ahead, np.hstack([C, sign * C, (1 + sign) * (system.D - 0.5)])
    ])  # fmt: skip
    N = np.vstack([np.eye(n, 2 * n + 1), ahead if system.dt else held, np.zeros(2 * n + 1)])
    zeros = scipy.linalg.eigvals(M, N, check_finite=False)
    return continuous_poles(zeros[np.isfinite(zeros)], system.dt)


def _roots(function: Callable[[Array], Array], omega: Array, samples: Array) -> Array:
    """Return a root between each two neighbouring samples of opposite sign, by the Illinois method on all at once."""
    omega, samples = omega[abs(samples) > NOISE], samples[abs(samples) > NOISE]
    first = np.flatnonzero(samples[1:] * samples[:-1] < 0)
    old, new, at_old, at_new = omega[first], omega[first + 1], samples[first], samples[first + 1]
    for _ in range(MAX_STEPS):
        live = np.flatnonzero((abs(new - old) > ROOT_TOLERANCE * new) & (at_new != 0))
        if not len(live):
            break
        tried = new[live] - at_new[live] * (new[live] - old[live]) / (at_new[live] - at_old[live])
        found = function(tried)
        crossed = found * at_new[live] < 0
        old[live] = np.where(tried == new[live], tried, np.where(crossed, new[live], old[live]))
        at_old[live] = np.where(crossed, at_new[live], at_old[live] / 2)
        new[live], at_new[live] = tried, found
    return new
