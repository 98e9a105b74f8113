"""Finding a point at which every loop's poles are where they must be.

Two methods fail in different places, so they take turns. Pushing the worst poles directly is quick, but stalls
where poles meet, since they are not even Lipschitz there. Moving the axis to the right of the worst pole makes the H2
norm of the resolvent finite and smooth; lowering it pushes all poles left, and the axis follows them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.criteria.h2_norm import ResolventNorm
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.loops.closed_loop import LFT, ClosedLoop, close_all
from hinfsyn.lti.plant import Plant
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.solver.pole_constraints import PoleConstraints
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.synthesis_model import SynthesisModel, exact_curvature

POLE_METHOD = Method(curvature=exact_curvature, tolerance=1e-7, relax=0.25)
SHIFT_METHOD = Method(tolerance=1e-3, relax=0.25, tighten=4.0)
# The trials that the three turns may take: pushing the poles, lowering the shifted norm, and pushing again.
TURNS = (25, 120, 80)
# The axis stays where it is for at most 10 trials, since the shifted norm need not be minimised, only lowered.
TRIALS_PER_SHIFT = 10
# It then moves to 0.4 of its distance from the rightmost pole, so that this pole dominates the norm again.
GAP_SHARE = 0.4


def stabilise(
    problem: Problem, x: Array, tick: Callable[[], None], max_trials: int | None = None
) -> tuple[Array, tuple[float, float] | None]:
    """Return a point in the problem's domain and None; or the best point, with its abscissa and radius.

    `tick` is called before each evaluation.
    """
    lfts = [lft for lft in problem.lfts if lft.must_be_stable]
    constraints = [PoleConstraints(problem, lft) for lft in lfts]
    best, least, extent = x, np.inf, (np.inf, np.inf)
    left = sum(TURNS) if max_trials is None else max_trials
    for turn, limit in enumerate(TURNS):
        path = (_shifting if turn == 1 else _pushing)(problem, lfts, x if turn == 1 else best)
        for point, closed in islice(path, min(limit, left)):
            left -= 1
            if all(map(PoleConstraints.clears, constraints, closed)):
                return point, None
            abscissa, radius = _abscissa(problem, closed), max(c.spectrum.radius for c in closed if not c.lft.opened)
            if (excess := max(abscissa + problem.min_decay, radius - problem.radius)) < least:
                best, least, extent = point, excess, (abscissa, radius)
            tick()
    return best, extent


Path = Iterator[tuple[Array, tuple[ClosedLoop, ...]]]


def _abscissa(problem: Problem, closed: tuple[ClosedLoop, ...]) -> float:
    """Return the largest abscissa, to be compared with −min_decay: that of an opened loop is lowered by min_decay."""
    return max(each.spectrum.abscissa - each.lft.opened * problem.min_decay for each in closed)


def _auxiliary(problem: Problem, criteria: tuple[Criterion, ...]) -> Problem:
    """Return the problem of lowering other criteria over the same x, with no limit on the poles but stability."""
    return replace(problem, soft=criteria, hard=(), stabilised=(), min_decay=0.0, max_radius=np.inf)


def _closed(lfts: list[LFT], x: Array) -> tuple[ClosedLoop, ...] | None:
    try:
        return close_all(lfts, x)
    except np.linalg.LinAlgError:
        return None


def _pushing(problem: Problem, lfts: list[LFT], x: Array) -> Path:
    if (closed := _closed(lfts, x)) is None:
        return
    yield x, closed
    unit = max(0.0, _abscissa(problem, closed) + problem.min_decay) + 0.1 * problem.frequencies[1]
    if _abscissa(problem, closed) < -problem.min_decay:
        # Only the radius is exceeded. Steps are measured in `unit`, and a small one would freeze the fast poles.
        unit = max(unit, *(each.spectrum.radius for each in closed if each.spectrum.radius > problem.radius), 0.0)
    free = [replace(lft, must_be_stable=False) for lft in lfts]
    limits = zip(free, map(problem.pole_limits, free), strict=True)
    regions = tuple(PoleRegion(lft, decay, unit, None, radius) for lft, (decay, radius) in limits)
    model = SynthesisModel(_auxiliary(problem, regions))
    centre = model.evaluate(x)
    for trial in descend(model, centre, POLE_METHOD, Memory()) if centre.evaluations else ():
        yield trial.centre.x, trial.centre.closed_loops


def _shifting(problem: Problem, lfts: list[LFT], x: Array) -> Path:
    if (closed := _closed(lfts, x)) is None:
        return
    abscissa = _abscissa(problem, closed)
    gap, proximity = 0.5 * abs(abscissa + problem.min_decay) + 0.02 * problem.frequencies[1], 1.0
    for _ in range(TURNS[1]):
        shift = abscissa + gap
        norms = tuple(_resolvent_norm(lft, shift + lft.opened * problem.min_decay) for lft in lfts)
        model = SynthesisModel(_auxiliary(problem, norms))
        centre, memory = model.evaluate(x), Memory(proximity=proximity)
        if not centre.evaluations or gap < 1e-4 * abs(abscissa + problem.min_decay):
            return
        for trial in islice(descend(model, centre, SHIFT_METHOD, memory), TRIALS_PER_SHIFT):
            if trial.serious:
                x, closed = trial.centre.x, _closed(lfts, trial.centre.x) or closed
                abscissa = _abscissa(problem, closed)
            yield x, closed
            if shift - abscissa > 4 * gap:
                break
        yield x, closed
        gap, proximity = GAP_SHARE * (shift - abscissa), memory.proximity


def _resolvent_norm(lft: LFT, shift: float) -> ResolventNorm:
    """Return the H2 norm from every state to every state, with the poles moved left by `shift`."""
    plant, identity = lft.plant, np.eye(lft.plant.nstates)
    shrink = np.exp(-shift * plant.dt)
    A = plant.A * shrink if plant.dt else plant.A - shift * identity
    shifted = Plant(A, identity, plant.B2 * shrink, identity, plant.C2, D22=plant.D22, dt=plant.dt)
    return ResolventNorm(LFT(shifted, lft.structure), shifted)
