"""Rational sets that hold a delay's response, one for low frequencies and one for high.

Up to a cutoff, e^(−sτ) is a Padé approximation plus a small remainder. Above it, e^(−jωτ) is any point of the unit
disc, which is the envelope of the ripple that the delay causes. The disc serves up to ω = ∞, where it keeps the roots
of the characteristic equation from arriving from infinity. So a loop that is stable at its nominal values, and has no
root on the axis in either set, is stable for all values.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti.irrational.pade import MAX_ORDER, error_constant, pade_system
from hinfsyn.lti.system import System
from hinfsyn.robust.proof.enclosure import range_of
from hinfsyn.robust.proof.extraction import pull_out
from hinfsyn.robust.proof.model import (
    Band,
    Dynamic,
    NotProvableError,
    Real,
    UncertainPart,
    UncertainSystem,
    Verdict,
    join,
)
from hinfsyn.tunable.diagram.wiring import Part

# The error of each Padé factor at the cutoff. Amplified by a sensitivity of 50, it is half of the 1 % aimed at.
ACCURACY = 1e-4
# The highest order of the factor that varies. Each order costs a copy of the time's parameters, and 8 follows the
# phase until it spreads over more than a whole turn, from where the disc loses nothing.
MAX_VARYING_ORDER = 8
# The varying factor's nominal time is at least this share of the range away from 0, where 1/time has no expansion.
OFFSET = 0.15
# The first cutoff tried is where the longest delay lags by 2 rad, and each is twice the last.
FIRST_LAG, CUTOFF_RATIO = 2.0, 2.0


@dataclass(frozen=True, eq=False)
class Delay:
    """e^(−s·time), as the product of a fixed factor and one whose time is `time` − `fixed`, at most `swing` in size.

    Either factor's time may be negative. Its approximation is then unstable, and as accurate on the axis.
    """

    time: Any
    fixed: float
    swing: float
    # From matrices with expressions in them to their linear fractional form.
    pulled_out: Callable[[System], UncertainSystem]

    @classmethod
    def of(cls, time: Any, uncertain: Mapping[Any, Real], known: Mapping[Any, float], growth: float) -> "Delay":
        """Return the delay whose time is a number or an expression. The other arguments are those of `pull_out`."""
        low, high = range_of(time, uncertain, known, growth)
        if not np.isfinite(high - low):
            raise NotProvableError("no range is known that holds a delay's time")
        nominal, _ = range_of(time, {}, {**{leaf: real.nominal for leaf, real in uncertain.items()}, **known}, 1.0)
        fixed = (low + high) / 2 - np.copysign(OFFSET * (high - low), nominal - (low + high) / 2)
        swing = max(high - fixed, fixed - low)
        return cls(time, float(fixed), float(swing), lambda system: pull_out(system, uncertain, known, growth))

    @property
    def reach(self) -> float:
        """The highest frequency to which the approximations can follow the delay."""
        factors = (self.fixed, MAX_ORDER), (self.swing, MAX_VARYING_ORDER)
        return min((_lag(order) / abs(time) for time, order in factors if time), default=np.inf)

    def below(self, cutoff: float) -> UncertainSystem:
        """Return a set that holds the delay at every frequency up to a cutoff within its reach."""
        fixed, first = _order(abs(self.fixed) * cutoff)
        varying, second = _order(self.swing * cutoff)
        # Both factors are all-pass, so their errors add. Each falls at least as ω⁵, and 2s²/(s + cutoff)² as ω².
        weight = System.from_roots(2 * (first + second), np.zeros(2, complex), np.full(2, -cutoff, complex), 0.0)
        parts = [
            Part(_pade(fixed, self.fixed), ["u"], ["v"]),
            UncertainPart(self.pulled_out(_pade(varying, self.time - self.fixed)), ["v"], ["rational"]),
            Part(weight, ["u"], ["weighted"]),
            UncertainPart(_disc(), ["weighted"], ["error"]),
            Part(System.static(np.ones((1, 2))), ["rational", "error"], ["y"]),
        ]
        return join(parts, ["u"], ["y"])  # type: ignore[arg-type]


def _disc() -> UncertainSystem:
    return UncertainSystem.of_dynamics(Dynamic(object(), is_remainder=True))


def _lag(order: int) -> float:
    """Return the phase lag up to which an approximation is accurate."""
    return float((ACCURACY / error_constant(order)) ** (1 / (2 * order + 1)))


def _order(lag: float) -> tuple[int, float]:
    """Return the least order that is accurate up to a phase lag, and the bound on its error there."""
    order = next((order for order in range(2, MAX_ORDER) if lag <= _lag(order) * (1 + 1e-9)), MAX_ORDER) if lag else 0
    return order, error_constant(order) * lag ** (2 * order + 1)


def _pade(order: int, time: Any) -> System:
    unit = pade_system(order)
    return replace(unit, A=unit.A * (1 / time), B=unit.B * (1 / time)) if order else unit


@dataclass(frozen=True)
class DelayedSystem:
    """An uncertain system whose first ordinary outputs pass through `delays` and return at its first ordinary inputs.

    `is_stable` is the verdict on the exact loop.
    """

    model: UncertainSystem
    delays: Sequence[Delay]
    is_stable: Verdict

    def bands(self, suffices: Callable[[Band], bool]) -> list[Band]:
        """Return bands that cover every frequency.

        The cutoff is the lowest above which `suffices` accepts discs, or else the highest that can be reached.
        """
        reaches = [delay.reach for delay in self.delays if delay.reach < np.inf]
        # Only a time of zero has no end to its reach.
        discs = self._closed([_disc() if delay.reach < np.inf else delay.below(1.0) for delay in self.delays])
        if not reaches:
            return [Band(discs)]
        first = FIRST_LAG / max(abs(delay.fixed) + delay.swing for delay in self.delays)
        trials = first * CUTOFF_RATIO ** np.arange(np.ceil(np.log(max(reaches) / first) / np.log(CUTOFF_RATIO)))
        cutoff = next((each for each in trials if suffices(Band(discs, each, is_faithful=False))), max(reaches))
        listed = []
        for low, high in pairwise(sorted({0.0, *(min(reach, cutoff) for reach in reaches)})):
            sets = [delay.below(high) if delay.reach >= high else _disc() for delay in self.delays]
            listed.append(Band(self._closed(sets), low, high, is_faithful=not low))
        return [*listed, Band(discs, cutoff, is_faithful=False)]

    def _closed(self, sets: Sequence[UncertainSystem]) -> UncertainSystem:
        """Return the system with a set in place of each delay."""
        outputs, inputs = np.subtract(self.model.system.D.shape, self.model.channels)
        w, z = [("w", k) for k in range(inputs)], [("z", k) for k in range(outputs)]
        parts = [UncertainPart(each, [z[k]], [w[k]]) for k, each in enumerate(sets)]
        try:
            return join([UncertainPart(self.model, w, z), *parts], w[len(sets) :], z[len(sets) :])
        except PlantError as error:
            raise NotProvableError("the gain around a delay does not fall below 1 at high frequency") from error
