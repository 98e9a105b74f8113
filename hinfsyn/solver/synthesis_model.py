"""A synthesis problem as the bundle loop sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import LABELS, Evaluation, no_planes
from hinfsyn.criteria.pole_region import RegionEvaluation, pole_hessian
from hinfsyn.loops.closed_loop import ClosedLoop, close_all
from hinfsyn.nonsmooth.bundle.curvature import Move
from hinfsyn.nonsmooth.bundle.model import Linearisation, Model
from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, DOMAIN, OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.solver.pole_constraints import PoleConstraints
from hinfsyn.solver.problem import Problem

# Hard criteria are held 1e-6 below 1, so that they are still met when they are recomputed.
HARD_LIMIT = 1 - 1e-6
# A positive parameter also adds 1e-3·(d/x)², so that the frequency of an idle filter is not thrown decades away.
RELATIVE_RIDGE = 1e-3
# Two pieces count as met if their gap is below 0.3 of the last predicted decrease. That caps their curvature.
SMOOTHING = 0.3
# At a failed trial, every piece above 0.9 of the level gives a cutting plane.
CUT_SHARE = 0.9
# A gain gets a constraint on its size from 10 % of its ceiling.
NEAR_CEILING = 0.1
# That constraint lies at 99 % of the ceiling, so that rounding in the tangent program does not take a trial across.
BELOW_CEILING = 0.99


@dataclass(frozen=True, eq=False, slots=True)
class Iterate:
    """The problem at x. Outside the domain the value is ∞ and there are no evaluations."""

    x: Array
    value: float = np.inf
    constraint: float = -np.inf
    closed_loops: tuple[ClosedLoop, ...] = ()
    evaluations: tuple[Evaluation, ...] = ()

    @property
    def hints(self) -> tuple[Array, ...]:
        return tuple(evaluation.hints for evaluation in self.evaluations)


class SynthesisModel(Model[Iterate]):
    """Gathers the planes of all evaluations and constraints. A plane's first label says which of them it came from."""

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        self.problem, self.bounds = problem, problem.bounds
        self.pole_constraints = [PoleConstraints(problem, lft, floor) for lft in problem.lfts]
        self._homes = [problem.lfts.index(criterion.lft) for criterion in problem.criteria]
        self._kinds = [OBJECTIVE] * len(problem.soft) + [CONSTRAINT] * len(problem.hard)
        self._stabilised = [i for i, lft in enumerate(problem.lfts) if lft.must_be_stable]
        self._positive = np.flatnonzero(problem.bounds[0] > 0) if problem.bounds else np.empty(0, int)

    def evaluate(self, x: Array, centre: Iterate | None = None, accuracy: float = 0.0) -> Iterate:
        if centre is not None and self.problem.ceiling_ratio(x) > max(1.0, self.problem.ceiling_ratio(centre.x)):
            return Iterate(x)
        return self.evaluate_from(x, () if centre is None else centre.hints, accuracy)

    def evaluate_from(self, x: Array, hints: tuple[Array, ...], accuracy: float) -> Iterate:
        criteria = self.problem.criteria
        try:
            closed_loops = close_all(self.problem.lfts, x)
            if not all(self.pole_constraints[i].admits(closed_loops[i]) for i in self._stabilised):
                return Iterate(x, closed_loops=closed_loops)
            cases = zip(criteria, self._homes, hints or [NO_HINTS] * len(criteria), strict=True)
            return self._candidate(
                x, closed_loops, tuple(c.evaluate(closed_loops[home], h, accuracy) for c, home, h in cases)
            )
        except np.linalg.LinAlgError:
            return Iterate(x)

    def floor_at(self, x: Array) -> float:
        """Return the decay beyond `min_decay` that a run from x must keep: half of its margin, or of what x has."""
        limits = [self.pole_constraints[i] for i in self._stabilised]
        closed_loops = close_all([self.problem.lfts[i] for i in self._stabilised], x)
        pairs = zip(limits, closed_loops, strict=True)
        return (
            min((min(own.decay, -closed.spectrum.abscissa) - own.min_decay for own, closed in pairs), default=0.0) / 2
        )

    def meets_stopping_rule(self, old: Iterate, new: Iterate) -> bool:
        """Whether a serious step meets a variant's own rule for stopping."""
        return False

    def certify(self, candidate: Iterate) -> Iterate:
        """Return the same candidate with no peak missed."""
        try:
            return self._candidate(
                candidate.x,
                candidate.closed_loops,
                tuple(evaluation.certified() for evaluation in candidate.evaluations),
            )
        except np.linalg.LinAlgError:
            return Iterate(candidate.x)

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        levels = self._levels(centre)
        parts = [evaluation.planes(level) for evaluation, level in zip(centre.evaluations, levels, strict=True)]
        constraints = [self.pole_constraints[i].planes(centre.closed_loops[i]) for i in self._stabilised]
        planes = self._with_ceiling(self._joined(parts + constraints), centre.x)
        return Linearisation(planes, self._metric(centre, levels), levels[0], levels[-1])

    def cut(self, centre: Iterate, trial: Iterate, curvature: Array) -> Planes:
        nothing = no_planes(len(centre.x))
        parts, constraints = [nothing] * len(centre.evaluations), [nothing] * len(self._stabilised)
        if trial.evaluations:
            pairs = zip(centre.evaluations, trial.evaluations, self._levels(centre), strict=True)
            parts = [here.cut(there, CUT_SHARE * level) for here, there, level in pairs]
        elif trial.closed_loops:
            constraints = [
                self.pole_constraints[i].cut(centre.closed_loops[i], trial.closed_loops[i]) for i in self._stabilised
            ]
        return self._joined(parts + constraints)

    def correct(self, centre: Iterate, trial: Iterate) -> Planes | None:
        if trial.evaluations or not trial.closed_loops:
            return None
        constraints = [
            self.pole_constraints[i].correct(centre.closed_loops[i], trial.closed_loops[i]) for i in self._stabilised
        ]
        return self._joined([no_planes(len(centre.x))] * len(centre.evaluations) + constraints) or None

    def hessian(self, point: Iterate, step: Step, progress: ProgressFunction) -> Array:
        """Return the Hessian at a point of the Lagrangian that a step's multipliers make of its pieces."""
        planes, total = step.planes, np.zeros((len(point.x), len(point.x)))
        active = np.flatnonzero((step.multipliers > 0) & ~np.isnan(planes.labels[:, 1]))
        sources, labels = planes.labels[active, 0].astype(int), planes.labels[active, 1:]
        weights, levels = step.multipliers[active] * progress.factors[planes.kinds[active]], self._levels(point)
        smoothing = SMOOTHING * max(-step.level, 1e-9)
        for source in sorted(set(sources.tolist())):
            own = sources == source
            if source < len(levels):
                total += point.evaluations[source].hessian(labels[own], weights[own], smoothing * levels[source])
            else:
                total += pole_hessian(
                    point.closed_loops[self._stabilised[source - len(levels)]], labels[own], weights[own]
                )
        return total

    def _candidate(
        self, x: Array, closed_loops: tuple[ClosedLoop, ...], evaluations: tuple[Evaluation, ...]
    ) -> Iterate:
        values, soft = [evaluation.value for evaluation in evaluations], len(self.problem.soft)
        if not sum(values) < np.inf:
            return Iterate(x)
        return Iterate(
            x, max(values[:soft]), max(values[soft:], default=-np.inf) - HARD_LIMIT, closed_loops, evaluations
        )

    def _with_ceiling(self, planes: Planes, x: Array) -> Planes:
        """Add a constraint for each gain near its ceiling. Without it, one such gain would stall all the others."""
        shares = x / self.problem.ceiling
        if not len(near := np.flatnonzero(abs(shares) > NEAR_CEILING)):
            return planes
        slopes = np.zeros((len(near), len(x)))
        slopes[np.arange(len(near)), near] = abs(shares[near]) / x[near]
        values = np.minimum(abs(shares[near]) - BELOW_CEILING, 0.0)
        return Planes.join([planes, Planes.of(values, slopes, kind=DOMAIN)])

    def _metric(self, centre: Iterate, levels: list[float]) -> Array:
        """Return M, the sum of the criteria's metrics in relative units."""
        total, pairs = np.zeros((len(centre.x),) * 2), list(zip(centre.evaluations, levels, strict=True))
        # A pole region's metric weighs a change of any pole, however fast, against the slowest decay rate. That would
        # hold back every step, so it serves only the entries of x on which no response depends.
        for is_region in (False, True):
            unseen = total.diagonal() == 0
            if unseen.any():
                own = sum(
                    each.metric() / level**2 for each, level in pairs if isinstance(each, RegionEvaluation) == is_region
                )
                total += own * np.outer(unseen, unseen)
        sizes = self._sizes(centre.x)
        total[self._positive, self._positive] += RELATIVE_RIDGE / np.maximum(sizes, centre.x)[self._positive] ** 2
        return _definite(total, self.problem.metric_ridge, sizes)

    def _sizes(self, x: Array) -> Array:
        scales = self.problem.scales
        return np.ones(len(x)) if scales is None else np.where(scales < np.inf, scales, np.where(x == 0, 1.0, abs(x)))

    def _levels(self, centre: Iterate) -> list[float]:
        """Return the value at which each criterion starts to matter."""
        soft, hard = max(centre.value, 1e-100), max(centre.constraint, 0.0) + HARD_LIMIT
        return [soft if kind == OBJECTIVE else hard for kind in self._kinds]

    def _joined(self, parts: list[Planes]) -> Planes:
        """Join the planes of each evaluation and then of each LFT's constraints."""
        sizes, planes = [len(part) for part in parts], Planes.join(parts)
        kinds = np.repeat(self._kinds + [DOMAIN] * len(self._stabilised), sizes)
        labels = np.empty((len(planes), LABELS + 1))
        labels[:, 0], labels[:, 1:] = np.repeat(np.arange(len(parts)), sizes), planes.labels
        joined = Planes(planes.values - HARD_LIMIT * (kinds == CONSTRAINT), planes.slopes, kinds, labels)
        finite = np.isfinite(planes.slopes.sum(axis=1))
        return joined if finite.all() else joined[finite | (kinds != DOMAIN)]


def _definite(metric: Array, ridge: float, sizes: Array) -> Array:
    """Add the ridge, and a floor for entries of x that have no effect at all. `sizes` are their ordinary sizes."""
    diagonal, squares = abs(metric.diagonal()), sizes * sizes
    floor = (1e-20 * (diagonal * squares).max() + 1e-100) / squares
    metric = metric + np.diag(ridge * diagonal + floor)
    if not lapack.dpotrf(metric)[1]:
        return metric
    # Where entries of K cancel, as kd/tf does for a fast derivative filter, rounding can leave M indefinite, and no τ
    # would give a step. A negative eigenvalue is as large as that rounding, so its size is the caution that is due.
    scales = np.outer(*[np.sqrt(diagonal + floor)] * 2)
    values, vectors, failed = lapack.dsyevd(metric / scales)
    return metric if failed else (vectors * np.maximum(abs(values), ridge)) @ vectors.T * scales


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
