"""Running a round of tasks: in this process, beside worker processes, or on the user's executor.

The workers come from loky, which neither forks nor imports the user's script, so no `__main__` guard is needed and
notebooks work. This process always works too, and a worker is given tasks only once it has started, so a small
problem never waits for one.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures import TimeoutError as Timeout
from contextlib import suppress
from multiprocessing import resource_tracker
from typing import Any

import cloudpickle

from hinfsyn.solver.multistart.schedule import WIDEST_ROUND
from hinfsyn.solver.run import Run, Task, advance
from hinfsyn.solver.status import HALTS, Status

# An idle worker exits after two minutes. Until then the next call can use it without waiting for it to start.
IDLE_SECONDS = 120
# The environment that limits a child process to one BLAS thread.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Past the time limit, a worker's result is awaited for two trials plus GRACE_SECONDS, the time to send it back.
GRACE_SECONDS = 0.05
# A worker counts as lost if a task is unanswered after SILENCE_SECONDS + SILENCE_TRIALS × (seconds for one trial).
SILENCE_SECONDS = 30.0
SILENCE_TRIALS = 2000


def default_workers() -> int:
    """Return the number of cores that this process may use; 1 inside another pool's worker."""
    if multiprocessing.parent_process() is not None:
        return 1
    from loky import cpu_count

    return int(cpu_count())


def _advance_packed(packed: bytes, seconds: float) -> Run:
    """Tasks travel by cloudpickle whatever the executor, since a user's block may hold a lambda."""
    return advance(cloudpickle.loads(packed), seconds)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        threading.Event().wait(0.5)
    os._exit(1)


class _Processes:
    """Worker processes, kept between calls."""

    current: "_Processes | None" = None
    lock = threading.Lock()

    def __init__(self, size: int) -> None:
        from loky import ProcessPoolExecutor

        self.size, self.owner, self.last_used = size, os.getpid(), time.monotonic()
        self.executor = ProcessPoolExecutor(size, timeout=IDLE_SECONDS, initializer=_prepare_worker, env=ONE_THREAD)

    @classmethod
    def warming(cls, size: int) -> tuple[Executor, Future[Any]]:
        """Return the workers, and a future that is done when one of them is ready."""
        with cls.lock:
            if cls.current is not None and (cls.current.size, cls.current.owner) == (size, os.getpid()):
                with suppress(RuntimeError):  # it has broken, or been shut down
                    return cls.current.woken()
            cls.discard(kill=False)
            cls.current = cls(size)
            return cls.current.woken()

    @classmethod
    def is_warm(cls) -> bool:
        return cls.current is not None and time.monotonic() < cls.current.last_used + IDLE_SECONDS

    def woken(self) -> tuple[Executor, Future[Any]]:
        """Start any workers that are missing. They inherit a blocked SIGINT, so Ctrl-C cannot hit them as they boot."""
        self.last_used = time.monotonic()
        if os.name != "posix":
            return self.executor, self.executor.submit(os.getpid)
        resource_tracker.ensure_running()  # first, because starting it unblocks the signal
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self.executor, self.executor.submit(os.getpid)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    @classmethod
    def discard(cls, *, kill: bool) -> None:
        pool, cls.current = cls.current, None
        if pool is not None and pool.owner == os.getpid():
            pool.executor.shutdown(wait=kill, kill_workers=kill)


class WorkerPool:
    """Carries out rounds of tasks. A task whose worker fails or falls silent is done here, with the same result."""

    def __init__(self, workers: int | None, executor: Executor | None, seconds_left: Callable[[], float]) -> None:
        self._workers, self._executor, self._seconds_left = workers, executor, seconds_left
        self._own = executor is None
        #: Done once the executor can take tasks. It is None until workers are added, and never done if there are none.
        self._ready: Future[Any] | None = None if self._own else _done()
        self._tasks: Sequence[Task] = ()
        self._waiting: deque[int] = deque()
        self._out: dict[int, Future[Run]] = {}
        self._lock = threading.RLock()

    def add_workers(self, *, worth_starting: bool) -> None:
        """Take on workers left from an earlier call, or else start some if that is worth it. This does not wait."""
        if self._ready is None and (worth_starting or _Processes.is_warm()):
            self._workers, self._ready = min(self._workers or default_workers(), WIDEST_ROUND), Future()
            try:
                if self._workers > 1:
                    self._executor, self._ready = _Processes.warming(self._workers - 1)
            except Exception:  # no processes can be had here
                _Processes.discard(kill=False)

    def withdraw(self, *, kill: bool) -> None:
        """Withdraw the tasks that are out. With `kill`, leave none of our own workers running."""
        with self._lock:
            self._waiting = deque()
            out, self._out = list(self._out.values()), {}
        if not self._own:
            for future in out:
                future.cancel()
        elif self._executor is not None and (kill or not all(future.done() for future in out)):
            _Processes.discard(kill=True)

    def perform(self, tasks: Sequence[Task], watch: Callable[[Run], None], done: dict[int, Run]) -> None:
        """Fill `done` with each task's run, by position. It stays short of some where the search is halted."""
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
                packed = cloudpickle.dumps(self._tasks[position])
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
