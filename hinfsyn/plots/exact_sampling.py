"""Where to evaluate a response that has no state-space model: one with delays, or a measured one.

Every value drawn is exact. A loop's rational stand-in only says where its corners and resonances are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.views import ExactView
from hinfsyn.loops.exact.stacks import subdivided
from hinfsyn.lti.irrational.measurement import SAME_FREQUENCY
from hinfsyn.lti.response import Response
from hinfsyn.lti.system import System
from hinfsyn.norms.checked import MAX_PEAKS
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS, local_maxima
from hinfsyn.plots.sampling import BASE_POINTS, Limits, Sampler

# Delays make a response ripple, with a period in ω of no less than 2π/Στ. Each period gets 24 samples.
PERIOD_SAMPLES = 24
# The first 100 periods are all sampled. Later ones are far narrower than a pixel.
FILLED_PERIODS = 100
# Of those, one in each of 200 intervals of the axis is sampled, so that the line fills the ripple's envelope.
LATER_PERIODS = 200


class _Tabulated(Response):
    """A response that is known only as a function of real frequencies. `system` has its shape and sample time."""

    def __init__(self, system: System, evaluate: Callable[[Array], Array]) -> None:
        super().__init__(system)
        self._evaluate = evaluate

    def __call__(self, omega: Array) -> Array:
        return self._evaluate(omega)

    def _entries_per_point(self) -> int:
        return self.system.D.size + self.system.nstates

    def _strictly_proper(self, points: Array) -> Array:
        raise TypeError("the response is known at real frequencies only")


@dataclass(frozen=True, eq=False)
class _ExactSampler(Sampler):
    exact: ExactView

    @cached_property
    def stable(self) -> bool:
        return self.exact.is_stable()

    @cached_property
    def curve(self) -> GainCurve:
        return replace(super().curve, response=_Tabulated(self.system, self.exact.response))

    def channel_curve(self, row: int, column: int) -> GainCurve:
        entry = _Tabulated(self.part([row], column), lambda omega: self.exact.response(omega)[:, [row]][:, :, [column]])
        return replace(self.curve, response=entry)


class DelaySampler(_ExactSampler):
    """Samples the ripple of delays."""

    @property
    def widest_step(self) -> float:
        return 1.01 * self._step

    @property
    def _step(self) -> float:
        return 2 * np.pi / (PERIOD_SAMPLES * self.exact.total_delay)

    def grid(self, limits: Limits, hints: Array = NO_HINTS, points: int = BASE_POINTS) -> Array:
        omega, share = super().grid(limits, hints, points), points / BASE_POINTS
        end = limits[0] + share * FILLED_PERIODS * PERIOD_SAMPLES * self._step
        omega = np.union1d(omega, [min(end, limits[1])])
        filled = omega[omega <= end]
        parts = [omega, subdivided(filled, np.ceil(np.diff(filled) / self._step))]
        if end < limits[1]:
            starts = np.geomspace(*limits, int(share * LATER_PERIODS))
            parts.append((starts[starts > end, None] - self._step * np.arange(PERIOD_SAMPLES + 1)).ravel())
        return np.unique(np.concatenate(parts))

    def peaks(self, curve: GainCurve, hints: Array, floor: float) -> tuple[Array, Array]:
        low, high = np.clip([self.corners.min(initial=self._step) / 10, self._top], *curve.band).tolist()
        ripple = self.grid((low, high)) if 0 < low < high else NO_HINTS
        band = curve.band[0], curve.band[1] if curve.band[1] < np.inf else max(high, low)
        return super().peaks(replace(curve, band=band), np.append(hints, ripple), floor)

    @property
    def _top(self) -> float:
        return 10 * self.corners.max(initial=FILLED_PERIODS * self._step)


class DataSampler(_ExactSampler):
    """Keeps to the measured frequencies."""

    @property
    def measured(self) -> Array:
        return self.exact.omega

    @property
    def widest_step(self) -> float:
        return 0.0

    @cached_property
    def corners(self) -> Array:
        return self.measured[self.measured > 0][[0, -1]]

    def grid(self, limits: Limits, hints: Array = NO_HINTS, points: int = BASE_POINTS) -> Array:
        if not len(omega := self._inside(limits)):
            low, high = self.corners
            raise PlantError(f"omega_limits holds no measured frequency; the data go from {low:g} to {high:g} rad/s")
        return omega

    def peaks(self, curve: GainCurve, hints: Array, floor: float) -> tuple[Array, Array]:
        gains = curve(omega := self._inside(curve.band))
        found = local_maxima(gains, floor * gains.max())
        found = found[np.argsort(-gains[found], kind="stable")[:MAX_PEAKS]]
        return omega[found], gains[found]

    def _survey(self) -> Array:
        return self.measured

    def _inside(self, band: Limits) -> Array:
        omega = self.measured
        return omega[(omega >= band[0] * (1 - SAME_FREQUENCY)) & (omega <= band[1] * (1 + SAME_FREQUENCY))]


def sampler_of(system: System, exact: ExactView | None) -> Sampler:
    """Return the sampler of a system, or of the exact response for which it is the stand-in."""
    if exact is None:
        return Sampler(system)
    return DataSampler(system, exact) if len(exact.omega) else DelaySampler(system, exact)
