"""`Step` against hand results, fine simulation and python-control."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from benchmarks import step_campaign

s = control.tf("s")
LAGS = 1 / (s + 1) ** 3
ONE_START = {"starts": 1, "workers": 1}


def value(system, **limits):
    return hs.Step(hs.interconnect([control.ss(system, inputs="r", outputs="y")]), "r", "y", **limits).evaluate()


def overshoot(damping):
    return np.exp(-np.pi * damping / np.sqrt(1 - damping**2))


def simulated(loop, result, output="y", values=None):
    system = loop.to_control("r", output, {**result.parameters, **(values or {})})
    return np.array(tuple(control.step_response(system, np.arange(0, 40, system.dt or 0.01))))


@pytest.mark.parametrize(
    ("system", "limits", "expected"),
    [
        (1 / (s**2 + 0.6 * s + 1), {"overshoot": 10}, 10 * overshoot(0.3)),
        (-2 / (s**2 + 0.6 * s + 1), {"overshoot": 10, "final": -2}, 10 * overshoot(0.3)),
        (1 / (s + 1), {"overshoot": 10}, 0),
        (1 / (s + 1), {"settling_time": 3}, np.exp(-3) / 0.02),
        (1 / (s + 1), {"rise_time": 2, "settling_time": 9}, np.exp(-2) / 0.1),
        (0.9 / (s + 1), {"settling_time": 1e3, "tolerance": 0.05}, 2),
        (s / (s + 1) ** 2, {"peak": 0.5, "final": 0}, 2 / np.e),
        ((1 - 3 * s) / (s + 1), {"peak": 2}, 1.5),
        (control.tf(3, 1), {"peak": 2}, 1.5),
        # 1 − exp(−t) is furthest above the ramp t/2 at t = ln 2.
        (1 / (s + 1), {"upper": [(0, 0), (4, 2)], "tolerance": 0.1}, 1 + (0.5 - np.log(2) / 2) / 0.1),
        (1 / (s + 1), {"lower": [(0, -1), (1, -1), (1, 0.5)], "tolerance": 0.1}, 1 + (np.exp(-1) - 0.5) / 0.1),
        (control.tf(1.5, [1, 0.5], 0.1), {"overshoot": 25}, 2),
        (control.tf(0.5, [1, -0.5], 0.1), {"settling_time": 0.3}, 0.5**3 / 0.02),
        (control.tf(0.5, [1, -0.5], 0.1), {"settling_time": 0.31}, 0.5**4 / 0.02),
        (1 / (s - 1), {"peak": 1}, np.inf),
    ],
)
def test_values_known_by_hand(system, limits, expected):
    assert value(system, **limits) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(45))
def test_random_systems_against_simulation(seed):
    assert step_campaign.trial(seed)[1] < step_campaign.TOLERANCE


def test_neither_a_fast_ring_nor_a_slow_tail_is_missed():
    ring, tail = control.ss(1e10 / (s**2 + 2e3 * s + 1e10)), control.ss(4 * s / (s + 1) ** 2)
    assert value(ring + 1e-3 * tail, peak=1) == pytest.approx(1 + overshoot(0.01), rel=1e-6)
    assert value(ring + tail, peak=1) == pytest.approx(1 + 4 / np.e, rel=1e-9)


@pytest.mark.parametrize(("dt", "samples"), [(0.1, 50), (0.01, 200)])
def test_a_long_sampled_delay_outside_any_feedback(dt, samples):
    loop = hs.interconnect([((1 / (s + 1)).sample(dt) * hs.delay(samples * dt)).with_names(inputs="r", outputs="y")])
    goal = hs.Step(loop, "r", "y", settling_time=samples * dt + 3, peak=1)
    assert goal.evaluate() == pytest.approx(np.exp(-3) / 0.02, 1e-8)


def test_a_pi_that_settles(unity_loop):
    loop = unity_loop(LAGS, hs.pid("PI"))
    hard = [hs.Step(loop, "r", "y", overshoot=5), hs.Step(loop, "r", "u", peak=1.3)]
    result = hs.tune(hs.Step(loop, "r", "y", settling_time=8), hard, workers=1)
    assert (*result.soft, *result.parameters.values()) == pytest.approx((0.1716, 0.5094, 0.2927), 1e-3)
    times, y = simulated(loop, result)
    settling, over, peak = (row.figures for row in result.report)
    assert float(settling.split()[2]) == pytest.approx(times[abs(y - 1) > 0.02][-1], abs=0.01)
    assert over == f"overshoot {100 * (y.max() - 1):.4g} %, limit 5 %"
    assert peak == f"peak {simulated(loop, result, 'u')[1].max():.4g}, limit 1.3"
    assert f"Step r -> y #2: {over}." in str(result)


def test_a_pid_with_three_active_limits_is_saved_with_its_figures(unity_loop, tmp_path):
    loop = unity_loop(LAGS, hs.pid(tf=0.1, fixed="tf"))
    hard = [hs.Step(loop, "r", "y", overshoot=10, settling_time=6), hs.Step(loop, "r", "u", peak=25)]
    result = hs.tune(hs.Step(loop, "u", "y", final=0, peak=0.25), hard, workers=1)
    assert (*result.soft, *result.parameters.values()) == pytest.approx((0.9408, 3.341, 0.9015, 2.166), 1e-3)
    assert result.report[1].figures == "overshoot 10 %, limit 10 %; settling time 6 s, limit 6 s"
    hs.save_result(result, tmp_path / "result.json")
    assert str(hs.load_result(tmp_path / "result.json")) == str(result)


def test_a_prefilter_takes_the_overshoot_away_and_leaves_the_rest():
    G, C = control.tf(1, [1, 0, -1], inputs="u", outputs="y"), hs.pid(tf=0.02, fixed="tf", inputs="e", outputs="u")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e"), hs.low_pass(inputs="w", outputs="r")])
    soft, hard = (
        hs.Gain(loop, "u", "y", limit=s),
        [hs.Margins(loop, "u", phase_deg=35), hs.Gain(loop, "r", "u", limit=300)],
    )
    before = hs.tune(soft, hard, **ONE_START)
    after = hs.tune(soft, [*hard, hs.Step(loop, "w", "y", overshoot=10)], **ONE_START)
    assert hs.Step(loop, "r", "y", overshoot=10).evaluate(before) > 3
    assert not after.unmet and after.soft == pytest.approx(before.soft, 1e-3)


def test_a_sampled_loop(unity_loop):
    loop = unity_loop(LAGS.sample(0.5), hs.pid("PI"))
    result = hs.tune(hs.Step(loop, "r", "y", rise_time=4), hs.Step(loop, "r", "y", overshoot=5), **ONE_START)
    times, y = simulated(loop, result)
    assert (*result.soft, *result.hard) == pytest.approx(((1 - y[times >= 4].min()) / 0.1, (y.max() - 1) / 0.05))
    assert result.report[0].figures == f"rise time {times[y < 0.9][-1] + 0.5:g} s, limit 4 s"


def test_an_uncertain_gain_is_tuned_as_the_list_of_its_ends(unity_loop):
    C, results = hs.pid("PI"), []
    uncertain = hs.tf([hs.Uncertain("k", 1, bounds=(0.8, 1.3))], [1, 3, 3, 1], inputs="u", outputs="y")
    whole = hs.interconnect(
        [uncertain, C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")]
    )
    for loop in (whole, [unity_loop(k * LAGS, C) for k in (0.8, 1.3)]):
        goals = hs.Step(loop, "r", "y", settling_time=12), hs.Step(loop, "r", "y", overshoot=5)
        results.append(hs.tune(*goals, **ONE_START))
    assert results[0].soft == pytest.approx(results[1].soft, 1e-4)
    assert simulated(whole, results[0], values={"k": 1.3})[1].max() == pytest.approx(1.05, 1e-5)
    assert [result.report[1].figures for result in results] == [
        "in its worst case, overshoot 5 %, limit 5 %",
        "at worst, overshoot 5 %, limit 5 %",
    ]


def test_the_worst_case_may_be_inside_the_range():
    k = hs.Uncertain("k", 0.1, bounds=(0, 1))
    loop = hs.interconnect([hs.tf([1], [1, 0.6 + 4 * (k - 0.37) ** 2, 1], inputs="r", outputs="y")])
    case = hs.worst_case(hs.Step(loop, "r", "y", overshoot=10))
    assert (case.value, case.values["k"]) == pytest.approx((10 * overshoot(0.3), 0.37), 1e-3)
    assert case.upper_bound == np.inf


def test_a_response_may_start_and_end_on_its_envelope(unity_loop):
    loop = unity_loop(LAGS, hs.pid("PI", kp=2, ki=0.5))
    result = hs.tune(hard=hs.Step(loop, "r", "y", lower=[(0, 0)], upper=[(0, 1)]), **ONE_START)
    assert result.hard == (1,) and simulated(loop, result)[1].max() < 1 + 1e-7
    assert result.report[0].figures == "touches the lower envelope; touches the upper envelope"


def test_a_start_on_the_envelope_does_not_hold_the_search_back(unity_loop):
    loop = unity_loop(LAGS, hs.pid())
    envelopes = [hs.Step(loop, "r", "y", lower=[(0, y), (1, y), (5, 0.95)], upper=[(0, 1.1)]) for y in (0, -0.01)]
    soft, effort = hs.Step(loop, "u", "y", final=0, peak=1), hs.Step(loop, "r", "u", peak=10)
    pinned, free = (hs.tune(soft, [effort, each], **ONE_START) for each in envelopes)
    assert pinned.soft == pytest.approx(free.soft, 1e-4) and not pinned.unmet
    assert pinned.evaluations < 4 * free.evaluations


@pytest.mark.parametrize(
    ("inputs", "limits", "end"),
    [
        ("r", {"settling_time": 8}, 8 / 9),
        ("r", {"rise_time": 8}, 8 / 9),
        ("u", {"settling_time": 8, "final": 0}, 1 / 9),
    ],
)
def test_a_final_value_out_of_reach_needs_an_integrator(unity_loop, inputs, limits, end):
    with pytest.raises(hs.PlantError, match=f"ends at {end:.4g}. It needs an integrator"):
        hs.tune(hs.Step(unity_loop(LAGS, hs.pid("P")), inputs, "y", **limits), workers=1)


def test_a_disturbance_with_the_default_final_value(unity_loop):
    with pytest.raises(hs.PlantError, match=r"ends at 0\. .* 0 for a disturbance"):
        hs.tune(hs.Step(unity_loop(LAGS, hs.pid("PI")), "u", "y", settling_time=8), workers=1)


def test_a_final_value_that_another_goal_puts_out_of_reach(unity_loop):
    loop = unity_loop(1 / (s + 1), hs.pid("P"))
    result = hs.tune(hs.Step(loop, "r", "y", settling_time=8), hs.Step(loop, "r", "u", peak=3), **ONE_START)
    assert result.report[0].figures.endswith("the response ends at 0.75, and needs an integrator to reach 1")


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({}, "at least one limit"),
        ({"overshoot": 5, "final": 0}, "overshoot .* no meaning with final=0"),
        ({"rise_time": 5, "final": 0}, "rise_time .* no meaning with final=0"),
        ({"overshoot": 0}, "overshoot must be positive"),
        ({"peak": np.nan}, "peak must be a positive number"),
        ({"settling_time": -1}, "settling_time must be a positive number"),
        ({"peak": 1, "tolerance": 0}, "tolerance must be a positive number"),
        ({"peak": 1, "final": None}, "final must be a finite number"),
        ({"lower": [(0, 1)], "upper": [(0, 2), (1, 0.5)]}, "envelopes cross: at t = 1"),
        ({"upper": 1.2}, "upper must be a list of points"),
        ({"lower": [(1, 1), (0, 1)]}, "times of lower .* never decrease"),
    ],
)
def test_bad_limits(limits, cause):
    with pytest.raises(hs.PlantError, match=cause):
        value(LAGS, **limits)


def test_several_channels(unity_loop):
    G = control.ss(-np.eye(2), np.eye(2), [[1, 0.5], [0, 2]], 0)
    loop = unity_loop(G, control.ss([], [], [], np.eye(2)))
    assert hs.Step(loop, "r", "y", peak=1).evaluate() == pytest.approx(2 / 3)
    with pytest.raises(hs.PlantError, match="each reference and its output a goal"):
        hs.Step(loop, "r", "y", overshoot=5)
