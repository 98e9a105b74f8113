"""Every call of the user's functions: the oracle counts them, keeps the best point, and estimates the scales."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth.functions.function import ROUNDING, Function, OutputError, Sample
from hinfsyn.nonsmooth.status import Halt, Status

NAMES = ("fun", "constraint")
# The variation of f is taken as max(|f(x0) − f|, LEAST_VARIATION·|f|), so that it is not zero before f has fallen.
LEAST_VARIATION = 1e-3
# Where f is steep and near zero, tol is relative to LEAST_TRAVEL·Σ|gᵢ|·|xᵢ − x0ᵢ| for the subgradient g: the change of
# f over a small fraction of the distance travelled.
LEAST_TRAVEL = 1e-5
# The search has diverged once −f or ‖x‖ exceeds RUNAWAY times its scale at x0: every digit of the start is lost.
RUNAWAY = 1e15
# Consecutive non-finite values after which the search stops, since still shorter steps will not help.
MAX_NOT_FINITE = 60
# A point where f is not finite blocks the search if it is within BLOCKING_DISTANCE·`Oracle.length` of the best point.
BLOCKING_DISTANCE = 1e-3


@dataclass(frozen=True, eq=False, slots=True)
class OraclePoint:
    """Samples of the objective and of any constraint at one point. It is the bundle loop's `Point`."""

    samples: tuple[Sample, ...]

    @property
    def x(self) -> Array:
        return self.samples[0].x

    @property
    def gradient(self) -> Array:
        return self.samples[0].gradient

    @property
    def value(self) -> float:
        return self.samples[0].value if self.constraint < np.inf else np.inf

    @property
    def constraint(self) -> float:
        return self.samples[1].value if len(self.samples) > 1 else -np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """The sort key (constraint violation, objective): smaller is better, and feasibility comes first."""
        return max(self.constraint, 0.0), self.value


class Oracle:
    """Evaluates at x0 at once. Later calls raise `Halt` when the search must end; NaN comes back as +∞."""

    def __init__(
        self,
        functions: tuple[Function, ...],
        x0: Array,
        max_evaluations: int,
        on_step: Callable[["Oracle"], None] | None = None,
    ) -> None:
        self.functions, self.max_evaluations, self.on_step = functions, max_evaluations, on_step
        self.evaluations = self.serious_steps = self.null_steps = self._not_finite = 0
        self.start = self.best = self._evaluate(x0)
        for name, sample in zip(NAMES, self.start.samples, strict=False):
            if not np.isfinite(sample.value):
                raise PlantError(
                    f"{name} returned NaN or infinity at x0; start where it and its subgradient are finite"
                )
        # The nearest known point where f is not finite, and what `best` was at the latest non-finite value.
        self._outside: tuple[Array, OraclePoint] | None = None
        self.first_length = _first_length(self.start)
        self.first_slope = norm(self.start.gradient) or abs(self.start.value) / self.first_length or 1.0

    def __call__(self, x: Array) -> OraclePoint:
        if self.evaluations >= self.max_evaluations:
            raise Halt(Status.EVALUATION_LIMIT)
        point = self._evaluate(x) if np.isfinite(x).all() else OraclePoint((Sample.outside(x),))
        if point.value == -np.inf and point.constraint <= 0:
            raise Halt(Status.UNBOUNDED)
        if not all(np.isfinite(sample.value) for sample in point.samples):
            known = [x] if self._outside is None else [x, self._outside[0]]
            self._outside = min(known, key=lambda y: norm(y - self.best.x)), self.best
            self._not_finite += 1
            if self._not_finite >= MAX_NOT_FINITE:
                raise Halt(Status.NOT_FINITE)
            return OraclePoint((Sample.outside(x),))
        self._not_finite = 0
        if point.rank < self.best.rank:
            self.best = point
            value_scale = max(1.0, abs(self.start.value), self.first_slope * self.first_length)
            if point.value < -RUNAWAY * value_scale or norm(x) > RUNAWAY * max(1.0, self.first_length):
                raise Halt(Status.UNBOUNDED if point.constraint <= 0 else Status.INFEASIBLE)
        return point

    def count_step(self, serious: bool) -> None:
        self.serious_steps += serious
        self.null_steps += not serious
        if serious and self.on_step is not None:
            self.on_step(self)

    @property
    def length(self) -> float:
        """The problem's length scale: max(‖x0‖, ‖x_best − x0‖), or `first_length` until the search has moved."""
        travel = norm(self.best.x - self.start.x)
        return max(norm(self.start.x), travel) if travel else self.first_length

    def negligible(self, tol: float) -> float:
        """Return the decrease that `tol` stands for at the best point.

        That is tol·max(1, |f|), but less for a function that varies by less, more for a very steep one, and never
        below rounding.
        """
        best = self.best
        variation = max(abs(self.start.value - best.value), LEAST_VARIATION * abs(best.value))
        rounding = ROUNDING * (abs(best.value) + np.abs(best.gradient) @ np.abs(best.x))
        steepness = LEAST_TRAVEL * np.abs(best.gradient) @ np.abs(best.x - self.start.x)
        return float(max(tol * min(variation, max(1.0, abs(best.value), steepness)), rounding))

    def is_blocked(self, tol: float) -> bool:
        """Whether a value that is not finite lies next to the best point, with no real progress since."""
        if self._outside is None:
            return False
        x, best_then = self._outside
        progress = abs(best_then.value - self.best.value) > self.negligible(tol) / BLOCKING_DISTANCE
        return not progress and norm(x - self.best.x) <= BLOCKING_DISTANCE * self.length

    def _evaluate(self, x: Array) -> OraclePoint:
        self.evaluations += 1
        samples = []
        for kind, function in enumerate(self.functions):
            with blamed(kind):
                samples.append(function.sample(x))
        return OraclePoint(tuple(samples))


def _first_length(start: OraclePoint) -> float:
    """Guess the first step's length: the size of x0, or else the distance at which a tangent reaches zero."""
    distances = [abs(sample.value) / norm(sample.gradient) for sample in start.samples if sample.gradient.any()]
    distance = next((distance for distance in distances if 0 < distance < np.inf), 1.0)
    # An x0 over whose size f hardly varies stands for zero, and says nothing of the scale.
    return max(norm(start.x), min(LEAST_VARIATION * distance, 1.0)) if start.x.any() else distance


@contextmanager
def blamed(kind: int) -> Iterator[None]:
    """Prefix an `OutputError` with the argument at fault: "fun" for kind 0, "constraint" for kind 1."""
    try:
        yield
    except OutputError as error:
        raise OutputError(f"{NAMES[kind]} {error}") from None


def norm(vector: Array) -> float:
    """The Euclidean norm, without overflow or underflow in the squares."""
    return float(np.hypot.reduce(vector, initial=0.0))
