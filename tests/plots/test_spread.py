"""Uncertain loops. With the plant a/s and the gain k = 0.5, the closed loop has its one pole at −a·k."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots.spread import SAMPLES, Spread

A = hs.Uncertain("a", 2.0, bounds=(1, 6))
K = hs.Parameter("k", 0.5)


def close(plant, name=None):
    controller = hs.pid("P", kp=K, inputs="e", outputs="u", name="C")
    blocks = [plant.with_names(inputs="u", outputs="y"), controller, control.summing_junction(["r", "-y"], "e")]
    return hs.interconnect(blocks, name=name)


LOOP = close(hs.tf([A], [1, 0]))


def curves(ax, gid):
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


def labels(ax):
    return ax.get_legend_handles_labels()[1]


def test_a_gain_goal_has_the_nominal_the_worst_case_and_samples_between_the_extremes(drawn):
    ax = hs.plots.goal_plot(hs.Gain(LOOP, "r", "e", limit=0.5, band=(0.01, 1)))
    for gid, pole in (("nominal", 1.0), ("worst case", 0.5)):
        omega, gain = drawn(ax, gid)
        np.testing.assert_allclose(gain, omega / np.hypot(omega, pole), rtol=1e-9)
    poles = [omega[0] * np.sqrt(gain[0] ** -2 - 1) for omega, gain in curves(ax, "samples")]
    assert len(set(np.round(poles, 6))) == SAMPLES
    assert (min(poles), max(poles)) == pytest.approx((0.5, 3))
    assert drawn(ax, "worst").ravel() == pytest.approx([1, 1.25**-0.5])
    assert ax.get_title().endswith("worst found 1.789 (not met)")


def test_a_named_value_is_fixed_but_that_of_a_worst_case_is_not(drawn):
    goal = hs.Gain(LOOP, "r", "e", limit=0.5, band=(0.01, 1))
    fixed = hs.plots.goal_plot(goal, {"a": 4.0})
    omega, gain = drawn(fixed, "after")
    np.testing.assert_allclose(gain, omega / np.hypot(omega, 2), rtol=1e-9)
    assert not curves(fixed, "samples")
    ax = hs.plots.goal_plot(goal, hs.worst_case(goal, {"k": 1.0}))
    omega, gain = drawn(ax, "worst case")
    np.testing.assert_allclose(gain, omega / np.hypot(omega, 1), rtol=1e-9)
    assert len(curves(ax, "samples")) == SAMPLES


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_sampled_dynamics_are_stable_seeded_and_within_their_bound(dt, shape):
    bound = control.tf([1, -0.9], [1, -0.5], dt) if dt else control.tf([1, 1], [1, 20])
    loop = hs.interconnect([hs.uncertain_dynamics(bound, shape=shape, inputs="w", outputs="z")], outputs="z")
    first, second = (
        [each.to_control("w", "z") for each in Spread(hs.Gain(loop, "w", "z"), None).samples] for _ in "12"
    )
    point = np.exp(0.3j) if dt else 3j
    values = [system(point, squeeze=False) for system in first]
    np.testing.assert_array_equal(values, [system(point, squeeze=False) for system in second])
    sizes = np.linalg.norm(values, 2, axis=(1, 2)) / abs(bound(point))
    assert (sizes.min(), sizes.max()) == pytest.approx((0.5, 1))
    assert len(np.unique(np.round(values, 9), axis=0)) > SAMPLES / 2
    assert all(hs.hinfnorm(system).value < np.inf for system in first)


def test_poles_take_dynamics_as_zero(drawn):
    loop = close(hs.tf([A], [1, 0]) * (1 + hs.uncertain_dynamics(0.2)))
    ax = hs.plots.goal_plot(hs.Poles(loop, max_frequency=2))
    assert [drawn(ax, gid)[0].item() for gid in ("nominal", "worst case")] == pytest.approx([-1, -3])
    assert drawn(ax, f"{SAMPLES} samples").shape == (2, SAMPLES)
    alone = close(control.tf(2, [1, 0]) * (1 + hs.uncertain_dynamics(0.2)))
    assert labels(hs.plots.goal_plot(hs.Poles(alone, max_frequency=2))) == ["design", "allowed"]


def test_steps_and_bars_of_goals(drawn):
    ax = hs.plots.goal_plot(hs.StepTracking(LOOP, "r", "y", reference=control.tf(3, [1, 3])))
    for gid, pole in (("nominal", 1.0), ("worst case", 0.5), ("reference", 3.0)):
        time, response = drawn(ax, gid)
        np.testing.assert_allclose(response, 1 - np.exp(-pole * time), atol=1e-9)
    bars = hs.plots.goal_plot(hs.Variance(LOOP, "r", "y")).patches
    assert [bar.get_width() for bar in bars] == pytest.approx(np.sqrt([1 / 2, 3 / 2]))


def test_each_bound_of_a_goal_is_drawn_for_each_member():
    ax = hs.plots.goal_plot(hs.LoopShape(LOOP, "u", crossover=1.0))
    assert [len(curves(ax, gid)) for gid in ("nominal", "worst case", "samples", "limit")] == [2, 2, 2 * SAMPLES, 2]


def test_the_worst_case_may_be_on_a_loop_with_no_uncertainty(drawn):
    loops = [close(hs.tf([A], [1, 0]), "usual"), close(hs.tf([0.2], [1, 0]), "weak")]
    ax = hs.plots.goal_plot(hs.Gain(loops, "r", "e", band=(0.01, 1)))
    assert labels(ax)[:3] == ["nominal", "worst case, weak", f"{SAMPLES} samples"]
    omega, gain = drawn(ax, "worst case")
    np.testing.assert_allclose(gain, omega / np.hypot(omega, 0.1), rtol=1e-9)
    assert len(curves(ax, "limit")) == 1


def test_unstable_members_are_named_and_do_not_set_the_scale():
    loop = close(hs.tf([hs.Uncertain("a", 4.0, bounds=(1, 30))], [1, 3, 3, 1]))
    ax = hs.plots.step_plot(loop, inputs="r", outputs="y")
    assert "worst case (unstable)" in labels(ax)
    # k·a/(s + 1)³ loses stability at k·a = 8.
    gains = [each.to_control("u", "y", openings="u").dcgain() for each in Spread(hs.Gain(loop, "r", "y"), None).samples]
    assert f"{np.sum(np.array(gains) > 16)} unstable samples" in labels(ax)
    assert ax.get_ylim()[1] < 4
    assert "worst found ∞" in hs.plots.goal_plot(hs.Gain(loop, "r", "y")).get_title()


def test_the_values_of_a_margin_do_not_pass_for_a_member_of_the_set():
    # k·a/(s + 1)³ loses stability at a = 16, which is 3 times the range.
    loop = close(hs.tf([hs.Uncertain("a", 4.0, bounds=(3.9, 8))], [1, 3, 3, 1]))
    goal, margin = hs.Gain(loop, "r", "y"), hs.robust_stability(loop)
    peak = hs.hinfnorm(control.tf(4, [1, 3, 3, 5])).value
    assert f"worst found {peak:.4g}" in hs.plots.goal_plot(goal, margin).get_title()
    assert "at 3 times the ranges (unstable)" in labels(hs.plots.step_plot(margin, inputs="r", outputs="y"))


def test_the_worst_step_has_the_largest_peak_gain_or_is_the_case_given(drawn):
    searched = hs.plots.step_plot(close(hs.tf([A], [1, 1])), inputs="r", outputs="y", values={"k": 2.0})
    for gid, gain in (("nominal", 4), ("worst case", 12)):
        time, response = drawn(searched, gid)
        np.testing.assert_allclose(response, gain / (1 + gain) * (1 - np.exp(-(1 + gain) * time)), atol=1e-9)
    given = hs.plots.step_plot(hs.worst_case(hs.Poles(LOOP, min_decay=1)), inputs="r", outputs="y")
    time, response = drawn(given, "worst case")
    np.testing.assert_allclose(response, 1 - np.exp(-time / 2), atol=1e-9)


def test_a_tie_between_peak_gains_goes_to_the_largest_error():
    # Every T peaks at T(0) = 1, and 1 − T peaks highest with the largest gain.
    ax = hs.plots.step_plot(close(hs.tf([A / 8], [1, 1, 0])), inputs="r", outputs="y")
    ((time, response),) = curves(ax, "worst case")
    expected = control.step_response(control.tf(0.375, [1, 1, 0.375]), time).outputs
    np.testing.assert_allclose(response, expected, atol=1e-9)


def test_the_overview_of_a_tuning_has_its_worst_cases_and_proofs(drawn):
    # The hard goal holds a·k ≤ 12 for a = 6, so k = 2. The soft one is then worst at a = 1.
    goals = hs.Gain(LOOP, "r", "e", band=(0.01, 1)), hs.Poles(LOOP, max_frequency=12)
    result = hs.tune(*goals, starts=1, workers=1)
    gain, poles, bars, *_ = result.plot().axes
    omega, worst = drawn(gain, "worst case")
    np.testing.assert_allclose(worst, omega / np.hypot(omega, 2), rtol=2e-3)
    assert [drawn(poles, gid)[0].item() for gid in ("worst case", "before (nominal)")] == pytest.approx([-12, -1], 2e-3)
    assert drawn(bars, "nominal")[0] == pytest.approx([17**-0.5, 1 / 3], 2e-3)
    assert [text.get_text().split("(")[1][:6] for text in bars.texts] == ["≤ 0.45", "no pro"]
    assert len(drawn(hs.plots.pole_plot(result), f"{SAMPLES} samples")[0]) == SAMPLES


def test_the_bode_plot_of_a_block(drawn):
    magnitude, phase = hs.plots.bode_plot(hs.tf([1], [1, A]))
    omega, decibels = drawn(magnitude, "worst case")
    np.testing.assert_allclose(decibels, -10 * np.log10(omega**2 + 1), atol=1e-9)
    omega, degrees = drawn(phase, "nominal")
    np.testing.assert_allclose(degrees, -np.degrees(np.arctan(omega / 2)), atol=1e-9)
    assert labels(hs.plots.bode_plot(hs.tf([A], [1, 0]))[0]) == ["nominal", f"{SAMPLES} samples"]
    omega, decibels = drawn(hs.plots.bode_plot(hs.tf([K * A], [1]), values={"k": 10})[0], "worst case")
    np.testing.assert_allclose(decibels, 20 * np.log10(60))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LOOP, {}, "name the signals of a loop"),
        (LOOP, {"inputs": "r", "outputs": "y", "values": {"b": 1}}, "no parameter 'b'"),
        (control.tf(1, [1, 1]), {"values": {"a": 1}}, "values are for a loop or a block"),
        ({"plant": hs.tf([A], [1, 0])}, {}, "drawn on its own"),
    ],
)
@pytest.mark.parametrize("plot", [hs.plots.bode_plot, hs.plots.step_plot])
def test_slips_are_named(plot, data, options, message):
    with pytest.raises(hs.PlantError, match=message):
        plot(data, **options)


def test_a_result_of_hinfstruct_and_the_same_from_a_file(drawn, tmp_path):
    # dx/dt = −a·x + w + u, z = (x, u) and y = x, so that u = k·y gives the gain √(1 + k²)/|jω + a − k|.
    plant = hs.ss([[-A]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    result = hs.hinfstruct(plant, 1, 1, starts=1, workers=1)
    k = result.controller.D.item()
    hs.save_result(result, tmp_path / "result.json")
    (gains, poles, *_), (loaded, *_) = result.plot().axes, hs.load_result(tmp_path / "result.json").plot().axes
    for ax, gid, a in ((gains, "nominal", 2), (gains, "worst case", 1), (loaded, "worst case", 1)):
        omega, gain = drawn(ax, gid)
        np.testing.assert_allclose(gain, np.hypot(1, k) / np.hypot(omega, a - k), rtol=1e-6)
    assert (len(curves(gains, "samples")), len(curves(loaded, "samples"))) == (SAMPLES, 0)
    assert drawn(loaded, "proved")[1, 0] == result.uncertainty.goals[0].upper_bound
    assert drawn(poles, f"{SAMPLES} samples")[0].min() == pytest.approx(k - 6)
    assert len(curves(hs.plots.step_plot(result), "samples")) == 2 * SAMPLES
