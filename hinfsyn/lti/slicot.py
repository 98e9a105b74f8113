"""Every call into SLICOT. Only routines that are known to return are used."""

import numpy as np
import slycot

from hinfsyn._typing import Array


def remove_hidden_states(A: Array, B: Array, C: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Return the controllable and observable part, with ranks decided at `tolerance`."""
    inputs, outputs = B.shape[1], len(C)
    width = max(inputs, outputs)
    B, C = np.pad(B, ((0, 0), (0, width - inputs))), np.pad(C, ((0, width - outputs), (0, 0)))
    A, B, C, order = slycot.tb01pd(len(A), inputs, outputs, A.copy(), B, C, equil="N", tol=tolerance)
    return A[:order, :order], B[:order, :inputs], C[:outputs, :order]


def central_controller(
    A: Array, B: Array, C: Array, D: Array, nmeas: int, ncon: int, gamma: float
) -> tuple[Array, Array, Array, Array] | None:
    """Return A, B, C, D of the full-order Riccati controller for a fixed γ, or None where SLICOT refuses.

    Below the optimal γ it may return a destabilising controller without complaint, so check the loop. SLICOT's own
    search for the optimum, `sb10ad`, never returns on singular problems and must not be used.
    """
    if not np.isfinite(gamma + A.sum() + B.sum() + C.sum() + D.sum()):
        return None
    try:
        controller = tuple(slycot.sb10fd(len(A), B.shape[1], len(C), ncon, nmeas, gamma, A, B, C, D)[:4])
    except (ArithmeticError, ValueError):
        return None
    return controller if all(np.isfinite(matrix).all() for matrix in controller) else None
