"""Series, parallel and side-by-side connections of systems whose entries may be expressions."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from hinfsyn.lti import System, lft


def series(parts: Sequence[System]) -> System:
    """Return the product of two systems: the signal passes through the second, then the first."""
    return lft.series(*parts[::-1])


def parallel(parts: Sequence[System]) -> System:
    """Return the sum of two systems."""
    one, other = parts
    return System(block_diag(one.A, other.A), np.vstack([one.B, other.B]), np.hstack([one.C, other.C]), one.D + other.D)


def side_by_side(parts: Sequence[System]) -> System:
    """Return the block-diagonal system."""
    A, B, C, D = (block_diag(*(getattr(part, key) for part in parts)) for key in "ABCD")
    return System(A, B, C, D)


def transposed(system: System) -> System:
    """Return the system whose transfer matrix is the transpose."""
    return System(system.A.T, system.C.T, system.B.T, system.D.T, system.dt)
