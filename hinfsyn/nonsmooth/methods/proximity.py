"""Proximity control for a user's function: the bundle loop, with a stopping rule that is free of units.

The loop's own test, a small predicted decrease, can also mean that τ or Q is too large. So it runs in rounds, with and
without second-order information in turn, and ends when a round from a lowered τ gains nothing.
"""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import Curvature, damped_bfgs, no_curvature
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.semidefinite import semidefinite_step
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.nonsmooth.functions.black_box import BlackBox
from hinfsyn.nonsmooth.functions.function import ROUNDING, capacity
from hinfsyn.nonsmooth.functions.oracle import Oracle, OraclePoint
from hinfsyn.nonsmooth.functions.oracle_model import OracleModel
from hinfsyn.nonsmooth.methods.secants import learn_metric, sr1
from hinfsyn.nonsmooth.status import Status

CURVATURES = ("zero", "sr1", "bfgs", "exact")
# Each round starts from τ/RELAXATION, and confirms the previous one if it lowers f by at most RELAXATION tolerances.
RELAXATION = 10.0
# A ratio ρ = actual/predicted decrease of at least UNDERPREDICTION shows that Q is too large.
UNDERPREDICTION = 1.5
# Where τ or Q rather than f keeps the steps short, the stopping tolerance is tightened to HELD_BACK·tol.
HELD_BACK = 1e-6
# If the multipliers of the objective's planes sum to less than this, x is critical for the constraint alone.
LEAST_OBJECTIVE_WEIGHT = 1e-6
# On a convex function the papers' rule never raises τ. Here τ is also raised where ρ < −OVERSHOOT.
OVERSHOOT = 3.0
# A first-order round hands over to a second-order one after PATIENCE·max_cuts trials.
PATIENCE = 4
# An eigenvalue of Q + τM below SINGULAR times the largest is rounding.
SINGULAR = 1e-12
# τ stays in [τ₀/PROXIMITY_SPAN, τ₀·PROXIMITY_SPAN]. The range is wide because τ₀ is only a guess.
PROXIMITY_SPAN = 1e60


