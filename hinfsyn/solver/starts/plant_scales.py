"""The frequencies and gains that are natural to a system, found in ways that do not depend on its units."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import System
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.units import natural_poles

# A mode with a damping ratio below 0.5 is a resonance.
RESONANT = 0.5
# Resonances within 10 % of each other count once: one notch covers them, and they may be one mode of several models.
SAME_MODE = 0.1
# Rows and columns are scaled in turn 10 times. Starts need their sizes only to within a small factor.
EQUILIBRATION_SWEEPS = 10


class PathResponse:
    """A system's transfer matrix, with exact zeros where no path leads from an input to an output."""

    def __init__(self, system: System) -> None:
        paths = (reachable(system.A) | np.eye(system.nstates, dtype=bool)).astype(float)
        driven, seen = paths @ (system.B != 0), (system.C != 0) @ paths
        keep = driven.any(axis=1) & seen.any(axis=0)
        self._connected = (seen @ (system.B != 0) > 0) | (system.D != 0)
        # Dropping the states on no such path drops the weights of a standard form, and their misleading poles.
        A, B, C = balance_states(system.A[np.ix_(keep, keep)], system.B[keep], system.C[:, keep])
        self.system = System(A, B, C, system.D, system.dt)
        # A fit asks for the same two points over and over.
        self._known: dict[complex, Array] = {}

    def __call__(self, s: complex) -> Array:
        """Return the transfer matrix at s, or at exp(s·dt) in discrete time."""
        if s not in self._known:
            self._known = dict([*list(self._known.items())[-1:], (s, transfer(self.system, s) * self._connected)])
        return self._known[s]


def resolvent(system: System, s: complex) -> Array:
    """Return sI − A, or zI − A at z = exp(s·dt)."""
    return (np.exp(s * system.dt) if system.dt else s) * np.eye(system.nstates) - system.A


def transfer(system: System, s: complex) -> Array:
    """Return the transfer matrix at s, or at exp(s·dt) in discrete time."""
    return system.C @ np.linalg.solve(resolvent(system, s), system.B) + system.D


@dataclass(frozen=True)
class TimeScale:
    """Frequencies in rad/s: the range of some plants' dynamics, a likely crossover, and their resonances."""

    slowest: float
    fastest: float
    crossover: float
    #: The least damped first.
    resonances: tuple[float, ...]
    #: The highest crossover that is tried: 1/dt, about a third of the Nyquist frequency; ∞ in continuous time.
    ceiling: float

    @classmethod
    def of(cls, systems: list[System]) -> "TimeScale | None":
        """Return the time scale of these systems, or None if they are continuous and hold only integrators."""
        ceiling = min((1 / system.dt for system in systems if system.dt), default=np.inf)
        poles = np.concatenate([_continuous(natural_poles(system), system.dt) for system in systems])
        if not len(poles):
            return None if ceiling == np.inf else cls(ceiling / 100, ceiling, ceiling / 10, (), ceiling)
        sizes, damping = np.sort(abs(poles)), abs(poles.real) / abs(poles)
        # Feedback must be faster than the unstable poles.
        crossover = max(sizes[(len(sizes) - 1) // 2], 3 * poles.real.max())
        resonances: list[float] = []
        for omega in abs(poles[np.argsort(damping)[: np.count_nonzero(damping < RESONANT)]]).tolist():
            if all(abs(omega / known - 1) > SAME_MODE for known in resonances):
                resonances.append(omega)
        return cls(sizes[0], sizes[-1], min(crossover, ceiling / 2), tuple(resonances), ceiling)


def _continuous(poles: Array, dt: float) -> Array:
    """Return log(z)/dt for the poles (z − 1)/dt, with pure delays at about the Nyquist frequency."""
    if not dt:
        return poles
    z = (1 + poles * dt).astype(complex)
    return np.log(np.where(abs(z) > np.exp(-np.pi), z, np.exp(-np.pi))) / dt


def signal_sizes(G: Array) -> tuple[Array, Array]:
    """Return r and c such that G[i, j]/(r[i]·c[j]) has rows and columns of like size, and entries up to about 1.

    A row or column of zeros has the size 0.
    """
    if G.size == 1:
        return abs(G[0]), (G[0] != 0).astype(float)
    rows, columns = G.any(axis=1), G.any(axis=0)
    sizes = abs(G[np.ix_(rows, columns)])
    # A least-squares fit of the logarithms starts the sweeps at a point that changes with the units as G does.
    i, j = np.nonzero(sizes)
    pattern = np.hstack([np.eye(len(sizes))[i], np.eye(sizes.shape[1])[j]])
    c = np.exp(np.linalg.lstsq(pattern, np.log(sizes[i, j]), rcond=None)[0][len(sizes) :])
    for _ in range(EQUILIBRATION_SWEEPS):
        r = np.linalg.norm(sizes / c, axis=1)
        c = np.linalg.norm(sizes / r[:, None], axis=0)
    row_sizes, column_sizes = np.zeros(len(G)), np.zeros(G.shape[1])
    row_sizes[rows], column_sizes[columns] = r, c
    return row_sizes, column_sizes
