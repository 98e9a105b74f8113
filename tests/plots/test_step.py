from dataclasses import replace

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import simulation, step_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
s = control.tf("s")


@pytest.mark.parametrize("rate", [1e-4, 1.0, 1e5])
def test_a_lag_is_shown_until_it_settles(rate):
    times, response = step_plot(rate / (s + rate)).lines[0].get_data()
    assert response == pytest.approx(1 - np.exp(-rate * times), abs=1e-9)
    assert 4 < rate * times[-1] < 8


def test_a_slow_pole_that_barely_shows_does_not_set_the_time():
    assert 4 < step_plot(1 / (s + 1) + 1e-10 / (s + 1e-7)).get_xlim()[1] < 8


def test_a_sampled_response_is_a_staircase():
    (line,) = step_plot(control.tf(0.5, [1, -0.5], 0.1), final_time=1).lines
    assert line.get_drawstyle() == "steps-post"
    assert line.get_xydata() == pytest.approx(np.column_stack([np.arange(11) / 10, 1 - 0.5 ** np.arange(11)]))


def test_each_channel_has_its_own_label():
    sys = control.ss(-1, [[1, 10]], [[1], [2]], 0, inputs=["a", "b"], outputs=["x", "y"])
    final = {line.get_label(): line.get_ydata()[-1] for line in step_plot(sys, final_time=30).lines}
    assert final == pytest.approx({"a → x": 1, "b → x": 10, "a → y": 2, "b → y": 20})


def test_an_unstable_response_does_not_dwarf_a_stable_one():
    ax = step_plot({"unstable": 1 / (s - 500), "static": control.ss([], [], [], 2), "lag": 1 / (s + 1)})
    assert ax.lines[1].get_ydata() == pytest.approx(2)
    assert 2 < ax.get_ylim()[1] <= 4


def test_a_result_stands_for_its_closed_loop(designs):
    final = [line.get_ydata()[-1] for line in step_plot(designs[0], final_time=200).lines]
    assert final == pytest.approx(designs[0].closed_loop.dcgain().ravel(), abs=1e-8)


def test_a_tuning_is_shown_before_and_after(tuned):
    lines = {line.get_label(): line.get_data() for line in step_plot(tuned, inputs="r", outputs="y").lines}
    for label, k in (("before", 0.5), ("after", 4)):
        assert lines[label][1] == pytest.approx(1 - np.exp(-k * lines[label][0]), abs=1e-4)


def test_bad_arguments(tuned):
    for data, options, message in [
        (tuned, {}, "name the signals"),
        (tuned, {"inputs": "r", "outputs": "why"}, "why"),
        (replace(tuned, goals=()), {"inputs": "r", "outputs": "y"}, "loaded from a file"),
        (1 / s, {"inputs": "u"}, "result of tune"),
        (1 / s, {"final_time": -1}, "final_time"),
        (1 / s, {"final_time": np.inf}, "final_time"),
        (control.tf(1, [1, 0], 1e-3), {"final_time": 1e9}, "final_time"),
    ]:
        with pytest.raises(hs.PlantError, match=message):
            step_plot(data, **options)


@pytest.mark.parametrize("plot", [step_plot, lambda sys: hs.plots.bode_plot(sys)[0]])
def test_a_repeated_name_never_labels_another_signal(plot):
    sys = control.ss(-1, 1, [[1], [2], [3]], 0, inputs="f", outputs=["x", "v", "x"])
    assert [line.get_label() for line in plot(sys).lines] == ["f → y[0]", "f → v", "f → x"]


@pytest.mark.parametrize("seed", range(4))
def test_systems_of_mixed_sizes_agree_with_python_control(seed):
    np.random.seed(seed)
    random = control.drss if seed % 2 else control.rss
    systems = {str(index): random(states, 2, 2) for index, states in enumerate([3, 5, 3])}
    lines = step_plot(systems, final_time=9).lines
    for index, sys in enumerate(systems.values()):
        times = lines[4 * index].get_xdata()
        expected = control.step_response(sys, times).outputs.reshape(4, -1)
        assert np.array([line.get_ydata() for line in lines[4 * index : 4 * index + 4]]) == pytest.approx(expected)


def test_many_long_sampled_responses_are_thinned(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_TOTAL_POINTS", 30_000)
    poles = np.linspace(0.998, 0.999, 30)
    ax = step_plot({str(z): control.ss(z, 1 - z, 1, 0, 1.0) for z in poles}, final_time=4000)
    for line, z in zip(ax.lines, poles, strict=True):
        assert line.get_xdata() == pytest.approx(np.arange(0, 4001, 4))
        assert line.get_ydata() == pytest.approx(1 - z ** line.get_xdata())
    assert ax.get_legend_handles_labels()[1] == ["30 systems"]


def test_many_systems_are_coloured_by_channel():
    ax = step_plot({str(k): control.ss(-k, 1, [[1], [2]], 0, inputs="f", outputs=["x", "v"]) for k in range(1, 6)})
    assert ax.get_legend_handles_labels()[1] == ["f → x", "f → v"]
    assert ax.get_legend().get_title().get_text() == "5 systems"
    assert [len({line.get_color() for line in lines}) for lines in (ax.lines[::2], ax.lines)] == [1, 2]
