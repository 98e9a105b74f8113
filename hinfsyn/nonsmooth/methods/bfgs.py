"""BFGS with a weak Wolfe line search, which converges on most nonsmooth functions although nothing proves it."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.functions.function import ROUNDING, Sample, capacity
from hinfsyn.nonsmooth.functions.oracle import Oracle, norm
from hinfsyn.nonsmooth.methods.criticality import is_critical, shortest_vector
from hinfsyn.nonsmooth.status import Status

# Sufficient decrease along the direction d: f(x + td) ≤ f(x) + ARMIJO·t·g(x)ᵀd.
ARMIJO = 1e-4
# The weak Wolfe curvature condition: g(x + td)ᵀd ≥ WOLFE·g(x)ᵀd.
WOLFE = 0.5
# Halvings or doublings of the step in one line search. More would leave the digits of x unchanged.
MAX_TRIALS = 60
# The criticality test solves a quadratic program, so it runs only once in TEST_INTERVAL iterates.
TEST_INTERVAL = 5
# Restarts in a row from one point, each with one more subgradient.
MAX_RESTARTS = 10


class NonsmoothBfgs:
    """One run, which can be continued with a smaller tolerance."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        #: The last iterates, and the last trials of any kind.
        self.iterates = deque([oracle.start.samples[0]], maxlen=2 * len(oracle.start.x) + 2)
        self.trials: deque[Sample] = deque(maxlen=capacity(len(oracle.start.x)))
        self._slopes = self._descend()

    def run(self, tol: float) -> Status:
        small_slopes, steps = 0, self.oracle.serious_steps - 1
        for slope in self._slopes:
            is_stuck, steps = steps == self.oracle.serious_steps, self.oracle.serious_steps
            if is_stuck or -slope <= self.oracle.negligible(tol):
                if (is_stuck or small_slopes % TEST_INTERVAL == 0) and self._is_critical(tol):
                    return Status.CONVERGED
                small_slopes += 1
        return Status.CONVERGED if self._is_critical(tol) else Status.STALLED

    def _is_critical(self, tol: float) -> bool:
        return is_critical(self.oracle, [*self.iterates, *self.trials], tol)

    def _descend(self) -> Iterator[float]:
        """Yield the slope gᵀd before each line search. Restart after a breakdown, for as long as that lowers f."""
        oracle, point = self.oracle, self.oracle.start.samples[0]
        gradients = [point.gradient]
        while len(gradients) <= MAX_RESTARTS:
            before = point.value
            point = yield from self._until_breakdown(point)
            if before - point.value > oracle.negligible(0.0):
                gradients = [point.gradient]
            elif self.trials:
                # At a kink, −g need not be a descent direction. The shortest convex combination of g with the
                # subgradients from the other sides of the kink gives one.
                gradients.append(self.trials[-1].gradient)
                point = replace(point, gradient=shortest_vector(np.array(gradients))[0] @ gradients)
            else:
                return

    def _until_breakdown(self, point: Sample) -> Generator[float, None, Sample]:
        inverse_hessian = np.eye(len(point.x)) * (self.oracle.first_length / self.oracle.first_slope)
        while (slope := float(point.gradient @ (direction := -inverse_hessian @ point.gradient))) < 0:
            yield slope
            new, is_wolfe = self._line_search(point, direction, slope)
            s, y, point = new.x - point.x, new.gradient - point.gradient, new
            if s.any():
                self.iterates.append(point)
                self.oracle.count_step(serious=True)
            if not (is_wolfe and s @ y > 0):
                break
            image, s_scaled = inverse_hessian @ y, s / (s @ y)
            half = np.outer((s + s_scaled * (y @ image)) / 2 - image, s_scaled)
            inverse_hessian = inverse_hessian + half + half.T
        return point

    def _line_search(self, point: Sample, direction: Array, slope: float) -> tuple[Sample, bool]:
        """Return the furthest trial with enough decrease, else the point, and whether both conditions hold there."""
        low, high, t, reached = 0.0, np.inf, 1.0, point
        for _ in range(MAX_TRIALS):
            x = point.x + t * direction
            if high < np.inf and norm(x - reached.x) <= ROUNDING * norm(x):
                break
            trial = self.oracle(x).samples[0]
            if trial.value < np.inf:
                self.trials.append(trial)
            if trial.value - point.value > ARMIJO * t * slope:
                high = t
            elif trial.gradient @ direction < WOLFE * slope:
                low, reached = t, trial
            else:
                return trial, True
            t = (low + high) / 2 if high < np.inf else 2 * t
        return reached, False
