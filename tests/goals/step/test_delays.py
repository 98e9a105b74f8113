"""`Step` on loops with exact delays, against series known by hand and the method of steps."""

import math

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hinfsyn as hs
from benchmarks import step_campaign

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")
ONE_START = {"starts": 1, "workers": 1}


def closed(L):
    return hs.interconnect([L.with_names(inputs="e", outputs="y"), ERROR])


def with_pi(time):
    G = (1 / (5 * s + 1) * hs.delay(time)).with_names(inputs="u", outputs="y")
    return hs.interconnect([G, hs.pid("PI", inputs="e", outputs="u"), ERROR])


def exact(result, time):
    kp, ki = result.parameters.values()
    return step_campaign.method_of_steps([control.ss((kp + ki / s) / (5 * s + 1))], [1], time)


def integrator(time, k):
    """The response of unity feedback round k·e^(−s)/s."""
    return -sum((k * (n - time)) ** n / math.factorial(n) for n in range(1, int(time) + 1))


@pytest.mark.parametrize(
    ("L", "limits", "expected"),
    [
        (1 / s * hs.delay(1.0), {"overshoot": 10}, 5),
        (0.3 / s * hs.delay(1.0), {"settling_time": 5.5}, (1 - integrator(5.5, 0.3)) / 0.02),
        (0.3 / s * hs.delay(1.0), {"lower": [(0, 0), (1, 0), (2, 0.3)], "upper": [(0, 1)]}, 1),
        (1.565 / s * hs.delay(1.0), {"peak": 1}, 0.5 + 1.565),
        (1.6 / s * hs.delay(1.0), {"peak": 1}, np.inf),
        # The staircase 0, 0.5, 0.25, 0.375, ... counts from the top of a jump, and not from before it.
        (0.5 * hs.delay(1.0), {"peak": 1}, 0.5),
        (0.5 * hs.delay(0.1), {"settling_time": 0.3, "final": 1 / 3}, (0.375 - 1 / 3) / 0.02),
        (0.5 * hs.delay(1.0), {"upper": [(0, 0), (1, 0), (1, 0.5)]}, 1),
        # Six decades between the delay and the loop.
        (1 / (s * (s + 0.6)) * hs.delay(1e-6), {"overshoot": 10}, 3.72327),
    ],
)
def test_values_known_by_hand(L, limits, expected):
    assert hs.Step(closed(L), "r", "y", **limits).evaluate() == pytest.approx(expected, rel=3e-6)


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 7, 8])
def test_random_loops_against_the_method_of_steps(seed):
    assert step_campaign.delayed_trial(seed) < step_campaign.TOLERANCE


def test_a_spike_far_shorter_than_its_delay_is_not_missed():
    spike, tail = control.ss(1e5 * s / (s + 1e5) ** 2), control.ss(0.1 / (s + 1))
    loop = hs.interconnect([(spike * hs.delay(3.0) + tail).with_names(inputs="r", outputs="y")])
    assert hs.Step(loop, "r", "y", peak=1).evaluate() == pytest.approx(1 / np.e + 0.1 * (1 - np.exp(-3)), 1e-6)


def test_an_opening_strands_an_integrator():
    outer = control.tf(0.05, [1, 0], inputs="f", outputs="r"), control.summing_junction(["w", "-y"], "f")
    loop = hs.interconnect([(1 / s * hs.delay(1.0)).with_names(inputs="e", outputs="y"), ERROR, *outer])
    assert hs.Step(loop, "r", "y", overshoot=10, openings="r").evaluate() == pytest.approx(5)


def test_a_tuned_design_meets_an_envelope_that_starts_at_zero():
    loop, lower = with_pi(2.0), np.array([(0, 0), (3, 0), (12, 0.9)])
    result = hs.tune(hs.Step(loop, "r", "u", peak=2), hs.Step(loop, "r", "y", lower=lower), **ONE_START)
    times, y = exact(result, 2.0)
    assert not result.unmet and (y - np.interp(times, *lower.T))[times > 3].min() == pytest.approx(0, abs=1e-6)


def test_an_uncertain_delay():
    loop = with_pi(hs.Uncertain("tau", 1.5, bounds=(1, 2)))
    result = hs.tune(hs.Step(loop, "r", "y", settling_time=15), hs.Step(loop, "r", "y", overshoot=5), **ONE_START)
    assert result.uncertainty.goals[1].values == pytest.approx({"tau": 2})
    assert result.hard[0] == pytest.approx((exact(result, 2.0)[1].max() - 1) / 0.05, 1e-5)
    assert 0.999 < result.hard[0] <= 1


def test_a_final_value_out_of_reach():
    loop = closed(hs.pid("P") * hs.delay(1.0))
    with pytest.raises(hs.PlantError, match=r"ends at 0\.(5|49).* needs an integrator"):
        hs.tune(hs.Step(loop, "r", "y", settling_time=20), workers=1)


def test_plots_show_the_exact_jumps():
    loop = closed(0.5 * hs.delay(1.0))
    for ax in (hs.plots.step_plot(loop, inputs="r", outputs="y"), hs.plots.goal_plot(hs.Step(loop, "r", "y", peak=1))):
        times, heights = ax.lines[0].get_data()
        assert heights == pytest.approx((1 - (-0.5) ** np.floor(times + 1e-12)) / 3, abs=1e-9)
        assert np.diff(times)[abs(np.diff(heights)) > 0.1].max() < 1e-6
        plt.close(ax.figure)


def test_measured_data_are_refused_by_name():
    loop = closed(hs.measured(control.frd(1 / (s + 1), np.geomspace(0.01, 100, 50))))
    with pytest.raises(hs.PlantError, match="Step: the loop holds a measured response"):
        hs.Step(loop, "r", "y", overshoot=5)
    with pytest.raises(hs.PlantError, match="measured response, which does not determine a step"):
        hs.plots.step_plot(loop, inputs="r", outputs="y")


def test_a_channel_that_is_a_constant_gain():
    blocks = [
        (control.tf(1, [5, 1]) * hs.delay(1.0)).with_names(inputs="u", outputs="y"),
        control.tf(0.5, 1, inputs="e", outputs="u"),
        control.summing_junction(["r", "-y"], "e"),
    ]
    for output, gain in (("u", 0.5), ("y", 0.0)):
        goal = hs.Step(hs.interconnect(blocks), "r", output, final=0, peak=1, openings="y")
        assert goal.evaluate() == pytest.approx(gain)
