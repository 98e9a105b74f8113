"""A second computation of γ that shares no code with the first.

It closes the loop from the plant's and the controller's own matrices, tests the poles, and takes the largest gain on
a dense grid, refined at its peaks. It is slower and plainer than `hinfnorm`, on purpose.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag, matrix_balance, schur, solve_triangular

from hinfsyn._typing import Array
from hinfsyn.lti import Plant, System

# The density of the logarithmic frequency grid.
POINTS_A_DECADE = 25
# A pole with damping ratio ζ < 0.2 could hide a peak between grid points, so it gets points of its own.
LIGHT_DAMPING = 0.2
# The number of local maxima of the grid that are refined, highest first.
REFINED_PEAKS = 12
# Bisection steps for each peak, which shrink its bracket by 2¹⁸.
HALVINGS = 18
# Up to 100 states, each gain is a direct solve. With more, a Schur form finds the peaks and direct solves confirm them.
DIRECT_STATES = 100
# γ is confirmed if |norm − γ| ≤ RELATIVE_TOLERANCE · norm + ROUNDING_FLOOR · (open-loop gain).
RELATIVE_TOLERANCE = 1e-5
# A γ below 1e-9 of the open-loop gain is rounding error.
ROUNDING_FLOOR = 1e-9

Gain = Callable[[float], float]


def recheck(plant: Plant, controller: System, claimed: float, frequency: float) -> tuple[float, bool]:
    """Return the loop's norm, ∞ if it is unstable, and whether that confirms the norm `claimed` at `frequency`."""
    try:
        loop = _closed_loop(plant, controller)
        poles = np.linalg.eigvals(loop.A).astype(complex)
        if ((abs(poles) - 1 if loop.dt else poles.real) >= 0).any():
            return np.inf, False
        direct = _direct_gain(loop)
        quick = direct if loop.nstates <= DIRECT_STATES else _schur_gain(loop)
        peaks = _peaks(quick, _grid(poles, loop.dt))
        norm = max(direct(omega) for omega in (*peaks, frequency, np.pi / loop.dt if loop.dt else np.inf))
    except np.linalg.LinAlgError:
        return np.inf, False
    return norm, bool(abs(norm - claimed) <= RELATIVE_TOLERANCE * norm + ROUNDING_FLOOR * _open_loop_gain(plant, poles))


def _closed_loop(P: Plant, K: System) -> System:
    """Eliminate u and y from u = Ck xk + Dk y and y = C2 x + D21 w + D22 u. The columns are x, xk and w."""
    n, k = P.nstates, K.nstates
    y_open = np.hstack([P.C2, np.zeros((P.nmeas, k)), P.D21])
    u_open = np.hstack([np.zeros((P.ncon, n)), K.C, np.zeros((P.ncon, P.B1.shape[1]))])
    u = np.linalg.solve(np.eye(P.ncon) - K.D @ P.D22, u_open + K.D @ y_open)
    y = y_open + P.D22 @ u
    rates = np.hstack([block_diag(P.A, K.A), np.pad(P.B1, ((0, k), (0, 0)))]) + np.vstack([P.B2 @ u, K.B @ y])
    z = np.hstack([P.C1, np.zeros((len(P.C1), k)), P.D11]) + P.D12 @ u
    A, B, C, D = rates[:, : n + k], rates[:, n + k :], z[:, : n + k], z[:, n + k :]
    if not np.isfinite(rates).all():
        raise np.linalg.LinAlgError("the loop overflows")
    if n + k:
        A, (scales, _) = matrix_balance(A, permute=False, separate=True)
        B, C = B / scales[:, None], C * scales
    return System(A, B, C, D, P.dt)


def _open_loop_gain(plant: Plant, poles: Array) -> float:
    """Return a typical gain from w to z, off the axis: at the median |pole| of the loop, or at |z| = 2."""
    point = (2.0 if plant.dt or not len(poles) else np.median(abs(poles))) * np.exp(1j)
    states = np.linalg.solve(point * np.eye(plant.nstates) - plant.A, plant.B1)
    return float(np.linalg.norm(plant.C1 @ states + plant.D11, 2))


def _point(omega: float, dt: float) -> complex:
    return complex(np.exp(1j * omega * dt)) if dt else 1j * omega


def _direct_gain(loop: System) -> Gain:
    def gain(omega: float) -> float:
        if omega == np.inf:
            return float(np.linalg.norm(loop.D, 2))
        states = np.linalg.solve(_point(omega, loop.dt) * np.eye(loop.nstates) - loop.A, loop.B)
        return float(np.linalg.norm(loop.C @ states + loop.D, 2))

    return gain


def _schur_gain(loop: System) -> Gain:
    T, U = schur(loop.A, output="complex")
    B, C, poles, shifted = U.conj().T @ loop.B, loop.C @ U, T.diagonal(), -T

    def gain(omega: float) -> float:
        np.fill_diagonal(shifted, _point(omega, loop.dt) - poles)
        return float(np.linalg.norm(C @ solve_triangular(shifted, B, check_finite=False) + loop.D, 2))

    return gain


def _grid(poles: Array, dt: float) -> Array:
    if dt:
        poles = np.append(np.log(poles[poles != 0]) / dt, -np.pi / dt)
    if not len(poles):
        return np.zeros(1)
    low, high = abs(poles).min() / 100, abs(poles).max() * 100
    light = poles[(poles.imag > 0) & (-poles.real < LIGHT_DAMPING * abs(poles))]
    parts = [np.zeros(1), np.geomspace(low, high, int(POINTS_A_DECADE * np.log10(high / low)))]
    parts += [abs(light.imag + widths * light.real) for widths in (-2, -0.7, 0, 0.7, 2)]
    if dt:  # poles at 0 are delays, whose ripple is even along the axis
        return np.unique(np.minimum(np.concatenate([*parts, np.linspace(0, np.pi / dt, 200)]), np.pi / dt))
    return np.unique(np.concatenate(parts))


def _peaks(gain: Gain, grid: Array) -> list[float]:
    gains = np.array([gain(omega) for omega in grid])
    beside = np.pad(gains, 1)
    tops = np.flatnonzero((gains >= beside[:-2]) & (gains >= beside[2:]) & (gains >= gains.max() / 2))
    peaks = []
    for index in tops[np.argsort(-gains[tops])[:REFINED_PEAKS]]:
        left, best, right = grid[max(index - 1, 0)], grid[index], grid[min(index + 1, len(grid) - 1)]
        height = gains[index]
        for _ in range(HALVINGS):
            points = left, (left + best) / 2, best, (best + right) / 2, right
            height, middle = max((gain(points[1]), 1), (height, 2), (gain(points[3]), 3))
            left, best, right = points[middle - 1 : middle + 2]
        peaks.append(float(best))
    return peaks
