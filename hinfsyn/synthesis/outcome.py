"""From the runs of a search to one verified point."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.synthesis.diagnosis import criticality_at, failure_of, warnings_at
from hinfsyn.synthesis.model import Candidate, SynthesisModel
from hinfsyn.synthesis.problem import Problem
from hinfsyn.synthesis.run import Found, Iteration, Run
from hinfsyn.synthesis.search import Search
from hinfsyn.synthesis.status import HALTS, Status

# A design is preferred if it costs no more than this share of the value, and is this many times less extreme.
MODESTY_PRICE = 2e-4
MODESTY_GAIN = 3.0
# A recomputed value that exceeds the search's own by more than this share sends us on to the next candidate.
DISCREPANCY = 1e-5
MAX_CANDIDATES = 24
# Where rounding may have moved a pole by more than this share of its decay rate, x is shaken by the second share of
# itself, and the values must hold to the first.
STEADINESS = 1e-6
SHAKE = 1e-14
# A value that does not hold is reported, with a warning, only if every steady one is this many times larger.
UNSTEADY_HANDICAP = 2.0
UNSTEADY = "The closed loop is so ill-conditioned that rounding errors show in the value. Set min_decay and max_radius."
# A point with a criticality below this has converged, however its run ended.
CRITICAL = 1e-5

Evidence = TypeVar("Evidence")
Verifier: TypeAlias = Callable[[Array], tuple[float, float, Evidence]]


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Evidence]):
    """The end of a search. `evidence` is what the caller's own check returned for x."""

    x: Array
    evidence: Evidence
    status: Status
    criticality: float
    history: tuple[Iteration, ...]
    warnings: tuple[str, ...]
    starts: int
    evaluations: int


class _Checked(NamedTuple, Generic[Evidence]):
    found: Found
    run: Run
    centre: Candidate
    evidence: Evidence
    steady: bool

    def rank(self) -> tuple[float, float]:
        return self.found.rank[0], self.found.value * (1.0 if self.steady else UNSTEADY_HANDICAP)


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


@_past_one_interrupt()
def conclude(search: Search, verify: Verifier[Evidence], advice: str) -> Outcome[Evidence]:
    """Pick the result. `verify` recomputes a point's largest soft and hard values; the soft one is ∞ if it is unstable.

    Raises `StabilizationError`, ending with `advice`, where no point passes.
    """
    model, schedule = SynthesisModel(search.problem), search.schedule
    checked: list[_Checked[Evidence]] = []
    for run, claimed in islice(_candidates(search), MAX_CANDIDATES):
        value, hard, evidence = verify(claimed.x)
        if value < np.inf:
            found, centre = Found(claimed.x, value, hard), model.read(claimed.x, run.hints, 0.0)
            checked.append(_Checked(found, run, centre, evidence, _is_steady(found, centre, verify, search.problem)))
            if checked[-1].steady and _confirms(found, claimed, search.problem):
                break
        if checked and search.options.seconds_left <= 0:
            break
    if not checked:
        raise failure_of(search, advice)
    found, run, centre, evidence, steady = min(checked, key=_Checked.rank)
    criticality = criticality_at(model, centre, run, search.engine)
    return Outcome(
        found.x,
        evidence,
        _status(search, found, criticality),
        criticality,
        _history(run, found),
        (*warnings_at(search.problem, centre, run), *[UNSTEADY] * (not steady)),
        starts=schedule.started - sum(run.x is None and not run.evaluations for run in schedule.going.values()),
        evaluations=schedule.evaluations,
    )


def _is_steady(found: Found, centre: Candidate, verify: Verifier[Evidence], problem: Problem) -> bool:
    """Whether the values survive a change in the last digits of x. If not, rounding errors made them."""
    spectra = [closed.spectrum for closed in centre.circuits if closed.circuit.must_be_stable]
    if centre.readings and all(spectrum.blur < -STEADINESS * spectrum.abscissa for spectrum in spectra):
        return True
    shaken = found.x * (1 + SHAKE * np.random.default_rng(0).standard_normal(len(found.x)))
    value, hard, _ = verify(shaken if problem.bounds is None else np.clip(shaken, *problem.bounds))
    return np.allclose([value, hard], [found.value, found.hard], rtol=STEADINESS, atol=100 * problem.negligible)


def _confirms(found: Found, claimed: Found, problem: Problem) -> bool:
    hard_limit = 1.0 if claimed.hard <= 1 else claimed.hard * (1 + DISCREPANCY)
    return found.value <= claimed.value * (1 + DISCREPANCY) + problem.negligible and found.hard <= hard_limit


def _status(search: Search, found: Found, criticality: float) -> Status:
    """Return why the search stopped, claiming nothing that the verified point does not bear out."""
    leader = search.schedule.leader
    status = search.status or (leader.status if leader else None) or Status.STALLED
    if status in HALTS:
        return status
    if found.hard > 1:
        return Status.INFEASIBLE
    goal = {
        Status.TARGET_REACHED: (search.options.target or 0.0) * (1 + DISCREPANCY),
        Status.OPTIMAL: search.lower_bound * (1 + 2 * MODESTY_PRICE) + 2 * search.problem.negligible,
    }
    if found.value > goal.get(status, np.inf):
        status = Status.STALLED
    return Status.CONVERGED if status is Status.STALLED and criticality <= CRITICAL else status


def _history(run: Run, found: Found) -> tuple[Iteration, ...]:
    """Return the run's steps up to the chosen point, the last with its verified values."""
    steps = run.history
    if any(found.x is point.x for point in run.trail) and not (run.best and found.x is run.best.x):
        last = max((i for i, step in enumerate(steps) if step.value >= found.value * (1 - DISCREPANCY)), default=0)
        steps = steps[: last + 1]
    return (*steps[:-1], steps[-1]._replace(value=found.value, hard=found.hard))


def _candidates(search: Search) -> Iterator[tuple[Run, Found]]:
    """Yield points in order of preference: the best value, except that much less strain is worth a little of it."""
    runs = search.schedule.runs
    ends = [(run, found) for run in runs for found in (run.best, run.latest if run.status in HALTS else None) if found]
    ends.sort(key=lambda item: item[1].rank)
    if not ends:
        return
    (leader, best), points = ends[0], ends + [(run, found) for run in runs for found in run.trail]
    price = best.value * (1 + MODESTY_PRICE)
    if search.status is Status.TARGET_REACHED:
        price = min(price, search.options.target or price)
    modest = [item for item in points if item[1].hard <= 1 and item[1].value <= price]
    if modest and (least := min(modest, key=lambda item: item[1].strain))[1].strain < best.strain - np.log(
        MODESTY_GAIN
    ):
        yield least
    yield leader, best
    # If that fails, the loops are too ill-conditioned there: try the next best points, with ever less strain.
    limit = best.strain
    for run, found in sorted(points, key=lambda item: item[1].rank):
        if found.strain < limit - np.log(MODESTY_GAIN):
            limit = found.strain
            yield run, found
    yield from ends[1:]
