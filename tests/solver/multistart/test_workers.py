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
from hinfsyn.solver.multistart import search, workers
from tests.solver.multistart.searches import fingerprint, tuned

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(hs.__file__).parent.parent)}


@pytest.fixture
def warm_workers(monkeypatch):
    """Have a worker ready, so that it really takes tasks."""
    monkeypatch.setattr(search, "WORKERS_AFTER_SECONDS", 0.0)
    workers._Processes.warming(1)[1].result(60)
    yield workers._Processes.current.executor
    workers._Processes.discard(kill=True)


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
            import multiprocessing, signal, sys
            import hinfsyn as hs

            signal.signal(signal.SIGINT, signal.default_int_handler)
            said = []
            def announce(update):
                if not said and update.seconds > 1 and multiprocessing.active_children():
                    said.append(print("working", flush=True))

            plant = hs.example_plant("two-mass-spring")
            result = hs.hinfstruct(plant, order=1, starts=10**6, workers=2, time_limit=120, callback=announce)
            print(result.status.name, result.gamma < 10, multiprocessing.active_children(), "control" in sys.modules)
        """)
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        assert process.stdout.readline() == "working\n"
        time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        out, errors = process.communicate(timeout=60)
    assert out == "INTERRUPTED True [] False\n"
    assert "Traceback" not in errors
