"""The value of each kind of goal on a sampled loop with delays or measured responses."""

from typing import Any

import numpy as np

from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.errors import PlantError
from hinfsyn.export.irrational.loop import IrrationalLoop
from hinfsyn.export.irrational.step import delayed_step_value
from hinfsyn.export.sampled_gain import Responses, closed_ratio, features, highest, needs_fundamental, on_points
from hinfsyn.export.sampled_goals import bounds_of, sampled_value
from hinfsyn.export.sampled_loop import Channel
from hinfsyn.goals import Goal, StableController, Step
from hinfsyn.goals.frequency import FrequencyGoal


def irrational_value(goal: Goal, sampled: IrrationalLoop, values: Any) -> float:
    """Return a goal's value on one of its loops, which is stable. Raises `PlantError` if it cannot be measured."""
    if isinstance(goal, FrequencyGoal):
        return max(_worst_ratio(sampled, *bound) for bound in bounds_of(goal, sampled.loop, sampled.dt))
    if isinstance(goal, StableController):
        return sampled_value(goal, sampled.reference, values)
    if not isinstance(goal, Step) or sampled.data is not None:
        raise PlantError("this kind of goal cannot be measured on a sampled loop with delays or data")
    sides, loop = [side for requirement in goal._requirements for side in requirement.sides], sampled.loop
    return max(delayed_step_value(sampled, Channel((w,), (z,), goal._cuts(loop)), sides) for w, z in goal._pairs(loop))


def _worst_ratio(
    loop: IrrationalLoop, channel: Channel, offset: float, limit: Magnitude, band: tuple[float, float], scaled: bool
) -> float:
    if channel.openings and not loop.is_stable_with(channel.openings):
        return np.inf
    inside = loop.reference.inside_plant(channel)
    # A signal in a measured or delayed plant has no states on its way, so only the stand-in shows where it lies.
    if not needs_fundamental(loop.reference, channel):
        inside = inside[0] & False, inside[1] & False
    responses = Responses(loop.analogue(channel), loop.at_samples(channel), loop.controller, loop.dt)
    ratio = closed_ratio(responses, inside, offset, limit)
    if (data := loop.data) is not None:
        omega = data.omega[data.inside(band) & (data.omega > 0)]
        if not len(omega):
            raise PlantError(f"it has no measured frequency below the Nyquist frequency, {np.pi / loop.dt:.4g} rad/s")
        return on_points(ratio(omega), scaled=scaled)
    poles, hints = loop.frequencies(channel.openings)
    ripple = -1 / loop.total_delay if loop.total_delay else -1 / loop.dt
    return highest(ratio, features(np.append(poles, ripple), limit, loop.dt), band, loop.dt, hints=hints, scaled=scaled)
