import json
import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

import hinfsyn as hs
from hinfsyn.bench import Outcome, dispatch, run_benchmark, worker
from hinfsyn.bench.report import exports


@pytest.fixture
def ran(monkeypatch):
    """Run cases in this process, with no report, and list the plants that were run."""
    names = []
    monkeypatch.setattr(
        dispatch, "run_case", lambda case, stop=None: names.append(case.subject.name) or worker.solve(case)
    )
    monkeypatch.delitem(exports.WRITERS, "report.html")
    return names


def quick(folder, **settings):
    return run_benchmark(folder, **{"orders": 0, "starts": 1, "workers": 1, "out": folder.parent / "out"} | settings)


def test_a_crash_costs_no_other_case_and_is_tried_again(folder, sabotaged, request):
    class Crashing(ThreadPoolExecutor):
        def submit(self, function, case):
            return super().submit(function, sabotaged(case, os._exit, 3) if case.subject.name == "lag1" else case)

    with Crashing(1) as executor:
        crashed, solved = quick(folder, executor=executor).records
    assert (crashed.outcome, crashed.gamma) == (Outcome.CRASHED, None) and "status 3" in crashed.message
    assert solved.gamma == pytest.approx(5**-0.5, rel=1e-4)
    ran = request.getfixturevalue("ran")
    assert [record.outcome for record in quick(folder).records] == [Outcome.SOLVED] * 2
    assert ran == ["lag1"]


def test_an_interrupted_run_resumes(folder, ran):
    class Interrupted(Future):
        def result(self, timeout=None):
            raise KeyboardInterrupt

    class Interrupting(Executor):
        def submit(self, function, case):
            future = Interrupted() if ran else Future()
            future.set_result(None if ran else function(case))
            return future

    first = quick(folder, executor=Interrupting())
    assert (len(first.records), first.unfinished) == (1, 1)
    assert json.loads((folder.parent / "out" / "results.json").read_text())["unfinished"] == 1
    second = quick(folder)
    assert ran == ["lag1", "lag2"] and second.unfinished == 0
    assert second.records[0].seconds == first.records[0].seconds


def test_only_results_of_the_same_plant_and_settings_are_resumed(folder, ran, lag):
    def count(**settings):
        ran.clear()
        assert len(quick(folder, **settings).records) == 2
        return len(ran)

    assert [count(), count(), count(fresh=True)] == [2, 0, 2]
    assert [count(time_limit=59), count(starts=2), count(seeds=1), count(methods="peaks"), count()] == [2, 2, 2, 2, 0]
    hs.save_plant(lag(3), folder / "lag1.json")
    assert count() == 1 and quick(folder).records[0].gamma == pytest.approx(10**-0.5, rel=1e-4)
    for path in (folder.parent / "out" / "cases").iterdir():
        path.write_bytes(path.read_bytes()[:300])
    assert count() == 2


@pytest.mark.parametrize("fault", ["refuses", "fails", "cancels", "is silent"])
def test_cases_that_an_executor_loses_are_run_here(folder, ran, fault, monkeypatch):
    class Broken(Executor):
        def submit(self, function, case):
            future = Future()
            if fault == "refuses":
                raise RuntimeError("shut down")
            if fault == "fails":
                future.set_exception(OSError("a worker died"))
            if fault == "cancels":
                future.cancel()
            return future

    waits = iter([0.01] * 2 if fault == "is silent" else [])
    monkeypatch.setattr(dispatch, "deadline", lambda case: next(waits, 60.0))
    lines = []
    benchmark = quick(folder, executor=Broken(), log=lines.append)
    assert [record.outcome for record in benchmark.records] == [Outcome.SOLVED] * 2
    assert "lost 2 case(s)" in lines[-1]


def test_the_folder_for_results_is_checked_first(folder, ran):
    with pytest.raises(hs.PlantError, match="cannot write"):
        quick(folder, out=folder / "lag1.json")
    assert not ran


def test_a_failed_write_loses_no_record(folder, ran):
    out = folder.parent / "out"

    def spoil(line):
        (out / "results.json").mkdir(parents=True, exist_ok=True)
        (out / "cases").touch()

    benchmark = quick(folder, log=spoil)
    assert len(benchmark.records) == len(benchmark.problems) == 2
    assert "lag2" in (out / "results.csv").read_text(encoding="utf-8")
