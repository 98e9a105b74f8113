"""The outcome and figures of each case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

from hinfsyn._typing import ControlSystem
from hinfsyn.bench.cases import Case
from hinfsyn.files.documents import Section, count, number, system, text
from hinfsyn.lti import System

# A case reaches its published value if γ ≤ 1.001 × that value, which was printed with few digits.
PUBLISHED_TOLERANCE = 1e-3


class Outcome(StrEnum):
    """How a case ended. Only a solved case has a γ."""

    SOLVED = "solved"
    UNSTABILISED = "unstabilised"
    REFUSED = "refused"
    WRONG = "wrong"
    CRASHED = "crashed"
    HUNG = "hung"

    @property
    def is_fault(self) -> bool:
        """Whether the program failed, as opposed to the problem being too hard or unusable."""
        return self in (Outcome.WRONG, Outcome.CRASHED, Outcome.HUNG)


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """The end of one case.

    Attributes
    ----------
    plant, states, plant_sha256, order, seed, method, published
        The case: the plant's name, size and digest, the settings, and the suite's value, if any.
    outcome : Outcome
    message : str
        Why it was not solved, or else the result's warnings.
    gamma, rechecked : float or None
        The norm that `hinfstruct` reported, once confirmed, and the one found by the independent check.
    lower_bound, status, starts, evaluations, seconds
        As in a `Result`; `status` is the name of its `Status`.
    trace : tuple of (seconds, value)
        The search's best value as time went by.
    controller : control.StateSpace or None
    environment : mapping
        The library versions and the kind of machine where the case ran.
    """

    plant: str
    states: int
    plant_sha256: str
    order: int
    seed: int
    method: str
    outcome: Outcome
    message: str = ""
    gamma: float | None = None
    rechecked: float | None = None
    lower_bound: float | None = None
    published: float | None = None
    status: str = ""
    starts: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    trace: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    environment: Mapping[str, str] = field(default_factory=dict, repr=False)
    _realization: System | None = field(default=None, repr=False)

    @property
    def controller(self) -> ControlSystem | None:
        return None if self._realization is None else self._realization.to_control()

    @property
    def reaches_published(self) -> bool:
        return self.gamma is not None and self.gamma <= (self.published or 0.0) * (1 + PUBLISHED_TOLERANCE)


def record_of(case: Case, outcome: Outcome, **findings: Any) -> Record:
    subject = case.subject
    return Record(
        plant=subject.name, states=subject.states, plant_sha256=subject.digest, order=case.order, seed=case.seed,
        method=case.method, published=case.published, outcome=outcome, **findings,
    )  # fmt: skip


def record_members(record: Record) -> dict[str, Any]:
    """Return a record as it is stored."""
    members = {item.name: getattr(record, item.name) for item in fields(record)}
    members["trace"] = {"seconds": [point[0] for point in record.trace], "value": [point[1] for point in record.trace]}
    members["controller"] = members.pop("_realization")
    return members


def read_record(stored: Section) -> Record:
    """Undo `record_members`."""
    members: dict[str, Any] = {}
    members |= {key: stored.get(key, text) for key in ("plant", "plant_sha256", "method", "message", "status")}
    members |= {key: stored.get(key, count) for key in ("states", "order", "seed", "starts", "evaluations")}
    members |= {key: stored.optional(key, number) for key in ("gamma", "rechecked", "lower_bound", "published")}
    times, values = (stored.section("trace").each(key, number) for key in ("seconds", "value"))
    return Record(
        outcome=stored.get("outcome", Outcome),
        seconds=stored.get("seconds", number),
        trace=stored.get("trace", lambda _: tuple(zip(times, values, strict=True))),
        environment=stored.by_name("environment", text),
        _realization=stored.optional("controller", system),
        **members,
    )
