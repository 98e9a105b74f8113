"""Either kind of step response: a sum of exponentials, or the polynomial pieces of a loop with delays."""

from hinfsyn.norms.steps.delayed import DelayedStep
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.norms.steps.modes import StepModes
from hinfsyn.norms.steps.scan import Scan, scan

StepResponse = StepModes | DelayedStep

# A sum of exponentials is scanned to a relative 1e-10 for a report, in up to 5,000 rounds: a million samples.
REPORTED_TOLERANCE = 1e-10
REPORTED_ROUNDS = 5000


def careful_scan(response: StepResponse, limits: TimeLimits) -> Scan:
    """Scan to the accuracy of a reported value."""
    if isinstance(response, DelayedStep):
        return response.scan(limits)
    return scan(response, limits, REPORTED_TOLERANCE, REPORTED_ROUNDS)
