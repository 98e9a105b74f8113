import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.robust.proof import pull_out
from tests.robust.proof.loops import Ranges

FUNCTIONS = [np.exp, np.log, np.sin, np.cos, np.sqrt, lambda x: x**-1.5, lambda x: 3**x, lambda x: np.exp(-(x**2) / 3)]


def closed(plant, controller):
    blocks = plant.with_names(inputs="u", outputs="y"), control.ss(controller, inputs="e", outputs="u")
    return hs.interconnect([*blocks, control.summing_junction(["r", "-y"], "e")])


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(("width", "growth"), [(1e-7, 1.0), (0.05, 1.0), (0.4, 1.0), (0.1, 4.0)])
def test_the_function_lies_between_the_ends_of_its_remainder(function, width, growth):
    ranges = Ranges()
    p = ranges.add("p", 1.5, 1.5 - width, 1.5 + 2 * width)
    model = pull_out(System.static(np.array([[function(p)]])), ranges, {}, growth)
    (remainder,) = (real.key for real in model.reals if real.is_remainder)
    points = np.linspace(1.5 - growth * width, 1.5 + 2 * growth * width, 21)
    low, high = np.array([[model.at({"p": x, remainder: r}).D.item() for x in points] for r in (-1, 1)])
    values = function(points)
    assert (low <= values).all()
    assert (values <= high).all()
    assert (high - low).max() <= 0.02 * np.ptp(values) + 1e-12


def test_a_function_that_is_written_twice_has_one_remainder():
    ranges = Ranges()
    p = ranges.add("p", 1.0, 0.8, 1.2)
    model = ranges.model(hs.ss([], [], [], [[np.cos(0.1 * p), np.sin(0.1 * p)], [-np.sin(0.1 * p), np.cos(0.1 * p)]]))
    assert sum(real.is_remainder for real in model.reals) == 2


def test_the_gain_of_a_sampled_lag_is_proved():
    # The gain of 1/(z − exp(−a/10)) peaks at z = 1, and with the least a.
    lag = hs.tf([1], [1, -np.exp(-hs.Uncertain("a", 2.0, bounds=(1, 3)) / 10)], dt=0.1, inputs="u", outputs="y")
    peak = 1 / (1 - np.exp(-0.1))
    assert peak <= hs.worst_case(hs.Gain(hs.interconnect([lag]), "u", "y")).upper_bound <= 1.02 * peak


@pytest.mark.parametrize(("function", "edge"), [(np.exp, np.log(8)), (np.tan, np.arctan(8))])
@pytest.mark.parametrize("radius", [0.5, 3.0])
def test_a_margin_is_proved_on_the_grown_range(function, edge, radius):
    # k/(s + 1)³ loses stability at k = 8.
    g = hs.Uncertain("g", 1.0, bounds=(0.9, 1 + radius * (edge - 1) / (1 if function is np.exp else 2.6)))
    margin = (edge - 1) / (g.bounds[1] - 1)
    found = hs.robust_stability(closed(hs.tf([function(g)], [1, 3, 3, 1]), control.tf(1, 1)))
    assert 0.97 * margin <= found.lower_bound <= margin


def test_a_margin_beyond_any_enclosure_is_proved_in_part_and_says_so():
    k = hs.Uncertain("k", 1.0, percent=10)
    found = hs.robust_stability(closed(hs.tf([np.sqrt(k)], [1, 1]), control.tf(1, 1)))
    assert 2.9 < found.lower_bound < 10
    assert "enclosed by polynomials" in " ".join(found.notes)
