"""How the poles and the response of a tuned block depend on its parameters.

Every sensitivity here is relative, ∂log f/∂log x, so none depends on the user's units.
"""

from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import SAMPLE_ANGLE
from hinfsyn.tunable import Block

# The number of frequencies at which a block is sampled on a band.
SAMPLES = 12
# A pole is tuned if its relative sensitivity to some parameter is above MIN_SENSITIVITY.
MIN_SENSITIVITY = 1e-3
# The ridge of the least-squares problem in `escape`: a change of the response below √RIDGE = 1 % counts as none.
RIDGE = 1e-4
# A parameter is redundant if the others can undo its effect on the response, to this relative error.
REDUNDANCY = 1e-7


class BlockAt:
    """A block at x. `places` are the positions of its parameters in x."""

    def __init__(self, block: Block, places: Array, x: Array) -> None:
        self.block, self.places, self.values = block, places, x[places]
        self.name = block.name or block.description
        self.system = System.from_gain(block.structure.gain(self.values), block.nstates, block.dt or 0.0)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.system.A, self.system.dt)

    @cached_property
    def frequencies(self) -> Array:
        """Each pole in rad/s. A sampled pole is taken back through Tustin's transform, which puts z = −1 at ∞."""
        poles, dt = self.spectrum.poles, self.system.dt
        return 2 / dt * (poles - 1) / (poles + 1 + 1e-300) if dt else poles

    @cached_property
    def _entry_slopes(self) -> Array:
        """∂K[entry]/∂log x, for the tuned entries of K = [[A, B], [C, D]]."""
        return self.block.structure.full_jacobian(self.values) * self.values

    def pole_sensitivities(self, index: int) -> Array | None:
        """Return ∂log|frequencies[index]|/∂log x, or None for a pole that the parameters do not move."""
        structure, n, dt = self.block.structure, self.system.nstates, self.system.dt
        left = self.spectrum.modal_inputs(np.eye(n, n + self.block.shape[0]))[index]
        right = self.spectrum.modal_outputs(np.eye(n + self.block.shape[1], n))[:, index]
        pole = self.spectrum.poles[index]
        slopes = (left[structure.rows] * right[structure.columns]) @ self._entry_slopes
        relative = (slopes * (2 / (pole * pole - 1) if dt else 1 / pole)).real
        return relative if MIN_SENSITIVITY < abs(relative).max() < np.inf else None

    def effects(self, low: float, high: float) -> Array:
        """Return (∂C/∂log x)/‖C‖ for the response C on a band: indexed by frequency, entry of C, and parameter."""
        system, structure = self.system, self.block.structure
        inverse = resolvents(system, low, high)
        left, right = (np.tile(np.eye(size, dtype=complex), (SAMPLES, 1, 1)) for size in self.block.shape)
        left, right = np.concatenate([system.C @ inverse, left], 2), np.concatenate([inverse @ system.B, right], 1)
        by_entry = left[:, :, None, structure.rows] * right.mT[:, None, :, structure.columns]
        sizes = np.linalg.norm(system.C @ inverse @ system.B + system.D, axis=(1, 2))
        slopes = by_entry.reshape(SAMPLES, system.D.size, -1) @ self._entry_slopes
        return np.nan_to_num(slopes / sizes[:, None, None], posinf=0.0, neginf=0.0)

    def influence(self, low: float, high: float) -> Array:
        """Return, for each parameter, the largest relative sensitivity of the response on a band."""
        return np.linalg.norm(self.effects(low, high), axis=1).max(axis=0)

    def escape(self, sensitivities: Array, low: float, high: float) -> Array:
        """Return the powers d such that x·tᵈ multiplies a pole by t, and changes the response on a band least.

        For the pole of (a·s + b)/(s + c), far above the band, they are (1, 1, 1).
        """
        effects = self._real_effects(low, high)
        direction = np.linalg.solve(effects.T @ effects + RIDGE * np.eye(len(self.values)), sensitivities)
        return direction / (direction @ sensitivities)

    def is_redundant(self, index: int, low: float, high: float) -> bool:
        """Whether the other parameters can stand in for this one, so that a bound on it would change nothing."""
        effects = self._real_effects(low, high)
        own, others = effects[:, index], np.delete(effects, index, axis=1)
        residual = own - others @ np.linalg.lstsq(others, own)[0]
        return bool(np.linalg.norm(residual) <= REDUNDANCY * np.linalg.norm(own))

    def _real_effects(self, low: float, high: float) -> Array:
        effects = self.effects(low, high).reshape(-1, len(self.values))
        return np.vstack([effects.real, effects.imag])


def resolvents(system: System, low: float, high: float, angle: float = SAMPLE_ANGLE) -> Array:
    """Return (sI − A)⁻¹ at SAMPLES points with low ≤ |s| ≤ high. The default `angle` avoids resonances."""
    points = np.geomspace(low, high, SAMPLES) * np.exp(1j * angle)
    points = np.exp(points * system.dt) if system.dt else points
    return np.linalg.inv(points[:, None, None] * np.eye(system.nstates) - system.A)
