from dataclasses import replace

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import goal_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
s = control.tf("s")


def test_a_gain_before_and_after_under_its_limit(tuned, drawn):
    ax = goal_plot(tuned.goals[0], tuned)
    for gid, k in (("before", 0.5), ("after", 4)):
        omega, gains = drawn(ax, gid)
        assert gains == pytest.approx(omega / np.hypot(omega, k), rel=1e-4)
    omega, limit = drawn(ax, "limit")
    assert omega[[0, -1]].tolist() == [0.01, 1] and limit == pytest.approx(0.1)
    (band,) = ax.patches
    assert band.get_path().transformed(band.get_patch_transform()).get_extents().intervalx == pytest.approx([0.01, 1])
    assert drawn(ax, "worst").ravel() == pytest.approx([1, 17**-0.5], rel=1e-4)
    assert ax.get_title().endswith("2.425 (not met)")


def test_a_loaded_result_is_drawn_with_a_goal_built_again(tuned, drawn):
    ax = goal_plot(hs.Gain(tuned.goals[0].loop, "r", "u", limit=8), replace(tuned, goals=()))
    assert drawn(ax, "worst").ravel() == pytest.approx([ax.get_xlim()[1], 4], rel=0.03)
    assert drawn(ax, "before").size and ax.get_title().endswith("0.5 (met)")


def test_the_worst_point_may_be_a_sharp_dip_of_the_limit(integrator_loop, drawn):
    limit = (s**2 + 2e-5 * s + 9) / (s**2 + 6 * s + 9)
    ax = goal_plot(hs.Gain(integrator_loop(), "r", "y", limit=limit), {"k": 4.0})
    assert drawn(ax, "worst").ravel() == pytest.approx([3, 0.8], rel=1e-6)
    assert drawn(ax, "limit")[1].min() == pytest.approx(2e-5 / 6, rel=1e-6)


def test_each_loop_has_a_curve(integrator_loop):
    loops = [integrator_loop(name="light"), integrator_loop(3.0, name="heavy")]
    lines = {line.get_label(): line.get_data() for line in goal_plot(hs.Sensitivity(loops, "u", limit=2)).lines}
    for label, crossover in (("light", 0.5), ("heavy", 1.5)):
        omega, gains = lines[label]
        assert gains == pytest.approx(omega / np.hypot(omega, crossover))


def test_a_loop_shape_has_two_limits(integrator_loop):
    ax = goal_plot(hs.LoopShape(integrator_loop(), "u", crossover=2, tolerance=1.5))
    (omega, on_S), (other, on_T) = (line.get_data() for line in ax.lines if line.get_gid() == "limit")
    assert on_S == pytest.approx(0.75 * omega) and on_T == pytest.approx(3 / other)


@pytest.mark.parametrize("band", [None, (0, 0), (2, 2), (0, 1), (1, np.inf)])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_worst_point_has_the_goals_value_on_any_band(integrator_loop, drawn, band, dt):
    goal = hs.Gain(integrator_loop(dt=dt), "r", "y", limit=2, band=band)
    ax = goal_plot(goal)
    at, gain = drawn(ax, "worst")[:, 0]
    assert gain / 2 == pytest.approx(goal.evaluate(), rel=0.01)
    assert ax.get_xlim()[0] <= at <= ax.get_xlim()[1] and ax.get_ylim()[0] < gain < 2 < ax.get_ylim()[1]


def test_an_unstable_design_is_called_so(integrator_loop, drawn):
    ax = goal_plot(hs.Margins(integrator_loop(), "u", gain_db=6), {"k": -1.0})
    assert "design (unstable)" in ax.get_legend_handles_labels()[1]
    assert ax.get_title().endswith("∞ (not met)") and not drawn(ax, "worst").size


def test_poles_steps_and_variance(tuned, integrator_loop, drawn):
    loop = tuned.goals[0].loop
    ax = goal_plot(hs.Poles(integrator_loop(dt=0.1), min_decay=1), tuned)
    assert [drawn(ax, gid)[0, 0] for gid in ("before", "after")] == pytest.approx([0.95, 0.6], rel=1e-4)
    assert ax.patches[0].get_xy()[:, 0].max() == pytest.approx(np.exp(-0.1))

    times, reference = drawn(goal_plot(hs.StepTracking(loop, "r", "y", reference=0.5), tuned), "reference")
    assert reference == pytest.approx(1 - np.exp(-2 * times))

    bars = goal_plot(hs.Variance(loop, "r", "y"), tuned).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([0.25**0.5, 2**0.5], rel=1e-4)

    assert "no poles" in goal_plot(hs.StableController(loop), tuned).texts[0].get_text()


