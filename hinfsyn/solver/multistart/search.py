"""The search: rounds of runs, until the schedule, a target, a bound, the clock or the user ends it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.progress import ProgressBar
from hinfsyn.solver.multistart.options import Options, Update
from hinfsyn.solver.multistart.schedule import SLICE, Schedule
from hinfsyn.solver.multistart.workers import WorkerPool
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Run, ScoredPoint, Starts, Task, Variant
from hinfsyn.solver.status import HALTS, Halt, Status
from hinfsyn.solver.synthesis_model import SynthesisModel

# A value within this share of a lower bound is optimal.
OPTIMALITY_GAP = 1e-5
# Worker processes take a while to start, so none is started for a search that may be over sooner than this.
WORKERS_AFTER_SECONDS = 1.2
# Checking the result takes about as long as this many trials, which a time limit must leave room for.
CLOSING_TRIALS = 6

# (best point, its value, a function for the seconds left) -> a lower bound on the value of any design.
Bound: TypeAlias = Callable[[Array, float, Callable[[], float]], float]


class Search:
    """One multistart. The `Schedule` decides each round, and the `WorkerPool` carries it out."""

    def __init__(
        self,
        problem: Problem,
        starts: Starts,
        options: Options,
        variant: Variant | None = None,
        bound: Bound | None = None,
    ) -> None:
        self.problem, self.options, self.variant = problem, options, variant or Variant()
        unhurried = options.starts is not None and options.target is None and options.time_limit is None
        self.schedule = Schedule(problem.trial_cost, options.starts, unhurried)
        self.status: Status | None = None
        self._starts, self._bound, self.lower_bound = starts, bound, 0.0
        self._entropy = int(np.random.SeedSequence(options.seed).generate_state(1, np.uint64)[0])
        self._pool = WorkerPool(options.workers, options.executor, self._seconds_left)
        self._bar = ProgressBar("tuning", options.progress)
        self._reported: ScoredPoint | None = None
        self._trial_seconds, self._last_seen = problem.trial_cost, (-1, 0, 0.0)

    def run(self) -> "Search":
        """Search to the end. `status` is then None unless something other than the schedule ended it."""
        try:
            while self.status is None and (round_ := self.schedule.next_round()):
                self._perform(round_)
        except Halt as halt:
            self.status = halt.status
        except KeyboardInterrupt:
            self.status = Status.INTERRUPTED
        finally:
            self._pool.withdraw(kill=self.status is Status.INTERRUPTED)
            self._bar.close()
        return self

    def improve(self, step: Callable[[Problem, Array, Callable[[], None]], Array]) -> None:
        """Apply a last `step` to the best point, unless the search was halted. It calls its third argument often."""
        leader = self.schedule.leader
        if leader is None or leader.best is None or self.status in (*HALTS, Status.TARGET_REACHED):
            return

        def tick() -> None:
            self.schedule.evaluations += 1
            if self._seconds_left() <= 0:
                raise Halt(Status.TIME_LIMIT)

        model, x = SynthesisModel(self.problem), step(self.problem, leader.best.x, tick)
        if x is not leader.best.x:
            found = ScoredPoint.at(model.certify(model.evaluate_from(x, leader.hints, 0.0)))
            leader.best = min(
                leader.best, found._replace(ill_conditioning=leader.best.ill_conditioning), key=lambda point: point.rank
            )

    def _perform(self, round_: list[tuple[Run, int]]) -> None:
        target = max(self.options.target or 0.0, self.lower_bound * (1 + OPTIMALITY_GAP), self.problem.negligible)
        tasks = [Task(self.problem, self._starts, self.variant, self._entropy, *item, target) for item in round_]
        trials = sum(task.trials for task in tasks) + SLICE * (self.options.starts or 0) * self.schedule.unhurried
        if len(tasks) > 1:
            self._pool.add_workers(
                worth_starting=self.options.elapsed + trials * self.problem.trial_cost > WORKERS_AFTER_SECONDS
            )
        done: dict[int, Run] = {}
        try:
            self._pool.perform(tasks, self._watch, done)
        finally:
            self._absorb([done.get(position) for position in range(len(tasks))])
        leader = self.schedule.leader
        if self.status is None and leader is not None and leader.best is not None:
            self._report(leader.best, 0)
            if self._bound is not None:
                self.lower_bound = self._bound(leader.best.x, leader.best.value, self._seconds_left)
                if leader.best.value <= self.lower_bound * (1 + OPTIMALITY_GAP):
                    self.status = Status.OPTIMAL
        if self.status is None and self._seconds_left() <= 0:
            self.status = Status.TIME_LIMIT

    def _absorb(self, runs: list[Run | None]) -> None:
        """Take in a round in order, up to the first run at the target: later ones may not have been run."""
        for run in filter(None, runs):
            self.schedule.absorb(run)
            if run.status is Status.TARGET_REACHED:
                asked = run.best is not None and run.best.value <= (self.options.target or -1.0)
                self.status = Status.TARGET_REACHED if asked else Status.OPTIMAL
                return
            if run.status in HALTS:
                self.status = self.status or run.status

    def _seconds_left(self) -> float:
        reserve = min(CLOSING_TRIALS * self._trial_seconds, (self.options.time_limit or 0.0) / 2)
        return self.options.seconds_left - reserve

    def _watch(self, run: Run) -> None:
        """Follow a run in this process: time its trials, report it, and halt it when time is short."""
        index, evaluations, then = self._last_seen
        self._last_seen = run.index, run.evaluations, self.options.elapsed
        if index == run.index and evaluations == run.evaluations - 1:
            self._trial_seconds = (self._trial_seconds + self.options.elapsed - then) / 2
        if run.latest is not None:
            self._report(run.latest, run.evaluations - self.schedule.going[run.index].evaluations)
        if self._seconds_left() <= 0:
            raise Halt(Status.TIME_LIMIT)

    def _report(self, found: ScoredPoint, new_evaluations: int) -> None:
        best = self._reported = min(found, self._reported or found, key=lambda point: point.rank)
        options, schedule = self.options, self.schedule
        fraction = max(schedule.fraction_done, options.elapsed / (options.time_limit or np.inf))
        self._bar.show(fraction, f"best {best.value:.6g}, {schedule.started} starts")
        if options.callback is None:
            return
        update = Update(
            best.value, best.hard, schedule.started, schedule.evaluations + new_evaluations, options.elapsed
        )
        try:
            stop = options.callback(update)
        except StopIteration:
            stop = True
        if isinstance(stop, bool | np.bool_) and stop:
            raise Halt(Status.STOPPED)
