"""The scaled gain bounds the worst case, and its derivatives agree with differences."""

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.norms.peaks import NO_HINTS
from tests.robust.scalings.scaled_loops import coupled_loop, s, sampled, scaled_problem

GOALS = {
    "sensitivity": lambda loop: hs.Sensitivity(loop, ["y1", "y2"], limit=sampled(2 * s / (s + 0.5), loop.dt)),
    "tall": lambda loop: hs.Gain(loop, "r1", ["e1", "u1", "u2"], limit=1.5),
    "margins": lambda loop: hs.Margins(loop, ["u1", "u2"], gain_db=6),
}


def evaluated(criterion, x):
    return criterion.evaluate(ClosedLoop(criterion.lft, x), NO_HINTS, 0.0).certified()


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("kind", GOALS)
def test_the_gradient_and_hessian_agree_with_differences(kind, dt):
    stated, rng = scaled_problem([GOALS[kind](coupled_loop(dt))]), np.random.default_rng(1)
    (criterion,) = stated.problem.soft
    x = stated.lifted(stated.starts.first)
    x[criterion.scalings.places] += 0.3 * rng.standard_normal(criterion.scalings.size)
    x[criterion.scalings.first + criterion.scalings.count - 1] -= 0.5

    def top(x):
        evaluation = evaluated(criterion, x)
        planes = evaluation.planes(evaluation.value)
        return evaluation, planes[planes.values.argmax(keepdims=True)]

    step = 1e-3 * rng.standard_normal(len(x))
    (here, plane), (ahead, plane_ahead), (behind, plane_behind) = top(x), top(x + step), top(x - step)
    assert plane.values[0] == pytest.approx(here.value)
    assert 2 * plane.slopes[0] @ step == pytest.approx(ahead.value - behind.value, rel=2e-3)
    change = (plane_ahead.slopes[0] - plane_behind.slopes[0]) / 2
    predicted = here.hessian(plane.labels, np.ones(1), 1e-9) @ step
    assert np.linalg.norm(predicted - change) <= 2e-2 * np.linalg.norm(change)


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("kind", GOALS)
def test_fitted_scalings_give_a_close_bound_on_the_worst_case(kind, dt):
    goal = GOALS[kind](coupled_loop(dt))
    stated, worst = scaled_problem([goal]), goal.evaluate()
    (criterion,) = stated.problem.soft
    x, level = stated.lifted(stated.starts.first), criterion.scalings.first + criterion.scalings.count - 1

    def peak(gamma):
        x[level] = np.log(gamma)
        return evaluated(criterion, x).peak.value

    assert peak(worst) >= 1 > peak(1.1 * worst)
