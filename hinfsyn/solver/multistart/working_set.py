"""Tuning for many cases by tuning on the few that matter, after Apkarian, Dao and Noll (2015).

A design is tuned on a small *working set* of cases and checked on all of them. The cases that it fails join the set,
and tuning goes on from where it was. A value on the working set is a lower bound on the value on all cases, so a
design that is best on the set and passes the check is best on all of them.

One start is taken through this first, which finds most of the cases that matter for little work. The multistart then
runs on those.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.reporter import Reporter
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.status import HALTS, Status

# Each extension adds the worst case of every goal, and a few are the rule. This limit only ends a chase without end.
MAX_EXTENSIONS = 30
# The multistart is repeated, at most twice, where the cases that it missed cost its best design more than 1 %.
MAX_MULTISTARTS = 3
REPEAT_LAG = 1e-2


class Check(NamedTuple):
    """The largest soft and hard values of a point on the cases checked, and whether the working set has grown.

    The soft value is ∞ if a case is unstable. `is_whole` says that every case was checked.
    """

    value: float
    hard: float
    has_grown: bool
    is_whole: bool


class WorkingSet(Protocol):
    """The cases that are tuned on, out of all that must hold."""

    def check(self, x: Array, *, thorough: bool) -> Check:
        """Check a point, and add the worst of the cases that it fails. Unless `thorough`, likely cases will do."""

    def restate(self, x: Array | None) -> tuple[Problem, Starts]:
        """Return the problem on the cases so far, and starts of which the first is x, if there is one."""


@dataclass
class WorkingSetSearch:
    """The searches of one call. After `run`, `best` is the one to take the result from."""

    cases: WorkingSet
    options: Options
    reporter: Reporter
    #: Why the call ended early, if it did.
    halt: Status | None = None
    searches: list[Search] = field(default_factory=list)
    #: The searches whose best point was checked on every case, with its values there.
    checked: list[tuple[ScoredPoint, Search]] = field(default_factory=list)

    @property
    def best(self) -> Search:
        """The search whose point did best on all cases, the later of equals; or else the last that has a point."""
        stable = [pair for pair in reversed(self.checked) if pair[0].value < np.inf]
        if stable:
            return min(stable, key=lambda pair: pair[0].rank)[1]
        return self.searches[-1]

    def agreeing(self, point: ScoredPoint) -> int:
        """Return the most starts that matched a point, in a search whose set did not flatter them."""
        fair = (search for search in self.searches if (found := _best_of(search)) and point.matches(found))
        return max((search.schedule.agreeing(point) for search in fair), default=0)

    def run(self, problem: Problem, starts: Starts) -> "WorkingSetSearch":
        try:
            self._run(problem, starts)
        except KeyboardInterrupt:
            self.halt = Status.INTERRUPTED
        return self

    def _run(self, problem: Problem, starts: Starts) -> None:
        wanted = self.options.starts
        point = self._closed(self._search(problem, starts, 1), thorough=wanted == 1)
        for _ in range(0 if wanted == 1 else 1 if wanted else MAX_MULTISTARTS):
            if self.halt is not None or self._is_at_target(point):
                return
            search = self._search(*self.cases.restate(None if point is None else point.x), wanted)
            claimed, point = _best_of(search), self._closed(search, thorough=True)
            if claimed is None or (point is not None and point.value < np.inf and point.lag(claimed) <= REPEAT_LAG):
                return
            point = _best_of(self.best) or claimed

    def _closed(self, search: Search, *, thorough: bool) -> ScoredPoint | None:
        """Extend the set and tune on, until a search's best point passes its check. Return that point, if any."""
        for extensions in range(MAX_EXTENSIONS + 1):
            if (found := _best_of(search)) is None:
                return None
            is_last = self.halt is not None or extensions == MAX_EXTENSIONS
            check = self.cases.check(found.x, thorough=thorough or is_last or search.status is not None)
            point = found._replace(value=check.value, hard=check.hard)
            if check.is_whole:
                self.checked.append((point, search))
            if check.is_whole and point.value < np.inf:
                self.reporter.offer(point)
            if is_last or not check.has_grown:
                return point
            search = self._search(*self.cases.restate(found.x), 1)
        return None

    def _search(self, problem: Problem, starts: Starts, wanted: int | None) -> Search:
        search = Search(problem, starts, self.options, self.reporter, wanted, stage=len(self.searches), is_partial=True)
        self.searches.append(search.run())
        self.halt = search.status if search.status in HALTS else None
        return search

    def _is_at_target(self, point: ScoredPoint | None) -> bool:
        last = self.searches[-1]
        return point is not None and last.status is not None and point.hard <= 1 and point.value < np.inf


def _best_of(search: Search) -> ScoredPoint | None:
    """Return a search's best point. After a halt, that may be one that was not yet certified."""
    points = (
        point for run in search.schedule.runs for point in (run.best, run.status in HALTS and run.latest) if point
    )
    return min(points, key=lambda point: point.rank, default=None)
