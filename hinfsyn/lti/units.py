"""A plant's own scales, so that a search does not depend on the units in which it was written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.response import DirectResponse, Response
from hinfsyn.lti.scaling import state_scales
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System

# `frequency_range` takes a pole with |p| ≤ INTEGRATOR_RATIO·max|Aᵢⱼ| for an integrator, which says nothing of the
# plant's speed.
INTEGRATOR_RATIO = 1e-7
# `natural_poles` takes a pole with |p| ≤ NEGLIGIBLE·‖A‖ for an integrator: rounding moves a double one by 1e-8·‖A‖.
NEGLIGIBLE = 1e-6
# If every pole has |p| ≤ ALL_NEGLIGIBLE·‖A‖, they are one chain of integrators, split by rounding.
ALL_NEGLIGIBLE = 1e-3
# The number of frequencies over which the plant's gains are averaged.
SAMPLES = 7
# Gains are sampled at s = ω·exp(j·SAMPLE_ANGLE), a direction of the s-plane where poles are rare.
SAMPLE_ANGLE = 1.2
# A response within 1 % of a direct solve is good enough to set scales.
ROUGH = 1e-2
# Passes over u and y that even out the rows and columns of the gains.
BALANCING_SWEEPS = 10
# A goal's corner ω raises the fastest frequency only to DEMAND_RATIO·ω: it may be far beyond anything useful.
DEMAND_RATIO = 1e-2
# The working band ends at WORKING_SPAN times the typical frequency, or sooner.
WORKING_SPAN = 30.0
# The multiples of the fastest pole at which a channel's dynamics are compared with its feedthrough, to find corners.
CORNER_FACTORS = np.logspace(0.5, 12, 24)
# Putting D22 back multiplies the gains by (I + D22·Dk)⁻¹. Eigenvalues of I + D22·Dk are kept above NEARLY_INFINITE.
NEARLY_INFINITE = 1e-7


def frequency_range(spectrum: Spectrum, demands: Sequence[float] = ()) -> tuple[float, float, float]:
    """Return the slowest, the typical and the fastest frequency of a system's dynamics.

    `demands` are frequencies at which the goals change. They count where they are faster than every pole, as they
    are on a plant that has only integrators and slow weights.
    """
    sizes = abs(spectrum.s_poles)
    sizes = np.minimum(sizes, np.pi / spectrum.dt) if spectrum.dt else sizes
    scale = spectrum.resolution / np.finfo(float).eps
    sizes = sizes[sizes > INTEGRATOR_RATIO * scale]
    faster = np.array([omega for omega in demands if sizes.max(initial=0.0) < omega < np.inf])
    every = np.append(sizes, faster)
    if not len(every):
        every = sizes = np.array([0.1 / spectrum.dt if spectrum.dt else scale or 1.0])
    typical = float(np.exp(np.log(every).mean()))
    return float(every.min()), typical, float(np.append(sizes, DEMAND_RATIO * faster).max(initial=typical))


def natural_poles(system: System) -> Array:
    """Return the poles other than integrators, in rad/s. A discrete pole z counts as (z − 1)/dt."""
    A = (system.A - np.eye(system.nstates)) / system.dt if system.dt else system.A
    poles = np.linalg.eigvals(A)
    size = abs(np.linalg.eigvals(abs(A))).max(initial=0.0)  # the least norm of A under any scaling of the states
    if abs(poles).max(initial=0.0) <= ALL_NEGLIGIBLE * size:
        return poles[:0]
    return poles[abs(poles) > NEGLIGIBLE * size]


def working_band(frequencies: tuple[float, float, float]) -> tuple[float, float]:
    """Return the middle of a `frequency_range`, where a controller is likely to act."""
    low, typical, high = frequencies
    return float(np.sqrt(low * typical)), float(min(np.sqrt(high * typical), WORKING_SPAN * typical))


@dataclass(frozen=True, eq=False)
class Units:
    """A plant in units where its loop gain is about 1 and its states are balanced, without its D22.

    The original signals are u = controls·ũ and ỹ = measurements·(y − D22·u). The norm from w to z is unchanged.
    """

    plant: Plant
    controls: Array
    measurements: Array
    D22: Array
    frequencies: tuple[float, float, float]
    #: The typical gain of P12, from ũ to z.
    sight: float
    #: The typical gain of P21, from w to ỹ.
    reach: float
    #: The typical gain of P11, from w to z.
    gain: float

    @classmethod
    def of(cls, plant: Plant) -> "Units":
        system, z, w = joined(plant), len(plant.C1), plant.B1.shape[1]
        spectrum = Spectrum(plant.A, plant.dt)
        response = _checked(spectrum.response(replace(system, D=np.zeros_like(system.D))), frequency_range(spectrum)[1])
        D = np.block([[plant.D11, plant.D12], [plant.D21, np.zeros_like(plant.D22)]])
        frequencies = frequency_range(spectrum, _corners(response, D, frequency_range(spectrum)[2], z, w))
        gains = _typical_gains(response, D, frequencies, z, w)
        controls, measurements = _loop_scales(gains)
        B2, C2 = plant.B2 * controls, plant.C2 * measurements[:, None]
        # Bring w and z to the level of u and y, so that all four have a say in the scales of the states.
        reach, sight = np.sqrt(gains[1:, 0] @ measurements**2), np.sqrt(gains[0, 1:] @ controls**2)
        rate = np.sqrt(frequencies[1] * (plant.dt or 1.0))
        B, C = np.hstack([plant.B1 / (reach or 1.0), B2]), np.vstack([plant.C1 / (sight or 1.0), C2])
        states = state_scales(plant.A, B * rate, C * rate)
        B, C = B2 / states[:, None], C2 * states
        if B.any() and C.any():
            states *= 2.0 ** np.rint(np.log2(np.linalg.norm(B) / np.linalg.norm(C)) / 2)
        A, B1, C1 = plant.A * (states / states[:, None]), plant.B1 / states[:, None], plant.C1 * states
        D12, D21, D22 = plant.D12 * controls, plant.D21 * measurements[:, None], np.zeros_like(plant.D22)
        scaled = Plant(A, B1, B2 / states[:, None], C1, C2 * states, plant.D11, D12, D21, D22, dt=plant.dt)
        gain = np.sqrt(gains[0, 0]) or sight * reach or 1.0
        return cls(scaled, controls, measurements, plant.D22, frequencies, sight or 1.0, reach or 1.0, gain)

    def restore(self, controller: System) -> System:
        """Return the controller of the original plant that gives the same closed loop."""
        controller = _rescaled(controller, self.controls, self.measurements)
        if abs(1 + np.linalg.eigvals(self.D22 @ controller.D)).min() < NEARLY_INFINITE:
            # Only an infinite gain gives this very loop, so settle for one next to it.
            controller = replace(controller, D=controller.D * (1 - 2 * NEARLY_INFINITE))
        return _with_feedthrough(controller, -self.D22)

    def adopt(self, controller: System) -> System:
        """The inverse of `restore`. Both raise `numpy.linalg.LinAlgError` on an ill-posed algebraic loop."""
        return _rescaled(_with_feedthrough(controller, self.D22), 1 / self.controls, 1 / self.measurements)


def _rescaled(K: System, outputs: Array, inputs: Array) -> System:
    return System(K.A, K.B * inputs, outputs[:, None] * K.C, outputs[:, None] * K.D * inputs, K.dt)


def _with_feedthrough(K: System, D22: Array) -> System:
    """Return K (I − D22·K)⁻¹."""
    if not D22.any():
        return K
    around = np.linalg.inv(np.eye(len(D22)) - D22 @ K.D)
    B, D = K.B @ around, K.D @ around
    return System(K.A + B @ D22 @ K.C, B, K.C + D @ D22 @ K.C, D, K.dt)


def _sampled(response: Response, omega: Array) -> Array:
    points, dt = omega * np.exp(1j * SAMPLE_ANGLE), response.system.dt
    return response.at(np.exp(points * dt) if dt else points)


def _checked(response: Response, omega: float) -> Response:
    """Return a response, or direct solves if it is wrong at ω: balancing a chain of integrators can ruin it."""
    direct = DirectResponse(response.system)
    quick, solved = (_sampled(each, np.array([omega])) for each in (response, direct))
    return direct if abs(quick - solved).max() > ROUGH * abs(solved).max() else response


def _grouped(matrices: Array, z: int, w: int) -> Array:
    """Return the squared gains from (w, u₁, …) to (z, y₁, …), for a stack of the plant's responses."""
    squares = abs(matrices) ** 2
    squares = np.concatenate([squares[:, :z].sum(axis=1, keepdims=True), squares[:, z:]], axis=1)
    return np.concatenate([squares[:, :, :w].sum(axis=2, keepdims=True), squares[:, :, w:]], axis=2)


