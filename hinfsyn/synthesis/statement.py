"""What goes into `solve`, and what comes out of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

from hinfsyn._typing import Array
from hinfsyn.solver.multistart.search import Bound
from hinfsyn.solver.multistart.working_set import WorkingSet
from hinfsyn.solver.points import Iteration
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts, Variant
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.diagnosis import Subject

# A γ below 1e-11 of the open loop's gain is zero, as far as rounding lets anyone tell.
NEGLIGIBLE = 1e-11

# Whatever the caller wants to keep from the check of a point, such as the controller and its closed loop's norm.
Evidence = TypeVar("Evidence")
# x -> (largest soft value, largest hard value, evidence), from scratch. The soft value is ∞ if a loop is unstable.
Verifier: TypeAlias = Callable[[Array], tuple[float, float, Evidence]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement(Generic[Evidence]):
    """A synthesis as `hinfstruct` or `tune` states it.

    Attributes
    ----------
    problem
        What the search minimises.
    starts
        Where its runs begin.
    verify
        The final check, on the user's own plant. Every reported value comes from it.
    advice
        What to try if no stabilising point is found.
    subject
        What x means to the user, for the warnings.
    initial
        The user's own start, if any. It is verified like any other candidate, so no result is worse.
    working_set
        Where `problem` has only some of the cases that `verify` checks, the way to add others.
    draft
        With a working set, a quicker problem in the same x that approximates `problem`.
    variant
        The form of the bundle method that runs use.
    lower_bound
        A bound on the value of any design, where one is known.
    polish
        Whether to finish with bundle Newton steps.
    """

    problem: Problem
    starts: Starts
    verify: Verifier[Evidence]
    advice: str
    subject: Subject
    initial: Array | None = None
    working_set: WorkingSet | None = None
    draft: Problem | None = None
    variant: Variant = field(default_factory=Variant)
    lower_bound: Bound | None = None
    polish: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Generic[Evidence]):
    """The chosen point. `evidence` is what the statement's `verify` returned for it; the rest is as in `Result`."""

    x: Array
    evidence: Evidence
    lower_bound: float
    status: Status
    criticality: float
    history: tuple[Iteration, ...]
    warnings: tuple[str, ...]
    starts: int
    agreeing_starts: int
    evaluations: int
