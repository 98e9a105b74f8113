"""Series, parallel and side-by-side connections of systems whose entries may be expressions."""

from collections.abc import Sequence

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import System, lft


def series(parts: Sequence[System]) -> System:
    """Return the product of two systems: the signal passes through the second, then the first."""
    return lft.series(*parts[::-1])


def parallel(parts: Sequence[System]) -> System:
    """Return the sum of two systems."""
    one, other = parts
    return System(
        block_diagonal([one.A, other.A]), np.vstack([one.B, other.B]), np.hstack([one.C, other.C]), one.D + other.D
    )


def side_by_side(parts: Sequence[System]) -> System:
    """Return the block-diagonal system."""
    A, B, C, D = (block_diagonal([getattr(part, key) for part in parts]) for key in "ABCD")
    return System(A, B, C, D)


def block_diagonal(matrices: Sequence[Array]) -> Array:
    """Do what SciPy's `block_diag` does, without its overhead: a long list of models calls this very often."""
    rows, columns = (sum(matrix.shape[axis] for matrix in matrices) for axis in (0, 1))
    joined, row, column = np.zeros((rows, columns), np.result_type(*{matrix.dtype for matrix in matrices})), 0, 0
    for matrix in matrices:
        joined[row : (row := row + matrix.shape[0]), column : (column := column + matrix.shape[1])] = matrix
    return joined


def transposed(system: System) -> System:
    """Return the system whose transfer matrix is the transpose."""
    return System(system.A.T, system.C.T, system.B.T, system.D.T, system.dt)
