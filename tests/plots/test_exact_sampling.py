"""Plots of loops with delays and measured data, against their formulas."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import bode_plot, goal_plot, nyquist_plot, pole_plot, singular_values_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
s = control.tf("s")
OMEGA = np.geomspace(0.02, 20, 120)
SWEEP = control.frd(np.exp(-1j * OMEGA) / (1 + 2j * OMEGA), OMEGA)


def closed(plant, name=None, C=hs.pid("PI", kp=0.3, ki=0.2, inputs="e", outputs="u")):  # noqa: B008 - one shared block
    error = control.summing_junction(["r", "-y"], "e")
    return hs.interconnect([plant.with_names(inputs="u", outputs="y"), C, error], name=name)


def test_a_delay_has_its_true_phase_for_as_long_as_that_is_drawn():
    gain, phase = bode_plot(hs.delay(2) * (1 / (s * (s + 1) * (1e-3 * s + 1))))
    omega, decibels = gain.lines[0].get_xydata().T
    rational = 1 / (1j * omega * (1j * omega + 1) * (1e-3j * omega + 1))
    assert decibels == pytest.approx(20 * np.log10(abs(rational)), abs=1e-3)
    degrees = phase.lines[0].get_ydata()
    shown = np.isfinite(degrees)
    expected = np.degrees(np.unwrap(np.angle(rational)) - 2 * omega)
    assert degrees[shown] == pytest.approx(expected[shown], abs=1e-3) and omega[shown].max() > 300


def test_a_ripple_fills_its_envelope_at_every_frequency(drawn):
    ax = singular_values_plot(1 + 0.5 * hs.delay(1), omega_limits=(1, 1e6))
    omega, gains = drawn(ax, "largest")
    assert gains == pytest.approx(abs(1 + 0.5 * np.exp(-1j * omega)))
    last = gains[omega > 8e5]
    assert [last.min(), last.max(), drawn(ax, "gamma")[1, 0]] == pytest.approx([0.5, 1.5, 1.5], rel=0.02)


def test_a_goal_draws_the_exact_gain_and_marks_its_value(drawn):
    goal = hs.Sensitivity(closed(hs.delay(1)), "u", limit=2)
    ax = goal_plot(goal)
    omega, gains = drawn(ax, "after")
    assert gains == pytest.approx(abs(1 / (1 + (0.3 + 0.2 / (1j * omega)) * np.exp(-1j * omega))))
    assert drawn(ax, "worst")[1].max() / 2 == pytest.approx(goal.evaluate())


@pytest.mark.parametrize("delay, is_stable", [(0.1, True), (2.0, False), (5.0, True), (17.0, False)])
def test_the_verdict_is_the_exact_loops(delay, is_stable):
    """It is stable below 0.202 s and again from 4.22 to 5.36 s."""
    title = nyquist_plot(hs.delay(delay) * (0.5 / (s**2 + 0.1 * s + 1))).get_title()
    assert ("unstable" not in title) == is_stable


def test_a_loop_that_never_rolls_off_circles_with_no_chords(drawn):
    ax = nyquist_plot(0.5 * hs.delay(1))
    x, y = drawn(ax, "curve")
    assert np.nanmax(abs(np.hypot(x, y) - 0.5)) < 1e-9 and np.nanmax(abs(np.diff(x + 1j * y))) < 0.14
    assert "Ms = 2" in ax.get_title()


def test_data_are_drawn_at_their_points_alone(drawn):
    loop, L = closed(hs.measured(SWEEP)), SWEEP.frdata[0, 0] * (0.3 + 0.2 / (1j * OMEGA))
    x, y = drawn(nyquist_plot(loop, "u"), "curve")
    assert x + 1j * y == pytest.approx(L)
    ax = goal_plot(hs.Sensitivity(loop, "u", limit=2, band=(0, 0.1)))
    assert drawn(ax, "after") == pytest.approx(np.array([OMEGA, abs(1 / (1 + L))]))
    assert drawn(ax, "worst")[0] == OMEGA[OMEGA <= 0.1][-1] and ax.get_xlim() == pytest.approx((0.02, 20))
    assert bode_plot(SWEEP)[0].lines[0].get_ydata() == pytest.approx(20 * np.log10(SWEEP.magnitude))
    with pytest.raises(hs.PlantError, match="no measured frequency"):
        bode_plot(SWEEP, omega_limits=(100, 200))


def test_a_scaled_margin_of_several_delayed_loops_peaks_at_its_value(drawn):
    plant = control.ss(-np.eye(2), [[1, 20], [0.01, 1]], np.eye(2), 0) * hs.delay([0.5, 1.0])
    back = control.ss([], [], [], -0.5 * np.eye(2), inputs=["y[0]", "y[1]"], outputs=["u[0]", "u[1]"])
    loop = hs.interconnect([plant.with_names(inputs="u", outputs="y"), back])
    goal = hs.Margins(loop, "u", gain_db=6)
    ax = goal_plot(goal)
    assert drawn(ax, "after")[1].max() / drawn(ax, "limit")[1, 0] == pytest.approx(goal.evaluate(), rel=1e-6)


def test_a_bundle_names_the_loop_that_only_its_exact_delay_makes_unstable():
    loops = [closed(hs.delay(time), f"delay {time}") for time in (1, 1.1, 1.2, 1.3, 1.4, 1.5, 30)]
    labels = goal_plot(hs.Sensitivity(loops, "u", limit=2)).get_legend_handles_labels()[1]
    assert "delay 30 (unstable)" in labels


def test_an_uncertain_delay_is_worst_where_it_is_longest(drawn):
    ax = goal_plot(hs.Sensitivity(closed(hs.delay(hs.Uncertain("time", 1, bounds=(0, 2)))), "u", limit=2))
    omega, gains = drawn(ax, "worst case")
    assert gains == pytest.approx(abs(1 / (1 + (0.3 + 0.2 / (1j * omega)) * np.exp(-2j * omega))))


def test_the_overview_adds_a_nyquist_diagram_and_has_no_poles():
    loop = closed(hs.measured(SWEEP))
    soft = hs.Gain(loop, "u", "y", limit=s, band=(0, 0.02))
    result = hs.tune(soft, hs.Sensitivity(loop, "u", limit=1.5), starts=1, workers=1)
    assert any(ax.get_title().startswith("Nyquist diagram at u\nMs = 1.5 ") for ax in result.plot().axes)
    for data in (result, hs.delay(1), SWEEP):
        with pytest.raises(hs.PlantError, match="nyquist_plot"):
            pole_plot(data)
