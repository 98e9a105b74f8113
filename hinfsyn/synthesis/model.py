"""A synthesis problem as the bundle loop sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.goals.circuit import ClosedCircuit
from hinfsyn.goals.criterion import LABELS, Reading, no_planes
from hinfsyn.goals.pole_region import pole_hessian
from hinfsyn.nonsmooth.curvature import Move
from hinfsyn.nonsmooth.model import Linearisation, Model
from hinfsyn.nonsmooth.planes import CONSTRAINT, OBJECTIVE, WALL, Planes
from hinfsyn.nonsmooth.progress import Progress
from hinfsyn.nonsmooth.tangent import Step
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.synthesis.problem import Problem
from hinfsyn.synthesis.walls import Walls

# Hard criteria are held this far below 1, so that they are still met when recomputed.
HARD_LIMIT = 1 - 1e-6
# This share of its own diagonal makes the metric definite along directions that change nothing, such as a change
# of the controller's state coordinates.
METRIC_RIDGE = 1e-4
# Singular values nearer than this share of the last predicted decrease count as met, and their curvature is capped.
SMOOTHING = 0.3
# The pieces of a failed trial that are above this share of the level give cutting planes.
CUT_SHARE = 0.9


@dataclass(frozen=True, eq=False, slots=True)
class Candidate:
    """The problem at x. Outside the domain the value is ∞ and there are no readings."""

    x: Array
    value: float = np.inf
    constraint: float = -np.inf
    circuits: tuple[ClosedCircuit, ...] = ()
    readings: tuple[Reading, ...] = ()

    @property
    def hints(self) -> tuple[Array, ...]:
        return tuple(reading.hints for reading in self.readings)


class SynthesisModel(Model[Candidate]):
    """Gathers the planes of all readings and walls. A plane's first label says which of them it came from."""

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        self.problem, self.bounds, self.walls = problem, problem.bounds, Walls(problem, floor)
        self._homes = [problem.circuits.index(criterion.circuit) for criterion in problem.criteria]
        self._kinds = [OBJECTIVE] * len(problem.soft) + [CONSTRAINT] * len(problem.hard)
        self._guarded = [i for i, circuit in enumerate(problem.circuits) if circuit.must_be_stable]

    def evaluate(self, x: Array, centre: Candidate | None = None, accuracy: float = 0.0) -> Candidate:
        if centre is not None and self.problem.height(x) > max(1.0, self.problem.height(centre.x)):
            return Candidate(x)
        return self.read(x, () if centre is None else centre.hints, accuracy)

    def read(self, x: Array, hints: tuple[Array, ...], accuracy: float) -> Candidate:
        criteria = self.problem.criteria
        try:
            circuits = tuple(ClosedCircuit(circuit, x) for circuit in self.problem.circuits)
            if not all(self.walls.admits(circuits[i]) for i in self._guarded):
                return Candidate(x, circuits=circuits)
            cases = zip(criteria, self._homes, hints or [NO_HINTS] * len(criteria), strict=True)
            return self._candidate(x, circuits, tuple(c.read(circuits[home], h, accuracy) for c, home, h in cases))
        except np.linalg.LinAlgError:
            return Candidate(x)

    def floor_at(self, x: Array) -> float:
        """Return the spare decay that a run from x can insist on: half of what it aims at, or of what x has."""
        abscissas = (ClosedCircuit(self.problem.circuits[i], x).spectrum.abscissa for i in self._guarded)
        return (min(self.walls.decay, -max(abscissas, default=-np.inf)) - self.problem.min_decay) / 2

    def settled(self, old: Candidate, new: Candidate) -> bool:
        """Whether a serious step meets a variant's own rule for stopping."""
        return False

    def certify(self, candidate: Candidate) -> Candidate:
        """Return the same candidate with no peak missed."""
        try:
            return self._candidate(
                candidate.x, candidate.circuits, tuple(reading.certified() for reading in candidate.readings)
            )
        except np.linalg.LinAlgError:
            return Candidate(candidate.x)

    def linearise(
        self, centre: Candidate, previous: Candidate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        levels = self._levels(centre)
        parts = [reading.planes(level) for reading, level in zip(centre.readings, levels, strict=True)]
        walls = [self.walls.planes(centre.circuits[i]) for i in self._guarded]
        metric = sum(reading.metric() / level**2 for reading, level in zip(centre.readings, levels, strict=True))
        return Linearisation(
            self._joined(parts + walls), _definite(np.asarray(metric), self._sizes(centre.x)), levels[0], levels[-1]
        )

    def cut(self, centre: Candidate, trial: Candidate, curvature: Array) -> Planes:
        nothing = no_planes(len(centre.x))
        parts, walls = [nothing] * len(centre.readings), [nothing] * len(self._guarded)
        if trial.readings:
            pairs = zip(centre.readings, trial.readings, self._levels(centre), strict=True)
            parts = [here.cut(there, CUT_SHARE * level) for here, there, level in pairs]
        elif trial.circuits:
            walls = [self.walls.cut(centre.circuits[i], trial.circuits[i]) for i in self._guarded]
        return self._joined(parts + walls)

    def correct(self, centre: Candidate, trial: Candidate) -> Planes | None:
        if trial.readings or not trial.circuits:
            return None
        walls = [self.walls.correct(centre.circuits[i], trial.circuits[i]) for i in self._guarded]
        return self._joined([no_planes(len(centre.x))] * len(centre.readings) + walls) or None

    def hessian(self, point: Candidate, step: Step, progress: Progress) -> Array:
        """Return the Hessian at a point of the Lagrangian that a step's multipliers make of its pieces."""
        planes, total = step.planes, np.zeros((len(point.x), len(point.x)))
        active = np.flatnonzero((step.multipliers > 0) & ~np.isnan(planes.labels[:, 1]))
        sources, labels = planes.labels[active, 0].astype(int), planes.labels[active, 1:]
        weights, levels = step.multipliers[active] * progress.factors[planes.kinds[active]], self._levels(point)
        smoothing = SMOOTHING * max(-step.level, 1e-9)
        for source in sorted(set(sources.tolist())):
            own = sources == source
            if source < len(levels):
                total += point.readings[source].hessian(labels[own], weights[own], smoothing * levels[source])
            else:
                total += pole_hessian(point.circuits[self._guarded[source - len(levels)]], labels[own], weights[own])
        return total

    def _candidate(self, x: Array, circuits: tuple[ClosedCircuit, ...], readings: tuple[Reading, ...]) -> Candidate:
        values, soft = [reading.value for reading in readings], len(self.problem.soft)
        if not sum(values) < np.inf:
            return Candidate(x)
        return Candidate(x, max(values[:soft]), max(values[soft:], default=-np.inf) - HARD_LIMIT, circuits, readings)

    def _sizes(self, x: Array) -> Array:
        scales = self.problem.scales
        return np.ones(len(x)) if scales is None else np.where(scales < np.inf, scales, np.where(x == 0, 1.0, abs(x)))

    def _levels(self, centre: Candidate) -> list[float]:
        """Return the value at which each criterion starts to matter."""
        soft, hard = max(centre.value, 1e-100), max(centre.constraint, 0.0) + HARD_LIMIT
        return [soft if kind == OBJECTIVE else hard for kind in self._kinds]

    def _joined(self, parts: list[Planes]) -> Planes:
        """Join the planes of each reading and then of each circuit's walls."""
        sizes, planes = [len(part) for part in parts], Planes.join(parts)
        kinds = np.repeat(self._kinds + [WALL] * len(self._guarded), sizes)
        labels = np.empty((len(planes), LABELS + 1))
        labels[:, 0], labels[:, 1:] = np.repeat(np.arange(len(parts)), sizes), planes.labels
        joined = Planes(planes.values - HARD_LIMIT * (kinds == CONSTRAINT), planes.slopes, kinds, labels)
        finite = np.isfinite(planes.slopes.sum(axis=1))
        return joined if finite.all() else joined[finite | (kinds != WALL)]


def _definite(metric: Array, sizes: Array) -> Array:
    """Add the ridge, and a floor for entries of x that have no effect at all. `sizes` are their ordinary sizes."""
    diagonal, squares = metric.diagonal(), sizes * sizes
    return metric + np.diag(METRIC_RIDGE * diagonal + (1e-20 * (diagonal * squares).max() + 1e-100) / squares)


def exact_curvature(Q: Array | None, model: Any, old: Any, new: Any, move: Move) -> Array | None:
    """Q is the Lagrangian's exact Hessian, with each negative eigenvalue, measured in the metric, made positive.

    A direction that bends downwards is then one to be as careful in as one that bends upwards.
    """
    try:
        hessian = model.hessian(new, move.step, move.progress)
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(hessian.sum()):
        return None
    values, vectors, failed = lapack.dsygvd(hessian, move.metric)
    vectors = move.metric @ vectors
    return None if failed else (vectors * abs(values)) @ vectors.T
