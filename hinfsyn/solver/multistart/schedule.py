"""Which starts are made, in what rounds, and when the search ends.

Starts are of two kinds: *independent* ones, and *variations* of the leader, which is the run with the best point so
far. A run stops by itself when its `pace` says that it will not beat the leader. No more starts are made once the
leader's quota of variations has failed, and its value is *confirmed*: independent starts either agree on it or have
long failed to better it. The leader is then *finished*, with a few more slices that add digits.

Work is measured as *cost*: evaluations, priced by `Problem.trial_cost` in nominal seconds. No clock is read, and
everything here is a function of the runs alone, so a seed gives one result on any machine and any number of workers.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hinfsyn.solver.pace import MIN_IMPROVEMENT
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.solver.run import Draw, Run, Starts
from hinfsyn.solver.status import Status

# No start is made after a cost of 12 s, confirmed or not.
NEW_START_BUDGET = 12.0
# Runs that are under way end at a cost of 24 s.
MAX_COST = 24.0
# Where no run has stabilised the loops, the search gives up at a cost of 10 s. That is about 3 s of real time, since a
# stabilising trial is charged in full but evaluates no criterion.
HOPELESS_COST = 10.0
# On a large plant that would be one or two starts, so it makes 6 if MAX_COST allows.
HOPELESS_STARTS = 6
# The best value is confirmed when 3 independent starts have reached it.
AGREEING_STARTS = 3
# The leader's quota of variations is then cut to a third.
AGREED_SHARE = 1 / 3
# Each further minimum within a factor e^0.4 = 1.5 of the best calls for 6 more starts.
NEAR_GAP = 0.4
STARTS_PER_MINIMUM = 6
# Values count as different minima if they are 2 % apart. Nearer ones are mostly one slow descent, cut short twice.
DISTINCT_GAP = 2e-2
# The leader gets 80 trials whatever they cost, so that a large plant has at least one decent run.
MIN_TRIALS = 80
# No run takes more than 3,000 trials.
MAX_TRIALS = 3000
# A task is a slice of 40 trials: enough for most whole runs, and short enough that workers hear of a new leader.
SLICE = 40
# Finishing the leader takes slices of 12 trials,
FINISHING_SLICE = 12
# and up to 10 % of all evaluations, counting only slices that gain less than 0.1 %. Those only add digits.
FINISHING_SHARE = 0.1
# A round gains a run for each 0.7 s of cost so far. Small rounds know of a new leader sooner; large ones fill workers.
COST_PER_WIDTH = 0.7
MAX_WIDTH = 8
# Where every start will be run anyway, rounds grow to 32 runs, which leaves the workers less time idle.
WIDEST_ROUND = 32
# Once some start is stable, another gets twice the trials that any has needed to stabilise, and at least 25.
MIN_STABILISING_TRIALS = 25
# The 32 best runs are kept, as candidates for the result. So memory does not grow with the number of starts.
KEPT_RUNS = 32


class Assignment(NamedTuple):
    """A run to advance, with the fields of its `Task` that the schedule decides."""

    run: Run
    trials: int
    leader: ScoredPoint | None
    finishing: bool
    max_stabilising_trials: int | None


class Record(NamedTuple):
    """The last point that bettered the leader by more than AGREEMENT, and the starts and variations made by then."""

    point: ScoredPoint
    starts: int
    variations: int


@dataclass
class Schedule:
    """The runs of a search. `wanted` is the number of starts that the user asked for, if any."""

    trial_cost: float
    starts: Starts
    wanted: int | None
    #: Whether a target or a time limit may end the search before the schedule does.
    hurried: bool = False
    #: The runs under way, by index, and the best of those that have ended.
    going: dict[int, Run] = field(default_factory=dict)
    ended: list[Run] = field(default_factory=list)
    started: int = 0
    evaluations: int = 0
    #: The best point of each independent start and its variations, by origin, for as long as it matches the leader's.
    _reached: dict[int, ScoredPoint] = field(default_factory=dict)
    _record: Record | None = None
    _variations: int = 0
    _stabilising_trials: int = 0
    #: The leader that is being finished, and the evaluations that finishing has taken.
    _finishing: int | None = None
    _finishing_evaluations: int = 0

    @property
    def runs(self) -> list[Run]:
        return sorted([*self.ended, *self.going.values()], key=lambda run: run.index)

    @property
    def cost(self) -> float:
        return (self.evaluations + self.started) * self.trial_cost

    @property
    def leader(self) -> Run | None:
        return min((run for run in self.runs if run.best), key=lambda run: _best(run).rank, default=None)

    @property
    def fraction_done(self) -> float:
        return self.started / (self.wanted + 1) if self.wanted else self.cost / MAX_COST

    def agreeing(self, point: ScoredPoint) -> int:
        """Return how many independent starts, by themselves or by their variations, did as well as a point."""
        return sum(reached.matches(point) for reached in self._reached.values())

    def absorb(self, run: Run) -> None:
        """Take in a run that has been advanced."""
        new = run.evaluations - self.going[run.index].evaluations
        self.evaluations += new
        if run.index == self._finishing and _best(self.going[run.index]).gap_to(_best(run)) < MIN_IMPROVEMENT:
            self._finishing_evaluations += new
        self.going[run.index] = run
        if run.best is None:
            return
        self._stabilising_trials = max(self._stabilising_trials, run.stabilising_trials)
        self._reached[run.origin] = min(run.best, self._reached.get(run.origin, run.best), key=lambda point: point.rank)
        if self._record is None or not self._record.point.matches(run.best):
            self._record = Record(run.best, self.started, self._variations)
        self._reached = {origin: point for origin, point in self._reached.items() if point.matches(self._record.point)}

    def next_round(self) -> list[Assignment]:
        """Return the runs to advance; none when the search is over."""
        leader = self.leader
        self._retire(leader)
        width = self._width()
        while len(self.going) < width and (run := self._new_run(leader)) is not None:
            self.going[run.index] = run
        if leader is not None and leader.paused and self._can_finish(leader):
            self.ended.remove(leader)
            leader.status, leader.paused = None, False
            self.going[leader.index], self._finishing = leader, leader.index
        stabilising = None if leader is None else max(2 * self._stabilising_trials, MIN_STABILISING_TRIALS)
        return [
            Assignment(
                run,
                FINISHING_SLICE if run.index == self._finishing else SLICE,
                None if leader is None or run is leader else leader.best,
                run.index == self._finishing,
                stabilising,
            )
            for run in self.going.values()
        ]

    def _retire(self, leader: Run | None) -> None:
        """Move the runs that are over to `ended`."""
        for run in list(self.going.values()):
            if run.status is None and run.index == self._finishing:
                run.status, run.paused = Status.STALLED, True
            if (run.status is None or run.paused) and self._is_out_of_budget(run, leader):
                run.status, run.paused = Status.EFFORT_LIMIT, False
            if run.status is not None:
                self.ended.append(self.going.pop(run.index))
        self._finishing, self.ended = None, sorted(self.ended, key=_merit)[:KEPT_RUNS]
        for run in self.ended:
            run.memory.Q = run.memory.Q if run is leader else None

    def _is_out_of_budget(self, run: Run, leader: Run | None) -> bool:
        is_too_short = run is leader and run.evaluations < MIN_TRIALS
        return run.evaluations >= MAX_TRIALS or (self.wanted is None and self.cost > MAX_COST and not is_too_short)

    def _width(self) -> int:
        """Return how many runs the next round may hold."""
        if self.wanted is not None and not self.hurried:
            return min(2 + self.started // 2, WIDEST_ROUND)
        if self.wanted is None and self.started and self.starts.min_cost:
            # More starts are certain to be made, so little is lost by making them side by side.
            return min(2 + 2 * (self.started // 4), MAX_WIDTH)
        # Where one slice outlasts the start-up of a worker, several runs begin at once.
        return min(1 + int(max(self.cost, SLICE * self.trial_cost) / COST_PER_WIDTH), 2 + self.started // 3, MAX_WIDTH)

    def _can_finish(self, leader: Run) -> bool:
        """Whether a paused leader gets a slice: after the other runs, or beside them in a hurried search."""
        is_within_share = self._finishing_evaluations <= FINISHING_SHARE * self.evaluations
        if self.going:
            return self.hurried and is_within_share and self.started > 1
        return (is_within_share or self.wanted is not None) and not self._is_out_of_budget(leader, leader)

    def _new_run(self, leader: Run | None) -> Run | None:
        """Return the next start, or None if no more are wanted for now."""
        if not (self._wants_another(leader) if self.wanted is None else self.started < self.wanted):
            return None
        index, independent = self.started, self.started - self._variations
        self.started += 1
        if leader is None or not self._is_turn_to_vary(leader, independent):
            return Run(index, Draw(independent), origin=index)
        self._variations += 1
        return Run(index, Draw(self._variations - 1, _best(leader).x), leader.origin)

    def _is_turn_to_vary(self, leader: Run, independent: int) -> bool:
        """After two independent starts, two in three are variations until the quota is used, and then one in three."""
        if independent < 2 or (_best(leader).hard > 1 and independent < 2 * (self._variations + 1)):
            return False
        if self._has_variations_left():
            return self._variations < 2 * (independent - 1) or self._is_confirmed(leader)
        return independent >= AGREEING_STARTS and self.started % 3 == 1

    def _wants_another(self, leader: Run | None) -> bool:
        # A run that is yet to take its first slice counts as half a slice.
        cost = self.cost + sum(run.x is None for run in self.going.values()) * SLICE / 2 * self.trial_cost
        if leader is None:
            if not self.evaluations and not self.ended:
                return cost < NEW_START_BUDGET / 2 or self.started == 0
            return cost < HOPELESS_COST or (self.started < HOPELESS_STARTS and cost < MAX_COST)
        is_done = self._is_confirmed(leader) and not self._has_variations_left() and not self._has_many_minima(leader)
        return cost < (self.starts.min_cost if is_done else NEW_START_BUDGET)

    def _has_many_minima(self, leader: Run) -> bool:
        """Whether runs have ended at so many values near the best, for their number, that more minima are likely."""
        gaps = np.sort([run.best.gap_to(_best(leader)) for run in self.ended if run.best and run.best.hard <= 1])
        minima = 1 + np.count_nonzero(np.diff(gaps[gaps < NEAR_GAP]) > DISTINCT_GAP)
        return bool(self.started < STARTS_PER_MINIMUM * (minima - 1))

    def _has_variations_left(self) -> bool:
        assert self._record is not None
        share = AGREED_SHARE if self.agreeing(self._record.point) >= AGREEING_STARTS else 1.0
        return self._variations - self._record.variations < share * self.starts.variations

    def _is_confirmed(self, leader: Run) -> bool:
        """Whether independent starts agree, or patience + 2k starts are made where start k set the record.

        A late find suggests more to come.
        """
        assert self._record is not None
        is_agreed = self.agreeing(_best(leader)) >= AGREEING_STARTS
        return is_agreed or self.started > self.starts.patience + 2 * self._record.starts


def _best(run: Run) -> ScoredPoint:
    assert run.best is not None
    return run.best


def _merit(run: Run) -> tuple[float, ...]:
    """Orders runs from the best, and those that failed by how near to stable they came."""
    return (0, *run.best.rank, run.index) if run.best else (1, *(run.failure or (np.inf, np.inf)), run.index)
