"""The value of each kind of goal on a sampled loop."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.errors import PlantError
from hinfsyn.export.hold import held
from hinfsyn.export.sampled_gain import worst_ratio
from hinfsyn.export.sampled_loop import Channel, SampledLoop
from hinfsyn.export.sampled_step import step_value
from hinfsyn.goals import Goal, Margins, Poles, StableController, Step, StepTracking, Variance
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import ChannelGoal
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.tunable import Loop
from hinfsyn.tunable.block import as_block


def sampled_value(goal: Goal, sampled: SampledLoop, values: Any) -> float:
    """Return a goal's value on one of its loops, which is stable. Raises `PlantError` if it has no meaning there."""
    loop = sampled.loop
    if isinstance(goal, FrequencyGoal):
        return max(worst_ratio(sampled, *bound) for bound in bounds_of(goal, loop, sampled.dt))
    if isinstance(goal, StableController):
        return _own_poles_value(goal, sampled, values)
    if isinstance(goal, Poles):
        return replace(goal, loop=_as_loop(sampled.modes(goal._cuts(loop))), openings=()).evaluate()
    if isinstance(goal, Step):
        sides = [side for requirement in goal._requirements for side in requirement.sides]
        return max(step_value(sampled, Channel((w,), (z,), goal._cuts(loop)), sides) for w, z in goal._pairs(loop))
    if not isinstance(goal, ChannelGoal):
        raise PlantError("this kind of goal cannot be measured on a sampled loop")
    # The same goal, on a discrete loop that is nothing but its channel.
    channel = Channel(loop.expand(goal.inputs), loop.expand(goal.outputs), goal._cuts(loop))
    alone = _as_loop(sampled.closed(channel, noise=isinstance(goal, Variance)))
    changes: dict[str, Any] = {}
    if isinstance(goal, StepTracking):
        model = goal._model(loop)
        changes["reference"] = replace(model, dt=sampled.dt) if model.dt else held(model, sampled.dt)
    return replace(goal, loop=alone, inputs="w", outputs="z", openings=(), **changes).evaluate()


def _as_loop(system: System) -> Loop:
    return Loop([as_block(system, "the sampled loop").with_names(inputs="w", outputs="z")])


def bounds_of(
    goal: FrequencyGoal, loop: Loop, dt: float
) -> Iterator[tuple[Channel, float, Magnitude, tuple[float, float], bool]]:
    """Yield the arguments of `worst_ratio` for each gain that a goal limits."""
    nyquist = np.pi / dt
    for bound in vars(goal)["_fixed"][loop.origin]:
        low, high = bound.band
        if low > nyquist:
            raise PlantError(f"its band lies above the Nyquist frequency, {nyquist:.4g} rad/s")
        channel = Channel(loop.expand(bound.inputs), loop.expand(bound.outputs), goal._cuts(loop))
        limit = replace(bound.limit, dt=0.0) if bound.limit.is_constant else bound.limit
        scaled = isinstance(goal, Margins) and len(channel.inputs) > 1
        yield channel, bound.offset, limit, (low, min(high, nyquist)), scaled


def _own_poles_value(goal: StableController, sampled: SampledLoop, values: Any) -> float:
    """Follow each pole that the goal counts to the nearest of the routines' own, and measure that one."""
    bound, dt, value = goal._on([sampled.loop]), sampled.dt, 0.0
    compiler, running = bound._compiler(values), np.linalg.eigvals(sampled.controller.A)
    for _, term in bound._terms(compiler):
        poles, region = ClosedLoop(term.lft, compiler.point).spectrum.poles, term.criterion(compiler.point)
        images = poles if sampled.loop.dt else (2 + poles * dt) / (2 - poles * dt)
        s = continuous_poles(running[abs(running - images[:, None]).argmin(axis=1)], dt)
        slowness = 1 + (s.real.max() + region.min_decay) / region.decay_unit  # type: ignore[attr-defined]
        value = max(value, slowness, abs(s).max() / (goal.max_frequency or np.inf))
    return float(value)
