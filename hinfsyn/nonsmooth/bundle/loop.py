"""The proximity-control bundle loop: Algorithm 1 of Noll, Prot and Rondepierre (2008), with its steps numbered.

At a centre x the working model is the largest of a few planes plus ½ dᵀQd. The tangent program adds ½ τ dᵀMd and
gives a trial. A trial that delivers enough of the predicted decrease becomes the centre (a serious step). Otherwise
(a null step) cutting planes improve the model, and τ grows if the improved model still predicts much of the decrease.

The paper's f(y) − f(x) is the progress function F(y, x) here, which also takes a constraint. Whatever else is not in
Algorithm 1 is a call into `recovery`, `constraint_weight`, `nonmonotone` or `correction`. Step 2 follows step 4, since
the tangent program is the stopping test. Here γ, γ̃ and Γ are the paper's thresholds on ρ, and no H∞ norms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

from hinfsyn.nonsmooth.bundle.constraint_weight import adapt_weight, raise_weight
from hinfsyn.nonsmooth.bundle.correction import SecondOrderCorrection
from hinfsyn.nonsmooth.bundle.curvature import Move
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.model import Model, PointT
from hinfsyn.nonsmooth.bundle.nonmonotone import NonmonotoneTest
from hinfsyn.nonsmooth.bundle.recovery import solve_or_recover
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.nonsmooth.bundle.working_model import WorkingModel

# A trial is evaluated to 0.1 % of the decrease predicted for it, which is all that the ratio ρ needs.
ACCURACY = 1e-3


@dataclass(frozen=True, eq=False, slots=True)
class Trial(Generic[PointT]):
    """One evaluation: the centre after it, whether it moved the centre, and the step that was tried."""

    centre: PointT
    serious: bool
    step: Step


def descend(model: Model[PointT], centre: PointT, method: Method, memory: Memory) -> Iterator[Trial[PointT]]:
    """Yield every trial. This ends at a critical point or a stall; the caller sets any other limit.

    It converged if `memory.predicted_decrease` is then at most the tolerance.
    """
    # 1. Initialise the outer loop. Q and τ are in `memory`.
    local, nonmonotone = model.linearise(centre), NonmonotoneTest(method.lookback)
    while True:
        # 3. Initialise the inner loop.
        working, correction = WorkingModel(centre, local, model.bounds, method, memory), SecondOrderCorrection()
        for _ in range(method.max_null_steps):
            # 4. Generate a trial step.
            if (step := solve_or_recover(working, correction, method, memory)) is None:
                continue
            # 2. Stopping test: 0 ∈ ∂f(x) shows as a tangent program that predicts no decrease.
            predicted = memory.predicted_decrease = max(0.0, working.decrease(step))
            if predicted <= method.tolerance:
                if not raise_weight(centre, step, method, memory):
                    return
                working.reweigh()
                continue
            # 5. Acceptance test: ρ ≥ γ.
            trial = model.evaluate(working.point(step), centre, ACCURACY * predicted / max(memory.weight, 1.0))
            ratio = -working.progress(trial) / predicted
            if ratio >= method.accept or nonmonotone.accepts(working.progress, ratio, predicted):
                break
            # 6. Update the proximity parameter: raise τ if ρ̃ ≥ γ̃.
            cuts = model.cut(centre, trial, working.Q)
            if (
                not correction.prepare(model, centre, trial)
                and working.decrease(step, cuts) >= method.tighten_ratio * predicted
            ):
                memory.scale_proximity(method.tighten, method)
            # 7. Update the working model: exactness, cutting planes and aggregation.
            working.enrich(step, cuts)
            yield Trial(centre, False, step)
        else:
            return  # a stall: no trial at this centre was accepted
        # 8. Update Q and the memory element: lower τ if ρ ≥ Γ.
        move = Move(step, working.progress, memory.proximity * working.M)
        memory.Q = method.curvature(memory.Q, model, centre, trial, move)
        if ratio >= method.trust:
            memory.scale_proximity(method.relax, method)
        adapt_weight(trial, step, method, memory)
        yield Trial(trial, True, step)
        nonmonotone.remember(centre)
        centre, local = trial, model.linearise(trial, centre, working.bundle)
