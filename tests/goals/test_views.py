import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.goals.views import gain_views, pole_views, step_views

s = control.tf("s")


def test_gain_views_peak_at_the_goals_value(unity_loop, sampled_peak):
    loop = unity_loop(1 / (s + 1) ** 2, hs.pid("PI", kp=1.0, ki=1.0))
    for goal in (hs.LoopShape(loop, "u", crossover=1), hs.Margins(loop, ["u", "y"], gain_db=3)):
        views = gain_views(goal, {"kp": 2.0})
        peaks = [sampled_peak(view.system.to_control(), lambda p, view=view: view.limit(p.imag)) for view in views]
        assert max(peaks) == pytest.approx(goal.evaluate({"kp": 2.0}), rel=1e-4)
        assert pole_views(goal) == step_views(goal) == []


def test_pole_and_step_views_show_unstable_designs_too(unity_loop):
    loop = unity_loop(1 / s, hs.pid("P", kp=-2.0))
    (poles,), (step,) = (
        pole_views(hs.Poles(loop, min_decay=1)),
        step_views(hs.StepTracking(loop, "r", "y", reference=4)),
    )
    np.testing.assert_allclose([poles.poles[0], poles.min_decay, step.system.A[0, 0]], [2, 1, 2])
    np.testing.assert_allclose(step.reference.A, -0.25)
