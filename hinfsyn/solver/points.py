"""What a run records of the points that it visits."""

from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.synthesis_model import HARD_LIMIT, Iterate

# Two runs have reached the same value if they agree to 0.3 %, which is less than any engineer would tell apart.
AGREEMENT = 3e-3


class Iteration(NamedTuple):
    """A serious step of a run. A result's `history` has those of the winning run.

    `value` is γ or the largest soft goal, `hard` the largest hard goal (0 where there is none), `proximity` the
    parameter τ, `null_steps` the failed trials before this step, and `evaluations` the run's count so far.
    """

    value: float
    hard: float
    proximity: float
    null_steps: int
    evaluations: int


class ScoredPoint(NamedTuple):
    """A point with its largest soft and hard values."""

    x: Array
    value: float
    hard: float
    #: How large the gains are, and how near to the origin the poles: see `Problem.ill_conditioning`.
    ill_conditioning: float = 0.0

    @classmethod
    def at(cls, iterate: Iterate) -> "ScoredPoint":
        return cls(iterate.x, iterate.value, max(iterate.constraint + HARD_LIMIT, 0.0))

    @property
    def rank(self) -> tuple[float, float]:
        """Orders points: by their violation of the hard criteria, and then by value."""
        return max(self.hard, 1.0), self.value

    def gap_to(self, other: "ScoredPoint") -> float:
        """Return log(this/other), of the largest hard value if either is infeasible and else of the value."""
        if self.hard > 1 or other.hard > 1:
            return float(np.log(self.rank[0] / other.rank[0]))
        return float(np.log((self.value + 1e-300) / (other.value + 1e-300)))

    def matches(self, other: "ScoredPoint") -> bool:
        """Whether this point is as good as another, to within AGREEMENT."""
        return self.gap_to(other) <= AGREEMENT and (self.hard <= 1 or other.hard > 1)
