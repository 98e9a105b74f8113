"""From the runs of a search to one verified point, with what a user should know about it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.nonsmooth.bundle import Memory, descend
from hinfsyn.synthesis.model import Candidate, SynthesisModel
from hinfsyn.synthesis.problem import MAX_SIZE, Problem
from hinfsyn.synthesis.run import Engine, Found, Iteration, Run
from hinfsyn.synthesis.search import Search
from hinfsyn.synthesis.status import HALTS, Status

# A design is preferred if it costs no more than this share of the value, and is this many times less extreme.
MODESTY_PRICE = 2e-4
MODESTY_GAIN = 3.0
# Gains were running away if they grew this many times over while the value fell by its last per cent.
RUNAWAY_GROWTH = 10.0
HUGE = 1e3
# A pole is at the stability margin within this multiple of it, unless the plant itself has poles as slow.
SLOW_POLE = 1e4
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
        raise _failure(search, advice)
    found, run, centre, evidence, steady = min(checked, key=_Checked.rank)
    criticality = _criticality(model, centre, run, search.engine)
    return Outcome(
        found.x,
        evidence,
        _status(search, found, criticality),
        criticality,
        _history(run, found),
        (*_warnings(search.problem, centre, run), *[UNSTEADY] * (not steady)),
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


def _criticality(model: SynthesisModel, centre: Candidate, run: Run, engine: Engine) -> float:
    """Return the relative decrease that the default model at the point still predicts, with τ no larger than 1."""
    if not centre.readings:
        return np.nan
    if centre.value <= model.problem.negligible and centre.constraint <= 0:
        return 0.0
    default = Engine().method
    # At the end of a default run, its Q applies, and its last prediction had cutting planes to go by as well.
    at_end = engine.method == default and run.x is not None and np.array_equal(run.x, centre.x)
    memory = Memory(Q=run.memory.Q if at_end else None, weight=run.memory.weight)
    next(descend(model, centre, replace(default, tolerance=np.inf), memory), None)
    converged = at_end and run.status is Status.CONVERGED
    own = run.memory.predicted_decrease * max(run.memory.proximity, 1.0) if converged else np.inf
    return float(min(memory.predicted_decrease, own, 1.0))


def _warnings(problem: Problem, centre: Candidate, run: Run) -> Iterator[str]:
    spectra = [closed.spectrum for closed in centre.circuits if closed.circuit.must_be_stable]
    decay, radius = -max((s.abscissa for s in spectra), default=-np.inf), max((s.radius for s in spectra), default=0.0)
    at_limit = problem.max_radius == np.inf and radius > 0.1 * problem.radius
    if at_limit or _gains_were_growing(problem, run):
        limit = f" The poles are at its default, {problem.radius:.3g}." if at_limit else ""
        yield (
            "The gains were still growing: the value seems to have no minimum at finite gain. "
            f"Weight the control signal, add measurement noise, or set max_radius.{limit}"
        )
    slow = min(SLOW_POLE * problem.margin, problem.frequencies[0] / 10)
    if decay < (problem.min_decay * (1 + 1e-2) if problem.min_decay else slow):
        cure = "" if problem.min_decay else " Set min_decay to keep it further from the axis."
        yield f"A closed-loop pole is left at the stability margin: it decays at {decay:.3g} per unit of time.{cure}"


def _gains_were_growing(problem: Problem, run: Run) -> bool:
    """Whether the gains grew much for the last per cent of the value, or are huge and the value was still falling."""
    end = run.best or run.latest
    assert end is not None
    size = problem.size(end.x)
    near_end = [problem.size(found.x) for found in run.trail if found.value <= 1.01 * end.value and found.hard <= 1]
    unfinished = run.status is not Status.CONVERGED or size > MAX_SIZE / 10
    return size > RUNAWAY_GROWTH * min(near_end, default=np.inf) or (unfinished and size > HUGE and len(run.trail) > 3)


def _failure(search: Search, advice: str) -> StabilizationError:
    problem, runs = search.problem, search.schedule.runs
    stopped = {
        Status.TIME_LIMIT: "the time limit was reached before a stabilising controller was found; allow more time",
        Status.INTERRUPTED: "interrupted before a stabilising controller was found",
    }
    failures = [run.failure for run in runs if run.failure is not None and run.failure[0] < np.inf]
    abscissa, radius = min(
        failures, key=lambda pair: max(pair[0] + problem.min_decay, pair[1] - problem.radius), default=(np.nan, 0.0)
    )
    found = f"The best decay rate found is {0.0 - abscissa:.4g}, and it must be above {problem.min_decay:.4g}"
    if search.status in stopped:
        return StabilizationError(stopped[search.status] + (f". {found}." if failures else ""))
    if not failures:
        return StabilizationError(f"no start gave a well-posed, stable loop whose goals could be evaluated. {advice}")
    if problem.max_radius < np.inf or radius > problem.radius:
        found += f"; its fastest pole has magnitude {radius:.4g}, and max_radius is {problem.radius:.4g}"
    advice = "Relax max_radius." if abscissa < -problem.min_decay and radius > problem.radius else advice
    count = search.schedule.started
    return StabilizationError(f"no stabilising controller was found from {count} start(s). {found}. {advice}")
