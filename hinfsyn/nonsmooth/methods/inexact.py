"""Hintermüller's proximal bundle method for a convex function with ε-subgradients, where ε is unknown.

A plane may now pass above f, and so predict no decrease although there is some. The method then lengthens the step
t until the model either offers a descent or proves the centre ε-optimal. That search for t is its inner iteration,
which is why this is no variant of the proximity-control loop; it shares the planes and the tangent program.

Symbols are the paper's: t = 1/τ is the step size and T its upper bound, α a plane's linearisation error at the centre,
ζ and σ the aggregate subgradient and its error, v the predicted change of f, and w = ½t‖ζ‖² + σ.
"""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step, polyhedral_step
from hinfsyn.nonsmooth.functions.function import capacity
from hinfsyn.nonsmooth.functions.oracle import Oracle, OraclePoint, norm
from hinfsyn.nonsmooth.status import Halt, Status

# The paper's ν₁: a serious step to y = x + d needs f(y) − f(x) ≤ ν₁v.
DESCENT = 0.1
# The paper's ν₂: a serious step is taken at once if g(y)ᵀd ≥ ν₂v, since its plane then changes the model.
MODEL_CHANGE = 0.2
# The paper's ν₃: a trial is near enough for a null step if its plane has α ≤ ν₃|σ|, with the σ of the last step.
NEARNESS = 0.9
# The paper's ξ: the factor by which T grows.
GROWTH = 10.0
# t has reached its upper bound once it is within the paper's t_ε = THRESHOLD·T of it.
THRESHOLD = 0.05
# After a serious step with f(y) − f(x) ≤ TRUST·v, the next inner iteration starts from 2t.
TRUST = 0.5
# Stop where σ and ‖ζ‖·REACH·`Oracle.length` are both negligible. The distance gives the slope ‖ζ‖ the units of f.
REACH = 1e-2
# The paper's test w ≤ 0 becomes w ≤ LEAST_DECREASE·tolerance: rounding, too, makes subgradients inexact.
LEAST_DECREASE = 0.1
# The inner iteration is finite in exact arithmetic. MAX_CYCLES cycles span every t that floating point can use.
MAX_CYCLES = 500


@dataclass(frozen=True, eq=False, slots=True)
class Solution:
    """The tangent program's solution at one t: `step.level` is v, `slope` is ‖ζ‖ and `error` is σ."""

    t: float
    step: Step
    slope: float
    error: float

    @property
    def decrease(self) -> float:
        """The paper's w, the optimal decrease of the tangent program. Where w > 0, v < 0."""
        return self.t * self.slope**2 / 2 + self.error


