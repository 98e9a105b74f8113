"""One start, advanced a slice of trials at a time."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.solver.status import Halt, Status
from hinfsyn.solver.synthesis_model import HARD_LIMIT, Iterate, SynthesisModel, exact_curvature
from hinfsyn.solver.threads import one_thread

# The search finds the holes in a frequency scan, so the Hamiltonian test runs after this many serious steps.
CERTIFY_EVERY = 20
# The test costs about this many trials and cannot be cut short, so it is not begun when less time is left.
CERTIFY_TRIALS = 3
# A value that the test raises by more than this share sends the run back to the loop with the missed peak.
MISSED_PEAK = 1e-6
# After a stall, τ and Q start afresh; a run ends when that gains less than this share.
RESET_GAIN = 1e-6
MAX_FRUITLESS_TRIALS = 50


class Iteration(NamedTuple):
    """A serious step of the winning run.

    `value` is γ or the largest soft goal, `hard` the largest hard goal (0 where there is none), `proximity` the
    parameter τ, `null_steps` the failed trials before this step, and `evaluations` the run's count so far.
    """

    value: float
    hard: float
    proximity: float
    null_steps: int
    evaluations: int


class ScoredPoint(NamedTuple):
    """A point with its largest soft and hard values."""

    x: Array
    value: float
    hard: float
    #: How large the gains are, and how near to the origin the poles: see `Problem.ill_conditioning`.
    ill_conditioning: float = 0.0

    @classmethod
    def at(cls, candidate: Iterate) -> "ScoredPoint":
        return cls(candidate.x, candidate.value, max(candidate.constraint + HARD_LIMIT, 0.0))

    @property
    def rank(self) -> tuple[float, float]:
        """Orders points: by their violation of the hard criteria, and then by value."""
        return max(self.hard, 1.0), self.value


class Starts(Protocol):
    """A source of starting points. It must survive pickling."""

    def __call__(self, index: int, rng: np.random.Generator, leader: Array | None, tick: Callable[[], None]) -> Array:
        """Return start number `index`, stabilising or not. Slow work calls `tick` about once an evaluation.

        `leader` is given only where the start should be a variation of that point, the best so far.
        """


@dataclass(frozen=True)
class Variant:
    """The model and the variant of the bundle loop that runs use."""

    method: Method = field(
        default_factory=lambda: Method(curvature=exact_curvature, tolerance=1e-8, trust=0.75, lookback=2)
    )
    model: Callable[[Problem, float], SynthesisModel] = SynthesisModel


@dataclass(eq=False)
class Run:
    """The state of one start between slices."""

    index: int
    #: The point that this run's start varies, if any.
    parent: Array | None = None
    x: Array | None = None
    hints: tuple[Array, ...] = ()
    memory: Memory = field(default_factory=Memory)
    #: The decay rate, beyond the problem's own, below which this run accepts no trial.
    floor: float = 0.0
    #: The best certified point, and the latest one, which may have a peak missing.
    best: ScoredPoint | None = None
    latest: ScoredPoint | None = None
    #: Points at which the ill_conditioning last doubled: what to fall back on if it runs away.
    trail: list[ScoredPoint] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    evaluations: int = 0
    #: The logarithmic fall of the value, and of the largest hard value, per trial of the last slice.
    pace: tuple[float, float] = (np.inf, np.inf)
    #: The abscissa and radius reached by a run that could not stabilise.
    failure: tuple[float, float] | None = None
    #: None while the run can go on.
    status: Status | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """A slice of a run, with all that a worker needs for it."""

    problem: Problem
    starts: Starts
    variant: Variant
    entropy: int
    run: Run
    trials: int
    target: float


def advance(task: Task, seconds: float, watch: Callable[[Run], None] | None = None) -> Run:
    """Return the run after its slice, or sooner when `seconds` are up. `watch` sees each serious step."""
    # The task stays as it was, so that it can be tried again if its worker dies.
    run = deepcopy(task.run)
    with one_thread(), np.errstate(all="ignore"):
        try:
            _Slice(task, run, time.monotonic() + seconds, watch).work()
        except Halt as halt:
            run.status = halt.status
        except KeyboardInterrupt:
            run.status = Status.INTERRUPTED
    return run


class _Slice:
    def __init__(self, task: Task, run: Run, deadline: float, watch: Callable[[Run], None] | None) -> None:
        self.task, self.run, self.deadline, self.watch = task, run, deadline, watch
        #: The count of evaluations at which the slice ends, and whether the model's own rule has stopped the run.
        self.end, self.settled = 0, False

    @cached_property
    def model(self) -> SynthesisModel:
        return self.task.variant.model(self.task.problem, self.run.floor)

    def work(self) -> None:
        run, task = self.run, self.task
        if run.x is None and not self._begin():
            run.status = Status.STALLED
            return
        assert run.x is not None
        centre = self.model.evaluate_from(run.x, run.hints, 0.0)
        if not centre.evaluations:
            run.status = Status.STALLED
            return
        if not run.history:
            self._record(centre, 0)
        first, began = ScoredPoint.at(centre), run.evaluations
        self.end = began + task.trials
        while run.status is None and run.evaluations < self.end:
            centre = self._leg(centre)
        last, trials = ScoredPoint.at(centre), max(run.evaluations - began, 1)
        run.x, run.hints = centre.x, centre.hints
        run.pace = _fall(first.value, last.value) / trials, _fall(first.hard, last.hard) / trials

    def tick(self) -> None:
        self.run.evaluations += 1
        if time.monotonic() > self.deadline:
            raise Halt(Status.TIME_LIMIT)

    def _begin(self) -> bool:
        """Draw the start and stabilise it."""
        run, task = self.run, self.task
        x = task.starts(run.index, np.random.default_rng([task.entropy, run.index]), run.parent, self.tick)
        run.x, run.failure = stabilise(task.problem, x, self.tick)
        if run.failure is None:
            run.floor = SynthesisModel(task.problem).floor_at(run.x)
        return run.failure is None

    def _leg(self, start: Iterate) -> Iterate:
        """Descend until the slice, the loop or the trust in the scan ends. Return the certified centre."""
        run, method = self.run, self.task.variant.method
        self.settled = False
        centre, ended = (start, False) if self._done(start) else self._descend(start)
        if time.monotonic() + CERTIFY_TRIALS * self.task.problem.trial_cost > self.deadline:
            raise Halt(Status.TIME_LIMIT)
        certified = self.model.certify(centre)
        if not certified.evaluations:
            run.status = Status.STALLED
            return centre
        found = self._found(certified)
        run.best = min(found, run.best or found, key=lambda point: point.rank)
        if self._done(certified):
            run.status = Status.TARGET_REACHED
        elif (ended or self.settled) and not _exceeds(found, ScoredPoint.at(centre), MISSED_PEAK):
            if self.settled:
                run.status = Status.STALLED
            elif run.memory.predicted_decrease * max(run.memory.proximity, 1.0) <= 10 * method.tolerance:
                run.status = Status.CONVERGED
            elif not _exceeds(ScoredPoint.at(start), found, RESET_GAIN):
                run.status = Status.STALLED
            else:
                run.memory = Memory(weight=run.memory.weight)
        return certified

    def _descend(self, best: Iterate) -> tuple[Iterate, bool]:
        """Return the best centre, which need not be the last, and whether the loop ended by itself."""
        run, null_steps, serious_steps = self.run, 0, 0
        self.tick()
        for trial in descend(self.model, best, self.task.variant.method, run.memory):
            serious_steps += trial.serious
            if trial.serious and ScoredPoint.at(trial.centre).rank < ScoredPoint.at(best).rank:
                self.settled, best = self.model.settled(best, trial.centre), trial.centre
                self._record(best, null_steps)
                null_steps = 0
                if self.settled or self._done(best) or run.evaluations >= self.end or serious_steps >= CERTIFY_EVERY:
                    return best, False
            elif (null_steps := null_steps + 1) > MAX_FRUITLESS_TRIALS:
                break
            self.tick()
        return best, True

    def _found(self, centre: Iterate) -> ScoredPoint:
        return ScoredPoint.at(centre)._replace(
            ill_conditioning=self.task.problem.ill_conditioning(centre.x, centre.closed_loops)
        )

    def _done(self, centre: Iterate) -> bool:
        return centre.value <= self.task.target and centre.constraint + HARD_LIMIT <= 1

    def _record(self, centre: Iterate, null_steps: int) -> None:
        run, found = self.run, self._found(centre)
        run.latest = found
        run.history.append(Iteration(found.value, found.hard, run.memory.proximity, null_steps, run.evaluations))
        while run.trail and run.trail[-1].ill_conditioning >= found.ill_conditioning:
            run.trail.pop()
        if not run.trail or found.ill_conditioning > run.trail[-1].ill_conditioning + np.log(2):
            run.trail.append(found)
        if self.watch is not None:
            self.watch(run)


def _fall(before: float, after: float) -> float:
    return float(np.log((before + 1e-300) / (after + 1e-300)))


def _exceeds(first: ScoredPoint, second: ScoredPoint, share: float) -> bool:
    """Whether the first point is worse than the second by more than a share, in violation or in value."""
    return first.rank[0] > second.rank[0] * (1 + share) or first.value > second.value * (1 + share)
