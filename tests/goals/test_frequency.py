"""Each frequency-domain goal against its definition, worked out in python-control."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
G, C = 2 / (s + 1) ** 3, 0.6 + 0.2 / s
S, T = control.feedback(1, G * C), control.feedback(G * C)


@pytest.fixture
def loop(unity_loop):
    return unity_loop(G, hs.pid("PI", kp=0.6, ki=0.2))


@pytest.mark.parametrize(
    "limit", [0.5, (s + 0.1) / (s + 1), s + 1, (s - 2) / (s - 1), 1 / (s**2 + 1), s / (s + 1) ** 3]
)
def test_gain(limit, loop, sampled_peak):
    goal = hs.Gain(loop, "r", ["e", "u"], limit=limit, band=(0.2, 5))
    stacked = control.combine_tf([[S], [C * S]])
    assert goal.evaluate() == pytest.approx(sampled_peak(stacked, limit, (0.2, 5)), rel=1e-5)


def test_tracking_sensitivity_rejection_and_loop_shape(loop, sampled_peak):
    shape = 0.3 / s
    cases = [
        (hs.Tracking(loop, "r", "y", response_time=4), sampled_peak(S, (1.2 * s + 0.0005) / (s + 0.5))),
        (hs.Tracking(loop, "r", "y", limit=2 * s, band=(0, 1)), sampled_peak(S, 2 * s, (1e-4, 1))),
        (hs.Sensitivity(loop, "y", limit=1.3), sampled_peak(S, 1.3)),
        (hs.Rejection(loop, "u", attenuation=10, band=(0, 0.1)), sampled_peak(S, 0.1, (1e-4, 0.1))),
        (hs.Rejection(loop, "u", attenuation=shape), sampled_peak(S, 1 / shape)),
        (hs.LoopShape(loop, "u", crossover=0.3), max(sampled_peak(S, 1 / shape), sampled_peak(T, shape)) / 1.5),
        (hs.LoopShape(loop, "u", shape=9 * shape, tolerance=2), sampled_peak(S, 1 / shape) * 9 / 2),
    ]
    for goal, expected in cases:
        assert goal.evaluate() == pytest.approx(expected, rel=1e-5), goal


def test_margins_of_one_are_the_disk_margins(loop):
    _, gain_db, phase_deg = control.disk_margins(G * C, np.geomspace(0.1, 10, 3000))
    assert hs.Margins(loop, "u", gain_db=gain_db).evaluate() == pytest.approx(1, rel=1e-5)
    assert hs.Margins(loop, "u", gain_db=1, phase_deg=phase_deg).evaluate() == pytest.approx(1, rel=1e-5)


def test_an_opening_strands_the_outer_integrator():
    blocks = [
        control.tf(1 / (s + 1) ** 2, inputs="u", outputs="v"),
        control.tf(0.1 / s, inputs="v", outputs="y"),
        hs.pid("PI", kp=1.0, ki=0.01, inputs="e", outputs="setpoint", name="outer"),
        hs.pid("P", kp=3.0, inputs="f", outputs="u", name="inner"),
        control.summing_junction(["r", "-y"], "e"),
        control.summing_junction(["setpoint", "-v"], "f"),
    ]
    goal = hs.Sensitivity(hs.interconnect(blocks), "u", limit=1, openings="y")
    assert goal.evaluate() == pytest.approx(control.norm(control.feedback(1, 3 / (s + 1) ** 2), "inf"), rel=1e-5)
    assert goal.evaluate({"outer.ki": -0.01}) == np.inf
