"""A gain over a limit that vanishes: at a point of the axis, or at infinity.

The ratio is finite only if the response T vanishes there too, as an error does at ω = 0 under integral action.
Evaluating 0/0 near such a point would return rounding errors, so the common factor is divided out of both, exactly:

    T(s)/(s − s₀) = C (s − A)⁻¹ (A − s₀)⁻¹B    where T(s₀) = 0
    T(s)·(s + a)  = C (s − A)⁻¹ (A + a)B + CB  where T(∞) = 0
"""

from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.criteria.limits.roots import SAME_POINT
from hinfsyn.criteria.limits.vanishing import cleaned, divided, roll_off, zeros_among
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import frequency_range

# A zero of the limit outside the band is divided out only if it is ZERO_NEARNESS times nearer to the band than to any
# pole of the response.
ZERO_NEARNESS = 10.0
# A zero at infinity is divided out only if the band reaches beyond FAR_BAND times the fastest pole.
FAR_BAND = 10.0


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
        spectrum, system = Spectrum(system.A, system.dt), cleaned(system)
        roots, obstacle, (_, rate, fastest) = [], None, frequency_range(spectrum)
        reaches_far = not system.dt and band[1] > FAR_BAND * fastest
        degree = roll_off(system, excess)
        if degree < excess and band[1] == np.inf:
            obstacle = np.inf
        gaps = {omega: abs(omega - np.clip(omega, *band)) for _, omega in zeros}
        zeros = [
            (z, w) for z, w in zeros if ZERO_NEARNESS * gaps[w] <= abs(spectrum.s_poles - 1j * w).min(initial=np.inf)
        ]
        for (zero, omega), shared in zip(zeros, zeros_among(system, [zero for zero, _ in zeros]), strict=True):
            if shared:
                limit = limit.without_zero(zero)
                roots.append(zero)
            elif gaps[omega] <= SAME_POINT * omega:
                obstacle = omega
        # Each root divided out makes the response roll off faster, and the limit with it.
        lifts = max(min(degree, excess) + sum(2 if root.imag else 1 for root in roots), 0) if reaches_far else 0
        return cls(replace(limit, zeros=np.append(limit.zeros, [-rate] * lifts)), tuple(roots), lifts, rate, obstacle)

    @property
    def is_needed(self) -> bool:
        return bool(self.roots or self.lifts)

    def applied(self, system: System) -> System:
        """Return the system times the factor. It has the same A."""
        for root in self.roots:
            system = divided(system, root)
        for _ in range(self.lifts):
            system = replace(system, B=system.A @ system.B + self.rate * system.B, D=system.C @ system.B)
        return system

    def factor(self, points: Array) -> Array:
        """Return the factor at complex points."""
        roots = np.array([each for root in self.roots for each in {root, root.conjugate()}])
        return (points + self.rate) ** self.lifts / (points[:, None] - roots).prod(axis=1)
