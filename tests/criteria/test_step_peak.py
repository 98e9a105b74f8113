"""The planes and Hessians of a step response's peak against differences, on seeded random loops."""

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.step_peak import StepPeak
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.norms.steps.limits import Side, TimeLimits
from tests.criteria.test_criterion import Warped, X, differences, random_lft, read, top_plane

SIDES = {
    "peak": [Side(1.0, [0], [0]), Side(-1.0, [0], [0])],
    "from a time on": [Side(3.0, [1.2], [5]), Side(-3.0, [1.2], [5])],
    "ramp": [Side(1.0, [0, 3], [9, 8]), Side(-1.0, [0.5, 2], [8, 9])],
}


def repeated_poles(dt):
    """Return an LFT whose closed loop has a fourfold pole, whatever the gain."""
    A = np.eye(4, k=1) * 0.8 + np.eye(4) * (0.5 if dt else -1)
    B1, C1, last, first = np.array([[0.0], [0], [-2], [1]]), np.ones((1, 4)), np.eye(4)[:, 2:], np.eye(4)[:2]
    D = np.zeros((1, 1)), np.ones((1, 2)), np.ones((2, 1)), np.zeros((2, 2))
    return LFT(hs.Plant(A, B1, last, C1, 0 * first, *D, dt=dt), Warped())


@pytest.fixture(params=[(seed, dt, kind) for seed in (None, 0, 1, 2, 3) for dt in (0, 0.5) for kind in SIDES], ids=str)
def subject(request):
    seed, dt, kind = request.param
    lft = repeated_poles(dt) if seed is None else random_lft(seed, dt, 1, 1)
    return StepPeak(lft, lft.plant, TimeLimits.of(SIDES[kind], dt))


def test_the_exactness_plane_is_the_tangent(subject):
    evaluation = read(subject, X)
    assert top_plane(evaluation).values[0] == pytest.approx(evaluation.value)
    expected = differences(lambda x: read(subject, x).value, X, 1e-4)
    np.testing.assert_allclose(top_plane(evaluation).slopes[0], expected, rtol=1e-4, atol=1e-6)


def test_the_hessian_is_the_derivative_of_the_slope(subject):
    evaluation = read(subject, X)
    expected = differences(lambda x: top_plane(read(subject, x)).slopes[0], X, 1e-3)
    hessian = evaluation.hessian(top_plane(evaluation).labels, np.ones(1), 1e-12)
    np.testing.assert_allclose(hessian, expected, atol=2e-3 * abs(expected).max())


def test_a_cut_touches_the_peak_at_the_trial_to_first_order(subject):
    step = np.array([1e-3, -2e-3, 1e-3])
    centre, trial = read(subject, X), read(subject, X + step)
    cuts = centre.cut(trial, 0.9 * centre.value)
    assert cuts.values.max() <= centre.value
    assert cuts.at(step).max() == pytest.approx(trial.value, rel=1e-5)
