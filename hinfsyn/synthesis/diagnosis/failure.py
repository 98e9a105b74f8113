"""Why a search has no design to offer, and what to change."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.loops.closed_loop import ClosedLoop, close_all
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.diagnosis.examination import ROOM
from hinfsyn.synthesis.text import rounded

STOPPED = {
    Status.TIME_LIMIT: "the time limit was reached before a stabilising controller was found; allow more time",
    Status.INTERRUPTED: "interrupted before a stabilising controller was found",
    Status.STOPPED: "the callback stopped the search before a stabilising controller was found",
}


def failure_of(search: Search, advice: str) -> StabilizationError:
    """Return the error for a search that has no point to offer. It ends with `advice` unless a limit is to blame."""
    problem = search.problem
    failed = [run for run in search.schedule.runs if run.failure and run.failure[0] < np.inf and run.x is not None]
    if not failed:
        unusable = f"no start gave a well-posed, stable loop whose goals could be evaluated. {advice}"
        return StabilizationError(STOPPED.get(search.status, unusable))  # type: ignore[arg-type]
    _, x = min(((run.failure, run.x) for run in failed), key=lambda pair: _excess(problem, pair[0]))
    assert x is not None
    found, cure = _shortfall(problem, x)
    if search.status in STOPPED:
        return StabilizationError(f"{STOPPED[search.status]}. {found}.")
    wanted = "controller within the limits on the poles" if cure else "stabilising controller"
    return StabilizationError(
        f"no {wanted} was found from {search.schedule.started} start(s). {found}. {cure or advice}"
    )


def _excess(problem: Problem, extent: tuple[float, float] | None) -> tuple[bool, float]:
    """Order failed runs by their abscissa and radius: the stable first, and then the nearest to the limits."""
    abscissa, radius = extent or (np.inf, np.inf)
    return abscissa >= 0, max(abscissa + problem.min_decay, radius - problem.radius)


def _shortfall(problem: Problem, x: Array) -> tuple[str, str]:
    """Say where the poles are at x, and, if its loops are stable, which limits x would obey."""
    loops = close_all([lft for lft in problem.lfts if lft.must_be_stable], x)
    if any(each.remainder is not None for each in loops):
        return _irrational_shortfall(problem, loops)
    closed = [each.spectrum for each in loops if not each.lft.opened]
    decay, radius = 0.0 - max(each.abscissa for each in closed), max(each.radius for each in closed)
    found = f"The best decay rate found is {decay:.4g}, and it must be above {problem.min_decay:.4g}"
    if problem.max_radius < np.inf or radius > problem.radius:
        found += f"; its fastest pole has magnitude {radius:.4g}, and max_radius is {problem.radius:.4g}"
    if decay <= problem.decay_margin:
        return found, ""
    if not all(each.spectrum.stable for each in loops):
        return found + "; a loop with a goal's openings is unstable, and it must be stable too", ""
    limits = [f"min_decay={rounded(decay / ROOM):g}"] * (decay < ROOM * problem.min_decay)
    limits += [f"max_radius={rounded(radius * ROOM):g}"] * (radius * ROOM > problem.radius)
    return found, f"The best design found is stable, and would pass with {' and '.join(limits)}." * bool(limits)


def _irrational_shortfall(problem: Problem, loops: tuple[ClosedLoop, ...]) -> tuple[str, str]:
    """Do the same without figures, since the poles at hand are only those of stand-ins."""
    if problem.min_decay and all(map(is_stable, loops)):
        return f"The best design found is stable, but decays slower than {problem.min_decay:.4g}", "Lower min_decay."
    found = "By the Nyquist criterion, the best design found is unstable or barely stable"
    if any(each.remainder is not None and each.remainder.data is not None for each in loops):
        found += ". That rests on the unstable_poles and integrators given to hs.measured, so check those first"
    return found, ""
