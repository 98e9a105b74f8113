import numpy as np
import pytest

from hinfsyn.solver.pace import HORIZON, has_converged, is_accelerating, is_finished, is_promising, pace
from hinfsyn.solver.points import Iteration, ScoredPoint


def steps(values, hard=0.0):
    hards = np.broadcast_to(hard, len(values))
    return [Iteration(*row, 1.0, 0, count) for count, row in enumerate(zip(values, hards, strict=True))]


def point(value, hard=0.0):
    return ScoredPoint(np.zeros(1), value, hard)


def falling(rate, last=1.0):
    return last * np.exp(rate * np.arange(30)[::-1])


def test_the_pace_is_the_logarithmic_fall_for_each_trial():
    assert pace(steps(falling(0.02)), 8) == pytest.approx(0.02)
    assert pace(steps(np.ones(30), hard=falling(0.03, last=2.0)), 8) == pytest.approx(0.03)


def test_a_young_run_or_one_with_a_missed_peak_is_not_judged():
    assert pace(steps([3.0, 2.0]), 8) == np.inf
    assert pace(steps([*falling(0.0), 1.5]), 8) == np.inf


@pytest.mark.parametrize(("factor", "expected"), [(1.1, True), (0.9, False)])
def test_a_run_goes_on_if_it_would_catch_the_leader(factor, expected):
    history = steps(falling(factor * np.log(2) / HORIZON, last=2.0))
    assert is_promising(history, point(2.0), point(1.0), None) == expected


def test_only_a_leader_that_has_stopped_falling_is_finished():
    assert is_finished(steps(falling(1e-8)))
    assert not is_finished(steps(falling(1e-5)))


def test_a_run_that_is_ahead_is_never_cut_short():
    assert has_converged(point(1.2), point(1.0), 1e-5)
    assert not has_converged(point(1.2), point(1.0), 0.05)
    assert not has_converged(point(0.99), point(1.0), 0.0)


def test_doubling_gains_are_acceleration():
    assert is_accelerating(steps(10 - np.array([0, 1, 3, 7]) * 1e-6))
    assert not is_accelerating(steps([10, 9, 8, 7]))


def test_an_infeasible_point_never_matches_a_feasible_one():
    assert point(1.002).matches(point(1.0))
    assert not point(1.01).matches(point(1.0))
    assert not point(0.5, hard=1.0001).matches(point(1.0))
