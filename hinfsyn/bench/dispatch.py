"""Handing cases to an executor, or to this machine's cores, and collecting the records as they come."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait

from hinfsyn.bench.cases import Case
from hinfsyn.bench.isolation import deadline, run_case
from hinfsyn.bench.records import Outcome, Record, record_of

# An executor has lost its workers if it returns no record for PATIENCE × the longest deadline of any case.
PATIENCE = 3
# The interval between updates of the progress bar.
TICK_SECONDS = 0.25


class Dispatch:
    """Runs cases. `receive` gets each case with its record, and `tick` is called a few times a second."""

    def __init__(
        self, receive: Callable[[Case, Record], None], tick: Callable[[], None], log: Callable[[str], object]
    ) -> None:
        self._receive, self._tick, self._log = receive, tick, log

    def run(self, cases: Sequence[Case], executor: Executor | None, workers: int) -> None:
        """Run every case. Those that the executor loses, as when it breaks, are run here."""
        if executor is not None and (lost := self._collect(cases, lambda case: executor.submit(run_case, case))):
            self._log(f"The executor lost {len(lost)} case(s) ({next(iter(lost.values()))}); running them here.")
            cases = list(lost)
        elif executor is not None:
            return
        stop = threading.Event()
        # Each thread only waits for its case's process.
        with ThreadPoolExecutor(workers) as threads:
            try:
                lost = self._collect(cases, lambda case: threads.submit(run_case, case, stop))
            finally:
                stop.set()
        for case, cause in lost.items():
            self._receive(case, record_of(case, Outcome.CRASHED, message=f"it could not be run: {cause}"))

    def _collect(self, cases: Sequence[Case], submit: Callable[[Case], Future[Record]]) -> dict[Case, str]:
        """Return the cause for each case that gave no record."""
        pending: dict[Future[Record], Case] = {}
        lost: dict[Case, str] = {}
        try:
            for case in cases:
                try:
                    pending[submit(case)] = case
                except Exception as error:
                    lost[case] = _described(error)
            patience, last_answer = PATIENCE * max(map(deadline, cases), default=0.0), time.monotonic()
            while pending and time.monotonic() - last_answer < patience:
                wait(pending, TICK_SECONDS, FIRST_COMPLETED)
                for future in [future for future in pending if future.done()]:
                    case, last_answer = pending.pop(future), time.monotonic()
                    if future.cancelled():
                        lost[case] = "cancelled"
                    elif (failure := future.exception()) is not None:
                        lost[case] = _described(failure)
                    else:
                        self._receive(case, future.result())
                self._tick()
            return lost | dict.fromkeys(pending.values(), f"no answer in {patience:.0f} s")
        finally:
            for future in pending:
                future.cancel()


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error!s:.200}"
