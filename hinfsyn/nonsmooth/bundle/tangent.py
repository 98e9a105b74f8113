"""The tangent program: the step that minimises the working model plus the proximity term."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import DOMAIN, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.qp import proximal_step


@dataclass(frozen=True, eq=False, slots=True)
class Step:
    """A solution of the tangent program.

    `direction` is the step d, `level` the largest plane at d (the working model without ½ dᵀQd), and `multipliers` go
    with `planes`, row by row.
    """

    direction: Array
    level: float
    planes: Planes
    multipliers: Array


# (bundle, progress function, Q + τM, bounds on the step) -> the step, or None where τ must grow first.
TangentSolver: TypeAlias = Callable[[Planes, ProgressFunction, Array, tuple[Array, Array] | None], Step | None]


def polyhedral_step(
    bundle: Planes, progress: ProgressFunction, hessian: Array, step_bounds: tuple[Array, Array] | None
) -> Step | None:
    """Minimise the largest plane plus ½ dᵀ·hessian·d, subject to the domain constraints and `step_bounds`."""
    factor, failed = lapack.dpotrf(hessian, lower=1)
    if failed:
        return None
    values, slopes, is_domain = progress.values(bundle), progress.slopes(bundle), bundle.kinds == DOMAIN
    if step_bounds is not None:
        gaps, identity = np.concatenate([step_bounds[0], -step_bounds[1]]), np.eye(len(hessian))
        finite = np.isfinite(gaps)
        values = np.concatenate([values, gaps[finite]])
        slopes = np.concatenate([slopes, np.concatenate([-identity, identity])[finite]])
        is_domain = np.concatenate([is_domain, finite[finite]])
    solution = proximal_step(values, blas.dtrsm(1.0, factor, slopes.T, lower=1).T, is_domain)
    if solution is None:
        return None
    direction = blas.dtrsv(factor, solution[0], lower=1, trans=1)
    level = (values + slopes @ direction)[~is_domain].max()
    return Step(direction, float(level), bundle, solution[1][: len(bundle)])
