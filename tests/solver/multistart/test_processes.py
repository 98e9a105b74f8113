"""The worker processes, and what they leave of their host."""

import os
import select
import subprocess
import sys
import textwrap
import time
from concurrent.futures import BrokenExecutor

import pytest

from hinfsyn.child import child_environment
from hinfsyn.solver.multistart import processes


@pytest.fixture
def pool():
    with processes.Processes(1) as pool:
        yield pool


def test_a_worker_survives_errors_and_printing_but_its_death_fails_every_call(pool):
    assert pool.submit(os.write, 1, b"noise").result(60) == 5
    assert "ZeroDivisionError" in str(pool.submit(divmod, 1, 0).exception(60))
    assert pool.submit(int, "11", base=2).result(60) == 3
    futures = [pool.submit(time.sleep, 60), pool.submit(os.getpid)]
    next(iter(pool.running)).kill()
    assert all(isinstance(future.exception(30), BrokenExecutor) for future in futures)
    with pytest.raises(BrokenExecutor):
        pool.submit(os.getpid)


def test_an_idle_worker_exits_and_is_replaced(pool, monkeypatch):
    first = pool.submit(os.getpid).result(60)
    (worker,) = pool.running
    monkeypatch.setattr(processes, "IDLE_SECONDS", 0.01)
    pool.submit(os.getpid)
    worker.wait(30)
    assert pool.submit(os.getpid).result(60) not in (first, os.getpid())


@pytest.mark.parametrize(("name", "value"), [("executable", "no-such-python"), ("frozen", True)])
def test_a_worker_that_cannot_start_fails_its_calls(pool, name, value, monkeypatch):
    monkeypatch.setattr(sys, name, value, raising=False)
    assert isinstance(pool.submit(os.getpid).exception(30), BrokenExecutor)


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("-1 100000", 8), ("250000 100000", 3), ("", 8)])
def test_the_default_keeps_to_a_containers_quota(quota, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(processes, "QUOTA_FILES", [[tmp_path / "absent"], [tmp_path / "cpu.max"]])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert processes.default_workers() == cores


def run_host(source):
    preamble = "import multiprocessing, os, sys, time\nfrom hinfsyn.solver.multistart import processes\n"
    command = [sys.executable, "-c", preamble + textwrap.dedent(source)]
    done = subprocess.run(command, env=child_environment(), capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_a_forked_child_has_its_own_workers_and_does_not_wait_for_them():
    printed = run_host("""
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # forking beside threads
        def worker():
            return processes.shared_processes(1).submit(os.getpid).result(60)
        def in_child():
            os.write(1, b"%d %d " % (processes.default_workers(), worker() != first))
        printed, sys.stdout, sys.stderr = sys.stdout, None, None
        first = worker()
        untouched = multiprocessing.get_start_method(allow_none=True) is None and not multiprocessing.active_children()
        child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
        child.start()
        child.join(60)
        print(child.exitcode, worker() == first, untouched, file=printed, flush=True)
    """)
    assert printed == ["1", "1", "0", "True", "True"]


@pytest.mark.skipif(os.name != "posix", reason="uses a named pipe")
def test_a_busy_worker_ends_with_a_host_that_dies(tmp_path):
    """The worker holds a named pipe open, which reads as ended once it has gone."""
    os.mkfifo(path := tmp_path / "held")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as held:
        run_host(f"""
            pool = processes.shared_processes(1)
            pool.submit(os.open, {str(path)!r}, os.O_WRONLY).result(60)
            pool.submit(time.sleep, 60)
            time.sleep(0.1)
            os._exit(0)
        """)
        select.select([held], [], [], 20)
        assert held.read(1) == b""
