import os
import signal
import time
from pathlib import Path

import pytest

from hinfsyn.bench import Outcome, dispatch
from hinfsyn.bench.records import record_of


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_ctrl_c_keeps_what_is_done_and_the_same_command_resumes(launch, hinfsyn):
    line = "bench . --orders 0 --seeds 0 1 2 --starts 1 --workers 1"
    process, cases = launch(line), Path("hinfsyn-bench/cases")
    while process.poll() is None and not list(cases.glob("*.json")):
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate()
    assert process.returncode == 130 and "not run" in out and "resumes" in err and "Traceback" not in err
    done = len(list(cases.glob("*.json")))
    run = hinfsyn(line)
    assert run.status == 0 and f"{done} of them already done" in run.err and "3 solved" in run.out
    assert {path.name for path in cases.parent.iterdir()} == {"cases", "report.html", "results.csv", "results.json"}


@pytest.mark.parametrize(("outcome", "status"), [(Outcome.UNSTABILISED, 0), (Outcome.HUNG, 1), (Outcome.WRONG, 1)])
def test_only_a_fault_fails_the_command(hinfsyn, monkeypatch, outcome, status):
    monkeypatch.setattr(dispatch, "run_case", lambda case, stop: record_of(case, outcome))
    assert hinfsyn("bench . --orders 0").status == status


def test_a_mistake_leaves_no_folder_behind(refusal):
    assert "no plant is named" in refusal("bench --plants nothing")
    assert os.listdir() == ["lag.npz"]
