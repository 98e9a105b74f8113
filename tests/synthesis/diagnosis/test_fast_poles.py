"""Fast and ringing poles are named in the user's terms, and each cure is followed."""

import re

import control
import numpy as np
import pytest

import hinfsyn as hs
from tests.synthesis.advice import NUMBER, QUICK, advised_bounds, advised_options, as_it_stands, named, s, unity_loop


def sensitivity(G, C):
    return hs.Gain(unity_loop(G, C), "r", "e", band=(0, 3))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_vanishing_derivative_filter_is_named_in_any_unit_of_time(unit):
    def goal(bounds):
        C = hs.pid("PD", kp=2, kd=unit, fixed=["kp", "kd"], bounds={"tf": bounds}, name="C")
        return hs.Gain(unity_loop(1 / (unit * s + 1) ** 3, C), "r", "e")

    (text,) = as_it_stands(goal(None), {"C.tf": 1e-5 * unit}).warnings
    assert f"C.tf = {1e-5 * unit:.3g}" in text
    assert float(re.search(f"gain reaches ({NUMBER})", text)[1].rstrip(".")) == pytest.approx(1e5, rel=0.01)
    cured = hs.tune(goal(advised_bounds(text, "C.tf")), **QUICK)
    assert cured.warnings == ()
    assert abs(cured.blocks["C"].poles()).max() < 20 / unit


def test_a_weights_fast_pole_does_not_hide_a_vanishing_filter():
    C, weight = hs.pid("PD", kp=2, kd=1, fixed=["kp", "kd"], name="C"), named(1 / (s / 1e5 + 1), "e", "z")
    (text,) = as_it_stands(hs.Gain(unity_loop(1 / (s + 1) ** 3, C, weight), "r", "z", limit=9), {"C.tf": 1e-5}).warnings
    assert 0.01 < advised_bounds(text, "C.tf")[0] < 0.1


def test_coefficients_that_grow_together_are_all_named():
    def goal(bounds):
        a, b, c = hs.Parameter("a"), hs.Parameter("b"), hs.Parameter("c", bounds=bounds)
        return hs.Gain(unity_loop(1 / (s + 1) ** 3, hs.tf([a, b], [1, c])), "r", "e")

    result = as_it_stands(goal(None), {"a": 1e4, "b": 2e4, "c": 1e4})
    (text,) = result.warnings
    assert all(part in text for part in ("a = 1e+04", "b = 2e+04", "c = 1e+04"))
    assert advised_bounds(text, "c") == (0, 10)


def test_a_parameter_that_others_can_replace_gets_max_radius_and_no_bound():
    a, b, k = (hs.Parameter(name) for name in "abk")
    goal = hs.Gain(unity_loop(1 / (s + 1) ** 3, hs.tf([k], [a, b])), "r", "e")
    result = as_it_stands(goal, {"a": 1e-3, "b": 1.0, "k": 2.0})
    (text,) = result.warnings
    assert "bounds" not in text
    assert hs.tune(goal, initial=result, **advised_options(text), **QUICK).warnings == ()


def test_high_gain_is_named_unless_a_goal_holds_it():
    loop = unity_loop(1 / (s + 1), hs.pid("P", name="C"))
    result = hs.tune(soft := hs.Gain(loop, "r", "e", band=(0, 1)), **QUICK)
    (text,) = result.warnings
    assert f"C.kp = {result.parameters['C.kp']:.3g}" in text
    cured = hs.tune(soft, initial=result, **advised_options(text), **QUICK)
    assert cured.warnings == ()
    assert cured.parameters["C.kp"] <= 0.1 * result.parameters["C.kp"]
    held = hs.tune(soft, hs.Gain(loop, "r", "u", limit=2000), **QUICK)
    assert held.parameters["C.kp"] == pytest.approx(2000, rel=1e-3)
    assert held.warnings == ()


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_free_controllers_gain_is_given_in_the_users_units(unit):
    plant = hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=unit, D12=[0, 1])
    result = hs.hinfstruct(plant, **QUICK)
    (text,) = result.warnings
    assert f"gain reaches {abs(result.controller.D).item():.3g}" in text
    assert hs.hinfstruct(plant, initial=result, **advised_options(text), **QUICK).warnings == ()


def test_a_large_gain_that_is_only_a_choice_of_units_is_not_warned_of():
    result = hs.hinfstruct(hs.Plant(A=-1, B1=[[1, 0]], B2=1, C1=[1, 0], C2=1e-7, D12=[0, 1], D21=[[0, 1e-7]]), **QUICK)
    assert abs(result.controller.D).item() > 1e6
    assert result.warnings == ()


@pytest.mark.parametrize("in_z", [False, True])
def test_a_ringing_pole_is_named(in_z):
    G = control.c2d(1 / (s + 1) ** 2, 0.1)

    def goal(bounds):
        if in_z:
            return sensitivity(G, hs.tf([1, 0.9], [1, hs.Parameter("L.pole", bounds=bounds)], dt=0.1, name="L"))
        return sensitivity(G, hs.lead_lag(k=0.1, zero=10, fixed=["k", "zero"], bounds={"pole": bounds}, name="L"))

    result = as_it_stands(goal(None), {"L.pole": 0.98 if in_z else 2000.0})
    (text,) = result.warnings
    assert f"z = {result.blocks['L'].poles().real.item():.6g}" in text
    assert "max_radius" not in text
    bounds = advised_bounds(text, "L.pole")
    cured = hs.tune(goal(bounds), initial=result, **QUICK)
    assert cured.warnings == ()
    assert np.real(cured.blocks["L"].poles()) > -0.5


def test_a_free_controllers_ringing_pole_is_named():
    plant = hs.Plant(0.5, 1, 1, [1, 0], 1, D12=[0, 1], dt=0.5)
    result = hs.hinfstruct(plant, initial=control.ss(-0.97, 0.1, 0.1, -0.2, 0.5), target=1e9, **QUICK)
    assert any("z = -0.97" in text and "6.28 rad/s" in text for text in result.warnings)
