import math
import os
import signal
import threading
import time

import pytest

from hinfsyn.bench import Outcome, isolation


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_a_killed_process_is_a_crash(case, sabotaged):
    record = isolation.run_case(sabotaged(case, signal.raise_signal, signal.SIGKILL))
    assert record.outcome is Outcome.CRASHED and "signal 9" in record.message


def test_an_exception_is_a_crash_with_its_cause(case, sabotaged):
    record = isolation.run_case(sabotaged(case, math.sqrt, -1))
    assert record.outcome is Outcome.CRASHED and "ValueError" in record.message


def test_a_hang_is_ended(case, sabotaged, monkeypatch):
    monkeypatch.setattr(isolation, "deadline", lambda case: 1.0)
    assert isolation.run_case(sabotaged(case, time.sleep, 600)).outcome is Outcome.HUNG


def test_a_hung_process_ends_itself_where_its_parent_does_not(case, sabotaged, monkeypatch):
    monkeypatch.setattr(isolation, "ORPHAN_SECONDS", 0.1 - isolation.deadline(case))
    assert isolation.run_case(sabotaged(case, time.sleep, 600)).outcome is Outcome.CRASHED


def test_a_case_can_be_stopped(case, sabotaged):
    stop = threading.Event()
    stop.set()
    assert isolation.run_case(sabotaged(case, time.sleep, 600), stop).seconds < isolation.deadline(case)
