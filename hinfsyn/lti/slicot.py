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
