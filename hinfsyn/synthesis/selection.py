"""From the runs of a search to one verified point."""

from collections.abc import Iterator
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np

from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Run, ScoredPoint
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.synthesis.statement import Evidence, Verifier

# A design is preferred if it costs no more than this share of the value, and is this many times less extreme.
GAMMA_SLACK = 2e-4
MIN_GAIN_REDUCTION = 3.0
# A recomputed value that exceeds the search's own by more than this share sends us on to the next candidate.
DISCREPANCY = 1e-5
MAX_CANDIDATES = 24
# Where rounding may have moved a pole by more than this share of its decay rate, x is shaken by the second share of
# itself, and the values must hold to the first.
STEADINESS = 1e-6
SHAKE = 1e-14
# A value that does not hold is reported, with a warning, only if every steady one is this many times larger.
UNSTEADY_HANDICAP = 2.0


class Verified(NamedTuple, Generic[Evidence]):
    """A point with its recomputed values. `steady` says that they do not depend on the last digits of x."""

    found: ScoredPoint
    run: Run
    centre: Iterate
    evidence: Evidence
    steady: bool

    def rank(self) -> tuple[float, float]:
        return self.found.rank[0], self.found.value * (1.0 if self.steady else UNSTEADY_HANDICAP)


def select(search: Search, verify: Verifier[Evidence]) -> Verified[Evidence] | None:
    """Return the best point that passes `verify`, or None."""
    model = SynthesisModel(search.problem)
    checked: list[Verified[Evidence]] = []
    for run, claimed in islice(_candidates(search), MAX_CANDIDATES):
        value, hard, evidence = verify(claimed.x)
        if value < np.inf:
            found, centre = ScoredPoint(claimed.x, value, hard), model.evaluate_from(claimed.x, run.hints, 0.0)
            checked.append(Verified(found, run, centre, evidence, _is_steady(found, centre, verify, search.problem)))
            if checked[-1].steady and _confirms(found, claimed, search.problem):
                break
        if checked and search.options.seconds_left <= 0:
            break
    return min(checked, key=Verified.rank, default=None)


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
    modest = [item for item in points if item[1].hard <= 1 and item[1].value <= price]
    if modest and (least := min(modest, key=lambda item: item[1].ill_conditioning))[
        1
    ].ill_conditioning < best.ill_conditioning - np.log(MIN_GAIN_REDUCTION):
        yield least
    yield leader, best
    # If that fails, the loops are too ill-conditioned there: try the next best points, with ever less ill_conditioning.
    limit = best.ill_conditioning
    for run, found in sorted(points, key=lambda item: item[1].rank):
        if found.ill_conditioning < limit - np.log(MIN_GAIN_REDUCTION):
            limit = found.ill_conditioning
            yield run, found
    yield from ends[1:]
