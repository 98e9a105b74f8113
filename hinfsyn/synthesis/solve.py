"""The one way from a stated problem to a verified design."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.reporter import Reporter
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.multistart.working_set import WorkingSetSearch
from hinfsyn.solver.points import Iteration, ScoredPoint
from hinfsyn.solver.run import Run
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.synthesis_model import SynthesisModel
from hinfsyn.solver.variants.polish import polish
from hinfsyn.synthesis.diagnosis import Examination, criticality_at, failure_of, warnings_at
from hinfsyn.synthesis.selection import DISCREPANCY, GAMMA_SLACK, at_least, select
from hinfsyn.synthesis.statement import Evidence, Outcome, Statement

# A point from which the model predicts a relative decrease below 1e-5 has converged, however its run ended.
CRITICAL = 1e-5


def solve(statement: Statement[Evidence], options: Options) -> Outcome[Evidence]:
    """Search, verify the best points from scratch, and say what is known of the one chosen.

    Raises `StabilizationError`, ending with the statement's advice, where no point passes.
    """
    with closing(Reporter(options)) as reporter:
        search, halt, agreeing, drafted = _search(statement, options, reporter)
    with past_one_interrupt():
        chosen = select(search, statement.verify)
        if statement.initial is not None:
            chosen = at_least(chosen, statement.initial, statement.problem, statement.verify)
        if chosen is None:
            raise failure_of(search, statement.advice)
        found, run, problem, centre, evidence, steady = chosen
        criticality = criticality_at(SynthesisModel(problem), centre, run, search.variant)
        status = halt or _status(search, found, criticality)
        examination = Examination(problem, centre, statement.subject, lambda: options.seconds_left)
        warnings = warnings_at(examination, steady=steady)
    bound = search.lower_bound
    if statement.lower_bound is not None and status not in HALTS:
        with suppress(KeyboardInterrupt):
            bound = statement.lower_bound(found.x, found.value, lambda: options.seconds_left)
    return Outcome(
        x=found.x,
        evidence=evidence,
        lower_bound=min(bound, found.value),
        status=status,
        criticality=criticality,
        history=_continued(drafted, _history(run, found)),
        warnings=warnings,
        starts=max(reporter.starts, 1),
        agreeing_starts=max(agreeing(found), 1),
        evaluations=reporter.evaluations,
    )


def _search(
    statement: Statement[Evidence], options: Options, reporter: Reporter
) -> tuple[Search, Status | None, Callable[[ScoredPoint], int], tuple[Iteration, ...]]:
    """Return the search with the best points, what halted it, its count of starts at a value, and any draft's steps."""
    problem, starts = statement.problem, statement.starts
    if statement.working_set is not None:
        searches = WorkingSetSearch(statement.working_set, options, reporter).run(problem, starts, statement.draft)
        if not searches.searches:
            raise KeyboardInterrupt
        return searches.best, searches.halt, searches.agreeing, searches.drafted
    search = Search(
        problem, starts, options, reporter, options.starts, variant=statement.variant, bound=statement.lower_bound
    ).run()
    if statement.polish:
        search.improve(polish)
    return search, search.status if search.status in HALTS else None, search.schedule.agreeing, ()


@contextmanager
def past_one_interrupt() -> Iterator[None]:
    """Let the first Ctrl-C pass, since the work is nearly done and would otherwise be lost. A second gets through."""
    default = signal.default_int_handler
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is default
    if ours:
        signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, default))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, default)


def _status(search: Search, found: ScoredPoint, criticality: float) -> Status:
    """Return why the search stopped, claiming nothing that the verified point does not bear out."""
    leader = search.schedule.leader
    status = search.status or (leader.status if leader else None) or Status.STALLED
    if found.hard > 1:
        return Status.INFEASIBLE
    goal = {
        Status.TARGET_REACHED: (search.options.target or 0.0) * (1 + DISCREPANCY),
        Status.OPTIMAL: search.lower_bound * (1 + 2 * GAMMA_SLACK) + 2 * search.problem.negligible,
    }
    if found.value > goal.get(status, np.inf):
        status = Status.STALLED
    return Status.CONVERGED if status is Status.STALLED and criticality <= CRITICAL else status


def _history(run: Run, found: ScoredPoint) -> tuple[Iteration, ...]:
    """Return the run's steps up to the chosen point, the last with its verified values."""
    steps = run.history
    if any(found.x is point.x for point in run.trail) and not (run.best and found.x is run.best.x):
        last = max((i for i, step in enumerate(steps) if step.value >= found.value * (1 - DISCREPANCY)), default=0)
        steps = steps[: last + 1]
    return (*steps[:-1], steps[-1]._replace(value=found.value, hard=found.hard))


def _continued(first: tuple[Iteration, ...], then: tuple[Iteration, ...]) -> tuple[Iteration, ...]:
    """Return the steps of two runs as those of one."""
    before = first[-1].evaluations if first else 0
    return (*first, *(step._replace(evaluations=before + step.evaluations) for step in then))
