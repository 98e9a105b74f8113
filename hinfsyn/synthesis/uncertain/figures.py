"""The cases on which a report gives an uncertain goal's figures, such as an overshoot or a phase margin."""

import math
from collections.abc import Sequence

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.goal import Goal
from hinfsyn.robust.exploration import QUICK
from hinfsyn.robust.search import Case, WorstCaseSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable import Design


def at_worst_cases(goal: Goal, cases: Sequence[Case], design: Design, x: Array, watch: Watch) -> Goal:
    """Return an uncertain goal on the ordinary loops of its worst cases, and any other goal as it is.

    `cases` are the goal's own, from the worst down. Each of its limits adds the case that is worst for it alone: the
    plant that settles last is seldom the one that overshoots most.
    """
    if not any(loop.uncertain for loop in goal.loops):
        return goal
    worst = [cases[0]]
    if parts := goal._parts():
        with np.errstate(all="ignore"):
            found = WorstCaseSearch(parts, design).run(x, cases, QUICK, watch, count=1)
        worst += [own[0] for own in found if own[0].value < math.inf and not watch.stopped]
    return goal._on(case.loop.bind(case.scenario) for case in worst)
