"""When a run is not worth going on with.

A run's *pace* is the fall of log(value) for each trial, over its last few trials; while it is infeasible, that of the
largest hard value. A run goes on while its pace, kept up for HORIZON trials, would make it the best so far.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hinfsyn.solver.points import AGREEMENT, Iteration, ScoredPoint

# The pace is a mean over at least 8 trials, since a few null steps in a row are common in a healthy run.
WINDOW = 8
# About twice the trials of a typical run. Paces fall as runs go on, so this errs on the side of keeping a run.
HORIZON = 60
# To be worth its trials, a run must promise to beat the best value by 0.1 %.
MIN_IMPROVEMENT = 1e-3
# The leader's last slices go on while its pace, over twice the window, is above 1e-6.
FINISHING_PACE = 1e-6
# A run that is behind has converged once its predicted decrease is below 0.5 % of its gap to the leader.
CONVERGED_SHARE = 5e-3
# One that matches the leader has once its predicted decrease is below that gap, clipped to this range.
ENTERING_DECREASE = (1e-4, 1e-3)
# Halving τ doubles a step that only τ holds back. So decreases that grow 1.6 times a step show that τ is too large.
ACCELERATION = 1.6


def is_promising(
    steps: Sequence[Iteration], now: ScoredPoint, leader: ScoredPoint | None, target: float | None
) -> bool:
    """Whether a run with these serious steps, now at a point, may soon beat the leader and approach any target."""
    if now.hard > 1:
        violation = float(np.log(now.hard))
        # Where no run is feasible, the goals may be impossible, and it is enough to violate them less.
        needed = violation if leader is None or leader.hard <= 1 else max(now.gap_to(leader), violation / 10)
    elif leader is not None and now.gap_to(leader) > 0:
        needed = now.gap_to(leader)
    else:
        # The target may be out of reach, so a third of the way to it will do.
        needed = float(np.log(now.value / target)) / 3 if target else 0.0
    return pace(steps, WINDOW) * HORIZON > needed + (MIN_IMPROVEMENT if now.hard <= 1 else 0.0)


def is_accelerating(steps: Sequence[Iteration]) -> bool:
    """Whether each of the last two serious steps gained ACCELERATION times the one before, with no null step."""
    last = steps[-4:]
    if len(last) < 4 or any(step.null_steps for step in last[1:]):
        return False
    levels = [step.hard if last[-1].hard > 1 else step.value for step in last]
    first, second, third = (before - after for before, after in pairwise(levels))
    return 0 < ACCELERATION * first < second < third / ACCELERATION


def is_finished(steps: Sequence[Iteration], least_pace: float | None = None) -> bool:
    """Whether the leader's last slices have stopped paying."""
    return pace(steps, 2 * WINDOW) <= (least_pace or FINISHING_PACE)


def has_converged(now: ScoredPoint, leader: ScoredPoint | None, predicted: float) -> bool:
    """Whether a run has, near enough, converged to a value hardly better than the leader's.

    `predicted` is the relative decrease that its model predicts with τ ≤ 1. This spares the steps that would only add
    digits to a value that is not wanted; if they are, finishing the leader adds them.
    """
    if (
        leader is None
        or (gap := now.gap_to(leader)) < -MIN_IMPROVEMENT
        or (now.hard > 1 >= leader.hard and gap <= AGREEMENT)
    ):
        return False
    if gap <= AGREEMENT / 2:
        return predicted <= np.clip(gap, *ENTERING_DECREASE)
    return predicted <= CONVERGED_SHARE * gap


def pace(steps: Sequence[Iteration], window: int) -> float:
    """Return the pace over the last `window` trials or more. It is ∞ for a run that is too young to judge."""
    last = steps[-1]
    first = next((step for step in reversed(steps) if step.evaluations <= last.evaluations - window), None)
    if first is None or (first.hard > 1 >= last.hard):
        return np.inf
    before, after = (first.hard, last.hard) if last.hard > 1 else (first.value, last.value)
    # A rise means that a missed peak was found in between, and the steps before it say nothing.
    fall = float(np.log((before + 1e-300) / (after + 1e-300)))
    return fall / (last.evaluations - first.evaluations) if fall >= 0 else np.inf
