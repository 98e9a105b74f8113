"""A last few steps of Lewis and Wylie's k-bundle Newton method, with the exact Hessians of the peak gains."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
from scipy.linalg import null_space, solve_triangular

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import DOMAIN, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import polyhedral_step
from hinfsyn.nonsmooth.methods.newton import Jet, newton_steps
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.status import Halt
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel

# The most trial points in one polish. Verifying those that look better is not counted.
MAX_EVALUATIONS = 60
# A bundle of k pieces gets 3k Newton steps. Then a new bundle is chosen at the best point.
STEPS_PER_PIECE = 3
# The pieces taken to meet at the minimiser are those active in a tangent program with proximity τ. These values of τ
# are tried in turn, each until Newton gains no more.
PROXIMITIES = (1e3, 1e1, 1e5)
# The curvature of σ₁ grows as 1/(σ₁ − σ₂), so it is capped where that gap is below 1e-10·γ.
SMOOTHING = 1e-10
# A relative decrease of γ below 1e-12 may be rounding, and does not count.
MIN_DECREASE = 1e-12
# The search may have preferred its point for its small controller gains, so the polish may at most double them.
MAX_GAIN_GROWTH = 2.0


def polish(problem: Problem, x: Array, tick: Callable[[], None]) -> Array:
    """Return a point near x with a lower certified value, or else x itself. The problem is one peak gain.

    `tick` is called before each evaluation. If it raises `Halt`, or on Ctrl-C, the best point so far is returned.
    """
    best = x
    with suppress(Halt, KeyboardInterrupt, np.linalg.LinAlgError), np.errstate(all="ignore"):
        for better in _Polish(problem, x, tick).improvements():
            best = better
    return best


class _Polish:
    def __init__(self, problem: Problem, x: Array, tick: Callable[[], None]) -> None:
        self.model = SynthesisModel(problem, SynthesisModel(problem).floor_at(x))
        self.problem, self.tick, self.evaluations = problem, tick, 0
        self.max_size = MAX_GAIN_GROWTH * problem.size(x)
        self.best = self.latest = self._evaluate(x, ())

    def improvements(self) -> Iterator[Array]:
        """Yield each point whose verified γ is the lowest so far."""
        if not self.best.evaluations:
            return
        self.best = self.model.certify(self.best)
        best_value = self._verified(self.best)
        for proximity in PROXIMITIES:
            centre = None
            while centre is not self.best and 0 < best_value < np.inf:
                centre = self.best
                for trial in self._newton(centre, proximity):
                    if trial.value < best_value * (1 - MIN_DECREASE) and (value := self._verified(trial)) < best_value:
                        self.best, best_value = trial, value
                        yield trial.x

    def _newton(self, centre: Iterate, proximity: float) -> Iterator[Iterate]:
        """Yield the trials of bundle Newton, whose first bundle is the pieces that are active at the centre."""
        if self.evaluations >= MAX_EVALUATIONS:
            return
        pieces, basis = self._active(centre, self.model.linearise(centre), proximity)
        if not len(pieces) or not basis.size:
            return

        def jet(z: Array, point: Iterate, value: float, slope: Array, label: Array) -> Jet | None:
            """Return a piece's value, gradient and Hessian in z, where x = centre + basis·z, over the centre's γ."""
            hessian = point.evaluations[0].hessian(label[None], np.ones(1), SMOOTHING * centre.value)
            gradient, hessian = slope @ basis / centre.value, basis.T @ hessian @ basis / centre.value
            return (
                Jet(z, value / centre.value, gradient, hessian) if np.isfinite(hessian.sum() + gradient.sum()) else None
            )

        def jet_at(z: Array) -> Jet | None:
            self.latest = point = self._evaluate(centre.x + basis @ z, centre.hints)
            if not point.evaluations:
                return None
            planes = point.evaluations[0].planes(point.value)
            top = planes.values.argmax()
            return jet(z, point, point.value, planes.slopes[top], planes.labels[top])

        origin = np.zeros(basis.shape[1])
        rows = zip(pieces.values, pieces.slopes, pieces.labels[:, 1:], strict=True)
        jets = [found for row in rows if (found := jet(origin, centre, *row))]
        for _ in islice(newton_steps(jet_at, jets) if jets else (), STEPS_PER_PIECE * len(jets)):
            yield self.latest

    def _active(self, centre: Iterate, local: Linearisation, proximity: float) -> tuple[Planes, Array]:
        """Return the active pieces, and a basis of the steps that stay on the active bounds and pole constraints.

        The basis is orthonormal in the metric.
        """
        assert local.metric is not None
        bounds, x, planes = self.problem.bounds, centre.x, local.planes
        step_bounds = None if bounds is None else (bounds[0] - x, bounds[1] - x)
        step = polyhedral_step(
            planes, ProgressFunction.at(centre, local, 0.0, 1.0), proximity * local.metric, step_bounds
        )
        free = np.ones(len(x), bool) if step_bounds is None else (step_bounds[0] < 0) & (step_bounds[1] > 0)
        if step is None or not free.any():
            return planes[:0], np.empty(0)
        active = planes[step.multipliers > 0]
        basis = np.zeros((len(x), free.sum()))
        factor = np.linalg.cholesky(local.metric[np.ix_(free, free)])
        basis[free] = solve_triangular(factor, np.eye(len(factor)), lower=True).T
        constraints = active.slopes[active.kinds == DOMAIN] @ basis
        return active[active.kinds != DOMAIN], basis @ null_space(constraints) if len(constraints) else basis

    def _evaluate(self, x: Array, hints: tuple[Array, ...]) -> Iterate:
        bounds = self.problem.bounds
        outside = bounds is not None and ((x < bounds[0]) | (x > bounds[1])).any()
        if outside or self.evaluations >= MAX_EVALUATIONS or self.problem.size(x) > self.max_size:
            return Iterate(x)
        self.tick()
        self.evaluations += 1
        return self.model.evaluate_from(x, hints, 0.0)

    def _verified(self, point: Iterate) -> float:
        if not point.evaluations:
            return np.inf
        self.tick()
        return self.problem.soft[0].verify(point.closed_loops[0])[0]
