"""From the runs of a search to one verified point."""

from collections.abc import Iterator
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.points import Iteration, ScoredPoint
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Draw, Run
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.synthesis.statement import Evidence, Verifier

# Near an infimum the gains grow without bound. Give up 0.02 % of the value for a design that is better conditioned
GAMMA_SLACK = 2e-4
# by a factor of at least 3: smaller gains, or poles further from the origin.
MIN_GAIN_REDUCTION = 3.0
# A recomputed value more than a relative 1e-5 above the search's own was not to be trusted, so other points are tried.
DISCREPANCY = 1e-5
# At most 24 points are verified, since each check costs several trials.
MAX_CANDIDATES = 24
# Values are steady if they hold to a relative 1e-6. They do if rounding moves no pole by 1e-6 of its decay rate.
STEADINESS = 1e-6
# Elsewhere it is tested, with x changed by a relative 1e-14.
SHAKE = 1e-14
# A value that is not steady is reported, with a warning, only if every steady one is twice as large.
UNSTEADY_HANDICAP = 2.0


class Verified(NamedTuple, Generic[Evidence]):
    """A point of a problem, with its recomputed values. `steady` says that they do not hang on the last digits of x."""

    found: ScoredPoint
    run: Run
    problem: Problem
    centre: Iterate
    evidence: Evidence
    steady: bool

    def rank(self) -> tuple[float, float]:
        return self.found.rank[0], self.found.value * (1.0 if self.steady else UNSTEADY_HANDICAP)


def select(search: Search, verify: Verifier[Evidence]) -> Verified[Evidence] | None:
    """Return the best point that passes `verify`, or None."""
    checked: list[Verified[Evidence]] = []
    confirmed: list[ScoredPoint] = []
    # Once a point has borne out its claim, only those that claim to be clearly better are still worth a check.
    rivals = (item for item in _candidates(search) if not any(found.matches(item[1]) for found in confirmed))
    for run, claimed in islice(rivals, MAX_CANDIDATES):
        if (verified := _completed(claimed.x, verify(claimed.x), run, search.problem, verify)) is not None:
            checked.append(verified)
            if verified.steady and _confirms(verified.found, claimed, search.problem):
                confirmed.append(claimed)
        if checked and (search.options.seconds_left <= 0 or search.status is Status.INTERRUPTED):
            break
    return min(checked, key=Verified.rank, default=None)


def at_least(
    chosen: Verified[Evidence] | None, x: Array, problem: Problem, verify: Verifier[Evidence]
) -> Verified[Evidence] | None:
    """Return the user's start x if it verifies better than the chosen point, whatever the search made of it."""
    verdict = value, hard, _ = verify(x)
    start = ScoredPoint(x, value, hard)
    if chosen is not None and chosen.rank() <= start.rank:
        return chosen
    run = Run(0, Draw(0), origin=0, best=start, history=[Iteration(value, hard, 1.0, 0, 0)])
    own = _completed(x, verdict, run, problem, verify)
    if own is None or chosen is None:
        return own or chosen
    return own if start.rank < chosen.found.rank or own.rank() < chosen.rank() else chosen


def _completed(
    x: Array, verdict: tuple[float, float, Evidence], run: Run, problem: Problem, verify: Verifier[Evidence]
) -> Verified[Evidence] | None:
    """Return a point with what `verify` said of it, or None if its loops are not stable."""
    value, hard, evidence = verdict
    if not value < np.inf:
        return None
    found, centre = ScoredPoint(x, value, hard), SynthesisModel(problem).evaluate_from(x, run.hints, 0.0)
    return Verified(found, run, problem, centre, evidence, _is_steady(found, centre, verify, problem))


def _is_steady(found: ScoredPoint, centre: Iterate, verify: Verifier[Evidence], problem: Problem) -> bool:
    """Whether the values survive a change in the last digits of x. If not, rounding errors made them."""
    spectra = [closed.spectrum for closed in centre.closed_loops if closed.lft.must_be_stable]
    if centre.evaluations and all(spectrum.blur < -STEADINESS * spectrum.abscissa for spectrum in spectra):
        return True
    shaken = found.x * (1 + SHAKE * np.random.default_rng(0).standard_normal(len(found.x)))
    value, hard, _ = verify(shaken if problem.bounds is None else np.clip(shaken, *problem.bounds))
    return np.allclose([value, hard], [found.value, found.hard], rtol=STEADINESS, atol=100 * problem.negligible)


def _confirms(found: ScoredPoint, claimed: ScoredPoint, problem: Problem) -> bool:
    hard_limit = 1.0 if claimed.hard <= 1 else claimed.hard * (1 + DISCREPANCY)
    return found.value <= claimed.value * (1 + DISCREPANCY) + problem.negligible and found.hard <= hard_limit


def _candidates(search: Search) -> Iterator[tuple[Run, ScoredPoint]]:
    """Yield points by preference: the best value, except that far better conditioning is worth a little of it."""
    runs = search.schedule.runs
    ends = [(run, found) for run in runs for found in (run.best, run.latest if run.status in HALTS else None) if found]
    ends.sort(key=lambda item: item[1].rank)
    if not ends:
        return
    (leader, best), points = ends[0], ends + [(run, found) for run in runs for found in run.trail]
    price = best.value * (1 + GAMMA_SLACK)
    if search.status is Status.TARGET_REACHED:
        price = min(price, search.options.target or price)
    affordable = [item for item in points if item[1].hard <= 1 and item[1].value <= price]
    limit = best.ill_conditioning - np.log(MIN_GAIN_REDUCTION)
    tamest = min(affordable, key=lambda item: item[1].ill_conditioning, default=(leader, best))
    if tamest[1].ill_conditioning < limit:
        yield tamest
    yield leader, best
    # If that fails, the loops are too ill-conditioned there: try the next best points, each better conditioned.
    for run, found in sorted(points, key=lambda item: item[1].rank):
        if found.ill_conditioning < limit:
            limit = found.ill_conditioning - np.log(MIN_GAIN_REDUCTION)
            yield run, found
    yield from ends[1:]
