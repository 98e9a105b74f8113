"""Running a round of tasks: in this process, beside worker processes, or on the user's executor.

This process always works too, and a worker is given tasks only once it has started, so a small problem never waits
for one. Tasks that cannot be sent (see `packing`) are all done here.
"""

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures import TimeoutError as Timeout
from contextlib import suppress
from typing import Any

from hinfsyn.solver.multistart.packing import pack
from hinfsyn.solver.multistart.processes import default_workers, running_workers, shared_processes
from hinfsyn.solver.multistart.schedule import WIDEST_ROUND
from hinfsyn.solver.run import Run, Task, advance
from hinfsyn.solver.status import HALTS, Status

# Past the time limit, a worker's result is awaited for two trials plus GRACE_SECONDS, the time to send it back.
GRACE_SECONDS = 0.05
# A worker counts as lost if a task is unanswered after SILENCE_SECONDS + SILENCE_TRIALS × (seconds for one trial).
SILENCE_SECONDS = 30.0
SILENCE_TRIALS = 2000


def _advance_packed(packed: bytes, seconds: float) -> Run:
    return advance(pickle.loads(packed), seconds)


class WorkerPool:
    """Carries out rounds of tasks. A task whose worker fails or falls silent is done here, with the same result."""

    def __init__(self, workers: int | None, executor: Executor | None, seconds_left: Callable[[], float]) -> None:
        self._workers, self._executor, self._seconds_left = workers, executor, seconds_left
        self._own, self._wanted = executor is None, False
        #: Done once the executor can take tasks. It is None until workers are added, and never done if there are none.
        self._ready: Future[Any] | None = None if self._own else _done()
        self._tasks: Sequence[Task] = ()
        self._waiting: deque[int] = deque()
        self._out: dict[int, Future[Run]] = {}
        self._lock = threading.RLock()

    def add_workers(self, *, worth_starting: bool) -> None:
        """Take on workers left from an earlier call, or else start some if that is worth it, from the next round on."""
        self._wanted = self._wanted or worth_starting or running_workers() > 0

    def _start_workers(self, task: Task) -> None:
        self._workers, self._ready = min(self._workers or default_workers(), WIDEST_ROUND), Future()
        if self._workers > 1:
            with suppress(Exception):  # the tasks cannot be sent, or no thread can be had to send them
                pack(task)
                self._executor = shared_processes(self._workers - 1)
                self._ready = self._executor.submit(os.getpid)

    def withdraw(self, *, kill: bool) -> None:
        """Withdraw the tasks that are out. With `kill`, leave none of our own workers running."""
        with self._lock:
            self._waiting = deque()
            out, self._out = list(self._out.values()), {}
        if not self._own:
            for future in out:
                future.cancel()
        elif self._executor is not None and (kill or not all(future.done() for future in out)):
            self._executor.shutdown()

    def perform(self, tasks: Sequence[Task], watch: Callable[[Run], None], done: dict[int, Run]) -> None:
        """Fill `done` with each task's run, by position. It stays short of some where the search is halted."""
        if self._wanted and self._ready is None:
            self._start_workers(tasks[0])
        with self._lock:
            self._tasks, self._out = tasks, {}
            waiting = self._waiting = deque(sorted(range(len(tasks)), key=lambda i: -tasks[i].trials))
        local = waiting.popleft() if self._own else None
        try:
            if self._ready is not None:
                processes = (self._workers or 1) - 1
                # With over 6 tasks a worker, each queues a second one, so it does not idle while the next is sent.
                slots = processes * (2 if len(tasks) > 6 * processes else 1) if self._own else len(tasks)
                for _ in range(slots):
                    self._ready.add_done_callback(lambda ready: self._send(waiting, ready))
            while local is not None:
                done[local] = advance(tasks[local], self._seconds_left(), watch)
                local = self._next_local(local, done[local].status)
            self._collect(watch, done)
        finally:
            for position, future in list(self._out.items()):
                if position not in done and future.done() and not future.cancelled() and not future.exception():
                    done[position] = future.result()

    def _next_local(self, position: int, status: Status | None) -> int | None:
        with self._lock:
            # Only the first task to reach the target counts, so later ones can be left undone.
            for other in list(self._waiting):
                if status in HALTS or (status is Status.TARGET_REACHED and other > position):
                    self._waiting.remove(other)
            return self._waiting.popleft() if self._waiting else None

    def _collect(self, watch: Callable[[Run], None], done: dict[int, Run]) -> None:
        """Wait for the tasks that are out, but neither past the time limit nor for ever."""
        cost, out = self._tasks[0].problem.trial_cost, sorted(self._out.items())
        for position, future in out:
            if any(run.status in (Status.INTERRUPTED, Status.STOPPED) for run in done.values()):
                return
            patience = min(self._seconds_left() + 2 * cost + GRACE_SECONDS, SILENCE_SECONDS + SILENCE_TRIALS * cost)
            try:
                done[position] = future.result(0.0 if self._executor is None else max(patience, 0.0))
                continue
            except Timeout:
                if self._seconds_left() <= 0:
                    continue
                # The executor has stopped answering, so the rest of the search runs in this process.
                self.withdraw(kill=False)
                self._own, self._executor, self._ready = True, None, Future()
            except Exception:
                pass
            done[position] = advance(self._tasks[position], self._seconds_left(), watch)

    def _send(self, waiting: deque[int], previous: Future[Any]) -> None:
        """Give a worker that is free the next task."""
        with self._lock:
            if waiting is not self._waiting or not waiting or previous.cancelled() or previous.exception():
                return
            if self._own and len(waiting) == 1 and any(not future.done() for future in self._out.values()):
                return  # the last task is better done here than queued behind another
            assert self._executor is not None
            position = waiting.popleft()
            try:
                packed = pack(self._tasks[position])
                future = self._executor.submit(_advance_packed, packed, self._seconds_left())
            except Exception as error:
                future = Future()
                future.set_exception(error)
            self._out[position] = future
        if self._own:
            future.add_done_callback(lambda finished: self._send(waiting, finished))


def _done() -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(None)
    return future
