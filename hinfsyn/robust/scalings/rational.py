"""Rational scalings, and the level γ, as functions of their auxiliaries.

A scaling is a gain times *sections* (s² + 2ζ₁ω₁s + ω₁²)·ω₂ / ((s² + 2ζ₂ω₂s + ω₂²)·ω₁). The auxiliaries are the
logarithms of the gain, of each ω and of each ζ, so it is always stable and minimum-phase. At s = jν, a quadratic adds

    ± ½·log(sinh²(log ω − log ν) + ζ²)

to log d. In discrete time ν = (2/dt)·tan(frequency·dt/2), which is Tustin's map.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.robust.scalings.channel import Channel

# |log gain| ≤ 40 and |log γ| ≤ 40: where signals couple one way only, a scaling has no finite optimum.
GAIN_RANGE = 40.0
# |log ζ| ≤ 7, which is from a resonance 0.1 % wide to two real roots six decades apart.
DAMPING_RANGE = 7.0
# Corners may lie a factor e^5 = 150 beyond the frequencies of the plant and its weights.
CORNER_MARGIN = 5.0
# A scaling is constant, to rounding, a factor e^60 from its centre. Further out sinh² would overflow.
FLAT = 60.0


@dataclass(frozen=True, eq=False)
class Scalings:
    """The layout of a channel's auxiliaries θ, which are x[first : first + size].

    They set the *logarithms*: log d of each block but the last, whose d is 1, and then log γ if `has_level`. θ holds a
    constant for each logarithm, and then (log ω − `centre`, log ζ) for each quadratic, numerators first in a section.
    Only uncertain dynamics get sections. The scaling of disk margins is constant by definition.
    """

    channel: Channel
    sections: int
    has_level: bool
    #: The middle and the half-width, in log ω, of the range of the corners.
    centre: float
    span: float
    first: int = 0

    @cached_property
    def count(self) -> int:
        """The number of logarithms."""
        return len(self.channel.weights) - 1 + self.has_level

    @cached_property
    def shaped(self) -> int:
        """The number of scalings that have sections."""
        return min(self.channel.dynamics, len(self.channel.weights) - 1)

    @cached_property
    def size(self) -> int:
        return self.count + 4 * self.sections * self.shaped

    @property
    def places(self) -> slice:
        return slice(self.first, self.first + self.size)

    @cached_property
    def ranges(self) -> Array:
        """The largest magnitude of each auxiliary."""
        quadratics = np.tile([self.span + CORNER_MARGIN, DAMPING_RANGE], 2 * self.sections * self.shaped)
        return np.append(np.full(self.count, GAIN_RANGE), quadratics)

    @cached_property
    def powers(self) -> tuple[Array, Array]:
        """The power to which each output, and each input, is multiplied by the exponential of each logarithm."""
        channel, blocks = self.channel, np.arange(len(self.channel.weights) - 1)
        rows, columns = 1.0 * (channel.rows[:, None] == blocks), -1.0 * (channel.columns[:, None] == blocks)
        if not self.has_level:
            return rows, columns
        return np.c_[rows, -1.0 * (channel.rows >= channel.dynamics)], np.c_[columns, np.zeros(len(columns))]

    def quadratics(self, theta: Array) -> Array:
        """Return a view of θ, indexed by the scaling, the quadratic, and 0 for ω or 1 for ζ."""
        return theta[self.count :].reshape(self.shaped, 2 * self.sections, 2)

    def positions(self, omega: Array) -> Array:
        """Return log ν − `centre` for each frequency."""
        dt = self.channel.plant.dt
        warped = abs(2 / dt * np.tan(omega * dt / 2)) if dt else omega
        return np.clip(np.log(warped + 1e-300) - self.centre, -FLAT, FLAT)

    def logarithms(self, theta: Array, omega: Array) -> Array:
        """Return the logarithms, with a row for each frequency."""
        values = np.tile(theta[: self.count], (len(omega), 1))
        values[:, : self.shaped] += log_shape(self.quadratics(theta), self.positions(omega))
        return values

    def factors(self, logarithms: Array) -> tuple[Array, Array]:
        """Return the factors on M's outputs and on its inputs."""
        return np.exp(logarithms @ self.powers[0].T), np.exp(logarithms @ self.powers[1].T)

    def jacobian(self, theta: Array, omega: Array) -> Array:
        """Return the derivatives of the logarithms in θ, for each frequency."""
        slopes = shape_slopes(self.quadratics(theta), self.positions(omega))
        jacobian = np.zeros((len(omega), self.count, self.size))
        jacobian[:, :, : self.count] = np.eye(self.count)
        owners = np.repeat(np.arange(self.shaped), 4 * self.sections)
        jacobian[:, owners, np.arange(self.count, self.size)] = slopes.reshape(len(omega), -1)
        return jacobian

    def bending(self, theta: Array, omega: Array, weights: Array) -> Array:
        """Return the Hessian in θ of Σ weights·logarithms."""
        quadratics, positions = self.quadratics(theta), self.positions(omega)
        offsets, _, total = _parts(quadratics, positions)
        signs = _signs(quadratics)
        by_corner, by_damping = np.moveaxis(shape_slopes(quadratics, positions) * signs[:, None], -1, 0)
        weights = weights[:, : self.shaped, None] * signs
        at, hessian = np.arange(self.count, self.size, 2), np.zeros((self.size, self.size))
        hessian[at, at] = (weights * (np.cosh(2 * offsets) / total - 2 * by_corner**2)).sum(axis=0).ravel()
        hessian[at, at + 1] = hessian[at + 1, at] = (-2 * weights * by_corner * by_damping).sum(axis=0).ravel()
        hessian[at + 1, at + 1] = (2 * weights * by_damping * (1 - by_damping)).sum(axis=0).ravel()
        return hessian

    def roots(self, theta: Array) -> Array:
        """Return the two roots of each quadratic, in the plane of s or of Tustin's variable."""
        quadratics = self.quadratics(theta)
        omega, zeta = np.exp(self.centre + quadratics[..., 0]), np.exp(quadratics[..., 1])
        far = zeta + np.sqrt(zeta**2 - 1 + 0j)
        return -omega[..., None] * np.stack([far, np.where(zeta < 1, far.conj(), 1 / far)], axis=-1)

    def corners(self, theta: Array) -> Array:
        """Return all the poles and zeros in the s-plane."""
        roots, dt = self.roots(theta).ravel(), self.channel.plant.dt
        return np.log((2 + roots * dt) / (2 - roots * dt) + 1e-10) / dt if dt else roots


def log_shape(quadratics: Array, positions: Array) -> Array:
    """Return what their sections add to log d, for each frequency and scaling."""
    return np.log(_parts(quadratics, positions)[2]) @ _signs(quadratics) / 2


def shape_slopes(quadratics: Array, positions: Array) -> Array:
    """Return the derivatives of `log_shape` in each entry of `quadratics`, for each frequency."""
    offsets, squares, total = _parts(quadratics, positions)
    return np.stack([np.sinh(2 * offsets) / (2 * total), squares / total], axis=-1) * _signs(quadratics)[:, None]


def _parts(quadratics: Array, positions: Array) -> tuple[Array, Array, Array]:
    """Return log ω − log ν, ζ², and sinh²(log ω − log ν) + ζ²."""
    offsets, squares = quadratics[..., 0] - positions[:, None, None], np.exp(2 * quadratics[..., 1])
    return offsets, squares, np.sinh(offsets) ** 2 + squares


def _signs(quadratics: Array) -> Array:
    return 1.0 - 2 * (np.arange(quadratics.shape[1]) % 2)
