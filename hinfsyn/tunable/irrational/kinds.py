"""What an irrational block really is, and the rational stand-ins that it offers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.irrational.pade import pade_system
from hinfsyn.lti.irrational.remainder import FittedData
from hinfsyn.lti.irrational.vector_fit import fitted
from hinfsyn.lti.system import System
from hinfsyn.tunable.expression import Expression, substituted

# The order of the first stand-in. Its phase is within 1° of a delay's up to a lag of 230°, well past any crossover.
FIRST_ORDER = 4
# The longest delay in a sampled loop, where each sample is a state.
MAX_SAMPLES = 1000
# A time is a whole number of samples if it is within a relative 1e-9 of one: 0.3/0.1 is not exactly 3.
WHOLE = 1e-9
# The fit of a measured response has at most 2.5 poles for each order of a delay's stand-in, and 48 in all.
POLES_PER_ORDER, MAX_POLES = 2.5, 48
# It needs no more than give it a relative error of 3 % at the first order, and proportionally less at higher ones.
FIT_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class Delay:
    """e^(−s·time). The stand-ins of an uncertain time that can be 0 are longer by `padding`, so that they exist."""

    time: float | Expression
    padding: float = 0.0

    def stand_in(self, order: int) -> System:
        unit = pade_system(order)
        if not isinstance(self.time, Expression):
            return replace(unit, A=unit.A / self.time, B=unit.B / self.time) if self.time else pade_system(0)
        rate = 1 / (self.time + self.padding if self.padding else self.time)
        A, B = (np.where(M != 0, M.astype(object) * rate, 0.0) for M in (unit.A, unit.B))
        return replace(unit, A=A, B=B)

    def realize(self, dt: float) -> System:
        """Return the first stand-in, or in discrete time the exact shift register."""
        if not dt:
            return self.stand_in(FIRST_ORDER)
        count = self._samples(dt)
        return System(np.eye(count, k=-1), np.eye(count, 1), np.eye(1, count, count - 1), np.eye(1) * (not count), dt)

    def bound(self, values: Mapping[Any, Any]) -> "Delay":
        """Return the delay with numbers in place of some of the quantities in its time."""
        time = substituted(np.array([self.time], dtype=object), values)[0]
        if isinstance(time, Expression):
            return Delay(time, self.padding)
        if not 0 <= time < np.inf:
            raise PlantError(f"the time of a delay, {self.time}, is {time:g}; it must be finite and not negative")
        return Delay(float(time))

    def _samples(self, dt: Any) -> int:
        if isinstance(self.time, Expression):
            raise PlantError(
                f"in a sampled loop a delay is a whole number of samples, so its time {self.time} cannot vary. Give "
                "the goals a list of loops, one for each number of samples, or keep the loop in continuous time"
            )
        if dt is True:
            raise PlantError(f"a delay of {self.time:g} s needs the loop's sample time in seconds, not dt=True")
        count = self.time / dt
        if count > MAX_SAMPLES + 0.5:
            raise PlantError(
                f"a delay of {self.time:g} s is {count:.6g} samples of dt={dt:g}, and at most {MAX_SAMPLES} are "
                "allowed. Design in continuous time, with a further delay of dt/2 for the hold"
            )
        if abs(count - round(count)) > WHOLE * count:
            raise PlantError(
                f"a delay of {self.time:g} s is {count:.9g} samples of dt={dt:g}, but in a sampled loop it must be a "
                f"whole number. Make it {int(count) * dt:.12g} or {(int(count) + 1) * dt:.12g} s, or design in "
                "continuous time, with a further delay of dt/2 for the hold"
            )
        return round(count)


@dataclass(frozen=True, eq=False)
class Measured:
    """A measured response, with the fits that have been made of it."""

    data: MeasuredResponse
    _fits: dict[int, FittedData] = field(default_factory=dict, repr=False)

    def fitted(self, order: int) -> FittedData:
        if order not in self._fits:
            poles = min(int(POLES_PER_ORDER * order), MAX_POLES)
            self._fits[order] = FittedData(self.data, fitted(self.data, poles, FIT_TOLERANCE * FIRST_ORDER / order))
        return self._fits[order]

    def stand_in(self, order: int) -> System:
        return self.fitted(order).fit

    def realize(self, dt: float) -> System:
        return self.stand_in(FIRST_ORDER)
