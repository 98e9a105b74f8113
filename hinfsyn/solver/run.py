"""One start, advanced a slice of trials at a time."""

import time
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.solver.pace import has_converged, is_accelerating, is_finished, is_promising
from hinfsyn.solver.points import Iteration, ScoredPoint
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.screening import screened
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.solver.status import Halt, Status
from hinfsyn.solver.synthesis_model import HARD_LIMIT, Iterate, SynthesisModel, exact_curvature
from hinfsyn.solver.threads import one_thread

# A descent can push a peak between the scanned frequencies, so the Hamiltonian test runs every 20 serious steps.
CERTIFY_EVERY = 20
# That test costs about 3 trials and cannot be cut short, so it is not begun when less time is left.
CERTIFY_TRIALS = 3
# If the test raises the value by a relative 1e-6, the scan had missed a peak, and the run goes on with it.
MISSED_PEAK = 1e-6
# After a stall, τ and Q start afresh. The run ends when that lowers the value by less than a relative 1e-6.
RESET_IMPROVEMENT = 1e-6
# A descent has stalled after 50 trials in a row that do not better its best point,
MAX_FRUITLESS_TRIALS = 50
# or after 12 where it is behind the leader anyway.
MAX_FRUITLESS_BEHIND = 12
# A run's predictions say little until it has taken 3 serious steps, and τ and Q have found their scale.
MIN_STEPS = 3
# While a run is accelerating, τ falls 4 times faster than the bundle loop would lower it.
EXTRA_RELAXATION = 0.25
# A start at which no decrease is predicted is tried again with τ lowered by 1e-5.
SECOND_GUESS = 1e-5
# A run that its early bounds hold back goes on without them if it is within a factor e^0.7 = 2 of the leader.
MAX_RELEASE_GAP = 0.7


class Draw(NamedTuple):
    """Which start a run takes: the `turn`-th independent one, or with a `parent` the `turn`-th variation, of that x."""

    turn: int
    parent: Array | None = None


