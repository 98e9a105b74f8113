"""Workers and executors never change a result."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest

import hinfsyn as hs
from hinfsyn.solver.multistart import processes, search, workers
from tests.solver.multistart.searches import fingerprint, tuned

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(hs.__file__).parent.parent)}


@pytest.fixture
def warm_workers(monkeypatch):
    """Have a worker ready, so that it really takes tasks."""
    monkeypatch.setattr(search, "WORKERS_AFTER_SECONDS", 0.0)
    pool = processes.shared_processes(1)
    ready, submit = pool.submit(os.getpid), pool.submit
    ready.result(60)
    # On a busy machine a short search could end before the worker had answered that it is ready.
    monkeypatch.setattr(pool, "submit", lambda call, *arguments: submit(call, *arguments) if arguments else ready)
    yield pool
    pool.shutdown()


class Failing(Executor):
    def submit(self, *arguments):
        future = Future()
        future.set_exception(OSError("the worker is lost"))
        return future


def test_workers_do_not_change_the_result(serial, warm_workers, monkeypatch):
    sent, submit = [], warm_workers.submit
    monkeypatch.setattr(warm_workers, "submit", lambda *arguments: sent.append(1) or submit(*arguments))
    assert fingerprint(tuned(starts=6, seed=3, workers=2)) == fingerprint(serial)
    assert len(sent) > 1
    target = serial.gamma * 1.01
    assert fingerprint(tuned(seed=3, workers=2, target=target)) == fingerprint(tuned(seed=3, target=target))


def test_a_worker_that_is_killed_loses_nothing(serial, warm_workers):
    (worker,) = warm_workers.running
    result = tuned(starts=6, seed=3, workers=2, callback=lambda update: worker.kill())
    assert fingerprint(result) == fingerprint(serial)
    assert warm_workers.closed


@pytest.mark.parametrize("function", ["from_global", "from_helper"])
def test_workers_follow_the_users_module_as_it_is_now(function, warm_workers, user_module, monkeypatch):
    helper = user_module("site_data", "POLE = 50.0")
    blocks = user_module(
        "site_blocks",
        """
        import site_data
        POLE = 50.0
        def from_global(k, zero):
            return [k, k * zero], [1, POLE]
        def from_helper(k, zero):
            return [k, k * zero], [1, site_data.POLE]
        """,
    )
    blocks.POLE = helper.POLE = 4.0
    plant = hs.Plant([[0, 1], [-2, -1]], [0, 1], [0, 1], [[1, 0], [0, 0]], [1, 0], D12=[0, 1])
    block = hs.custom(getattr(blocks, function), [hs.Parameter("k", -0.5), hs.Parameter("zero", 1.0)])
    answers, submit = [], warm_workers.submit

    def record(call, *arguments):
        future = submit(call, *arguments)
        answers.extend([future] * bool(arguments))
        return future

    monkeypatch.setattr(warm_workers, "submit", record)
    results = [hs.hinfstruct(plant, structure=block, starts=4, workers=count) for count in (1, 2)]
    assert fingerprint(results[0]) == fingerprint(results[1])
    assert bool(answers) == (function == "from_global")
    assert not any(future.exception() for future in answers)


def test_executors_do_not_change_the_result(serial):
    with ThreadPoolExecutor(2) as executor:
        assert fingerprint(tuned(starts=6, seed=3, executor=executor)) == fingerprint(serial)
    assert fingerprint(tuned(starts=6, seed=3, executor=Failing())) == fingerprint(serial)


def test_a_silent_executor_is_given_up_on(serial, monkeypatch):
    monkeypatch.setattr(workers, "SILENCE_SECONDS", 0.05)
    monkeypatch.setattr(workers, "SILENCE_TRIALS", 0)
    monkeypatch.setattr(Failing, "submit", lambda *arguments: Future())
    assert fingerprint(tuned(starts=6, seed=3, executor=Failing())) == fingerprint(serial)


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_ctrl_c_in_a_script_without_a_main_guard(tmp_path):
    script = tmp_path / "design.py"
    script.write_text(
        textwrap.dedent("""
            import signal, sys
            import hinfsyn as hs
            from hinfsyn.solver.multistart.processes import running_workers

            signal.signal(signal.SIGINT, signal.default_int_handler)
            said = []
            def announce(update):
                if not said and update.seconds > 1 and running_workers():
                    said.append(print("working", flush=True))

            plant = hs.example_plant("two-mass-spring")
            result = hs.hinfstruct(plant, order=1, starts=10**6, workers=2, time_limit=120, callback=announce)
            print(result.status.name, result.gamma < 10, running_workers(), "control" in sys.modules)
        """)
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        assert process.stdout.readline() == "working\n"
        time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        out, errors = process.communicate(timeout=60)
    assert out == "INTERRUPTED True 0 False\n"
    assert "Traceback" not in errors
