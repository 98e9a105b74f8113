"""The peaks of a step response with exact delays.

The values and the times of the peaks are exact. Their slopes and curvature are those of the stand-in at the same times,
which costs no further integration.
"""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST
from hinfsyn.criteria.step_peak import StepEvaluation, StepPeak
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.delay_equation import DelayEquation
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.norms.steps.modes import StepModes

# A trial gets 600 pieces of time, ten times what a well-damped loop needs. Then the stand-in's response must do.
TRIAL_ATTEMPTS = 600


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayedStepPeak(StepPeak):
    equation: DelayEquation
    cost = 10 * BASE_COST

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> StepEvaluation:
        modes = StepModes(closed.channel(self.plant).T11, closed.spectrum)
        try:
            exact = self.equation.step(closed, TRIAL_ATTEMPTS)
        except np.linalg.LinAlgError:
            return super().evaluate(closed, hints, accuracy)
        return StepEvaluation(self, closed, modes, exact.scan(self.limits).peaks, exact)

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        value = self.equation.step(closed).scan(self.limits).bound if is_stable(closed) else np.inf
        return max(value, self.floor), np.nan
