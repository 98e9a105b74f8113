from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import hinfsyn as hs
from hinfsyn.plots import convergence_plot, order_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def test_convergence_shows_the_history(designs, drawn):
    value, proximity, null_steps = convergence_plot(designs[1])
    history = designs[1].history
    assert list(drawn(value, "value")[1]) == [step.value for step in history]
    assert drawn(value, "value")[1, -1] == designs[1].gamma
    assert list(drawn(proximity, "proximity")[1]) == [step.proximity for step in history]
    assert [stem[1, 1] for stem in null_steps.collections[0].get_segments()] == [step.null_steps for step in history]


def test_a_tuning_shows_soft_and_hard_values(tuned, drawn):
    (ax,) = convergence_plot(tuned, ax=plt.subplots()[1])
    assert drawn(ax, "largest soft goal")[1, [0, -1]] == pytest.approx([10 / 1.25**0.5, 10 / 17**0.5], rel=1e-4)
    assert drawn(ax, "largest hard goal")[1, [0, -1]] == pytest.approx([1 / 8, 1], rel=1e-4)


def test_no_history(designs):
    assert "no steps" in convergence_plot(replace(designs[0], history=()))[0].texts[0].get_text()


def test_order_joins_the_best_designs_above_the_best_bound(designs, drawn):
    ax = order_plot([designs[1], replace(designs[0], gamma=9.0, lower_bound=0.0), designs[0]])
    assert drawn(ax, "gamma").tolist() == [[0, 1], [design.gamma for design in designs]]
    bound = max(design.lower_bound for design in designs)
    assert drawn(ax, "lower bound")[1, 0] == bound
    assert ax.get_ylim()[0] < bound < 9 < ax.get_ylim()[1]


def test_bad_arguments(designs):
    other = replace(designs[1], plant=hs.example_plant("quarter-car"))
    for results, message in [([], "one or more"), (designs[0], "list"), ([designs[0], other], "another plant")]:
        with pytest.raises(hs.PlantError, match=message):
            order_plot(results)
    with pytest.raises(hs.PlantError, match="hinfstruct or tune"):
        convergence_plot(3)
    with pytest.raises(hs.PlantError, match="3 of them"):
        convergence_plot(designs[0], ax=plt.subplots(2)[1])
