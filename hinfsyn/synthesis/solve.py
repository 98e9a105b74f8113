"""The one way from a stated problem to a verified design."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.run import Iteration, Run, ScoredPoint
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.synthesis_model import SynthesisModel
from hinfsyn.solver.variants.polish import polish
from hinfsyn.synthesis.diagnosis import Examination, criticality_at, failure_of, warnings_at
from hinfsyn.synthesis.selection import DISCREPANCY, GAMMA_SLACK, select
from hinfsyn.synthesis.statement import Evidence, Outcome, Statement

# A point with a criticality below this has converged, however its run ended.
CRITICAL = 1e-5


def solve(statement: Statement[Evidence], options: Options) -> Outcome[Evidence]:
    """Search, verify the best points from scratch, and say what is known of the one chosen.

    Raises `StabilizationError`, ending with the statement's advice, where no point passes.
    """
    problem = statement.problem
    search = Search(problem, statement.starts, options, statement.variant, statement.lower_bound).run()
    if statement.polish:
        search.improve(polish)
    with _past_one_interrupt():
        if (chosen := select(search, statement.verify)) is None:
            raise failure_of(search, statement.advice)
        found, run, centre, evidence, steady = chosen
        criticality = criticality_at(SynthesisModel(problem), centre, run, search.variant)
        status = _status(search, found, criticality)
        examination = Examination(problem, centre, statement.subject, lambda: options.seconds_left)
        warnings = warnings_at(examination, steady=steady)
    bound = search.lower_bound
    if statement.lower_bound is not None and status not in HALTS:
        with suppress(KeyboardInterrupt):
            bound = statement.lower_bound(found.x, found.value, lambda: options.seconds_left)
    schedule = search.schedule
    return Outcome(
        x=found.x,
        evidence=evidence,
        lower_bound=min(bound, found.value),
        status=status,
        criticality=criticality,
        history=_history(run, found),
        warnings=warnings,
        starts=schedule.started - sum(run.x is None and not run.evaluations for run in schedule.going.values()),
        evaluations=schedule.evaluations,
    )


@contextmanager
def _past_one_interrupt() -> Iterator[None]:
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
    if status in HALTS:
        return status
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
