"""The requirements that users state, and their translation into criteria.

A `Goal` checks its arguments and lists its `Term`s; its value is the largest of theirs. The `GoalCompiler` holds the
LFTs that terms share. A term gives the search a criterion, and measures a design exactly for the report.
"""

from hinfsyn.goals.frequency import Gain, LoopShape, Margins, Rejection, Sensitivity, Tracking
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.h2_goals import StepTracking, Variance
from hinfsyn.goals.poles import Poles, StableController
from hinfsyn.goals.step import Step

__all__ = [
    "Gain",
    "Goal",
    "LoopShape",
    "Margins",
    "Poles",
    "Rejection",
    "Sensitivity",
    "StableController",
    "Step",
    "StepTracking",
    "Tracking",
    "Variance",
]