def _corners(dynamics: Response, D: Array, start: float, z: int, w: int) -> list[float]:
    """Return where, above `start`, the dynamics of P11, P12 and P21 each sink below their feedthrough."""
    dt = dynamics.system.dt
    omega = start * CORNER_FACTORS
    omega = omega[omega * dt < np.pi]
    if not len(omega) or not D.any():
        return []
    above = _grouped(_sampled(dynamics, omega), z, w) > _grouped(D[None], z, w)
    last = np.where(above[-1], 0.0, (above * omega[:, None, None]).max(axis=0))
    return [last[0, 0], last[0, 1:].max(), last[1:, 0].max()]


def _typical_gains(dynamics: Response, D: Array, frequencies: tuple[float, float, float], z: int, w: int) -> Array:
    """Return the grouped gains, as geometric means over the plant's frequencies."""
    # Above the typical frequency most channels have rolled off, each at its own rate, and say little of their units.
    omega = np.geomspace(working_band(frequencies)[0] / 2, frequencies[1], SAMPLES)
    squares = _grouped(_sampled(dynamics, omega) + D, z, w)
    return np.where(squares.all(axis=0), np.exp(np.log(squares + 1e-300).mean(axis=0)), 0.0)


def _loop_scales(gains: Array) -> tuple[Array, Array]:
    """Return scales of u and y that even out the rows and columns of the gains, and bring the loop gain to 1."""
    sight, reach, loop = gains[0, 1:], gains[1:, 0], gains[1:, 1:]
    controls, measurements = _reciprocal(sight), _reciprocal(reach)
    for _ in range(BALANCING_SWEEPS):
        total = measurements @ loop @ controls or 1.0
        controls = _reciprocal(measurements @ loop / total + sight / (sight @ controls or 1.0))
        total = measurements @ loop @ controls or 1.0
        measurements = _reciprocal(loop @ controls / total + reach / (reach @ measurements or 1.0))
    # Without a loop, the gain that matters is the one at which P12·K·P21 could cancel P11.
    effect = (sight @ controls) * (reach @ measurements) / gains[0, 0] if gains[0, 0] else 0.0
    total = measurements @ loop @ controls / min(loop.shape)
    total = total if total > 1e-20 * effect else effect or 1.0
    return np.sqrt(controls / np.sqrt(total)), np.sqrt(measurements / np.sqrt(total))


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, 1.0)
