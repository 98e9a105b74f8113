"""Which poles `min_decay` and `max_radius` apply to, and the advice where a pole cannot move."""

import re

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.multistart.options import Options
from hinfsyn.synthesis.tuning import _Tuning
from tests.synthesis.advice import NUMBER, QUICK, advised_options, named, s, unity_loop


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
    statement = _Tuning((goal,), (), None, Options(min_decay=2, max_radius=5)).statement()
    assert np.isfinite(statement.verify(np.array([kp]))[0]) == admitted


@pytest.mark.parametrize("dt", [0, 1e-3, 0.5])
@pytest.mark.parametrize("min_decay", [None, 0.02])
def test_both_cures_for_an_integrating_weight_work(dt, min_decay):
    G, variable = (control.c2d(1 / (s + 1), dt), control.tf([1, 0], 1, dt)) if dt else (1 / (s + 1), s)

    def weight(pole):
        return 0.5 + 0.2 * (dt or 1) / (variable - pole)

    def tuned(pole):
        loop = unity_loop(G, hs.pid("PI"), named(weight(pole), "e", "z"))
        return hs.tune(hs.Gain(loop, "r", "z"), min_decay=min_decay, target=1, **QUICK)

    with pytest.raises(hs.StabilizationError, match="limit=1/W") as caught:
        tuned(1 if dt else 0)
    number = float(re.search(rf"1/\({'z -' if dt else 's [+]'} ({NUMBER})\)", str(caught.value))[1])
    assert tuned(number if dt else -number).soft[0] <= 1
    goal = hs.Gain(unity_loop(G, hs.pid("PI")), "r", "e", limit=1 / weight(1 if dt else 0))
    assert hs.tune(goal, min_decay=min_decay, target=1, **QUICK).soft[0] <= 1


@pytest.mark.parametrize(("pole", "cause"), [(s**2 + 4, "undamped resonance"), (s - 1, "weight must be stable")])
def test_other_weights_are_not_taken_for_integrators(pole, cause):
    with pytest.raises(hs.StabilizationError, match=cause) as caught:
        hs.tune(hs.Gain(unity_loop(1 / (s + 1), hs.pid("P"), named(1 / pole, "e", "z")), "r", "z"), **QUICK)
    assert "integrator" not in str(caught.value)


def test_the_advised_damping_of_a_resonant_weight_works():
    def tuned(real):
        loop = unity_loop(1 / (s + 1), hs.pid("P"), named(1e-3 / ((s - real) ** 2 + 4), "e", "z"))
        return hs.tune(hs.Gain(loop, "r", "z"), target=1, **QUICK)

    with pytest.raises(hs.StabilizationError) as caught:
        tuned(0)
    assert tuned(float(re.search(f"real part of ({NUMBER})", str(caught.value))[1])).soft[0] <= 1


def test_the_advised_min_decay_suits_the_fixed_poles_of_every_model():
    C = hs.pid("P")
    loops = [unity_loop(1 / (s + 1), C, named(a / (s + a), "e", "z")) for a in (0.3, 0.01, 0.1)]
    with pytest.raises(hs.StabilizationError, match=r"s = -0\.01 ") as caught:
        hs.tune(hs.Gain(loops, "r", "z"), min_decay=0.5, **QUICK)
    assert hs.tune(hs.Gain(loops, "r", "z"), target=0.5, **advised_options(str(caught.value)), **QUICK).soft[0] <= 0.5
