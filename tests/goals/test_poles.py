import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def test_each_limit_of_a_region(unity_loop):
    loop = unity_loop(1 / (s * (s + 6)), hs.pid("P", kp=25.0))  # poles at −3 ± 4j
    assert hs.Poles(loop, min_decay=3, min_damping=0.6, max_frequency=5).evaluate() == pytest.approx(1)
    assert hs.Poles(loop, min_decay=6).evaluate() == pytest.approx(1.5)
    assert hs.Poles(loop, min_damping=0.5).evaluate() == pytest.approx(0.8)
    assert hs.Poles(loop, min_decay=1, max_frequency=2).evaluate() == pytest.approx(2.5)


def test_discrete_poles_count_by_their_logarithm(unity_loop):
    loop = unity_loop(control.tf(1, [1, -1], 0.1), hs.pid("P", kp=0.5))
    assert hs.Poles(loop, min_decay=10 * np.log(2)).evaluate() == pytest.approx(1)


def test_with_openings_only_poles_that_can_move_count(unity_loop):
    G = control.append(control.ss(1 / s), control.ss(1 / s))
    loop = unity_loop(G, hs.decentralized(hs.pid("P", kp=3.0, name="a"), hs.pid("P", kp=1.0, name="b")))
    assert hs.Poles(loop, min_decay=2).evaluate() == pytest.approx(1.5)
    assert hs.Poles(loop, min_decay=2, openings="u[1]").evaluate() == pytest.approx(0.5)


def test_a_stable_controller_is_judged_on_its_own_poles(unity_loop):
    loop = unity_loop(1 / (s + 4), hs.tf([20], [1, hs.Parameter("a", 1.0)], name="K"))
    goal = hs.StableController(loop, "K")
    assert [goal.evaluate({"a": a}) for a in (1, 0, -1)] == pytest.approx([0.75, 1, 1.25])
    assert hs.StableController(loop, min_decay=2).evaluate() == pytest.approx(1.5)


def test_a_fixed_integrator_is_allowed_and_a_fixed_unstable_pole_is_refused(unity_loop):
    loop = unity_loop(1 / (s + 1), hs.pid(kp=1.0, ki=1.0, kd=0.1, tf=0.25))
    assert hs.StableController(loop, min_decay=3).evaluate() == pytest.approx(2 - 4 / 3)
    with pytest.raises(hs.PlantError, match="unstable pole that no parameter moves"):
        hs.StableController(unity_loop(1 / (s + 4), hs.tf([hs.Parameter("k", 20.0)], [1, -1])))
