"""Which poles `min_decay` and `max_radius` apply to, and the advice where a pole cannot move."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.multistart.options import Options
from hinfsyn.synthesis.tuning import _Tuning

s = control.tf("s")
QUICK = {"starts": 1, "workers": 1}


def named(G, inputs, outputs):
    return control.ss(control.ss(G), inputs=inputs, outputs=outputs)


def unity_loop(G, C, *others):
    parts = [named(G, "u", "y"), C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")]
    return hs.interconnect([*parts, *others])


@pytest.mark.parametrize("kp", [0.1, 8.0])
def test_min_decay_does_not_apply_to_an_opened_loop(kp):
    # The closed loop's pole is at −(0.1 + kp); with u open it stays at −0.1.
    loop = unity_loop(1 / (s + 0.1), hs.pid("P", kp=kp))
    result = hs.tune(hs.Gain(loop, "u", "u:driver", openings="u"), min_decay=3, **QUICK)
    assert result.parameters["kp"] == pytest.approx(2.9, rel=1e-2)
    assert result.parameters["kp"] >= 2.9


def test_max_radius_does_not_apply_to_an_opened_loop():
    # Positive feedback slows the pole from −10 to −(10 + kp).
    loop = unity_loop(1 / (s + 10), hs.pid("P", kp=1.0))
    result = hs.tune(hs.Gain(loop, "u", "u:driver", openings="u"), max_radius=4, **QUICK)
    assert result.parameters["kp"] == pytest.approx(-6, rel=1e-2)


@pytest.mark.parametrize(("kp", "admitted"), [(0.5, False), (2.0, True), (4.5, False)])
def test_the_final_check_confirms_the_limits_on_the_poles(kp, admitted):
    goal = hs.Gain(unity_loop(1 / (s + 1), hs.pid("P", kp=2.0)), "r", "e")
    statement = _Tuning((goal,), (), None).statement(Options(min_decay=2, max_radius=5))
    assert np.isfinite(statement.verify(np.array([kp]))[0]) == admitted
