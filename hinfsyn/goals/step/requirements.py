"""Each argument of `Step`: the limits that it sets on the response, and the figure by which a user judges it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.gain_terms import PINNED_ROUNDING
from hinfsyn.lti.checks import real_array
from hinfsyn.norms.steps.limits import FOREVER, STEADY_TIME, Side, TimeLimits
from hinfsyn.norms.steps.response import StepResponse, careful_scan

# The response has risen once it stays within 10 % below its final value.
RISE_BAND = 0.1
# A settling or rise time is bisected to a relative 1e-5, in at most 100 steps.
TIME_TOLERANCE = 1e-5
MAX_BISECTIONS = 100
# A final value below 1e-12 of the one asked for is rounding, and is shown as 0.
ZERO_GAIN = 1e-12


def supremum(response: StepResponse, sides: Sequence[Side]) -> float:
    return careful_scan(response, TimeLimits.of(sides, response.dt)).bound


class Requirement(ABC):
    """One argument of `Step`. `label` names it in the report's last column."""

    label: str

    @property
    @abstractmethod
    def sides(self) -> list[Side]: ...

    @abstractmethod
    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        """Describe the worst of the responses, given the largest value of the sides on them."""


@dataclass(frozen=True)
class Overshoot(Requirement):
    label: str
    percent: float
    final: float

    @property
    def sides(self) -> list[Side]:
        # The side with no gain is the 0 below which an overshoot does not go.
        return [Side(100 / (self.final * self.percent), [0], [-100 / self.percent]), Side(0.0, [0], [0])]

    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        return f"overshoot {_shown(round(value * self.percent, 9), self.percent)} %, limit {self.percent:g} %"


@dataclass(frozen=True)
class Peak(Requirement):
    label: str
    size: float

    @property
    def sides(self) -> list[Side]:
        return [Side(sign / self.size, [0], [0]) for sign in (1, -1)]

    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        return f"peak {_shown(value * self.size, self.size)}, limit {self.size:g}"


@dataclass(frozen=True)
class Ending(Requirement):
    """In the steady state, gain·(y − final) is at most 1 for each of the gains."""

    final: float
    gains: tuple[float, ...]
    label = "final"

    @property
    def sides(self) -> list[Side]:
        return self.sides_from(STEADY_TIME)

    def sides_from(self, time: float) -> list[Side]:
        return [Side(gain, [time], [-gain * self.final]) for gain in self.gains]

    def miss(self, final: float) -> float:
        """Return the value of a response that ends at `final`."""
        return max(gain * (final - self.final) for gain in self.gains)

    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        worst = max(responses, key=lambda y: self.miss(y.final))
        return f"the response ends at {worst.final * (abs(worst.final) > ZERO_GAIN * abs(self.final)) + 0.0:.4g}"


@dataclass(frozen=True)
class Arrival(Requirement):
    """From `time` on, the response keeps the limits of `ending`. `noun` is "settling time" or "rise time"."""

    label: str
    noun: str
    time: float
    ending: Ending

    @property
    def sides(self) -> list[Side]:
        return self.ending.sides_from(self.time)

    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        unit = "samples" if responses[0].dt is True else "s"
        if any(self.ending.miss(y.final) >= 1 for y in responses):
            ends = f"{self.ending.figure(value, responses)}, and needs an integrator to reach {self.ending.final:g}"
            return f"no {self.noun}, limit {self.time:g} {unit}: {ends}"
        time = 0.0
        for response in responses:
            time = self._arrival(response, time)
        return f"{self.noun} {_shown(time, self.time)} {unit}, limit {self.time:g} {unit}"

    def _arrival(self, response: StepResponse, earliest: float) -> float:
        """Return the least time, `earliest` or later, from which the response stays inside."""

        def stays(time: float) -> bool:
            return supremum(response, self.ending.sides_from(time)) <= 1 + PINNED_ROUNDING * (time == self.time)

        if stays(earliest):
            return earliest
        low, high, dt = earliest, FOREVER, response.dt
        for _ in range(MAX_BISECTIONS):
            # The limit is tried first, so that the figure is on the same side of it as the goal's value is of 1.
            time = self.time if low < self.time < high else (low + high) / 2 if high < FOREVER else 4 * (low or 1.0)
            low, high = (low, time) if stays(time) else (time, high)
            if high - low < max(TIME_TOLERANCE * high, dt / 4):
                break
        return float(TimeLimits.of(self.ending.sides_from(high), dt).starts[0])


@dataclass(frozen=True, eq=False)
class Envelope(Requirement):
    """sign·(y − bound) ≤ 0, for the bound through `points`. `label` is "lower" or "upper"."""

    label: str
    points: Array
    tolerance: float

    @classmethod
    def of(cls, label: str, given: Any, tolerance: float) -> "Envelope":
        example = (
            f"as in {label}=[(0, {'-0.1' if label == 'lower' else 1.2}), (5, {0.98 if label == 'lower' else 1.02})]"
        )
        points = real_array(label, given)
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise PlantError(f"{label} must be a list of points (t, y), {example}")
        if points[0, 0] < 0 or (np.diff(points[:, 0]) < 0).any():
            raise PlantError(f"the times of {label} must start at 0 or later and never decrease; its points are (t, y)")
        return cls(label, points, tolerance)

    @property
    def sides(self) -> list[Side]:
        gain = (1 if self.label == "upper" else -1) / self.tolerance
        return [Side(gain, self.points[:, 0], 1 - gain * self.points[:, 1])]

    def figure(self, value: float, responses: Sequence[StepResponse]) -> str:
        if abs(value - 1) <= PINNED_ROUNDING:
            return f"touches the {self.label} envelope"
        return f"{abs(value - 1) * self.tolerance:.3g} {'outside' if value > 1 else 'inside'} the {self.label} envelope"


def check_apart(lower: Envelope, upper: Envelope) -> None:
    """Raise an error if the lower envelope is anywhere above the upper one."""
    limits = TimeLimits.of([Side(0.0, *each.points.T) for each in (lower, upper)], 0.0)
    times, segments = limits.edges
    below, above = limits.values(times, 0 * times, segments)
    # Interpolation may leave a rounding error between envelopes that touch.
    crossed = np.flatnonzero((above > -np.inf) & (below > above + 1e-12 * abs(upper.points[:, 1]).max()))
    if len(crossed):
        first = crossed[0]
        raise PlantError(
            f"the envelopes cross: at t = {times[first]:g}, lower is {below[first]:g} and upper is {above[first]:g}. "
            "Each is linear between its points and held after the last"
        )


def _shown(figure: float, limit: float) -> str:
    """Return a figure to four digits, or to as many as it takes to show on which side of its limit it is."""
    is_over = figure > limit * (1 + PINNED_ROUNDING)
    texts = (f"{figure:.{digits}g}" for digits in range(4, 12))
    return next((text for text in texts if (float(text) > limit) == is_over), f"{limit:g}")
