"""The search: rounds of runs, until the schedule, a target, a bound, the clock or the user ends it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.reporter import Reporter
from hinfsyn.solver.multistart.schedule import SLICE, Assignment, Schedule
from hinfsyn.solver.multistart.workers import WorkerPool
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Run, Starts, Task, Variant
from hinfsyn.solver.status import HALTS, Halt, Status
from hinfsyn.solver.synthesis_model import SynthesisModel

# A value within a relative 1e-5 of a lower bound is optimal.
OPTIMALITY_GAP = 1e-5
# Worker processes take about a second to start, so none is started for a search that may be over within 1.2 s.
WORKERS_AFTER_SECONDS = 1.2
# Checking the result takes about as long as 6 trials, which a time limit must leave room for.
CLOSING_TRIALS = 6
# A bound costs some ten trials, which is little once a search has cost 1 s.
BOUND_AFTER_COST = 1.0

# (best point, its value, a function for the seconds left) -> a lower bound on the value of any design.
Bound: TypeAlias = Callable[[Array, float, Callable[[], float]], float]


class Search:
    """One multistart, of `wanted` starts or as many as it takes.

    The `Schedule` decides each round, and the `WorkerPool` carries it out. Where a call makes several searches, each
    has its own `stage`, for other random starts. One that `is_partial` has only a working set of the user's cases, so
    its values are not reported.
    """

    def __init__(
        self,
        problem: Problem,
        starts: Starts,
        options: Options,
        reporter: Reporter,
        wanted: int | None,
        *,
        variant: Variant | None = None,
        bound: Bound | None = None,
        stage: int = 0,
        is_partial: bool = False,
    ) -> None:
        self.problem, self.options, self.variant = problem, options, variant or Variant()
        hurried = options.target is not None or options.time_limit is not None
        self.schedule = Schedule(problem.trial_cost, starts, wanted, hurried)
        self.status: Status | None = None
        self._starts, self._bound, self.lower_bound = starts, bound, 0.0
        self._entropy = int(np.random.SeedSequence(options.seed).generate_state(stage + 1, np.uint64)[-1])
        self._pool = WorkerPool(options.workers, options.executor, self._seconds_left)
        # The first start of a later stage only goes on from an earlier one, and is not counted again.
        self._reporter, self._is_partial, self._resumed = reporter, is_partial, int(stage > 0)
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
        unused = sum(run.x is None and not run.evaluations for run in self.schedule.going.values())
        self._reporter.starts += max(self.schedule.started - unused - self._resumed, 0)
        self._reporter.evaluations += self.schedule.evaluations
        return self

    def improve(self, step: Callable[[Problem, Array, Callable[[], None]], Array]) -> None:
        """Apply a last `step` to the best point, unless the search was halted. It calls its third argument often."""
        leader = self.schedule.leader
        if leader is None or leader.best is None or self.status in (*HALTS, Status.TARGET_REACHED):
            return

        def tick() -> None:
            self._reporter.evaluations += 1
            if self._seconds_left() <= 0:
                raise Halt(Status.TIME_LIMIT)

        model, x = SynthesisModel(self.problem), step(self.problem, leader.best.x, tick)
        if x is not leader.best.x:
            found = ScoredPoint.at(model.certify(model.evaluate_from(x, leader.hints, 0.0)))
            leader.best = min(
                leader.best, found._replace(ill_conditioning=leader.best.ill_conditioning), key=lambda point: point.rank
            )

    def _perform(self, round_: list[Assignment]) -> None:
        target = self.options.target
        enough = max(target or 0.0, self.lower_bound * (1 + OPTIMALITY_GAP), self.problem.negligible)
        shared = {"problem": self.problem, "starts": self._starts, "variant": self.variant, "entropy": self._entropy}
        tasks = [Task(**shared, **each._asdict(), target=target, enough=enough) for each in round_]  # type: ignore[arg-type]
        trials = SLICE / 2 * (len(tasks) + (self.schedule.wanted or 0) * (not self.schedule.hurried))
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
            # A search with a target will seldom end at the bound, so at first it leaves that to the final check.
            if self._bound is not None and (not self.options.target or self.schedule.cost > BOUND_AFTER_COST):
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
        if not self._is_partial:
            self._reporter.offer(found)
        schedule = self.schedule
        fraction = 0.0 if self._is_partial and schedule.wanted == 1 else schedule.fraction_done
        self._reporter.report(schedule.started - self._resumed, schedule.evaluations + new_evaluations, fraction)
