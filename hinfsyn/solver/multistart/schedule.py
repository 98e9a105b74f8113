"""Which runs go on, how many new ones start, and when to stop. Everything here is a function of the runs alone."""

from dataclasses import dataclass, field

import numpy as np

from hinfsyn.solver.run import Run, ScoredPoint
from hinfsyn.solver.status import Status

# The default effort, in the seconds of `Problem.trial_cost`. New runs start at least until the first figure, and,
# while too few agree on the best value, until the second. Runs that are under way go on until the third.
LEAST_COST = 0.5
STARTING_COST = 12.0
MOST_COST = 24.0
# Where no run has stabilised the loops, the search gives up after this cost, or this many starts if they take longer.
# Their trials cost about a third of the nominal price.
HOPELESS_COST = 10.0
HOPELESS_STARTS = 6
# So many independent runs within this share of the best value end the search.
AGREEING_RUNS = 3
AGREEMENT = 3e-3
# So do this many starts, plus twice as many as it took to find that value.
PATIENCE = 30
# Every run may take this many trials, whatever they cost, and none takes more than the second figure.
LEAST_TRIALS = 80
MOST_TRIALS = 3000
# Runs are compared after a slice of this many trials. An old run's slices are longer, up to the second figure.
SLICE = 16
LONGEST_SLICE = 80
# A run goes on if, at its present pace, it would overtake the leader within this many trials.
HORIZON = 60
# The leader goes on while its value falls by this share a trial.
LEAST_PACE = 1e-6
# A round holds two runs at first, so that an easy problem is over soon, and two more every few rounds up to a limit.
WIDEN_EVERY = 3
WIDE_ROUND = 8
# Where every start will be run anyway, wider rounds leave the workers less time idle.
WIDEST_ROUND = 32
# One start in this many is a variation of the leader.
VARIATION_EVERY = 3
KEPT_RUNS = 32


@dataclass
class Schedule:
    """The runs of a search. `wanted` is the number of starts that the user asked for, if any."""

    trial_cost: float
    wanted: int | None
    #: Whether all the wanted starts will be run, with no target or time limit to cut them short.
    unhurried: bool = False
    #: The runs under way, by index.
    going: dict[int, Run] = field(default_factory=dict)
    #: The best of the runs that have ended. The others are forgotten, so that any number of starts can be asked for.
    ended: list[Run] = field(default_factory=list)
    started: int = 0
    evaluations: int = 0
    rounds: int = 0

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
        return self.started / (self.wanted + 1) if self.wanted else self.cost / MOST_COST

    def absorb(self, run: Run) -> None:
        """Take in a run that has been advanced."""
        self.evaluations += run.evaluations - self.going[run.index].evaluations
        self.going[run.index] = run

    def next_round(self) -> list[tuple[Run, int]]:
        """Return the runs to advance, each with its number of trials; none when the search is over."""
        leader = self.leader
        for run in list(self.going.values()):
            if run.status is None and leader is not None:
                run.status = self._verdict(run, leader)
            if run.status is not None:
                self.ended.append(self.going.pop(run.index))
        self.ended = sorted(self.ended, key=_merit)[:KEPT_RUNS]
        for run in self.ended:
            run.memory.Q = run.memory.Q if run is leader else None
        width = min(2 + 2 * (self.rounds // WIDEN_EVERY), WIDE_ROUND)
        if self.unhurried and self.rounds >= WIDEN_EVERY:
            width = WIDEST_ROUND
        while len(self.going) < width and self._wants_another(leader):
            varies = self.started % VARIATION_EVERY == VARIATION_EVERY - 1
            self.going[self.started] = Run(self.started, _best(leader).x if varies and leader else None)
            self.started += 1
        self.rounds += 1
        return [(run, min(max(SLICE, run.evaluations // 2), LONGEST_SLICE)) for run in self.going.values()]

    def _verdict(self, run: Run, leader: Run) -> Status | None:
        """Return why a run should end, or None."""
        mine, best = _best(run), _best(leader)
        spent = self.wanted is None and self.cost > MOST_COST and (run is not leader or run.evaluations >= LEAST_TRIALS)
        if spent or run.evaluations >= MOST_TRIALS:
            return Status.EFFORT_LIMIT
        pace = run.pace[1] if mine.hard > 1 else max(run.pace)
        if run is leader:
            return None if pace > LEAST_PACE else Status.STALLED
        behind = np.log(mine.hard / best.rank[0] if mine.hard > 1 else (mine.value + 1e-300) / (best.value + 1e-300))
        return None if pace * HORIZON > behind + AGREEMENT / 3 else Status.STALLED

    def _wants_another(self, leader: Run | None) -> bool:
        started = self.started
        if self.wanted is not None:
            return started < self.wanted
        # Runs that are yet to take their first slice count as the cost that it will take.
        cost = self.cost + sum(run.x is None for run in self.going.values()) * SLICE * self.trial_cost
        if leader is None:
            if not self.rounds:
                return cost < STARTING_COST / 2 or started == 0
            return cost < HOPELESS_COST or (started < HOPELESS_STARTS and cost < MOST_COST)
        best = _best(leader)
        limit = tuple(part * (1 + AGREEMENT) for part in best.rank)
        close = [
            run
            for run in self.runs
            if run.best and run.best.rank[0] <= limit[0] and (best.hard > 1 or run.best.value <= limit[1])
        ]
        agreeing = sum(run.parent is None or run is leader for run in close)
        settled = agreeing >= AGREEING_RUNS or started > PATIENCE + 2 * close[0].index
        return cost < (LEAST_COST if settled else STARTING_COST)


def _best(run: Run) -> ScoredPoint:
    assert run.best is not None
    return run.best


def _merit(run: Run) -> tuple[float, ...]:
    """Orders runs from the best, and those that failed by how near to stable they came."""
    return (0, *run.best.rank, run.index) if run.best else (1, *(run.failure or (np.inf, np.inf)), run.index)
