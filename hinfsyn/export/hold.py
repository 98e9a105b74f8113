"""A continuous system at the samples, when its inputs are held between them."""

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.scaling import state_scales
from hinfsyn.lti.system import System

# The covariance of a step starts from an interval h with ‖A‖·h ≤ 1, where exp(−A·h) is harmless, and doubles it.
# This many doublings reach any ratio of time scales that doubles can hold.
MAX_DOUBLINGS = 200


def exponential(M: Array) -> Array:
    """Return exp(M), balanced first, and with exact zeros where no path of M leads."""
    balanced, (scales, _) = scipy.linalg.matrix_balance(M, permute=False, separate=True)
    return scipy.linalg.expm(balanced) * (scales[:, None] / scales) * (reachable(M) | np.eye(len(M), dtype=bool))


def held(system: System, dt: float) -> System:
    """Return the zero-order-hold equivalent, in the same states."""
    order, inputs = system.B.shape
    # Inputs have units of their own, and a large B would make the exponential scale and square more than A needs.
    scales = state_scales(system.A, system.B, system.C)[:, None]
    units = 2.0 ** np.frexp(abs(system.B * dt / scales).max(axis=0, initial=0.0))[1]
    top = np.hstack([system.A * (scales.T / scales), system.B / scales / units]) * dt
    step = exponential(np.vstack([top, np.zeros((inputs, order + inputs))]))[:order] * scales
    return System(step[:, :order] / scales.T, step[:, order:] * units, system.C, system.D, dt)


def hold_response(omega: Array, dt: float) -> Array:
    """Return the share of a sampled sinusoid that a hold passes on at the same frequency."""
    return np.exp(-0.5j * omega * dt) * np.sinc(omega * dt / (2 * np.pi))


def read_later(system: System, offset: float) -> System:
    """Return the system whose C and D give the outputs `offset` seconds on, while the inputs are held."""
    if not offset:
        return system
    step = held(system, offset)
    return System(system.A, system.B, system.C @ step.A, system.C @ step.B + system.D)


def held_noise(system: System, sampled: System, count: int) -> System:
    """Return `sampled` with its first `count` inputs replaced by unit discrete noise that stands for white noise.

    The states get the exact covariance, aliasing included. Noise with a direct path is its mean over the sample.
    """
    order, dt = system.nstates, sampled.dt
    A = scipy.linalg.block_diag(system.A, np.zeros((count, count)))
    covariance = _covariance(A, np.vstack([system.B[:, :count], np.eye(count) / dt]), dt)
    sizes = np.sqrt(abs(covariance.diagonal()))
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes + (sizes == 0), sizes + (sizes == 0)))
    root = sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))
    B = np.vstack([root[:order], sampled.B[order:, :count] @ root[order:]])
    D = sampled.D[:, :count] @ root[order:]
    return System(sampled.A, np.hstack([B, sampled.B[:, count:]]), sampled.C, np.hstack([D, sampled.D[:, count:]]), dt)


def _covariance(A: Array, B: Array, dt: float) -> Array:
    """Return the integral of exp(At)·B·Bᵀ·exp(Aᵀt) over one sample, by Van Loan's exponential (1978)."""
    A, (scales, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    B = B / scales[:, None]
    doublings = int(np.clip(np.frexp(np.linalg.norm(A, 1) * dt)[1], 0, MAX_DOUBLINGS))
    order, h, size = len(A), dt / 2.0**doublings, np.linalg.norm(B) ** 2
    blocks = exponential(np.block([[-A * h, B @ B.T / size], [np.zeros_like(A), A.T * h]]))
    step = blocks[order:, order:].T
    covariance = step @ blocks[:order, order:] * (size * h)
    for _ in range(doublings):
        covariance, step = covariance + step @ covariance @ step.T, step @ step
    return covariance * np.outer(scales, scales)
