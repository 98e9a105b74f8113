"""Variations of a free controller that change its gain and keep its shape.

The minima of a static gain often differ in how hard the loop, or one channel of it, is closed. A descent does not cross
from one to another, and a random start seldom has the near-cancellations between entries that a high gain needs. These
moves keep most of them.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.lti.system import System

# The whole gain is raised or lowered by 10^k, with k from this range. Less would only lead back to the same minimum.
GAIN_DECADES = (0.4, 2.0)
# The gain of one input or output is multiplied by ±10^k, with k from this range.
CHANNEL_DECADES = (-1.5, 1.5)
# So is one singular value, with k from this range. More of it lies above 0, where descents are slow to go.
DIRECTION_DECADES = (-1.0, 2.0)
# A nudge changes each entry at random, with a relative standard deviation from this range.
NUDGE = (0.04, 0.2)
# A shake has a larger one,
SHAKE = (0.2, 1.0)
# and also multiplies all entries by 10^k, with k from this range.
SHAKE_DECADES = (-1.0, 1.5)

# (K, the controller's order, a generator) -> the new K, where K = [[A, B], [C, D]] has A − I for A in discrete time.
Move = Callable[[Array, int, np.random.Generator], Array]


def moved(controller: System, turn: int, rng: np.random.Generator) -> System:
    """Return a controller after the move whose turn it is."""
    order = controller.nstates
    origin = block_diag(np.eye(order), np.zeros_like(controller.D)) * bool(controller.dt)
    K = origin + MOVES[turn % len(MOVES)](controller.as_gain() - origin, order, rng)
    return System.from_gain(K, order, controller.dt)


def _raised(K: Array, order: int, rng: np.random.Generator) -> Array:
    return np.vstack([K[:order], K[order:] * 10 ** rng.uniform(*GAIN_DECADES)])


def _lowered(K: Array, order: int, rng: np.random.Generator) -> Array:
    return np.vstack([K[:order], K[order:] / 10 ** rng.uniform(*GAIN_DECADES)])


def _one_channel(K: Array, order: int, rng: np.random.Generator) -> Array:
    K = K.copy()
    lines = K if rng.random() < 0.5 else K.T
    lines[rng.integers(order, len(lines))] *= _signed(CHANNEL_DECADES, rng)
    return K


def _one_direction(K: Array, order: int, rng: np.random.Generator) -> Array:
    U, values, Vh = np.linalg.svd(K, full_matrices=False)
    values[rng.integers(len(values))] *= _signed(DIRECTION_DECADES, rng)
    return (U * values) @ Vh


def _nudged(K: Array, order: int, rng: np.random.Generator) -> Array:
    return K * rng.normal(1.0, rng.uniform(*NUDGE), K.shape)


def _shaken(K: Array, order: int, rng: np.random.Generator) -> Array:
    return K * rng.normal(1.0, rng.uniform(*SHAKE), K.shape) * 10 ** rng.uniform(*SHAKE_DECADES)


def _signed(decades: tuple[float, float], rng: np.random.Generator) -> float:
    return rng.choice([-1.0, 1.0]) * 10 ** rng.uniform(*decades)


# The boldest come first, since a search whose starts agree makes only the first few.
MOVES: tuple[Move, ...] = (_raised, _lowered, _shaken, _one_direction, _one_channel, _raised, _nudged)
