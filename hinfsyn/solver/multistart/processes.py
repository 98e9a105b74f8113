"""Worker processes that leave the host program alone.

A worker is a fresh interpreter that reads pickled calls from one pipe and writes the answers to another. It neither
forks nor imports the user's script, so no `__main__` guard is needed and notebooks work. It exits when its pipe
closes, so it can neither outlive this process nor keep it alive.

The ready-made pools each change their host. Those of `multiprocessing` import the user's script or fork its threads.
Importing loky replaces the context that joblib's own copy of it looks up, and a `multiprocessing` child that used it
waits at exit for its idle workers.
"""

import atexit
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from hinfsyn.child import child_command, child_environment

# An idle worker exits after two minutes. Until then the next call can use it without waiting for it to start.
IDLE_SECONDS = 120.0
# The line with which a worker says that it has started. Whatever Python's start-up printed before it is skipped.
GREETING = b"hinfsyn worker ready\n"
# Where Linux gives a container's processor quota and the period that it applies to: cgroup v2, then v1.
QUOTA_FILES = (
    ("/sys/fs/cgroup/cpu.max",),
    ("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"),
)


def default_workers() -> int:
    """Return the number of cores that this process may use; 1 inside another pool's worker."""
    if multiprocessing.parent_process() is not None:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in QUOTA_FILES:
        with suppress(OSError, ValueError):  # no such file, or the word "max" for no quota
            quota, period = map(int, " ".join(Path(file).read_text() for file in files).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


class Processes(Executor):
    """Up to `size` workers, each started and fed by a daemon thread. If one fails, all stop and every call fails."""

    def __init__(self, size: int) -> None:
        self.size, self.closed = size, False
        self.running: set[subprocess.Popen[bytes]] = set()
        self._calls: SimpleQueue[tuple[Future[Any], bytes] | None] = SimpleQueue()
        self._threads = 0
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Queue a call, and start any workers that are missing. This does not wait for them."""
        future: Future[Any] = Future()
        call = pickle.dumps((function, arguments, keywords))
        with self._lock:
            if self.closed:
                raise BrokenExecutor("the workers have been stopped")
            self._calls.put((future, call))
            while self._threads < self.size:
                threading.Thread(target=self._feed, name="hinfsyn-worker", daemon=True).start()
                self._threads += 1
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Kill the workers, which hold nothing worth finishing, and fail every call that is unanswered."""
        with self._lock:
            self.closed, running, unanswered = True, list(self.running), []
            with suppress(Empty):
                while True:
                    unanswered.append(self._calls.get_nowait())
            for _ in range(self._threads):
                self._calls.put(None)
        for process in running:
            process.kill()
        for future, _ in filter(None, unanswered):
            if future.set_running_or_notify_cancel():
                future.set_exception(BrokenExecutor("the workers have been stopped"))
        for process in running if wait else ():
            process.wait()

    def _feed(self) -> None:
        """Start a worker, and pass it calls until it has idled for too long or the pool has stopped."""
        if os.name == "posix":
            # A write to a dead worker must fail here, even in a host that lets SIGPIPE kill it.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
        try:
            with _start() as process:
                try:
                    with self._lock:
                        if self.closed:
                            return
                        self.running.add(process)
                    self._converse(process)
                finally:
                    process.kill()
                    with self._lock:
                        self.running.discard(process)
        except Exception:
            self.shutdown(wait=False)

    def _converse(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None and process.stdout is not None
        if not any(line.endswith(GREETING) for line in process.stdout):
            raise BrokenExecutor("a worker did not start")
        while (item := self._next_call()) is not None:
            future, call = item
            if not future.set_running_or_notify_cancel():
                continue
            try:
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                succeeded, answer = pickle.load(process.stdout)
            except Exception:
                future.set_exception(BrokenExecutor("a worker was lost"))
                raise
            if succeeded:
                future.set_result(answer)
            else:
                future.set_exception(RuntimeError(answer))

    def _next_call(self) -> tuple[Future[Any], bytes] | None:
        try:
            return self._calls.get(timeout=IDLE_SECONDS)
        except Empty:
            with self._lock:
                with suppress(Empty):  # a call may have come in since the timeout
                    return self._calls.get_nowait()
                self._threads -= 1
                return None


_shared: Processes | None = None
_shared_lock = threading.Lock()


def shared_processes(size: int) -> Processes:
    """Return the pool that is kept between calls, made anew if it has stopped or has another size."""
    global _shared
    with _shared_lock:
        previous = _shared
        if previous is not None and previous.size == size and not previous.closed:
            return previous
        pool = _shared = Processes(size)
    if previous is not None:
        previous.shutdown()
    return pool


def running_workers() -> int:
    """Return the number of workers in the shared pool."""
    return 0 if _shared is None or _shared.closed else len(_shared.running)


def _start() -> subprocess.Popen[bytes]:
    if getattr(sys, "frozen", False):
        raise OSError("the executable of a frozen application is the application itself")
    # In a session of its own a worker does not see Ctrl-C, which is this process's to handle.
    return subprocess.Popen(
        child_command("hinfsyn.solver.multistart.worker_main"),
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=child_environment(),
        start_new_session=True, creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )  # fmt: skip


@atexit.register
def stop_workers() -> None:
    """Kill the shared pool's workers."""
    if _shared is not None:
        _shared.shutdown()


def _forget_workers() -> None:
    """In a forked child, let go of the parent's workers: an open copy of their pipes would keep them alive."""
    global _shared, _shared_lock
    if _shared is not None:
        _shared.closed, _shared._lock = True, threading.Lock()
        while _shared.running:
            process: Any = _shared.running.pop()
            # The buffers around the raw pipes may be locked, by threads that the fork did not copy.
            process.stdin.raw.close()
            process.stdout.raw.close()
    _shared, _shared_lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
