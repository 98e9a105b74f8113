"""What to tell the user about the end of a search: criticality, warnings, or why it failed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hinfsyn.errors import StabilizationError
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.solver.multistart.search import Search
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Run, Variant
from hinfsyn.solver.status import Status
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel

# Gains were running away if `Problem.size` grew by more than RUNAWAY_GROWTH while the value fell by its last 1 %.
RUNAWAY_GROWTH = 10.0
# In a run that had not converged, a `Problem.size` above HUGE counts as running away too.
HUGE = 1e3
# A pole is at the stability margin if it decays slower than SLOW_POLE·`Problem.margin` and than a tenth of the plant's
# slowest frequency, since the plant itself may have poles as slow.
SLOW_POLE = 1e4


def criticality_at(model: SynthesisModel, centre: Iterate, run: Run, variant: Variant) -> float:
    """Return the relative decrease that the default model at the point still predicts, with τ no larger than 1."""
    if not centre.evaluations:
        return np.nan
    if centre.value <= model.problem.negligible and centre.constraint <= 0:
        return 0.0
    default = Variant().method
    # At the last point of a default run, its curvature Q still applies, and its predicted decrease also used cuts.
    at_end = variant.method == default and run.x is not None and np.array_equal(run.x, centre.x)
    memory = Memory(Q=run.memory.Q if at_end else None, weight=run.memory.weight)
    next(descend(model, centre, replace(default, tolerance=np.inf), memory), None)
    converged = at_end and run.status is Status.CONVERGED
    own = run.memory.predicted_decrease * max(run.memory.proximity, 1.0) if converged else np.inf
    return float(min(memory.predicted_decrease, own, 1.0))


def warnings_at(problem: Problem, centre: Iterate, run: Run) -> Iterator[str]:
    """Yield warnings of runaway gains and of poles at the stability margin."""
    spectra = [closed.spectrum for closed in centre.closed_loops if closed.lft.must_be_stable]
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
    unfinished = run.status is not Status.CONVERGED or problem.ceiling_ratio(end.x) > 0.1
    return size > RUNAWAY_GROWTH * min(near_end, default=np.inf) or (unfinished and size > HUGE and len(run.trail) > 3)


def failure_of(search: Search, advice: str) -> StabilizationError:
    """Return the error for a search that has no point to offer."""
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
