"""The term of a `Step` goal: one channel's step response against all the limits."""

from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.exact.delayed_step import DelayedStepPeak
from hinfsyn.criteria.step_peak import StepPeak
from hinfsyn.goals.gain_terms import PINNED_RANGE, PINNED_ROUNDING
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.exact.delay_equation import DelayEquation
from hinfsyn.lti.plant import Plant
from hinfsyn.norms.steps.limits import STEADY_TIME, TimeLimits
from hinfsyn.norms.steps.modes import StepModes, final_value
from hinfsyn.norms.steps.response import StepResponse, careful_scan

# A first-order response settles to 2 % in 4 time constants.
TIME_CONSTANTS = 4.0


@dataclass(frozen=True, eq=False)
class StepTerm:
    """The supremum of the limits' values, for `plant`'s scalar channel. Inside an envelope it can be negative.

    `pinned` is as for `StepPeak`.
    """

    lft: LFT
    plant: Plant
    limits: TimeLimits
    pinned: float = np.inf

    def criterion(self, typical: Array) -> StepPeak:
        return StepPeak(self.lft, self.plant, self.limits, pinned=self.pinned)

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        value = careful_scan(self.response(closed), self.limits).bound
        return 1.0 if 1 < value <= 1 + PINNED_ROUNDING and self.is_pinned(closed) else value, np.nan

    def response(self, closed: ClosedLoop) -> StepResponse:
        """Return the response of a stable loop."""
        return StepModes(closed.channel(self.plant).T11, closed.spectrum, careful=True)

    def final(self, closed: ClosedLoop) -> float:
        """Return the steady-state gain, whether or not the loop is stable."""
        return final_value(closed.channel(self.plant).T11)

    def corners(self) -> list[float]:
        """Return the bandwidths that the first and the last of the limits' corners call for, in rad/s."""
        times = self.limits.starts[(self.limits.starts > 0) & (self.limits.starts < STEADY_TIME)]
        return (TIME_CONSTANTS / times[[0, -1]]).tolist() if len(times) else []

    def start(self, closed: ClosedLoop) -> float:
        """Return the response just after the step."""
        return float(closed.channel(self.plant).T11.D[0, 0])

    def eased(self, factor: float) -> "StepTerm":
        """Return the term whose values are these over `factor`."""
        return replace(self, limits=self.limits.times(1 / factor))

    def is_pinned(self, closed: ClosedLoop) -> bool:
        """Whether the response starts or ends on a limit, as it does under `lower=[(0, 0)]` or `upper=[(0, 1)]`."""
        limits = self.limits
        try:
            final = self.final(closed)
        except np.linalg.LinAlgError:
            final = np.nan
        times, segments = limits.edges
        values = limits.values(times, np.where(times == times[-1], final, self.start(closed)), segments)
        values = values[:, (times == 0) | (times == times[-1])]
        return bool(((values >= PINNED_RANGE[0]) & (values <= PINNED_RANGE[1])).any())


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayedStepTerm(StepTerm):
    """The term on a loop with delays. It is measured on the exact response.

    With `tunes_stand_in`, the search reads the stand-in's response, which is quicker. That never serves a pinned
    goal: a Padé approximation stirs before its delay is over.
    """

    equation: DelayEquation
    tunes_stand_in: bool

    def criterion(self, typical: Array) -> StepPeak:
        if self.tunes_stand_in and self.pinned == np.inf:
            return super().criterion(typical)
        return DelayedStepPeak(self.lft, self.plant, self.limits, pinned=self.pinned, equation=self.equation)

    def response(self, closed: ClosedLoop) -> StepResponse:
        return self.equation.step(closed)

    def start(self, closed: ClosedLoop) -> float:
        return float(self.equation.at(closed.x)[0].D[0, 0])
