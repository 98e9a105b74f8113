"""The edges of the region where the poles must stay, as linear constraints on a step.

A norm need not grow as a pole nears the axis, because the pole can be hidden from the channel. Without planes that
show it the edge, the search would stall against it.
"""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import no_planes
from hinfsyn.criteria.pole_region import MAGNITUDE, REAL_PART, nearest_poles, pole_measures, pole_planes
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.solver.problem import Problem

# In one step a pole may go half of the way to its limit. Runs that rush at the limit get stuck there.
REACH = 0.5
# The 4 poles (or conjugate pairs) nearest the axis get a constraint. Any other gets one if a trial destabilises it.
RIGHTMOST_POLES = 4
# A pole gets a constraint on its magnitude once that is 10 % of the largest allowed.
RADIUS_SHARE = 0.1
# The constraints lie 0.04 % inside a limit that the user set, so that neither curvature nor rounding crosses it.
CLEARANCE = 4e-4
# A pole is at the edge if it is within 10 % of its limit,
NEAR_EDGE = 0.1
# or within 0.1 % of the plant's typical frequency of it, since the limit on the decay rate may be next to 0.
NEAR_AXIS = 1e-3
# A second-order correction moves a constraint in by 1.2 times the error just made, so that the next trial lands inside.
OVERCORRECTION = 1.2
# A pole's decay rate must be 4 times what rounding errors in A could hide.
ROUNDING_FACTOR = 4.0


class PoleConstraints:
    """The limits on one LFT's poles. No trial is accepted with less than `floor` of decay beyond `min_decay`."""

    def __init__(self, problem: Problem, lft: LFT, floor: float = 0.0) -> None:
        self._problem, self._floor = problem, floor
        self.min_decay, self.max_radius = problem.pole_limits(lft)
        self.decay = self.min_decay + max(CLEARANCE * self.min_decay, problem.decay_margin)
        self.radius = self.max_radius * (1 - CLEARANCE)

    def admits(self, closed: ClosedLoop) -> bool:
        spectrum = closed.spectrum
        slack = max(self._floor, ROUNDING_FACTOR * spectrum.resolution)
        is_inside = spectrum.abscissa < -self.min_decay - slack and spectrum.radius <= self.max_radius
        return is_inside and (closed.remainder is None or is_stable(closed, self.min_decay))

    def clears(self, closed: ClosedLoop) -> bool:
        """Whether a run can start here: inside the limits, and stable by more than a doubtful few rounding errors."""
        slack = min(self._problem.decay_margin, 1e3 * closed.spectrum.resolution)
        return self.admits(closed) and closed.spectrum.abscissa < -self.min_decay - slack

    def planes(self, closed: ClosedLoop) -> Planes:
        poles, upper = closed.spectrum.s_poles, np.flatnonzero(closed.spectrum.poles.imag >= 0)
        slow = upper[np.argsort(-poles.real[upper])[:RIGHTMOST_POLES]]
        return self._constraints(closed, slow, upper[abs(poles[upper]) > RADIUS_SHARE * self.radius])

    def cut(self, centre: ClosedLoop, trial: ClosedLoop) -> Planes:
        """Return constraints for the centre's poles that are nearest to those that left the region."""
        poles = trial.spectrum.s_poles[trial.spectrum.poles.imag >= 0]
        slow = np.unique(nearest_poles(centre, poles[poles.real > -self.decay]))
        return self._constraints(centre, slow, slow[:0])

    def correct(self, centre: ClosedLoop, trial: ClosedLoop) -> Planes:
        """For poles that were at the edge and crossed it, return their constraints moved in by the error just made.

        This second-order correction lets the search slide along a curved edge, where it would otherwise crawl.
        """
        poles = trial.spectrum.s_poles[trial.spectrum.poles.imag >= 0]
        slow, fast = poles[poles.real > -self.decay], poles[abs(poles) > self.radius]
        constraints = self._constraints(centre, nearest_poles(centre, slow), nearest_poles(centre, fast))
        measures = constraints.labels[:, 2].astype(int)
        before = pole_measures(constraints.labels[:, 0] + 1j * constraints.labels[:, 1], measures)
        errors = np.concatenate([slow.real, abs(fast)]) - before - constraints.slopes @ (trial.x - centre.x)
        edge = -self.decay - max(NEAR_EDGE * self.decay, NEAR_AXIS * self._problem.frequencies[1])
        at_edge = before > np.where(measures == REAL_PART, edge, (1 - NEAR_EDGE) * self.radius)
        moved = replace(constraints, values=constraints.values + OVERCORRECTION * np.maximum(errors, 0.0))
        return moved if at_edge.all() else moved[:0]

    def _room(self, measures: Array, is_decay: Array) -> Array:
        return REACH * np.maximum(np.where(is_decay, -self.decay, self.radius) - measures, 0.0)

    def _constraints(self, closed: ClosedLoop, slow: Array, fast: Array) -> Planes:
        chosen = np.concatenate([slow, fast])
        if not len(chosen):
            return no_planes(len(closed.x))
        is_decay = np.arange(len(chosen)) < len(slow)
        planes = pole_planes(closed, chosen, np.where(is_decay, REAL_PART, MAGNITUDE))
        return Planes(-self._room(planes.values, is_decay), planes.slopes, planes.kinds, planes.labels)
