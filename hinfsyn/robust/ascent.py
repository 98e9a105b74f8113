"""A local maximum in the unit box, by a projected quasi-Newton method.

The functions are maxima of smooth pieces. Their kinks point downwards, so an ascent never stops at one and needs no
bundle. Most worst cases are corners, so the first trial is the corner that the gradient points to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array

# The most steps of one climb.
MAX_STEPS = 40
# The most trials of one line search. Each is 2 to 10 times shorter than the last.
MAX_TRIALS = 12
# Armijo's constant: a step must gain this fraction of what the gradient predicts.
ARMIJO = 1e-4


@dataclass(frozen=True, eq=False)
class Probe:
    """A function at the coordinates u.

    Attributes
    ----------
    value : float
        The quantity of interest.
    score, slope
        The increasing function of it that is climbed, and its gradient in u. An infinite score ends a climb.
    rivals : ndarray
        The gradients of lesser pieces, such as other peaks, one a row.
    detail
        What else the objective needs to know about the point.
    """

    u: Array
    value: float
    score: float
    slope: Array
    rivals: Any = ()
    detail: Any = None


def climb(function: Callable[[Array, Probe], Probe], here: Probe, tolerance: float, *, reach: float = 1.0) -> Probe:
    """Climb until the predicted gain is below tolerance·|score|. `function` takes u and the last accepted probe.

    `reach` limits the first step in each coordinate.
    """
    curvature: Array | None = None
    for _ in range(MAX_STEPS):
        u, slope = here.u, here.slope
        free = np.where(slope > 0, u < 1, (slope < 0) & (u > 0))
        if not np.isfinite(here.score) or not free.any():
            break
        step = np.where(free, np.clip((slope > 0) - u, -reach, reach), 0.0)
        if curvature is not None:
            newton = np.zeros(len(u))
            newton[free] = np.linalg.lstsq(curvature[np.ix_(free, free)], slope[free])[0]
            newton /= max(abs(newton).max(), 1.0)
            step = newton if slope @ (np.clip(u + newton, 0, 1) - u) > 0 else step
        there = _line_search(function, here, step, tolerance)
        if there is None:
            break
        step = there.u - u
        curvature = _updated(curvature, step, np.where(step != 0, slope - there.slope, 0.0))
        here, reach = there, min(4 * abs(step).max(), 1.0)
    return here


def _line_search(function: Callable[[Array, Probe], Probe], here: Probe, step: Array, tolerance: float) -> Probe | None:
    for _ in range(MAX_TRIALS):
        u = np.clip(here.u + step, 0, 1)
        u = np.where(abs(u - u.round()) < 1e-14, u.round(), u)
        predicted = here.slope @ (u - here.u)
        if not predicted > tolerance * abs(here.score):
            break
        there = function(u, here)
        gained = there.score - here.score
        if gained > ARMIJO * predicted:
            return there
        # The maximum of the parabola through both values, with the slope here.
        step = (u - here.u) * np.clip(np.nan_to_num(predicted / (2 * (predicted - gained))), 0.1, 0.5)
    return None


def _updated(curvature: Array | None, step: Array, change: Array) -> Array | None:
    """Return the BFGS update of minus the Hessian. Where the function is not concave, let the steps grow instead."""
    bend = step @ change
    if not bend > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
        return None if curvature is None else curvature / 4
    if curvature is None:
        curvature = np.eye(len(step)) * (change @ change / bend)
    image = curvature @ step
    updated = curvature - np.outer(image, image) / (step @ image) + np.outer(change, change) / bend
    return updated if np.isfinite(updated).all() else None
