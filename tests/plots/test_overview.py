import io
from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import hinfsyn as hs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def rendered(figure):
    """Return the figure as SVG whose text is still text."""
    file = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    return file.getvalue()


def test_a_saved_result_with_an_awkward_name(designs, tmp_path, drawn):
    name = r"$\frac{ 5$ of #1_^\$"
    hs.save_result(replace(designs[0], plant=replace(designs[0].plant, name=name)), tmp_path / "result.json")
    figure = hs.load_result(tmp_path / "result.json").plot()
    assert plt.get_fignums() == [figure.number]
    assert drawn(figure.axes[0], "largest")[1].max() == pytest.approx(designs[0].gamma)
    assert f"{name}: static gain" in rendered(figure)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_no_states_and_no_gain(dt):
    plant = hs.Plant([], [], [], [], [], D11=[[0.0]], D12=[[1.0]], D21=[[1.0]], D22=[[0.0]], dt=dt)
    text = rendered(hs.hinfstruct(plant, starts=1, workers=1).plot())
    assert "γ = 0" in text and "no poles" in text


def test_a_tuning_has_a_panel_and_a_bar_for_each_goal(tuned):
    figure = tuned.plot()
    assert [ax.get_title().split("\n")[-1] for ax in figure.axes[:2]] == ["2.425 (not met)", "1 (hard, met)"]
    assert [bar.get_width() for bar in figure.axes[2].patches] == [*tuned.soft, *tuned.hard]
    assert r">$\error_{<" in rendered(figure)


def test_a_loaded_tuning_shows_its_worst_goals(tuned):
    soft, hard = tuned.report
    report = (*(soft._replace(value=float(value)) for value in range(40)), hard._replace(value=1.5))
    figure = replace(tuned, goals=(), report=report).plot()
    assert [bar.get_width() for bar in figure.axes[0].patches] == [*range(11, 40), 1.5]
    assert figure.get_suptitle() == "2 of 41 goals met; 1 hard goal not met"


def test_not_a_result():
    with pytest.raises(hs.PlantError, match="hinfstruct or tune"):
        hs.plots.overview_plot("result.json")


def test_long_names_and_many_loops_leave_the_panels_readable(integrator_loop):
    loops = [integrator_loop(1 + index / 10) for index in range(9)]
    name = "the tracking error of the carriage at each of its loads, for $5"
    goals = [hs.Gain(some, "r", "u", limit=4, name=name) for some in (loops[:2], loops[:2])]
    result = hs.tune([hs.Gain(loops, "r", "e", limit=0.1, band=(0, 1)), *goals], starts=1, workers=1)
    figure = result.plot()
    figure.canvas.draw()
    panels = figure.axes[:3]
    titles = [ax.title.get_window_extent() for ax in panels]
    assert all(title.count_overlaps(titles) == 1 for title in titles)
    assert ["#1" in panels[1].get_title(), "#2" in panels[2].get_title()] == [True, True]
    assert [text.get_text() for text in panels[0].get_legend().get_texts()] == ["loop 0 (worst)", "the other 8 loops"]
    assert panels[1].get_legend() is None
    assert [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()][-2:] == ["loop 0", "loop 1"]


def test_one_huge_value_does_not_flatten_the_other_bars(tuned):
    soft, hard = tuned.report
    ax = replace(tuned, goals=(), report=(soft._replace(value=1e6), hard)).plot().axes[0]
    one, huge = (ax.transData - ax.transAxes).transform([(1, 0), (1e6, 0)])[:, 0]
    assert 0.2 < one < huge < 0.9
