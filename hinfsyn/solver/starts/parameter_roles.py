"""What each parameter does to its block's transfer matrix: a gain scales it, and a *shape* moves a pole or a zero."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import System
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.solver.starts.plant_scales import resolvent, transfer
from hinfsyn.tunable.block import Block, Hint
from hinfsyn.tunable.parameter import Parameter, generic_point

# Where a block's response is sampled, in units of 1/dt in discrete time: off both axes, where poles gather.
POINTS = np.geomspace(0.1, 3, 8) * np.exp(1j)
# A parameter is a gain if it must grow as k^p, with p > 0.2, for the block's response to grow as k.
GAIN_POWER = 0.2
# Directions below 1e-6 of the strongest are rounding, or the error of differences.
RANK_TOLERANCE = 1e-6


def block_system(block: Block, x: Array) -> System:
    """Return the block at the values x of its own parameters."""
    return System.from_gain(block.structure.gain(x), block.nstates, block.dt or 0.0)


def response_slopes(block: Block, x: Array, s: complex) -> Array:
    """Return the derivative of the block's transfer matrix at s with respect to each of its parameters."""
    system, structure, (outputs, inputs) = block_system(block, x), block.structure, block.shape
    inverse = np.linalg.inv(resolvent(system, s))
    left, right = np.hstack([system.C @ inverse, np.eye(outputs)]), np.vstack([inverse @ system.B, np.eye(inputs)])
    by_entry = left.T[structure.rows, :, None] * right[structure.columns, None, :]
    return np.tensordot(structure.full_jacobian(x), by_entry, axes=(0, 0))


def block_hints(block: Block) -> dict[Parameter, Hint]:
    """Return a hint for each parameter: the block's own, or else one from dimensional analysis."""
    if all(parameter in block.hints for parameter in block.parameters):
        return dict(block.hints)
    try:
        inferred = _inferred(block)
    except np.linalg.LinAlgError:
        inferred = [Hint("shape")] * len(block.parameters)
    return dict(zip(block.parameters, inferred, strict=True)) | dict(block.hints)


def _inferred(block: Block) -> list[Hint]:
    """Find the powers to which the parameters must follow a change in the block's gain, and in its time scale.

    For kp·(1 + 1/(Ti·s)) these are (1, 0) and (0, −1): kp is a gain, and Ti a time. Both are linear problems, since
    Σ power·x·∂K/∂x must equal K for the gain, and −s·∂K/∂s for the time scale.
    """
    x, points = generic_point(block.parameters), POINTS / (block.dt or 1.0)
    system = block_system(block, x)
    # Terms that differ only near their own poles, as resonators do, must be sampled there to be told apart.
    own = abs(continuous_poles(np.linalg.eigvals(system.A), system.dt))
    own = np.unique(own[(own > 1e-6 * own.max(initial=0.0)) & (own * system.dt < np.pi)].round(12))
    points = np.append(points, own[own > 0] * np.exp(1.3j))

    def response(system: System, at: Array = points) -> Array:
        return np.ravel([transfer(system, s) for s in at])

    K = response(system)
    effects = np.hstack([response_slopes(block, x, s).reshape(len(x), -1) for s in points]) * x[:, None]
    if not np.isfinite(effects).all():
        raise np.linalg.LinAlgError
    step = 0.05
    moved = np.array([response(block_system(block, x * (1 - step * unit))) for unit in np.eye(len(x))])
    linear = abs(moved - K + step * effects).max(axis=1) <= RANK_TOLERANCE * abs(effects).max(axis=1)
    is_gain = _powers(effects * linear[:, None], K) > GAIN_POWER
    if block.dt:
        # Coefficients of polynomials in z have no units; one half is within the unit circle.
        powers, factor = np.zeros(len(x)), 0.5
    else:
        stretch = (response(system, points * (1 - 1e-5)) - response(system, points * (1 + 1e-5))) / 2e-5
        powers, factor = np.round(2 * _powers(np.vstack([effects, K]), stretch)[:-1]) / 2, 1.0
    signs = _stable_signs(block, x)
    return [
        Hint("gain", group=parameter) if gain else Hint("shape", factor * sign, power)
        for parameter, gain, sign, power in zip(block.parameters, is_gain, signs, powers, strict=True)
    ]


def _powers(effects: Array, wanted: Array) -> Array:
    """Return the least real combination of the rows of `effects` that comes nearest to `wanted`."""
    matrix, target = np.hstack([effects.real, effects.imag]).T, np.append(wanted.real, wanted.imag)
    return np.linalg.lstsq(matrix, target, rcond=RANK_TOLERANCE)[0]


def _stable_signs(block: Block, x: Array) -> Array:
    """Return the signs of x, but −1 for a parameter that stands on the diagonal of A and so had better be negative."""
    structure = block.structure
    diagonal = (structure.rows == structure.columns) & (structure.rows < block.nstates)
    A = block_system(block, x).A
    unstable = np.zeros(len(diagonal), dtype=bool)
    unstable[diagonal] = A.diagonal()[structure.rows[diagonal]] > 0
    destabilises = x * structure.full_jacobian(x)[unstable].sum(axis=0) > 0
    return np.sign(x) * np.where(destabilises & (not block.dt), -1, 1)
