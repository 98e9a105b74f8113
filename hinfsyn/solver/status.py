"""Why a search stopped."""

from enum import Enum

from hinfsyn._typing import Array


class Status(Enum):
    """Why the search stopped. Whatever it is, the result's loops are stable and its values are recomputed."""

    OPTIMAL = "the lower bound, or zero to rounding, is reached: no controller does better"
    CONVERGED = "converged to a local minimum"
    TARGET_REACHED = "the target is reached"
    STALLED = "progress became too slow to go on"
    EFFORT_LIMIT = "the default effort ran out while the value was still falling"
    TIME_LIMIT = "the time limit was reached"
    INTERRUPTED = "interrupted"
    STOPPED = "the callback stopped the search"
    INFEASIBLE = "the hard goals could not be met"

    def __repr__(self) -> str:
        return f"Status.{self.name}"


# The reasons that end a search from outside.
HALTS = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.STOPPED)


class Halt(Exception):  # noqa: N818 - a halt is not an error
    """Ends the work from wherever it is. What was found so far is kept: of a slow start, its `draft`."""

    def __init__(self, status: Status, draft: Array | None = None) -> None:
        super().__init__(status)
        self.status, self.draft = status, draft