class InexactBundle:
    """One run of the paper's Algorithm 1. The planes' values are −α, measured from f at the centre."""

    def __init__(self, oracle: Oracle, bounds: tuple[Array, Array] | None = None) -> None:
        self.oracle, self.bounds, self.centre = oracle, bounds, oracle.start
        self.bundle = self._plane(oracle.start)
        self.t = oracle.first_length / oracle.first_slope
        self.max_t = GROWTH * self.t
        self.last_slope, self.last_error = oracle.first_slope, 0.0
        # The paper's k̂ and ĩ: t has had to grow since the last serious step, so it must not shrink.
        self.lengthened = False

    def run(self, tol: float) -> Status:
        """Take steps until x is ε-optimal. Every step evaluates f, and evaluations are limited."""
        while outcome := self._search(tol):
            solution, trial, serious = outcome
            self.t, self.last_slope, self.last_error = solution.t, solution.slope, solution.error
            bundle = Planes.join([self._reset(solution.step), self._plane(trial)])
            if serious:
                if trial.value - self.centre.value <= TRUST * solution.step.level:
                    self.t = min(2 * self.t, self.max_t)
                bundle = Planes.of(
                    bundle.at(trial.x - self.centre.x) + (self.centre.value - trial.value), bundle.slopes
                )
                bundle.values[-1] = 0.0
                self.centre, self.lengthened = trial, False
            self.bundle = bundle
            self.oracle.count_step(serious)
        return Status.CONVERGED

    def _search(self, tol: float) -> tuple[Solution, OraclePoint, bool] | None:
        """The inner iteration: bisect on t for a serious or a null step. None means that the centre is ε-optimal."""
        centre, t, low, high = self.centre, self.t, 0.0, self.max_t
        negligible, length = self.oracle.negligible(tol), self.oracle.length
        reach, exhausted = REACH, False
        descent: tuple[Solution, OraclePoint, bool] | None = None
        for _ in range(MAX_CYCLES):
            solution = self._solve(t)
            if solution is None or (solution.step.level >= 0 and solution.decrease > LEAST_DECREASE * negligible):
                # Rounding has broken the program at this t. Lower T, and relax the stopping rule to what can be shown.
                t = high = self.max_t = t / GROWTH
                low, reach, exhausted = 0.0, min(REACH, np.sqrt(tol)), True
                negligible = max(negligible, tol * abs(centre.value))
                continue
            if solution.slope * reach * length <= negligible and solution.error <= negligible:
                return None
            if solution.decrease <= LEAST_DECREASE * negligible:
                if exhausted:
                    break
                self.lengthened, low = True, t
                if t > high - THRESHOLD * self.max_t:
                    high = self.max_t = max(self.max_t, GROWTH * t)
                # A plain bisection would creep up to each bound in turn.
                t = high if t > high / 2 else (low + high) / 2
                continue
            d, expected = solution.step.direction, solution.step.level
            trial = self.oracle(centre.x + d if self.bounds is None else np.clip(centre.x + d, *self.bounds))
            change = trial.value - centre.value
            if change <= DESCENT * expected:
                descent, low = (solution, trial, True), t
                if trial.gradient @ d >= MODEL_CHANGE * expected:
                    return descent
                if t >= high - THRESHOLD * high:
                    # The paper keeps T, which only suits a problem scaled like its first guess.
                    self.max_t *= GROWTH if high == self.max_t else 1
                    return descent
            else:
                near = trial.gradient @ d - change <= NEARNESS * abs(self.last_error)
                near = near or abs(change) <= max(self.last_slope * length, self.last_error)
                if trial.value < np.inf and (near or (self.lengthened and descent is None)):
                    return solution, trial, False
                if descent is not None:
                    return descent
                high = t
            t = (low + high) / 2
        raise Halt(Status.STALLED)

    def _solve(self, t: float) -> Solution | None:
        x = self.centre.x
        room = None if self.bounds is None else (self.bounds[0] - x, self.bounds[1] - x)
        step = polyhedral_step(self.bundle, ProgressFunction(np.zeros(3), np.ones(3)), np.eye(len(x)) / t, room)
        if step is None:
            return None
        # ζ and σ come from the multipliers, so the stopping rule holds however roughly the program was solved.
        aggregate, error = step.multipliers @ self.bundle.slopes, -step.multipliers @ self.bundle.values
        if room is not None:
            free = -np.clip(-t * aggregate, *room) / t
            aggregate, error = free, error + t * (aggregate - free) @ free
        return Solution(t, step, norm(aggregate), float(error))

    def _plane(self, point: OraclePoint) -> Planes:
        value = point.value - self.centre.value + point.gradient @ (self.centre.x - point.x)
        return Planes.of(np.array([value]), point.gradient[None])

    def _reset(self, step: Step) -> Planes:
        """Where memory is full, keep the aggregate, the last plane with α ≤ 0, and the active and newest planes."""
        bundle, limit = self.bundle, capacity(len(self.centre.x))
        if len(bundle) < limit:
            return bundle
        merit = np.arange(len(bundle)) + len(bundle) * (step.multipliers > 0)
        merit[np.flatnonzero(bundle.values >= 0)[-1]] = 2 * len(bundle)
        return Planes.join([bundle.aggregate(step.multipliers), bundle[np.sort(np.argsort(-merit)[: 3 * limit // 4])]])
