from dataclasses import replace

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import bode_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
s = control.tf("s")


def test_magnitude_and_unwrapped_phase():
    magnitude, phase = bode_plot(1 / (s + 1) ** 5)
    omega, decibels = magnitude.lines[0].get_data()
    assert decibels == pytest.approx(-50 * np.log10(1 + omega**2), abs=1e-6)
    assert phase.lines[0].get_ydata() == pytest.approx(-5 * np.degrees(np.arctan(omega)), abs=1e-6)


def test_a_sharp_resonance_and_a_sharp_notch():
    magnitude, phase = bode_plot((s**2 + 4e-5 * s + 4) / (s**2 + 2e-6 * s + 1))
    decibels, degrees = magnitude.lines[0].get_ydata(), phase.lines[0].get_ydata()
    assert decibels.max() == pytest.approx(20 * np.log10(3 / 2e-6), abs=1e-3)
    assert decibels.min() == pytest.approx(20 * np.log10(8e-5 / 3), abs=0.05)
    assert [degrees.min(), degrees[-1]] == pytest.approx([-180, 0], abs=0.1)


def test_an_undamped_pair_turns_the_phase_back():
    degrees = bode_plot(1 / (s**3 + s))[1].lines[0].get_ydata()
    assert degrees[[0, -1]] == pytest.approx([-90, -270])


def test_the_range_covers_a_zero():
    low, high = bode_plot(5 + 0.01 / s)[0].get_xlim()
    assert low < 0.002 < high


def test_only_the_largest_channels_are_drawn():
    (ax,) = bode_plot(control.ss(-1, [[1, 10, 100]], [[1], [2], [3]], 0), ax=plt.subplots()[1])
    gains = sorted(10 ** (line.get_ydata()[0] / 20) for line in ax.lines)
    assert gains == pytest.approx([10, 20, 30, 100, 200, 300], rel=0.01)
    assert ax.get_legend().get_title().get_text() == "largest 6 of 9 channels"


def test_results_stand_for_their_controllers(designs, tuned):
    for index, line in enumerate(bode_plot(designs[1])[0].lines):
        omega, decibels = line.get_data()
        assert 10 ** (decibels / 20) == pytest.approx(abs(designs[1].controller(1j * omega)[0, index]))
    assert bode_plot(tuned)[0].lines[0].get_ydata() == pytest.approx(20 * np.log10(4), abs=1e-3)


def test_each_sampled_system_stops_at_its_own_nyquist_frequency():
    ax = bode_plot({"sampled": control.tf(1, [1, -0.5], 1.0), "continuous": 1 / (s + 10)})[0]
    assert [line.get_xdata()[-1] for line in ax.lines[:2]] == pytest.approx([np.pi, 100])


def test_no_gain():
    assert bode_plot(control.ss(-1, 0, 1, 0))[0].texts[0].get_text() == "no gain at any frequency"


@pytest.mark.parametrize(("data", "message"), [({}, "empty"), ("G", "data must be"), ([1 / s, 2 / s], "dictionary")])
def test_bad_data(data, message):
    with pytest.raises(hs.PlantError, match=message):
        bode_plot(data)


@pytest.mark.parametrize(("count", "entries"), [(24, 24), (25, 1)])
def test_the_legend_of_many_systems_fits(count, entries):
    ax = bode_plot({f"gain {k}": control.ss(-1, 1, k + 1, 0) for k in range(count)})[0]
    ax.figure.canvas.draw()
    assert len(ax.lines) == count and len(ax.get_legend().get_texts()) == entries
    assert ax.get_legend().get_window_extent().height < ax.get_window_extent().height


def test_a_controller_with_too_few_names(designs):
    ax = bode_plot(replace(designs[0], _labels={"inputs": ["twice"], "outputs": ["force"]}))[0]
    assert [line.get_label() for line in ax.lines] == ["y[0] → force", "y[1] → force"]
