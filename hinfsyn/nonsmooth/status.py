"""Why a minimisation ended."""

from enum import IntEnum


class Status(IntEnum):
    """The `status` of a result. As in SciPy, 0 alone is success."""

    CONVERGED = 0
    EVALUATION_LIMIT = 1
    STALLED = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    NOT_FINITE = 5
    BAD_OUTPUT = 6
    STOPPED = 7
    INTERRUPTED = 8
    NO_INTERIOR = 9


MESSAGES = {
    Status.CONVERGED: "Converged: no decrease beyond the tolerance is in sight.",
    Status.EVALUATION_LIMIT: "The limit on evaluations was reached; raise max_evaluations, or restart from x.",
    Status.STALLED: "No step makes progress, yet x is not shown to be critical; check the subgradients, or raise tol.",
    Status.INFEASIBLE: "No feasible point was found: the violation stops falling at x. Try another x0.",
    Status.UNBOUNDED: "The function seems unbounded below, or has no minimum at finite x.",
    Status.NOT_FINITE: "NaN or infinite values next to x blocked the search; check the function and its domain.",
    Status.BAD_OUTPUT: "A function returned something unusable:",
    Status.STOPPED: "The callback stopped the search.",
    Status.INTERRUPTED: "Interrupted; x is the best point so far.",
    Status.NO_INTERIOR: "The feasible set has no interior at x, as with an equality; eliminate a variable instead.",
}


class Halt(Exception):  # noqa: N818 - most reasons to halt are not errors
    """Ends a method from wherever it is. The oracle still holds the best point."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status
