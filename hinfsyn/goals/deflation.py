"""A gain over a limit that vanishes: at a point of the axis, or at infinity.

The ratio is finite only if the response T vanishes there too, as an error does at ω = 0 under integral action.
Evaluating 0/0 near such a point would return rounding errors, so the common factor is divided out of both, exactly:

    T(s)/(s − s₀) = C (s − A)⁻¹ (A − s₀)⁻¹B    where T(s₀) = 0
    T(s)·(s + a)  = C (s − A)⁻¹ (A + a)B + CB  where T(∞) = 0
"""

from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.magnitude import SAME_POINT, Magnitude
from hinfsyn.lti.response import Spectrum
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.lti.units import frequency_range

# A sum is zero if it is below this share of its terms' sizes, and an entry below this share of its row and column.
CANCELLED = 1e-12
DEBRIS = 1e-14
# What is left of an exact zero after a refined linear solve, relative to the largest term.
RESIDUE = 1e-24
# A zero of the limit outside the band is divided out only if it is this many times nearer to it than to any pole.
NEAR = 10.0


@dataclass(frozen=True, eq=False)
class Deflation:
    """The factor (s + rate)^lifts / Π(s − root), by which a response and its limit are both multiplied.

    `roots` has one of each conjugate pair, and `limit` includes the factor. `obstacle` is a frequency of the band at
    which the limit vanishes faster than the response, if there is one: the ratio is then unbounded.
    """

    limit: Magnitude
    roots: tuple[complex, ...] = ()
    lifts: int = 0
    rate: float = 1.0
    obstacle: float | None = None

    @classmethod
    def of(cls, system: System, limit: Magnitude, band: tuple[float, float]) -> "Deflation":
        """Find the factor for a system with no pole at the limit's zeros. May raise `numpy.linalg.LinAlgError`."""
        excess, zeros = 0 if system.dt else len(limit.poles) - len(limit.zeros), limit.axis_zeros()
        if excess <= 0 and not zeros:
            return cls(limit)
        spectrum, system = Spectrum(system.A, system.dt), _cleaned(system)
        roots, obstacle, (_, rate, fastest) = [], None, frequency_range(spectrum)
        lifts = _roll_off(system, excess) if band[1] > NEAR * fastest else 0
        if lifts < excess and band[1] == np.inf:
            obstacle = np.inf
        for zero, omega in zeros:
            gap = abs(omega - np.clip(omega, *band))
            if NEAR * gap > abs(spectrum.s_poles - 1j * omega).min(initial=np.inf):
                continue
            if _vanishes(system, zero):
                system, limit = _cleaned(_divided(system, zero)), limit.without_zero(zero)
                roots.append(zero)
            elif gap <= SAME_POINT * omega:
                obstacle = omega
        if not spectrum.dt:
            # Each root divided out makes the response roll off faster, and the limit with it.
            lifts += sum(2 if root.imag else 1 for root in roots) if lifts else 0
            lifts = max(lifts, len(limit.poles) - len(limit.zeros)) if band[1] == np.inf and not obstacle else lifts
        return cls(replace(limit, zeros=np.append(limit.zeros, [-rate] * lifts)), tuple(roots), lifts, rate, obstacle)

    @property
    def is_needed(self) -> bool:
        return bool(self.roots or self.lifts)

    def applied(self, system: System) -> System:
        """Return the system times the factor. It has the same A."""
        for root in self.roots:
            system = _divided(system, root)
        for _ in range(self.lifts):
            system = replace(system, B=system.A @ system.B + self.rate * system.B, D=system.C @ system.B)
        return system

    def factor(self, points: Array) -> Array:
        """Return the factor at complex points."""
        roots = np.array([each for root in self.roots for each in {root, root.conjugate()}])
        return (points + self.rate) ** self.lifts / (points[:, None] - roots).prod(axis=1)


def _divided(system: System, root: complex) -> System:
    B = system.B
    for each in {root, root.conjugate()}:
        B = _solved(system.A - (each if each.imag else each.real) * np.eye(system.nstates), B)
    return replace(system, B=B.real, D=np.zeros_like(system.D))


def _solved(M: Array, B: Array) -> Array:
    """Return M⁻¹B with a step of refinement, which makes small entries accurate too."""
    X = np.linalg.solve(M, B)
    return X + np.linalg.solve(M, B - M @ X)


def _vanishes(system: System, point: complex) -> bool:
    """Whether the response at a point is no more than rounding the system's entries could make of zero."""
    A, B, C, D = system.A, system.B, system.C, system.D
    shift = point * np.eye(len(A))
    X, Y, M = _solved(shift - A, B), _solved((shift - A).T, C.T).T, abs(A) + abs(shift)
    terms = abs(D) + abs(C) @ abs(X) + abs(Y) @ (abs(B) + M @ abs(X))
    largest = M.max(initial=0.0) * np.outer(abs(Y).max(axis=1, initial=0.0), abs(X).max(axis=0, initial=0.0))
    return bool((abs(C @ X + D) <= CANCELLED * terms + RESIDUE * largest).all())


def _roll_off(system: System, most: int) -> int:
    """Return the least relative degree of the system's entries, up to `most`."""
    if most <= 0 or system.D.any():
        return 0
    states, sizes = system.B, abs(system.B)
    for degree in range(1, most):
        if (abs(system.C @ states) > CANCELLED * (abs(system.C) @ sizes)).any():
            return degree
        states, sizes = system.A @ states, abs(system.A) @ sizes
    return most


def _cleaned(system: System) -> System:
    """Return the system balanced, and with zeros where a change of coordinates has left only debris."""
    whole = System(*balance_states(system.A, system.B, system.C), system.D).as_gain()
    sizes = abs(whole)
    whole[sizes < DEBRIS * np.minimum(sizes.max(axis=1)[:, None], sizes.max(axis=0))] = 0.0
    return System.from_gain(whole, system.nstates, system.dt)
