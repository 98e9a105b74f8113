from dataclasses import replace

import pytest

import hinfsyn as hs
from hinfsyn.bench import Outcome, worker
from hinfsyn.bench.cases import Subject


def test_a_solved_case_has_a_falling_trace_that_ends_at_its_result(case):
    record = worker.solve(replace(case, method="peaks"))
    assert record.outcome is Outcome.SOLVED and record.gamma == pytest.approx(0.5**0.5, rel=1e-4)
    times, values = map(list, zip(*record.trace, strict=True))
    assert times == sorted(times) and values == sorted(values, reverse=True)
    assert record.trace[-1] == (record.seconds, record.gamma)


def test_a_false_gamma_is_never_reported(case, monkeypatch):
    monkeypatch.setattr(worker, "hinfstruct", lambda *a, **k: replace(hs.hinfstruct(*a, **k), gamma=0.7))
    record = worker.solve(case)
    assert (record.outcome, record.gamma, record.trace) == (Outcome.WRONG, None, ())
    assert "reported 0.7, but the recheck gives 0.7071" in record.message


def test_hopeless_and_unusable_cases_are_told_apart(case):
    unreachable = Subject.of("stuck", hs.Plant(A=1, B1=1, B2=0, C1=1, C2=1))
    assert worker.solve(replace(case, subject=unreachable)).outcome is Outcome.UNSTABILISED
    assert worker.solve(replace(case, order=500)).outcome is Outcome.REFUSED
