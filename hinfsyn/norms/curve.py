"""The gain of a system as a function of frequency, on a band and under a scalar weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.response import Response, axis_points
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System, series
from hinfsyn.norms.singular import largest_singular_values

# The grid takes its points from the lattice ω = 10^(k/POINTS_PER_DECADE), for whole k.
POINTS_PER_DECADE = 6
# The offsets in k that are sampled about each pole's |p|. Peaks lie near poles, so the grid is sparse elsewhere.
NEIGHBOURHOOD = np.array([-7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7])
# A mode with ζ < LIGHT_DAMPING can peak between lattice points, so it is also sampled at Im p and Im p ± Re p.
LIGHT_DAMPING = 0.25
# A sample at a relative EDGE_OFFSET inside each edge of the band shows whether the gain still rises towards the edge.
EDGE_OFFSET = 1e-4
# The density of the fine grid's lattice.
FINE_POINTS_PER_DECADE = 20
# The fine grid's offsets about each pole: two decades either side.
FINE_NEIGHBOURHOOD = np.arange(-40, 41)
# Near a lightly damped pole p, the fine grid's spacing is FINE_STEP·|jω − p|.
FINE_STEP = 0.4


@dataclass(frozen=True, eq=False)
class Weight:
    """A scalar factor on a gain: the magnitude of a proper `system` with these zeros and poles, none on the axis."""

    system: System
    zeros: Array
    poles: Array
    gain: float

    def __call__(self, omega: Array) -> Array:
        if not len(self.poles):
            return np.full(len(omega), abs(self.gain))
        points, paired = axis_points(omega, self.system.dt)[:, None], len(self.zeros)
        factors = 1 / abs(points - self.poles)
        factors[:, :paired] *= abs(points - self.zeros)
        return abs(self.gain) * factors.prod(axis=1)


@dataclass(frozen=True, eq=False)
class GainCurve:
    """ω ↦ weight(ω)·σ₁(T(ω)) on a band. `poles` are those of T, in the s-plane."""

    response: Response
    poles: Array
    band: tuple[float, float]
    weight: Weight | None = None

    def __call__(self, omega: Array) -> Array:
        gains = largest_singular_values(self.response, omega)
        return gains if self.weight is None else gains * self.weight(omega)

    @cached_property
    def features(self) -> Array:
        """The poles of the weighted system, one of each conjugate pair."""
        poles = self.poles
        if self.weight is not None and len(self.weight.poles):
            poles = np.concatenate([poles, continuous_poles(self.weight.poles, self.weight.system.dt)])
        return poles.real + 1j * abs(poles.imag) if self.response.system.dt else poles[poles.imag >= 0]

    def widths(self, omega: Array) -> Array:
        """Return the distance to the nearest pole: the scale on which the curve can bend at each frequency."""
        return abs(1j * np.minimum(omega, 1e300)[:, None] - self.features).min(axis=1, initial=np.inf)

    def grid(self, hints: Array) -> Array:
        """Return sorted frequencies that show every peak a pole explains. They include the edges and the hints."""
        poles, (low, high) = self.features, self.band
        sizes = abs(poles) + 1e-300
        lattice = 10.0 ** ((np.rint(POINTS_PER_DECADE * np.log10(sizes))[:, None] + NEIGHBOURHOOD) / POINTS_PER_DECADE)
        light = poles[poles.real > -LIGHT_DAMPING * sizes]
        edges = [low, low * (1 + EDGE_OFFSET), high * (1 - EDGE_OFFSET), high]
        omega = np.concatenate(
            [edges, lattice.ravel(), light.imag, light.imag - light.real, light.imag + light.real, hints]
        )
        omega.sort()
        omega = omega[omega.searchsorted(low) : omega.searchsorted(high, "right")]
        return np.concatenate([omega[:1], omega[1:][omega[1:] > omega[:-1] * (1 + 1e-14)]])

    def fine_grid(self) -> Array:
        """Return hints that leave no room for a peak: their spacing is everywhere a small fraction of `widths`."""
        poles, top = self.features, min(self.band[1], 1e300)
        sizes = abs(poles) + 1e-300
        lattice = np.rint(FINE_POINTS_PER_DECADE * np.log10(sizes))[:, None] + FINE_NEIGHBOURHOOD
        parts = [10.0 ** (np.unique(lattice) / FINE_POINTS_PER_DECADE)]
        for pole in poles[poles.real > -LIGHT_DAMPING * sizes].tolist():
            # A pole dominates the curve out to the distance of the next pole.
            others = abs(poles - pole)
            reach = others[others > -10 * pole.real].min(initial=pole.imag / 2)
            steps = np.sinh(np.arange(FINE_STEP / 2, min(np.arcsinh(reach / -pole.real), 20) + FINE_STEP, FINE_STEP))
            parts += [pole.imag - pole.real * steps, pole.imag + pole.real * steps]
        if self.response.system.dt:
            parts.append(np.linspace(0, top, 4 * len(poles)))
        return np.concatenate(parts)

    def weighted_system(self) -> System:
        """Return a system whose σ₁ is this curve."""
        system = self.response.system
        if self.weight is None:
            return system
        scalar, identity = self.weight.system, np.eye(min(system.D.shape))
        if len(identity) == 1:
            return series(system, scalar) if len(system.D) == 1 else series(scalar, system)
        A, B, C, D = (np.kron(identity, part) for part in (scalar.A, scalar.B, scalar.C, scalar.D))
        copies = System(A, B, C, D, system.dt)
        return series(system, copies) if len(system.D) == len(identity) else series(copies, system)
