"""The systems, poles and limits that a plot draws of a goal at a design. `values` are as for `Goal.evaluate`."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.goals.exact_terms import ExactGainTerm, ExactScaledGainTerm
from hinfsyn.goals.frequency import FrequencyGoal, Gain
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.h2_goals import StepTracking
from hinfsyn.goals.poles import Poles, StableController
from hinfsyn.goals.step import Step
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.channel import ExactResponse
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.norms.steps.response import careful_scan
from hinfsyn.tunable import Loop
from hinfsyn.tunable.diagram.response import CutOut


class ExactView(NamedTuple):
    """The response of a loop with delays or measured data. The system that comes with it is only a stand-in."""

    response: Callable[[Array], Array]
    is_stable: Callable[[], bool]
    #: Returns the largest σ₁/limit of a stable loop, and its frequency.
    peak: Callable[[], tuple[float, float]]
    total_delay: float
    #: The measured frequencies, at which alone the response is known. There are none without data.
    omega: Array
    #: Returns the loop with its delays pulled out, for a simulation. Only a `channel_view` has it.
    cut_out: Callable[[], CutOut] | None = None


class GainView(NamedTuple):
    """σ₁ of `system`, or else of `exact`, is to stay under `limit(omega)` on `band`. The loop may be unstable."""

    loop: Loop
    label: str
    system: System
    limit: Magnitude
    band: tuple[float, float]
    exact: ExactView | None = None


class PoleView(NamedTuple):
    """Poles in the s-plane, for discrete loops too, and the limits on them; None is no limit."""

    loop: Loop
    poles: Array
    min_decay: float | None
    min_damping: float | None
    max_frequency: float | None


class StepView(NamedTuple):
    """The step response of `system`, or else of `exact`, is to match that of `reference` or keep within `limits`."""

    loop: Loop
    system: System
    reference: System | None = None
    limits: TimeLimits | None = None
    exact: ExactView | None = None


def gain_views(goal: Goal, values: Any = None) -> list[GainView]:
    """Return a view for each bound on each loop of a frequency-domain goal, and none for another goal."""
    if not isinstance(goal, FrequencyGoal):
        return []
    with np.errstate(all="ignore"):
        compiler = goal._compiler(values)
        return [
            _gain_view(loop, term, ClosedLoop(term.lft, compiler.point))
            for loop in goal.loops
            for term in goal._gain_terms(loop, compiler)
        ]


def _gain_view(loop: Loop, term: GainTerm, closed: ClosedLoop) -> GainView:
    if (remainder := closed.remainder) is None:
        return GainView(loop, term.label, term.system(closed), term.limit, term.band)
    assert isinstance(term, ExactGainTerm)
    quiet, stable = np.errstate(all="ignore"), cache(partial(is_stable, closed))
    scales = term.scales(closed) if isinstance(term, ExactScaledGainTerm) and stable() else None
    response = ExactResponse(closed, closed.channel(term.plant), scales, closed.spectrum.checked_response)
    omega = np.empty(0) if remainder.data is None else remainder.data.omega
    exact = ExactView(response, stable, quiet(partial(term.measure, closed)), float(remainder.times.sum()), omega)
    return GainView(loop, term.label, response.system, term.limit, term.band, exact)


def channel_view(loop: Loop, inputs: Any, outputs: Any, values: Any = None, openings: Any = ()) -> GainView:
    """Return the view of a closed loop, without any states that openings strand. `values` may name uncertain ones."""
    bound, named = loop._at(values)
    view = gain_views(Gain(bound, inputs, outputs, openings=openings), named)[0]
    cut_out = partial(bound.cut_out, inputs, outputs, named, openings=openings)
    return view if view.exact is None else view._replace(exact=view.exact._replace(cut_out=cut_out))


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
        if not loop.is_rational:
            named = compiler._design.values(compiler.point)
            view = view._replace(exact=channel_view(loop, goal.inputs, goal.outputs, named, goal._cuts(loop)).exact)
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
            if not is_stable(ClosedLoop(lft, compiler.point)):
                return next(own for own in goal.loops if compiler.rational(own) is loop)
        return goal.loops[compiler.measure([terms], compiler.point)[0].loop]
