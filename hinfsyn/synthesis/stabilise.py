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
from hinfsyn.goals.circuit import Circuit, ClosedCircuit
from hinfsyn.goals.criterion import Criterion
from hinfsyn.goals.h2_norm import H2Norm
from hinfsyn.goals.pole_region import PoleRegion
from hinfsyn.lti.plant import Plant
from hinfsyn.nonsmooth.bundle import Memory, Method, descend
from hinfsyn.synthesis.model import SynthesisModel, exact_curvature
from hinfsyn.synthesis.problem import Problem
from hinfsyn.synthesis.walls import Walls

POLE_METHOD = Method(curvature=exact_curvature, tolerance=1e-7, relax=0.25)
SHIFT_METHOD = Method(tolerance=1e-3, relax=0.25, tighten=4.0)
# The trials that the three turns may take: poles, shifted norm, poles again.
TURNS = (25, 120, 80)
# The axis stays put for at most this many trials, and then keeps this share of its gap to the poles.
TRIALS_PER_SHIFT = 10
GAP_SHARE = 0.4


def stabilise(problem: Problem, x: Array, tick: Callable[[], None]) -> tuple[Array, tuple[float, float] | None]:
    """Return a point in the problem's domain and None; or the best point, with its abscissa and radius.

    `tick` is called before each evaluation.
    """
    circuits, walls = [circuit for circuit in problem.circuits if circuit.must_be_stable], Walls(problem)
    best, least, extent = x, np.inf, (np.inf, np.inf)
    for turn, limit in enumerate(TURNS):
        path = (_shifting if turn == 1 else _pushing)(problem, circuits, x if turn == 1 else best)
        for point, closed in islice(path, limit):
            if all(walls.clears(each) for each in closed):
                return point, None
            abscissa, radius = max(c.spectrum.abscissa for c in closed), max(c.spectrum.radius for c in closed)
            if (excess := max(abscissa + problem.min_decay, radius - problem.radius)) < least:
                best, least, extent = point, excess, (abscissa, radius)
            tick()
    return best, extent


Path = Iterator[tuple[Array, tuple[ClosedCircuit, ...]]]


def _auxiliary(problem: Problem, criteria: tuple[Criterion, ...]) -> Problem:
    """Return the problem of lowering other criteria over the same x, with no limit on the poles but stability."""
    return replace(problem, soft=criteria, hard=(), guarded=(), min_decay=0.0, max_radius=np.inf)


def _closed(circuits: list[Circuit], x: Array) -> tuple[ClosedCircuit, ...] | None:
    try:
        return tuple(ClosedCircuit(circuit, x) for circuit in circuits)
    except np.linalg.LinAlgError:
        return None


def _pushing(problem: Problem, circuits: list[Circuit], x: Array) -> Path:
    if (closed := _closed(circuits, x)) is None:
        return
    yield x, closed
    unit = max(0.0, *(each.spectrum.abscissa + problem.min_decay for each in closed)) + 0.1 * problem.frequencies[1]
    free = [replace(circuit, must_be_stable=False) for circuit in circuits]
    regions = tuple(PoleRegion(circuit, problem.min_decay, unit, None, problem.radius) for circuit in free)
    model = SynthesisModel(_auxiliary(problem, regions))
    centre = model.evaluate(x)
    for trial in descend(model, centre, POLE_METHOD, Memory()) if centre.readings else ():
        yield trial.centre.x, trial.centre.circuits


def _shifting(problem: Problem, circuits: list[Circuit], x: Array) -> Path:
    if (closed := _closed(circuits, x)) is None:
        return
    abscissa = max(each.spectrum.abscissa for each in closed)
    gap, proximity = 0.5 * abs(abscissa + problem.min_decay) + 0.02 * problem.frequencies[1], 1.0
    for _ in range(TURNS[1]):
        shift = abscissa + gap
        norms = tuple(_resolvent_norm(circuit, shift) for circuit in circuits)
        model = SynthesisModel(_auxiliary(problem, norms))
        centre, memory = model.evaluate(x), Memory(proximity=proximity)
        if not centre.readings or gap < 1e-4 * abs(abscissa + problem.min_decay):
            return
        for trial in islice(descend(model, centre, SHIFT_METHOD, memory), TRIALS_PER_SHIFT):
            if trial.serious:
                x, closed = trial.centre.x, _closed(circuits, trial.centre.x) or closed
                abscissa = max(each.spectrum.abscissa for each in closed)
            yield x, closed
            if shift - abscissa > 4 * gap:
                break
        yield x, closed
        gap, proximity = GAP_SHARE * (shift - abscissa), memory.proximity


def _resolvent_norm(circuit: Circuit, shift: float) -> H2Norm:
    """Return the H2 norm from every state to every state, with the poles moved left by `shift`."""
    plant, identity = circuit.plant, np.eye(circuit.plant.nstates)
    shrink = np.exp(-shift * plant.dt)
    A = plant.A * shrink if plant.dt else plant.A - shift * identity
    shifted = Plant(A, identity, plant.B2 * shrink, identity, plant.C2, D22=plant.D22, dt=plant.dt)
    return H2Norm(Circuit(shifted, circuit.structure), shifted)
