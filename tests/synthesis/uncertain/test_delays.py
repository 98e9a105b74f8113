"""Tuning for uncertain loops with delays or measured data."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
TAU = hs.Uncertain("tau", 1.5, bounds=(1, 2))
OMEGA = np.geomspace(1e-3, 30, 5000)
QUICK = {"starts": 1, "workers": 1}


def goals(G, peak, lowest=1e-4):
    """Return 1/ki as the soft goal, and a limit on the sensitivity as the hard one."""
    C = hs.pid("PI", inputs="e", outputs="u")
    loop = hs.interconnect([G.with_names(inputs="u", outputs="y"), C, control.summing_junction(["r", "-y"], "e")])
    return hs.Gain(loop, "u", "y", limit=s, band=(0, lowest)), hs.Sensitivity(loop, "e", limit=peak)


def gains(result, omega=OMEGA):
    return result.parameters["kp"] + result.parameters["ki"] / (1j * omega)


def test_a_pi_for_every_delay_in_a_range_has_the_known_integral_gain():
    result = hs.tune(*goals(1 / (5 * s + 1) * hs.delay(TAU), 1.5), **QUICK)
    L = gains(result) * np.exp(-1j * OMEGA * np.linspace(1, 2, 11)[:, None]) / (5j * OMEGA + 1)
    assert result.parameters["ki"] == pytest.approx(0.25021, rel=1e-3)
    assert result.hard[0] == pytest.approx(abs(1 / (1 + L)).max() / 1.5, rel=1e-5) and result.hard[0] <= 1
    assert result.uncertainty.goals[1].upper_bound < 1.02 and result.uncertainty.proved_stable


def test_min_decay_holds_for_every_delay():
    soft, hard = goals(1 / (5 * s + 1) * hs.delay(TAU), 1.5)
    result = hs.tune(soft, hard, min_decay=0.21, **QUICK)
    loops = [soft.loop.to_control("r", "y", {**result.parameters, "tau": tau}, pade=10) for tau in (1, 1.5, 2)]
    assert max(loop.poles().real.max() for loop in loops) == pytest.approx(-0.2105, abs=6e-4)


@pytest.mark.parametrize("is_measured", [False, True])
def test_uncertain_dynamics_are_tuned_for_on_the_exact_response(is_measured):
    omega = OMEGA[::40] if is_measured else OMEGA
    response = np.exp(-2j * omega) / (5j * omega + 1)
    G = hs.measured(control.frd(response, omega)) if is_measured else 1 / (5 * s + 1) * hs.delay(2.0)
    result = hs.tune(*goals(G * (1 + hs.uncertain_dynamics(0.2)), 1.7, omega[0]), **QUICK)
    L = gains(result, omega) * response
    assert result.hard[0] == pytest.approx((1 / (abs(1 + L) - 0.2 * abs(L))).max() / 1.7, rel=1e-5)
    assert 0.998 < result.hard[0] <= 1 and result.uncertainty.proved_stable is not is_measured


@pytest.mark.parametrize("openings", [(), "y"])
def test_a_step_goal_beside_a_delay_and_uncertain_dynamics(openings):
    G = 1 / (5 * s + 1) * hs.delay(1.0) * (1 + hs.uncertain_dynamics(bound=0.2, name="Delta"))
    _, sensitivity = goals(G, 1.8)
    limits = {"final": 0, "peak": 2} if openings else {"settling_time": 10}
    step = hs.Step(sensitivity.loop, "u" if openings else "r", "y", openings=openings, **limits)
    result = hs.tune(step, sensitivity, **QUICK)
    L = gains(result) * np.exp(-1j * OMEGA) / (5j * OMEGA + 1)
    assert result.hard[0] == pytest.approx((1 / (abs(1 + L) - 0.2 * abs(L))).max() / 1.8, rel=1e-4)
    assert max(*result.soft, *result.hard) <= 1
