"""`Step`: limits on a step response, in the terms of a specification."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import finite_positive
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.goal import ChannelGoal
from hinfsyn.goals.step.requirements import (
    RISE_BAND,
    Arrival,
    Ending,
    Envelope,
    Overshoot,
    Peak,
    Requirement,
    check_apart,
    supremum,
)
from hinfsyn.goals.step.term import DelayedStepTerm, StepTerm
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.norms.steps.limits import STEADY_TIME, TimeLimits
from hinfsyn.norms.steps.response import StepResponse
from hinfsyn.tunable import Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER

Points = Sequence[tuple[float, float]] | Array | None


@dataclass(frozen=True, eq=False, repr=False)
class Step(ChannelGoal):
    """Keep the response y to a unit step within limits, at all times. The value is the largest of the limits' values.

    Parameters
    ----------
    loop : Loop or list of Loop
    inputs, outputs : str or list of str
        The signal that steps, and the one that responds. With several, every response must keep the limits.
    overshoot : float, optional
        In per cent of `final`. The value is 100·max(y/final − 1, 0)/overshoot.
    settling_time : float, optional
        In seconds. The value is the largest |y − final|/tolerance from that time on.
    rise_time : float, optional
        The time from which y stays above 90 % of `final`. The value is the largest (1 − y/final)/0.1 from then on.
    peak : float, optional
        The value is max |y|/peak.
    lower, upper : list of (t, y), optional
        An envelope, linear between its points and held after the last. A repeated time makes it jump. The value is
        1 + the largest signed violation/tolerance.
    final : float, optional
        Where the response is to end: 1 for a reference, and 0 for a disturbance.
    tolerance : float, optional
        In the units of y.
    openings, name : optional
        As for `Gain`.

    Examples
    --------
    >>> import control
    >>> from hinfsyn import interconnect
    >>> loop = interconnect([control.tf(1, [1, 0.6, 1], inputs="r", outputs="y")])
    >>> round(Step(loop, "r", "y", overshoot=10).evaluate(), 5)  # it overshoots by 37 %
    3.72326
    """

    _: KW_ONLY
    overshoot: float | None = None
    settling_time: float | None = None
    rise_time: float | None = None
    peak: float | None = None
    lower: Points = None
    upper: Points = None
    final: float = 1.0
    tolerance: float = 0.02

    @cached_property
    def _requirements(self) -> list[Requirement]:
        """The limits, worked out when the goal is made, so that later changes to an array do nothing."""
        if isinstance(self.final, bool) or not isinstance(self.final, numbers.Real) or not math.isfinite(self.final):
            raise PlantError(f"final must be a finite number, not {self.final!r}")
        final, tolerance = float(self.final), finite_positive("tolerance", self.tolerance)
        if self.overshoot is not None and isinstance(self.overshoot, numbers.Real) and not self.overshoot:
            raise PlantError("overshoot must be positive. For none at all, give a small one, such as 0.01")
        names = [
            name for name in ("overshoot", "rise_time", "settling_time", "peak") if getattr(self, name) is not None
        ]
        found: list[Requirement] = []
        for name in names:
            limit, label = finite_positive(name, getattr(self, name)), self._argument(name)
            if name in ("overshoot", "rise_time") and not final:
                raise PlantError(
                    f"{name} is relative to the final value, so it has no meaning with final=0. "
                    "For a disturbance, give peak, settling_time or an envelope"
                )
            if name == "overshoot":
                found.append(Overshoot(label, limit, final))
            elif name == "rise_time":
                found.append(Arrival(label, "rise time", limit, Ending(final, (-1 / (RISE_BAND * final),))))
            elif name == "settling_time":
                found.append(Arrival(label, "settling time", limit, Ending(final, (1 / tolerance, -1 / tolerance))))
            else:
                found.append(Peak(label, limit))
        given = (("lower", self.lower), ("upper", self.upper))
        envelopes = [Envelope.of(name, points, tolerance) for name, points in given if points is not None]
        if len(envelopes) == 2:
            check_apart(*envelopes)
        if not found and not envelopes:
            raise PlantError("give at least one limit: overshoot, settling_time, rise_time, peak, lower or upper")
        return [*found, *envelopes]

    def _check(self, loop: Loop) -> None:
        has_target = any(isinstance(each, Overshoot | Arrival) for each in self._requirements) and self.final
        outputs, inputs = loop.plant(self.inputs, self.outputs, self._cuts(loop)).D11.shape
        if has_target and min(inputs, outputs) > 1:
            raise PlantError(
                f"every output would have to reach {self.final:g} after a step at every input. Give each reference and "
                "its output a goal, and limit the coupling with goals that have final=0"
            )

    def _check_irrational(self, loop: Loop) -> None:
        if loop._data:
            raise PlantError(
                "the loop holds a measured response, which does not determine a step response. State the requirement "
                "in the frequency domain, as with Tracking and Margins, or put a fitted model in its place"
            )

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        return list(self._step_terms(loop, compiler))

    def _step_terms(self, loop: Loop, compiler: GoalCompiler) -> list[StepTerm]:
        limits, cuts, terms = self._limits(loop), self._cuts(loop), list[StepTerm]()
        for pair in self._pairs(loop):
            lft, plant = compiler.channel(loop, *pair, cuts)
            # In the steady state, a delay's stand-in is exact.
            if lft.remainder is None or limits.starts[0] >= STEADY_TIME / 2:
                terms.append(StepTerm(lft, plant, limits))
            else:
                equation, is_rough = compiler.delay_equation(loop, *pair, cuts), compiler.order <= FIRST_ORDER
                terms.append(DelayedStepTerm(lft, plant, limits, equation=equation, tunes_stand_in=is_rough))
        return terms

    def _limits(self, loop: Loop) -> TimeLimits:
        return TimeLimits.of([side for each in self._requirements for side in each.sides], loop.dt)

    def _responses(self, values: Any) -> list[tuple[Loop, StepResponse]]:
        """Return the response of each channel of each loop, which must be stable and not uncertain."""
        compiler = self._compiler(values)
        terms = [(loop, term) for loop in self.loops for term in self._step_terms(loop, compiler)]
        return [(loop, term.response(ClosedLoop(term.lft, compiler.point))) for loop, term in terms]

    def _pairs(self, loop: Loop) -> list[tuple[str, str]]:
        """Return each input with each output."""
        return [(source, target) for source in loop.expand(self.inputs) for target in loop.expand(self.outputs)]

    def _steady_state(self, values: Any) -> Self | None:
        """Return what a settling or rise time asks of the final value, unless the nominal loops give it at `values`."""
        arrivals = [each for each in self._requirements if isinstance(each, Arrival)]
        if not arrivals:
            return None
        ending = Ending(float(self.final), tuple(gain for each in arrivals for gain in each.ending.gains))
        compiler = self._compiler(values)
        terms = [term for loop in self.loops for term in self._step_terms(loop.bind({}), compiler)]
        try:
            if all(ending.miss(term.final(ClosedLoop(term.lft, compiler.point))) <= 1 for term in terms):
                return None
        except np.linalg.LinAlgError:
            return None
        return self._only(ending)

    def _parts(self) -> list[Self]:
        return [self._only(each) for each in self._requirements] if len(self._requirements) > 1 else []

    def _only(self, requirement: Requirement) -> Self:
        goal = self._on(self.loops)
        goal._set("_requirements", [requirement])
        return goal

    def _explained(self, measured: Measurement, values: Any) -> tuple[str, str]:
        """Each figure is the worst among the goal's loops and channels."""
        responses = [response for _, response in self._responses(values)]
        worst = {each: max(supremum(y, each.sides) for y in responses) for each in self._requirements}
        figures = "; ".join(each.figure(value, responses) for each, value in worst.items())
        set_by = max(worst, key=worst.__getitem__).label if len(worst) > 1 else ""
        return set_by, f"at worst, {figures}" if len(responses) > 1 else figures