class Starts(Protocol):
    """A starting strategy. It must survive pickling."""

    @property
    def variations(self) -> int:
        """How many variations of the leader must fail in a row before the search may end."""

    @property
    def patience(self) -> int:
        """Without agreement, the search ends after patience + 2k starts, where start k found the best value."""

    @property
    def min_cost(self) -> float:
        """The cost, in nominal seconds, up to which starts are made even if the best value is confirmed."""

    @property
    def early_lower(self) -> Array | None:
        """Lower bounds that a run keeps until it slows down, which steer it past poor minima; or None."""

    def candidates(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterable[Array]:
        """Yield one or a few points, stabilising or not, of which the run takes the best.

        Slow work calls `tick` about once for each evaluation's worth.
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
    draw: Draw
    #: The index of the independent start that this run is, or descends from by variations.
    origin: int
    #: The centre, which is None until the start is drawn, and each criterion's hints there.
    x: Array | None = None
    hints: tuple[Array, ...] = ()
    memory: Memory = field(default_factory=Memory)
    #: The decay rate, beyond the problem's own, below which this run accepts no trial.
    floor: float = 0.0
    #: Its own lower bounds on x, while it is held to the strategy's `early_lower`.
    lower: Array | None = None
    #: The step of `history` from which its pace counts.
    paced_from: int = 0
    #: The best point at the end of a descent, certified unless it is far behind, and the latest point.
    best: ScoredPoint | None = None
    latest: ScoredPoint | None = None
    #: Points at which the ill-conditioning last doubled: what to fall back on if it runs away.
    trail: list[ScoredPoint] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    evaluations: int = 0
    #: The trials that stabilising its start took.
    stabilising_trials: int = 0
    #: The abscissa and radius reached by a run that could not stabilise.
    failure: tuple[float, float] | None = None
    #: None while the run goes on.
    status: Status | None = None
    #: Whether it was stopped for its pace alone, and would go on if it turned out to be the leader.
    paused: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """A slice of a run, with all that a worker needs for it."""

    problem: Problem
    starts: Starts
    variant: Variant
    #: With the run's index, this seeds its start.
    entropy: int
    run: Run
    trials: int
    #: The best point of the other runs, as the round began.
    leader: ScoredPoint | None
    #: Whether this is a last slice of the leader, which has only to make some progress.
    finishing: bool
    max_stabilising_trials: int | None
    #: The user's target, and the value at which the whole search ends: that target, or a lower bound.
    target: float | None
    enough: float


def advance(task: Task, seconds: float, watch: Callable[[Run], None] | None = None) -> Run:
    """Return the run after its slice, or sooner when `seconds` are up. `watch` sees each serious step."""
    # The task stays as it was, so that it can be tried again if its worker dies.
    run = copy(task.run)
    run.memory, run.trail, run.history = copy(run.memory), list(run.trail), list(run.history)
    with one_thread(), np.errstate(all="ignore"):
        try:
            _Slice(task, run, time.monotonic() + seconds, watch).work()
        except Halt as halt:
            run.status = halt.status
            if halt.draft is not None:
                _Slice(task, run, np.inf, None).adopt(halt.draft)
        except KeyboardInterrupt:
            run.status = Status.INTERRUPTED
    return run


class _Slice:
    """Descents of at most CERTIFY_EVERY serious steps, each followed by the Hamiltonian test."""

    def __init__(self, task: Task, run: Run, deadline: float, watch: Callable[[Run], None] | None) -> None:
        self.task, self.run, self.deadline, self.watch = task, run, deadline, watch
        #: The run's count of evaluations at which the slice ends.
        self.end = 0
        #: Whether the model's own rule for stopping, or the run's pace, ended the last descent.
        self.stopped = self.slow = False

    @cached_property
    def model(self) -> SynthesisModel:
        problem = self.task.problem
        if self.run.lower is not None and problem.bounds is not None:
            problem = replace(problem, bounds=(self.run.lower, problem.bounds[1]))
        return self.task.variant.model(problem, self.run.floor)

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
        self.end = run.evaluations + task.trials
        while run.status is None and run.evaluations < self.end:
            centre = self._descend_and_certify(centre)
        run.x, run.hints = centre.x, centre.hints

    def adopt(self, x: Array) -> None:
        """Keep the draft of a start that was halted, if its loops are stable."""
        if (centre := self.model.evaluate_from(x, (), 0.0)).evaluations:
            self.run.x = x
            self._record(centre, 0)

    def tick(self) -> None:
        self.run.evaluations += 1
        if time.monotonic() > self.deadline:
            raise Halt(Status.TIME_LIMIT)

    def _begin(self) -> bool:
        """Draw the start and stabilise it."""
        run, task, model = self.run, self.task, SynthesisModel(self.task.problem)
        rng = np.random.default_rng([task.entropy, run.index])
        bounds = task.problem.bounds or (-np.inf, np.inf)
        candidates = (np.clip(x, *bounds) for x in task.starts.candidates(run.draw, rng, self.tick))
        if run.draw.parent is not None:
            candidates = (task.problem.short_of_ceiling(run.draw.parent, x) for x in candidates)
        x, drawn = screened(candidates, model, self.tick), run.evaluations
        run.x, run.failure = stabilise(task.problem, x, self.tick, task.max_stabilising_trials)
        run.stabilising_trials = run.evaluations - drawn
        if run.failure is None:
            run.floor, lower = model.floor_at(run.x), task.starts.early_lower
            run.lower = None if lower is None else np.clip(lower, bounds[0], run.x)
        return run.failure is None

    def _descend_and_certify(self, start: Iterate) -> Iterate:
        """Return the certified centre after one descent, and set the run's status if it is over."""
        run, method = self.run, self.task.variant.method
        self.stopped = self.slow = False
        centre, ended = (start, False) if self._is_enough(start) else self._descend(start)
        if ended and len(run.history) == 1 and run.memory.proximity == Memory.proximity:
            # The start looks critical. That may only mean that the first τ, which is a guess, is far too large.
            run.memory.scale_proximity(SECOND_GUESS, method)
            centre, ended = self._descend(start)
        if (self.slow or ended) and self._release(centre):
            self.slow = ended = False
        if (self.slow or ended) and self._is_behind(centre):
            # Certifying could only raise a value that is of no use already.
            self._keep(centre)
            run.status, run.paused = Status.STALLED, True
            return centre
        if time.monotonic() + CERTIFY_TRIALS * self.task.problem.trial_cost > self.deadline:
            raise Halt(Status.TIME_LIMIT)
        certified = self.model.certify(centre)
        if not certified.evaluations:
            run.status = Status.STALLED
            return centre
        found = self._keep(certified)
        if self._is_enough(certified):
            run.status = Status.TARGET_REACHED
        elif _exceeds(found, ScoredPoint.at(centre), MISSED_PEAK):
            pass
        elif self.stopped or self.slow:
            run.status, run.paused = Status.STALLED, self.slow and not self.task.finishing
        elif ended:
            if self._predicted_decrease() <= 10 * method.tolerance:
                run.status = Status.CONVERGED
            elif not _exceeds(ScoredPoint.at(start), found, RESET_IMPROVEMENT):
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
                self.stopped, best = self.model.meets_stopping_rule(best, trial.centre), trial.centre
                self._record(best, null_steps)
                null_steps, self.slow = 0, self._is_slow(ScoredPoint.at(best))
                is_due = run.evaluations >= self.end or serious_steps >= CERTIFY_EVERY
                if self.stopped or self.slow or is_due or self._is_enough(best):
                    return best, False
            elif (null_steps := null_steps + 1) > (
                MAX_FRUITLESS_BEHIND if self._is_behind(best) else MAX_FRUITLESS_TRIALS
            ):
                break
            self.tick()
        return best, True

    def _release(self, centre: Iterate) -> bool:
        """Drop the early bounds. Return whether they held back a run that is near enough to the leader to go on."""
        run, leader, bounds = self.run, self.task.leader, self.task.problem.bounds
        if run.lower is None or bounds is None:
            return False
        was_held = ((centre.x <= 1.01 * run.lower) & (run.lower > bounds[0])).any()
        run.lower = None
        del self.model
        if not was_held or (leader is not None and ScoredPoint.at(centre).gap_to(leader) > MAX_RELEASE_GAP):
            return False
        run.paced_from = len(run.history) - 1
        return True

    def _is_slow(self, now: ScoredPoint) -> bool:
        """Judge the pace after a serious step. A run that only τ holds back is not slow, and gets a lower τ."""
        task, steps = self.task, self.run.history[self.run.paced_from :]
        if is_accelerating(steps):
            self.run.memory.scale_proximity(EXTRA_RELAXATION, task.variant.method)
            return False
        if task.finishing:
            return is_finished(steps, task.problem.finishing_pace)
        if len(steps) > MIN_STEPS and has_converged(now, task.leader, self._predicted_decrease()):
            return True
        return not is_promising(steps, now, task.leader, task.target)

    def _predicted_decrease(self) -> float:
        """Return the last predicted decrease, scaled up to τ = 1 where a larger τ held the step back."""
        return self.run.memory.predicted_decrease * max(self.run.memory.proximity, 1.0)

    def _is_behind(self, centre: Iterate) -> bool:
        return self.task.leader is not None and not ScoredPoint.at(centre).matches(self.task.leader)

    def _is_enough(self, centre: Iterate) -> bool:
        return centre.value <= self.task.enough and centre.constraint + HARD_LIMIT <= 1

    def _scored(self, centre: Iterate) -> ScoredPoint:
        ill_conditioning = self.task.problem.ill_conditioning(centre.x, centre.closed_loops)
        return ScoredPoint.at(centre)._replace(ill_conditioning=ill_conditioning)

    def _keep(self, centre: Iterate) -> ScoredPoint:
        found = self._scored(centre)
        self.run.best = min(found, self.run.best or found, key=lambda point: point.rank)
        return found

    def _record(self, centre: Iterate, null_steps: int) -> None:
        run, found = self.run, self._scored(centre)
        run.latest = found
        run.history.append(Iteration(found.value, found.hard, run.memory.proximity, null_steps, run.evaluations))
        while run.trail and run.trail[-1].ill_conditioning >= found.ill_conditioning:
            run.trail.pop()
        if not run.trail or found.ill_conditioning > run.trail[-1].ill_conditioning + np.log(2):
            run.trail.append(found)
        if self.watch is not None:
            self.watch(run)


def _exceeds(first: ScoredPoint, second: ScoredPoint, share: float) -> bool:
    """Whether the first point is worse than the second by more than a share, in violation or in value."""
    return first.rank[0] > second.rank[0] * (1 + share) or first.value > second.value * (1 + share)