class ProximityControl:
    """One run. For a black box, "bfgs" shapes the proximity term instead of Q, as its pieces cannot be followed."""

    def __init__(self, oracle: Oracle, bounds: tuple[Array, Array] | None = None, curvature: str = "bfgs") -> None:
        first, size = oracle.first_slope / oracle.first_length, len(oracle.start.x)
        self.oracle, self.memory = oracle, Memory(proximity=first, Q=None, weight=1.0)
        self.problem = OracleModel(oracle, self.memory, bounds)
        self.centre = oracle.start
        #: The last solution of the tangent program.
        self.step: Step | None = None
        self._progress: ProgressFunction
        # τ when the learned metric last took over. That metric may be stale, so τ never resumes higher.
        self._plain_proximity = np.inf
        learns = curvature == "bfgs" and any(isinstance(function, BlackBox) for function in oracle.functions)
        self.learned = first * np.eye(size) if learns else None
        rules: dict[str, Curvature] = {"sr1": sr1, "bfgs": damped_bfgs, "exact": self.problem.exact_curvature}
        self.has_second_order = curvature in rules
        self.method = Method(
            curvature=no_curvature if learns else rules.get(curvature, no_curvature),
            tangent=self._tangent,
            accept=0.01,
            tighten_ratio=0.5,
            trust=0.6,
            tighten=2.0,
            relax=0.5,
            proximity_range=(first / PROXIMITY_SPAN, first * PROXIMITY_SPAN),
            tolerance=0.0,
            max_null_steps=10 * capacity(size),
            max_cuts=capacity(size),
            penalty=10.0,
            adapt_weight=True,
        )

    def run(self, tol: float) -> Status:
        status, step = self._rounds(tol), self.step
        objective_weight = 1.0 if step is None else step.multipliers[step.planes.kinds == OBJECTIVE].sum()
        return status if objective_weight >= LEAST_OBJECTIVE_WEIGHT else Status.NO_INTERIOR

    def _tangent(
        self, bundle: Planes, progress: ProgressFunction, H: Array, room: tuple[Array, Array] | None
    ) -> Step | None:
        """Solve the tangent program, which is polyhedral unless a function has matrix pieces, and keep the answer."""
        step = semidefinite_step(self.problem.matrix_pieces(), bundle, progress, H, room)
        self.step, self._progress = step or self.step, progress
        return step

    def _rounds(self, tol: float) -> Status:
        """Run rounds until two in a row agree. Each that does not has used evaluations, which are limited."""
        # A learned metric is slower than none where x is well scaled, so it comes second.
        second_order, settled = self.has_second_order and self.learned is None, False
        while True:
            before = self.centre
            status = self._round(tol, second_order)
            gained = self._gain(before, self.centre) > RELAXATION * self._negligible(tol)
            if status == Status.CONVERGED and settled and not gained:
                return status
            if status == Status.STALLED and not gained:
                return Status.CONVERGED if settled else status
            settled = status == Status.CONVERGED
            second_order = self.has_second_order and not second_order
            self._relax(second_order)

    def _round(self, tol: float, second_order: bool) -> Status:
        oracle, problem, memory = self.oracle, self.problem, self.memory
        method = self.method if second_order else replace(self.method, curvature=no_curvature)
        patience = PATIENCE * method.max_cuts if self.has_second_order and not second_order else np.inf
        tried: list[OraclePoint] = []
        memory.predicted_decrease = np.inf
        for count, trial in enumerate(descend(problem, self.centre, method, memory)):
            old, new, predicted = self.centre, problem.trial, memory.predicted_decrease
            self.centre, problem.kept = trial.centre, trial.step.planes
            oracle.count_step(trial.serious)
            ratio = -self._progress(new) / predicted
            if predicted <= self._negligible(tol * HELD_BACK if self._is_held_back(trial.step, ratio) else tol):
                return Status.STALLED if self._contradicts(old, new) else Status.CONVERGED
            if ratio < -OVERSHOOT:
                memory.proximity *= method.tighten
            tried.append(new)
            if trial.serious:
                self._learn(old, tried, trial.step, second_order)
                tried = []
                if count >= patience:
                    return Status.EVALUATION_LIMIT
        return Status.CONVERGED if memory.predicted_decrease <= self._negligible(tol) else Status.STALLED

    def _gain(self, old: OraclePoint, new: OraclePoint) -> float:
        """Return the fall of the violation while there is one, and then of the objective."""
        if old.constraint > 0:
            return (old.constraint - new.constraint) * self.problem.factor(CONSTRAINT)
        return old.value - new.value

    def _is_held_back(self, step: Step, ratio: float) -> bool:
        """Whether τ or Q, not the function, kept a step short.

        τ did if ρ ≥ Γ while τ·dᵀMd is a sizeable part of the predicted decrease. Q did if ρ ≥ UNDERPREDICTION.
        """
        proximity_term = self.memory.proximity * step.direction @ self.problem.metric @ step.direction
        return ratio >= (
            self.method.trust if RELAXATION * proximity_term >= self.memory.predicted_decrease else UNDERPREDICTION
        )

    def _contradicts(self, old: OraclePoint, new: OraclePoint) -> bool:
        """Whether f rose beyond rounding over a last, tiny step, although the subgradient says that it still falls."""
        least = min(new.value - old.value, -new.gradient @ (new.x - old.x))
        return old.constraint <= 0 and least > max(self.memory.predicted_decrease / 2, 100 * self._negligible(0.0))

    def _negligible(self, tol: float) -> float:
        violation = self.centre.constraint * self.problem.factor(CONSTRAINT)
        return max(tol, ROUNDING) * violation if violation > 0 else self.oracle.negligible(tol)

    def _learn(self, centre: OraclePoint, tried: list[OraclePoint], step: Step, in_use: bool) -> None:
        """Update the learned metric with the change of the Lagrangian's subgradient over each trial."""
        if self.learned is None:
            return
        metric = self.problem.metric * self.memory.proximity if in_use else self.learned
        multiplier_sums = np.bincount(step.planes.kinds, step.multipliers, minlength=2)
        for point in tried:
            if point.value < np.inf:
                changes = [new.gradient - old.gradient for old, new in zip(centre.samples, point.samples, strict=True)]
                weights = [multiplier_sums[kind] * self.problem.factor(kind) for kind in range(len(changes))]
                metric = learn_metric(metric, point.x - centre.x, np.dot(weights, changes))
        self.learned = metric
        if in_use:
            self.problem.metric = metric / self.memory.proximity

    def _relax(self, second_order: bool) -> None:
        """Prepare a round whose steps are longer than those at the end of the last."""
        memory, problem = self.memory, self.problem
        if second_order and self.learned is not None:
            problem.metric, self._plain_proximity = self.learned / memory.proximity, memory.proximity
        else:
            curvatures = np.linalg.eigvalsh(memory.proximity * problem.metric + (0 if memory.Q is None else memory.Q))
            memory.proximity = min(
                float(max(curvatures[0], SINGULAR * np.abs(curvatures).max())), self._plain_proximity
            )
            problem.metric = np.eye(len(curvatures))
        memory.Q, memory.proximity = None, memory.proximity / RELAXATION
