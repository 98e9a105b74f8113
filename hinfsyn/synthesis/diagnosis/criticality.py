"""How far the chosen point is from a critical one."""

from dataclasses import replace

import numpy as np

from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.solver.run import Run, Variant
from hinfsyn.solver.status import Status
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel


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
