"""The matrix M that uncertain dynamics and one goal see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.robust.exact import MAX_SPAN, LoopCurve, response_of
from hinfsyn.robust.lifted import LiftedLoop
from hinfsyn.robust.perturbed import EDGE_GAP, perturbed_plant

# For a goal, the bounds are tuned for as if 0.05 % larger, so that no design ends on the very edge of instability.
GAIN_RESERVE = 1.0005
# For stability alone it is 1 %, which leaves the proof room to succeed.
STABILITY_RESERVE = 1.01


@dataclass(frozen=True, eq=False)
class Channel:
    """`plant`'s channel from (p, w) to (q, z), in blocks: the uncertain dynamics, and then the goal's, if any.

    Attributes
    ----------
    rows, columns : ndarray
        The block of each output and of each input.
    weights : tuple of Magnitude
        The factor on each block's outputs: its bound, or 1/limit.
    dynamics : int
        The number of blocks that are uncertain dynamics.
    """

    lft: LFT
    plant: Plant
    rows: Array
    columns: Array
    weights: tuple[Magnitude, ...]
    dynamics: int
    band: tuple[float, float]

    @classmethod
    def of_stability(cls, loop: LiftedLoop, lft: LFT) -> "Channel":
        """Return the channel from p to q alone."""
        plant = perturbed_plant(loop, lft.plant, with_goal=False)
        columns, rows = (np.repeat(np.arange(len(loop.dynamics)), side) for side in _shapes(loop).T)
        bounds = tuple(each.bound.times(STABILITY_RESERVE) for each in loop.dynamics)
        return cls(lft, plant, rows, columns, bounds, len(bounds), frequency_band(None, plant.dt))

    @classmethod
    def of_gain(cls, loop: LiftedLoop, term: GainTerm, *, is_diagonal: bool = False) -> "Channel":
        """Return a term's channel. If `is_diagonal`, as for disk margins, each of its signals is a block."""
        P, plant = term.plant, perturbed_plant(loop, term.plant, with_goal=True)
        own = [(1, 1)] * len(P.D11) if is_diagonal else [P.D11.shape[::-1]]
        shapes = np.vstack([_shapes(loop), own])
        columns, rows = (np.repeat(np.arange(len(shapes)), side) for side in shapes.T)
        weights = [each.bound.times(GAIN_RESERVE) for each in loop.dynamics] + [term.limit.inverse()] * len(own)
        return cls(term.lft, plant, rows, columns, tuple(weights), len(loop.dynamics), term.band)

    @cached_property
    def corners(self) -> Array:
        """The weights' poles and zeros off the axis, as stable poles in the s-plane."""
        roots = np.concatenate([roots for each in self.weights for roots in (each.zeros, each.poles)])
        roots = continuous_poles(roots, self.plant.dt)
        roots = roots[abs(roots.real) > 1e-12 * abs(roots) + 1e-15 / (self.plant.dt or np.inf)]
        return np.unique(-abs(roots.real) + 1j * roots.imag)

    @cached_property
    def _singularities(self) -> list[float]:
        return [omega for _, omega in self.weights[-1].inverse().axis_zeros() if omega > 0]

    def curve(self, closed: ClosedLoop, corners: Array) -> LoopCurve:
        """Return the unweighted response, on a band that leaves out 0 and ∞, where gain/limit may be 0/0."""
        dt, poles = self.plant.dt, np.concatenate([closed.spectrum.s_poles, self.corners, corners])
        poles = poles if len(poles) else np.array([-1 / (dt or 1.0) + 0j])
        top = np.pi / dt if dt else MAX_SPAN * abs(poles).max()
        return LoopCurve.spanning(closed, response_of(closed, self.plant), poles, self.band, top)

    def off_zeros(self, omega: Array) -> Array:
        """Return the frequencies, moved off any at which the limit vanishes."""
        for zero in self._singularities:
            omega = np.where(abs(omega - zero) < EDGE_GAP * zero, zero * (1 - EDGE_GAP), omega)
        return omega

    def row_weights(self, omega: Array) -> Array:
        """Return the factor on each output, with a row for each frequency."""
        return np.transpose([weight(omega) for weight in self.weights])[:, self.rows]


def _shapes(loop: LiftedLoop) -> Array:
    return np.array([each.shape for each in loop.dynamics])
