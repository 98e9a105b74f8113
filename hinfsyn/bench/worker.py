"""The process that runs one case: it reads the case on its standard input, and writes the record to its output."""

import faulthandler
import os
import pickle
import sys
import time

from hinfsyn.bench.cases import Case
from hinfsyn.bench.environment import environment
from hinfsyn.bench.recheck import recheck
from hinfsyn.bench.records import Outcome, Record, record_of
from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.solver.multistart.options import Update
from hinfsyn.synthesis import hinfstruct

# The convergence trace gets a point whenever the best value has fallen by a relative 1e-4.
TRACE_STEP = 1e-4
# A longer trace is thinned to about 200 points.
TRACE_POINTS = 200


def solve(case: Case) -> Record:
    """Tune on one core, and recheck the result. The search stops early if the parent process has gone."""
    plant, parent, trace = case.subject.unpacked(), os.getppid(), list[tuple[float, float]]()

    def watch(update: Update) -> bool:
        if not trace or update.value < trace[-1][1] * (1 - TRACE_STEP):
            trace.append((update.seconds, update.value))
        return os.getppid() != parent

    where, began = environment(), time.monotonic()
    try:
        result = hinfstruct(
            plant, order=case.order, seed=case.seed, starts=case.starts, time_limit=case.time_limit,
            workers=1, progress=False, callback=watch, method=case.method,
        )  # fmt: skip
    except (PlantError, StabilizationError) as error:
        outcome = Outcome.REFUSED if isinstance(error, PlantError) else Outcome.UNSTABILISED
        return record_of(case, outcome, message=str(error), seconds=time.monotonic() - began, environment=where)
    norm, confirmed = recheck(plant, result._realization, result.gamma, result.frequency)
    findings = {
        key: getattr(result, key) for key in ("lower_bound", "starts", "evaluations", "seconds", "_realization")
    }
    findings |= {"rechecked": norm, "status": result.status.name, "environment": where}
    if not confirmed:
        message = f"the search reported {result.gamma:.9g}, but the recheck gives {norm:.9g}"
        return record_of(case, Outcome.WRONG, message=message, **findings)
    findings["trace"] = _finished(trace, result.seconds, result.gamma)
    return record_of(case, Outcome.SOLVED, gamma=result.gamma, message=" ".join(result.warnings), **findings)


def _finished(trace: list[tuple[float, float]], seconds: float, gamma: float) -> tuple[tuple[float, float], ...]:
    """End the trace at the result. Values on the way were not certified, so none is shown below the one that was."""
    arrival = next((when for when, value in trace if value <= gamma * (1 + 2 * TRACE_STEP)), seconds)
    above = [point for point in trace if point[0] < arrival]
    return (*above[:: 1 + len(above) // TRACE_POINTS], (arrival, gamma), (seconds, gamma))


def main() -> None:
    # This ends the process even from inside a library call that never returns, and with no parent left to do it.
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # LAPACK prints errors on the standard output, which carries the record
        pickle.dump(solve(pickle.load(sys.stdin.buffer)), answer)


if __name__ == "__main__":
    main()
