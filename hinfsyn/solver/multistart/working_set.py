"""Tuning for many cases by tuning on the few that matter, after Apkarian, Dao and Noll (2015).

A design is tuned on a small *working set* of cases and checked on all of them. The cases that it fails join the set,
and tuning goes on from where it was. A value on the working set is a lower bound on the value on all cases, so a
design that is best on the set and passes the check is best on all of them.

One start is taken through this first, which finds most of the cases that matter for little work. The multistart then
runs on those. Where there is a *draft*, a quicker problem that approximates the whole one, the multistart runs on that
instead, and one run finishes its best design. Only if their values then differ does the above follow.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.reporter import Reporter
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.points import Iteration, ScoredPoint
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.status import HALTS, Halt, Status

# Each extension adds the worst case of every goal, and a few are the rule. This limit only ends a chase without end.
MAX_EXTENSIONS = 30
# The multistart is repeated, at most twice, where the cases that it missed cost its best design more than 5 %.
MAX_MULTISTARTS = 3
REPEAT_GAP = 5e-2
# A draft has served if finishing its best design changes the value by less than 3 %, either way.
DRAFT_GAP = 3e-2
# Where the missed cases cost less, up to 3 of its other minima are tuned on, since those may have less to lose.
MAX_RUNNERS_UP = 3
# A point is not checked unless it betters one that has passed by a relative 1e-5, which is the search's own tolerance.
MIN_IMPROVEMENT = 1e-5
# The best design is confirmed at most 3 times: once more after each time that this shows a case that it fails.
MAX_CONFIRMATIONS = 3
# Under a time limit, a multistart leaves 40 % of the time that remains for the cases that its best design fails,
MULTISTART_TIME = 0.6
# and every search leaves twice the time of the longest check, up to a third of the limit, for the check of its point.
CHECKS_RESERVED = 2.0
MAX_RESERVE = 1 / 3
# During a check, the progress bar and the callback hear from it every 0.1 s.
REPORT_SECONDS = 0.1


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

    def check(self, x: Array, *, thorough: bool, tick: Callable[[], None]) -> Check:
        """Check a point, and add the worst of the cases that it fails. Slow work calls `tick` often.

        With `thorough` the check is whole. Without, it may end at the first cases that fail.
        """

    def confirm(self, x: Array, tick: Callable[[], None]) -> Check | None:
        """Put a checked point to any test that is too costly for every round, such as a proof."""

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
    #: The same for the checks that were not whole.
    _glanced: list[tuple[ScoredPoint, Search]] = field(default_factory=list)
    #: The best point that needed no further case: with its values on the set, and on all cases.
    _passed: tuple[ScoredPoint, ScoredPoint] | None = None
    _check_seconds: float = 0.0
    _reported_at: float = 0.0
    #: Whether a multistart was cut short to leave time for the rest.
    _is_cut: bool = False
    #: The steps that led to a draft's best design, if it served. Their values are the draft's own.
    drafted: tuple[Iteration, ...] = ()
    #: How many of a draft's starts agreed, if it served.
    _agreeing_drafts: int = 0

    @property
    def best(self) -> Search:
        """The search whose point did best on all cases, or else on those checked; failing both, the last."""
        leading = _leading(self.checked) or _leading(self._glanced)
        return self.searches[-1] if leading is None else leading[1]

    def agreeing(self, point: ScoredPoint) -> int:
        """Return the most starts that matched a point, in a search whose set did not flatter them."""
        if self._agreeing_drafts:
            return self._agreeing_drafts
        fair = (search for search in self.searches if (found := _best_of(search)) and point.matches(found))
        return max((search.schedule.agreeing(point) for search in fair), default=0)

    def run(self, problem: Problem, starts: Starts, draft: Problem | None = None) -> "WorkingSetSearch":
        try:
            if draft is None or not self._has_served(draft, starts):
                self._run(problem, starts)
            self._confirm()
        except KeyboardInterrupt:
            self.halt = Status.INTERRUPTED
        except Halt as halt:
            self.halt = halt.status
        self.halt = self.halt or (Status.TIME_LIMIT if self._is_cut else None)
        if self.halt is not None and self.searches:
            self.best.status = self.halt
        return self

    def _has_served(self, draft: Problem, starts: Starts) -> bool:
        """Search the draft, and finish its best design. Return whether that leaves nothing more to do."""
        search = self._search(draft, starts, self.options.starts)
        if (claimed := _best_of(search)) is None or self.halt is not None:
            return self.halt is not None
        point = self._closed(self._search(*self.cases.restate(claimed.x), 1), must_be_whole=True)
        if point is not None and point.value < np.inf and _is_alike(claimed, point):
            self._agreeing_drafts = search.schedule.agreeing(claimed)
            self.drafted = tuple(search.schedule.leader.history) if search.schedule.leader else ()
            self._follow_runners_up(search)
            return True
        return self.halt is not None or self._is_at_target(point)

    def _run(self, problem: Problem, starts: Starts) -> None:
        wanted = self.options.starts
        point = self._closed(self._search(problem, starts, 1), must_be_whole=wanted == 1)
        for _ in range(0 if wanted == 1 else 1 if wanted else MAX_MULTISTARTS):
            if self.halt is not None or self._is_cut or self._is_at_target(point):
                return
            search = self._search(*self.cases.restate(None if point is None else point.x), wanted)
            claimed, point = _best_of(search), self._closed(search, must_be_whole=True)
            if claimed is None or (point is not None and _is_borne_out(claimed, point)):
                self._follow_runners_up(search)
                return
            point = _best_of(self.best) or claimed

    def _follow_runners_up(self, multistart: Search) -> None:
        """Tune on from a multistart's other minima, where they were better than the best design now is."""
        minima: list[ScoredPoint] = []
        for point in sorted((run.best for run in multistart.schedule.runs if run.best), key=lambda each: each.rank):
            minima += [point] * (not minima or not point.matches(minima[-1]))
        for point in minima[1 : 1 + MAX_RUNNERS_UP]:
            if self.halt is not None or self._passed is None or self._passed[0].matches(point):
                return
            self._closed(self._search(*self.cases.restate(point.x), 1), must_be_whole=True)

    def _confirm(self) -> None:
        """Put the best point to the costly test, and tune on if that shows a case that it fails."""
        for attempt in range(1, MAX_CONFIRMATIONS + 1):
            if self.halt is not None or (leading := _leading(self.checked)) is None:
                return
            point, search = leading
            if (check := self.cases.confirm(point.x, self._tick)) is None:
                return
            self.checked = [pair for pair in self.checked if pair is not leading]
            self.checked.append((point._replace(value=check.value, hard=check.hard), search))
            if not check.has_grown or (check.value, check.hard) == (point.value, point.hard):
                return
            self._passed = None
            if attempt < MAX_CONFIRMATIONS:
                self._closed(self._search(*self.cases.restate(point.x), 1), must_be_whole=True)

    def _closed(self, search: Search, *, must_be_whole: bool) -> ScoredPoint | None:
        """Extend the set and tune on, until a search's best point passes its check. Return that point, if any."""
        for extensions in range(MAX_EXTENSIONS + 1):
            if (found := _best_of(search)) is None:
                return None
            if self._passed is not None and found.gap_to(self._passed[0]) > -MIN_IMPROVEMENT:
                return self._passed[1]
            check = self._check(found.x, thorough=extensions == MAX_EXTENSIONS)
            if not (check.is_whole or check.has_grown or self.halt) and (must_be_whole or search.status is not None):
                check = self._check(found.x, thorough=True)
            point = found._replace(value=check.value, hard=check.hard)
            (self.checked if check.is_whole else self._glanced).append((point, search))
            if check.is_whole and point.value < np.inf:
                self.reporter.offer(point)
                self._passed = self._passed if check.has_grown else (found, point)
            if self.halt is not None or extensions == MAX_EXTENSIONS or not check.has_grown:
                return point
            search = self._search(*self.cases.restate(found.x), 1)
        return None

    def _check(self, x: Array, *, thorough: bool) -> Check:
        """Check a point. After a halt, even one during this check, it is the last and so is thorough."""
        began = self.options.elapsed
        try:
            check = self.cases.check(x, thorough=thorough or self.halt is not None, tick=self._tick)
        except (KeyboardInterrupt, Halt) as stop:
            if self.halt is not None:
                raise
            self.halt = stop.status if isinstance(stop, Halt) else Status.INTERRUPTED
            return self._check(x, thorough=True)
        self._check_seconds = max(self._check_seconds, self.options.elapsed - began)
        return check

    def _tick(self) -> None:
        if self.halt is None and self.options.elapsed > self._reported_at + REPORT_SECONDS:
            self._reported_at = self.options.elapsed
            self.reporter.report(0, 0, 0.0)

    def _search(self, problem: Problem, starts: Starts, wanted: int | None) -> Search:
        options = self._options_for(is_multistart=wanted != 1)
        search = Search(problem, starts, options, self.reporter, wanted, stage=len(self.searches), is_partial=True)
        self.searches.append(search.run())
        if wanted != 1 and search.status is Status.TIME_LIMIT:
            self._is_cut = True
        elif search.status in HALTS:
            self.halt = search.status
        return search

    def _options_for(self, *, is_multistart: bool) -> Options:
        """Return the options with a time limit that leaves room for what must follow a search."""
        if (limit := self.options.time_limit) is None:
            return self.options
        left = self.options.seconds_left - min(CHECKS_RESERVED * self._check_seconds, MAX_RESERVE * limit)
        # A copy keeps the moment from which the limit runs.
        options = copy(self.options)
        vars(options)["time_limit"] = options.elapsed + max(left, 0.0) * (MULTISTART_TIME if is_multistart else 1.0)
        return options

    def _is_at_target(self, point: ScoredPoint | None) -> bool:
        last = self.searches[-1]
        return point is not None and last.status is not None and point.hard <= 1 and point.value < np.inf


def _is_borne_out(claimed: ScoredPoint, point: ScoredPoint) -> bool:
    """Whether a point, with its values on all cases, is about as good as a multistart claimed on its set."""
    return point.value < np.inf and point.gap_to(claimed) <= REPEAT_GAP and not claimed.hard <= 1 < point.hard


def _is_alike(claimed: ScoredPoint, point: ScoredPoint) -> bool:
    """Whether a draft's best point and the finished one are both feasible or both not, and about as good."""
    return (claimed.hard <= 1) == (point.hard <= 1) and abs(point.gap_to(claimed)) <= DRAFT_GAP


def _leading(checked: list[tuple[ScoredPoint, Search]]) -> tuple[ScoredPoint, Search] | None:
    """Return the stable point of the best rank with its search, and the later of equals."""
    stable = [pair for pair in reversed(checked) if pair[0].value < np.inf]
    return min(stable, key=lambda pair: pair[0].rank, default=None)


def _best_of(search: Search) -> ScoredPoint | None:
    """Return a search's best point. After a halt, that may be one that was not yet certified."""
    points = (
        point for run in search.schedule.runs for point in (run.best, run.status in HALTS and run.latest) if point
    )
    return min(points, key=lambda point: point.rank, default=None)
