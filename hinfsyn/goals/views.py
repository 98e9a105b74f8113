"""The systems, poles and limits that a plot draws of a goal at a design. `values` are as for `Goal.evaluate`."""

from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.h2_goals import StepTracking
from hinfsyn.goals.poles import Poles, StableController
from hinfsyn.goals.step import Step
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.norms.steps.scan import careful_scan
from hinfsyn.tunable import Loop


class GainView(NamedTuple):
    """σ₁ of `system`, which may be unstable, is to stay under `limit(omega)` on `band`."""

    loop: Loop
    label: str
    system: System
    limit: Magnitude
    band: tuple[float, float]


class PoleView(NamedTuple):
    """Poles in the s-plane, for discrete loops too, and the limits on them; None is no limit."""

    loop: Loop
    poles: Array
    min_decay: float | None
    min_damping: float | None
    max_frequency: float | None


class StepView(NamedTuple):
    """The step response of `system` is to match that of `reference`, or else to keep within `limits`."""

    loop: Loop
    system: System
    reference: System | None = None
    limits: TimeLimits | None = None


def gain_views(goal: Goal, values: Any = None) -> list[GainView]:
    """Return a view for each bound on each loop of a frequency-domain goal, and none for another goal."""
    if not isinstance(goal, FrequencyGoal):
        return []
    with np.errstate(all="ignore"):
        compiler = goal._compiler(values)
        return [
            GainView(loop, term.label, term.system(ClosedLoop(term.lft, compiler.point)), term.limit, term.band)
            for loop in goal.loops
            for term in goal._gain_terms(loop, compiler)
        ]


def pole_views(goal: Goal, values: Any = None) -> list[PoleView]:
    """Return a view for each loop of a `Poles` or `StableController` goal, and none for another goal."""
    if not isinstance(goal, Poles | StableController):
        return []
    compiler, views = goal._compiler(values), []
    region = (goal.min_decay, goal.min_damping) if isinstance(goal, Poles) else (goal.min_decay or 0.0, None)
    for loop in goal.loops:
        poles = [ClosedLoop(term.lft, compiler.point).spectrum.s_poles for term in goal._terms_on(loop, compiler)]
        views.append(PoleView(loop, np.concatenate([np.empty(0, complex), *poles]), *region, goal.max_frequency))
    return views


def step_views(goal: Goal, values: Any = None) -> list[StepView]:
    """Return a view for each loop of a `Step` or `StepTracking` goal, and none for another goal."""
    if not isinstance(goal, Step | StepTracking):
        return []
    compiler, views = goal._compiler(values), []
    for loop in goal.loops:
        lft, plant = compiler.channel(loop, goal.inputs, goal.outputs, goal._cuts(loop))
        view = StepView(loop, ClosedLoop(lft, compiler.point).channel(plant).T11)
        if isinstance(goal, Step):
            views.append(view._replace(limits=goal._limits(loop)))
        else:
            views.append(view._replace(reference=goal._model(loop)))
    return views


def worst_instant(goal: Step, values: Any = None) -> tuple[float, float]:
    """Return the time and the height at which a stable response sets the goal's value."""
    responses = goal._responses(values)
    peaks = [(careful_scan(response, goal._limits(loop)).peaks, response) for loop, response in responses]
    highest, response = max(peaks, key=lambda pair: pair[0].values[0])
    return float(highest.times[0]), float(response(highest.times[:1])[0])


def worst_loop(goal: Goal, values: Any = None) -> Loop:
    """Return the loop that sets the goal's value: the first that is unstable, or else the one with the largest."""
    with np.errstate(all="ignore"):
        compiler = goal._compiler(values)
        terms = goal._terms(compiler)
        for lft, (loop, _) in compiler.stabilised.items():
            if not ClosedLoop(lft, compiler.point).spectrum.stable:
                return loop
        return goal.loops[compiler.measure([terms], compiler.point)[0].loop]
