"""The constants of the bundle loop, and the state that it carries from step to step."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import Curvature, damped_bfgs
from hinfsyn.nonsmooth.bundle.tangent import TangentSolver, polyhedral_step


@dataclass(frozen=True, kw_only=True)
class Method:
    """The parts and constants that make one variant of the loop. Symbols are those of Noll, Prot and Rondepierre."""

    #: The rule that updates Q after a serious step.
    curvature: Curvature = damped_bfgs
    tangent: TangentSolver = polyhedral_step
    #: γ: a trial is accepted where ρ, its decrease over the predicted one, is at least this.
    accept: float = 0.01
    #: γ̃: τ is raised after a null step where ρ̃, the same ratio for the model with its new cuts, is at least this.
    tighten_ratio: float = 0.4
    #: Γ: τ is lowered after a serious step where ρ is at least this.
    trust: float = 0.6
    #: The factors that raise and lower τ, and the range that it keeps to.
    tighten: float = 2.0
    relax: float = 0.5
    proximity_range: tuple[float, float] = (1e-10, 1e14)
    #: The loop ends where the predicted decrease, in the model's unit, is at most this.
    tolerance: float = 1e-9
    max_null_steps: int = 50
    #: Beyond this many cutting planes, the oldest give way to the aggregate.
    max_cuts: int = 100
    #: The number of earlier centres that the `nonmonotone` test looks back on. With 0, every serious step descends.
    lookback: int = 0
    #: The progress function's μ, and whether its ν follows the constraint's multiplier (`constraint_weight`).
    penalty: float = 10.0
    adapt_weight: bool = True


@dataclass(kw_only=True)
class Memory:
    """What the loop carries from one centre to the next. It updates this in place, so a run can be resumed."""

    #: τ.
    proximity: float = 1.0
    #: The second-order term. None is zero.
    Q: Array | None = None
    #: ν, the weight of the constraint in the progress function.
    weight: float = 1.0
    #: The decrease last predicted, in the model's unit. It is zero only at a critical point.
    predicted_decrease: float = np.inf

    def scale_proximity(self, factor: float, method: Method) -> None:
        low, high = method.proximity_range
        self.proximity = min(max(self.proximity * factor, low), high)
