"""Counting unstable poles by the argument principle, against a stand-in whose poles are known.

The return difference of the exact loop, over the stand-in's, has the exact loop's poles as its zeros and the stand-in's
as its poles. It is 1 at zero frequency, and the open loop's poles cancel in it, even those on the axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array

# One period of a delay's ripple has 12 frequencies.
POINTS_PER_RIPPLE = 12
# At most 48 of them go between neighbours in the coarse grid. Where that leaves a gap, the ripple repeats itself so
# often that four periods show all its heights.
WINDOW = 48
# An interval is halved while the phase moves by more than 22.5° in it: in up to 40 rounds, and to 200,000 points.
MAX_PHASE_STEP = np.pi / 8
MAX_ROUNDS, MAX_POINTS = 40, 200_000


class Winding(NamedTuple):
    """How many more unstable poles the exact loop has than its stand-in, and frequencies that show all of its own."""

    excess: int
    omega: Array


def with_ripple(omega: Array, time: float) -> Array:
    """Return a grid with more frequencies, for the ripple that delays with this total time cause."""
    if not time:
        return omega
    fine = omega[:-1, None] + np.arange(WINDOW) * (2 * np.pi / (POINTS_PER_RIPPLE * time))
    return np.append(fine[fine < omega[1:, None]], omega[-1])


def winding(ratio: Callable[[Array], Array], coarse: Array, time: float, *, ends_real: bool = True) -> Winding:
    """Follow the phase of the ratio of return differences over all frequencies, of which `coarse` has the outline.

    Raises `numpy.linalg.LinAlgError` where it cannot be followed, as when a pole is on the axis.
    """
    omega = with_ripple(coarse, time)
    values, widest = ratio(omega), 2 * np.pi / (POINTS_PER_RIPPLE * time) * (1 + 1e-6) if time else np.inf
    for _ in range(MAX_ROUNDS):
        if not np.isfinite(values).all() or not values.all() or len(omega) > MAX_POINTS:
            break
        # In a gap the ratio is taken to stay off the negative axis. If it did not, it would wind in the windows too.
        is_gap = np.diff(omega) > widest
        steps = np.where(is_gap, np.diff(np.angle(values)), np.angle(values[1:] / values[:-1]))
        rough = np.flatnonzero((abs(steps) > MAX_PHASE_STEP) & ~is_gap)
        if not len(rough):
            phases = np.angle(values[0]) + np.cumsum(steps)
            return Winding(-round((phases[-1] if ends_real else phases[-WINDOW:].mean()) / np.pi), omega)
        middles = (omega[rough] + omega[rough + 1]) / 2
        omega, values = np.insert(omega, rough + 1, middles), np.insert(values, rough + 1, ratio(middles))
    raise np.linalg.LinAlgError("the phase of the return difference could not be followed")
