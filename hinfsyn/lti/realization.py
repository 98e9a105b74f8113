"""Minimal realisations of transfer matrices."""

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import slicot
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.scaling import balance_states

# Rank tolerances to try, boldest first: shared poles agree only as well as their coefficients were rounded.
RANK_TOLERANCES = (1e-8, 1e-10, 1e-12, 1e-14)
# States may go only if no entry's response moves by more than this fraction.
RESPONSE_TOLERANCE = 1e-7

Matrices = tuple[Array, Array, Array, Array]


def minimal_realization(name: str, numerators: Array, denominators: Array) -> Matrices:
    """Return A, B, C, D for a table of polynomial fractions, with a pole that entries share counted once."""
    outputs, inputs = numerators.shape
    cells = list(np.ndindex(outputs, inputs))
    parts = [_companion_form(name, numerators[cell], denominators[cell]) for cell in cells]
    rows, columns = np.transpose(cells)
    A, B, C = (block_diag(*(part[k] for part in parts)) for k in range(3))
    B, C = B @ np.eye(inputs)[columns], np.eye(outputs)[:, rows] @ C
    D = np.reshape([part[3] for part in parts], (outputs, inputs))
    if not len(A):
        return A, B, C, D
    input_units, output_units = _units(np.linalg.norm(B, axis=0)), _units(np.linalg.norm(C, axis=1))[:, None]
    full = balance_states(A, B / input_units, C / output_units)
    points = _probe_points(A)
    exact = _responses(*full, points)
    allowed = RESPONSE_TOLERANCE * (abs(exact) + RESPONSE_TOLERANCE * abs(exact).max(axis=(1, 2), keepdims=True))
    reductions = (slicot.remove_hidden_states(*full, tolerance) for tolerance in RANK_TOLERANCES)
    A, B, C = next((r for r in reductions if (abs(_responses(*r, points) - exact) <= allowed).all()), full)
    if len(A) == len(full[0]):
        A, B, C = full
    return A, B * input_units, C * output_units, D


def _units(norms: Array) -> Array:
    return np.where(norms > 0, norms, 1.0)


def _probe_points(A: Array) -> Array:
    """Return points at the poles' own magnitudes, away from both axes, where poles gather."""
    sizes = abs(np.linalg.eigvals(A))
    return np.exp(1.1j) * np.append(sizes[sizes > 1e-6 * sizes.max()], 1.0)


def _responses(A: Array, B: Array, C: Array, points: Array) -> Array:
    return np.array([C @ np.linalg.solve(point * np.eye(len(A)) - A, B) for point in points])


def _companion_form(name: str, numerator: Array, denominator: Array) -> Matrices:
    top = np.trim_zeros(real_array(f"the numerator of {name}", numerator), "f")
    bottom = np.trim_zeros(real_array(f"the denominator of {name}", denominator), "f")
    if len(top) > len(bottom):
        raise PlantError(
            f"{name} is improper: a numerator has degree {len(top) - 1} over a denominator of degree "
            f"{len(bottom) - 1}. Add fast poles, such as 1/(s/1000 + 1), until it is proper"
        )
    order = len(bottom) - 1 if len(top) else 0
    top, bottom = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
    if order == 0:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), top[0]
    A = np.vstack([-bottom[1:], np.eye(order - 1, order)])
    A, B, C = balance_states(A, np.eye(order, 1), (top[1:] - top[0] * bottom[1:])[None])
    return A, B, C, top[0]
