"""Every call into a quadratic-program solver.

DAQP is quick and has an iteration limit, so it gets the primal. quadprog can cycle for ever on a degenerate primal,
so it only ever sees a dual over the simplex, made strictly convex by a ridge.
"""

import daqp
import numpy as np
import quadprog

from hinfsyn._typing import Array

# The primal minimises t + ½‖z‖² with every plane ≤ t. DAQP needs strict convexity, so ½·EPIGRAPH_CURVATURE·t² is added.
# In the scaled program that acts like a change of τ by 0.1 % at most.
EPIGRAPH_CURVATURE = 1e-3
# The violation allowed in a scaled constraint. It is near rounding level, because close to a minimum the decrease
# sought is tiny beside the planes' slopes.
PRIMAL_TOLERANCE = 1e-13
# With its default thresholds DAQP mistakes nearly parallel planes for cycling, on about one program in fifty. Relaxing
# them is safe: the iteration limit still ends the solve, and every answer is checked against the dual bound.
DAQP_SETTINGS = {
    "primal_tol": PRIMAL_TOLERANCE, "progress_tol": 0.0, "cycle_tol": 100, "sing_tol": 1e-15, "zero_tol": 1e-16,
}  # fmt: skip
# The dual's Gram matrix G becomes G + ridge·diag(G). The larger ridge is tried if the factorisation fails.
RIDGES = (1e-7, 1e-5)
# Solves of the dual. Each centres the ridge term on the previous solution (a proximal-point step), to remove its bias.
PASSES = 3
# A step is accepted if its decrease is at least half of the dual bound, the most that its multipliers leave possible.
MIN_DECREASE_RATIO = 0.5


def proximal_step(values: Array, slopes: Array, is_domain: Array) -> tuple[Array, Array] | None:
    """Minimise max(values + slopes @ z) + ½‖z‖², where rows marked `is_domain` must instead stay at or below zero.

    Returns z and a multiplier for each row, those of the maximum summing to 1; None if neither solver succeeds.
    """
    is_plane = ~is_domain
    lengths = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
    top = values[is_plane].max()
    # The program is scaled by minᵢ(top − valueᵢ + ‖slopeᵢ‖²), an upper bound on the decrease of the maximum.
    unit = (top - values + lengths * lengths)[is_plane].min()
    if not np.isfinite(unit + lengths.sum()):
        return None
    if unit <= 0:
        return np.zeros(slopes.shape[1]), np.eye(1, len(values), int(np.where(is_plane, values, -np.inf).argmax()))[0]
    values, slopes, lengths = (values - top * is_plane) / unit, slopes / np.sqrt(unit), lengths / np.sqrt(unit)
    for solver in (_solve_primal, _solve_dual):
        solution = solver(values, slopes, lengths, is_plane)
        if solution is not None and _is_accurate(values, slopes, is_plane, *solution):
            return solution[0] * np.sqrt(unit), solution[1]
    return None


def simplex_qp(gram: Array, linear: Array, on_simplex: Array | None = None) -> Array | None:
    """Minimise ½ wᵀ·gram·w − linear·w over w ≥ 0 whose entries `on_simplex` (all by default) sum to 1."""
    count = len(linear)
    on_simplex = np.ones(count, bool) if on_simplex is None else on_simplex
    diagonal = gram.diagonal()
    if not (np.isfinite(gram).all() and np.isfinite(linear).all()):
        return None
    # A unit diagonal lets one relative ridge serve rows of any length.
    scales = 1 / np.sqrt(np.maximum(diagonal, 1e-24 * diagonal.max()) if diagonal.any() else np.ones(count))
    total = scales * on_simplex
    rows, limits = np.column_stack([total / total.max(), np.eye(count)]), np.eye(1, count + 1)[0]
    for ridge in RIDGES:
        try:
            scaled = gram * np.outer(scales, scales) + ridge * np.eye(count)
            weights = np.zeros(count)
            for _ in range(PASSES):
                pull = linear * scales * total.max() + ridge * weights
                weights = quadprog.solve_qp(scaled, pull, rows, limits, meq=1)[0]
        except ValueError:
            continue
        weights = np.maximum(weights, 0) * scales
        if weights[on_simplex].sum() > 0:
            return weights / weights[on_simplex].sum()
    return None


def _solve_primal(values: Array, slopes: Array, lengths: Array, is_plane: Array) -> tuple[Array, Array] | None:
    count, size = slopes.shape
    stretch = EPIGRAPH_CURVATURE**-0.5
    norms = np.hypot(lengths, stretch * is_plane) + 1e-150
    rows = np.empty((count, size + 1))
    np.divide(slopes, norms[:, None], out=rows[:, :size])
    rows[:, size] = -stretch * is_plane / norms
    cost = np.zeros(size + 1)
    cost[size] = stretch
    limits = np.minimum(-values / norms, 1e29)
    solution, _, flag, info = daqp.solve(
        np.eye(size + 1), cost, rows, limits, iter_limit=200 + 4 * size + count, **DAQP_SETTINGS
    )
    multipliers = np.maximum(info["lam"], 0) / norms
    total = multipliers @ is_plane
    return (solution[:size], multipliers / total) if flag > 0 and total > 0 else None


def _solve_dual(values: Array, slopes: Array, lengths: Array, is_plane: Array) -> tuple[Array, Array] | None:
    # The scaled step has ‖z‖ < 2, so a row is inactive if value + 2‖slope‖ is below −2 (or 0, for a domain constraint).
    near = np.flatnonzero(values + 2 * lengths > -2.0 * is_plane)
    weights = simplex_qp(slopes[near] @ slopes[near].T, values[near], is_plane[near])
    if weights is None:
        return None
    multipliers = np.zeros(len(values))
    multipliers[near] = weights
    return -multipliers @ slopes, multipliers


def _is_accurate(values: Array, slopes: Array, is_plane: Array, step: Array, multipliers: Array) -> bool:
    """Compare the primal value with the dual bound; at the level of rounding any answer will do."""
    aggregate = multipliers @ slopes
    dual = multipliers @ values - aggregate @ aggregate / 2
    primal = (values + slopes @ step)[is_plane].max() + step @ step / 2
    return bool(primal <= MIN_DECREASE_RATIO * dual or dual > -100 * PRIMAL_TOLERANCE)
