"""Requirements, each as a value and its planes at x.

A `Circuit` is a plant closed by K(x). A `Criterion` reads one number from it, and its `Reading` gives the planes
that the bundle loop needs. Three criteria (peak gain, variance, pole region) carry all the goals that users state.
A `Goal` turns into `Term`s on a `Workbench`, which holds the circuits that goals share. A term has a criterion for
the search, and measures a design exactly for the report.
"""

from hinfsyn.goals.energy import StepTracking, Variance
from hinfsyn.goals.frequency import Gain, LoopShape, Margins, Rejection, Sensitivity, Tracking
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.poles import Poles, StableController

__all__ = [
    "Gain",
    "Goal",
    "LoopShape",
    "Margins",
    "Poles",
    "Rejection",
    "Sensitivity",
    "StableController",
    "StepTracking",
    "Tracking",
    "Variance",
]