def test_the_goal_comes_first(tuned):
    with pytest.raises(hs.PlantError, match=r"result\.goals\[0\]"):
        goal_plot(tuned, 0)


def test_many_loops_are_a_bundle_with_the_worst_named(integrator_loop, drawn):
    gains = [3, 4, 5, 1, 6, 7, 8, 9]
    loops = [integrator_loop(gain) for gain in gains]
    ax = goal_plot(hs.Gain(loops, "r", "e", band=(0, 2)), {"k": 1.0})
    assert ax.get_legend_handles_labels()[1][:2] == ["loop 3 (worst)", "the other 7 loops"]
    assert drawn(ax, "worst").ravel() == pytest.approx([2, 2 / 5**0.5])
    for line, gain in zip(ax.lines, [1, 3, 4, 5, 6, 7, 8, 9], strict=False):
        assert line.get_ydata() == pytest.approx(line.get_xdata() / np.hypot(line.get_xdata(), gain))

    ax = goal_plot(hs.StepTracking(loops, "r", "y", reference=1 / 8), {"k": 1.0})
    assert ax.get_legend_handles_labels()[1] == ["8 loops", "loop 3 (worst)", "reference"]

    ax = goal_plot(hs.Gain([*loops, integrator_loop(-1.0)], "r", "e"))
    assert "loop 8 (unstable)" in ax.get_legend_handles_labels()[1]


def test_loops_with_one_name_are_told_apart(integrator_loop):
    ax = goal_plot(hs.Gain([integrator_loop(gain, name="cart") for gain in (1, 2)], "r", "e"))
    assert ax.get_legend_handles_labels()[1][:2] == ["cart (loop 0)", "cart (loop 1)"]


@pytest.mark.parametrize("band", [(20, 20.001), (2, 2.1), (2, 3.9), (2, 4.1), (31, 10 * np.pi)])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_narrow_band_fills_a_tenth_of_the_axis(integrator_loop, band, dt):
    ax = goal_plot(hs.Gain(integrator_loop(dt=dt), "r", "y", band=band))
    (left, _), (right, _) = (ax.transData - ax.transAxes).transform([(edge, 1) for edge in band])
    assert 0 < left < left + 0.1 < right < 1
    assert sum(ax.get_xlim()[0] <= tick <= ax.get_xlim()[1] for tick in ax.get_xticks()) >= 2


def test_a_generous_limit_is_in_view_above_the_worst_point(integrator_loop, drawn):
    ax = goal_plot(hs.Gain(integrator_loop(), "r", "y", limit=400 * (s + 0.01) / (s + 1)))
    assert ax.get_ylim()[1] > drawn(ax, "worst")[1, 0] / float(ax.get_title().split("\n")[1].split()[0])


def test_a_step_is_drawn_inside_its_limits(tuned, drawn):
    ax = goal_plot(hs.Step(tuned.goals[0].loop, "r", "y", overshoot=10, settling_time=1), tuned)
    times, heights = ax.lines[0].get_data()
    assert heights == pytest.approx(1 - np.exp(-4 * times), abs=1e-5) and times[-1] > 1
    times, limits = drawn(ax, "limit")
    assert set(limits[times < 1][np.isfinite(limits[times < 1])].round(9)) == {1.1}
    assert set(limits[times > 1].round(9)) == {0.98, 1.02}
    assert drawn(ax, "worst instant").ravel() == pytest.approx([1, 1 - np.exp(-4)], rel=1e-5)
    assert ax.get_ylim()[1] > 1.1 and ax.get_title().endswith("0.9158 (met)")


def test_an_unstable_step_has_no_worst_instant(integrator_loop, drawn):
    ax = goal_plot(hs.Step(integrator_loop(), "r", "y", peak=2), {"k": -1.0})
    assert ax.get_title().endswith("∞ (not met)") and not drawn(ax, "worst instant").size
