"""Worst cases and margins of loops with delays or measured data, against formulas and dense grids."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from benchmarks.uncertain.delay_campaign import check, draw
from hinfsyn.robust.objectives import PerturbedObjective, TermObjective
from hinfsyn.robust.watch import Watch
from hinfsyn.robust.worst_case import search_for

s = control.tf("s")
OMEGA = np.geomspace(1e-3, 200, 20000)


def closed(L):
    return hs.interconnect([L.with_names(inputs="e", outputs="y"), control.summing_junction(["r", "-y"], "e")])


def late(L, nominal, low, high):
    return L * hs.delay(hs.Uncertain("tau", nominal, bounds=(low, high)))


@pytest.mark.parametrize(
    "L, edge, margin, frequency",
    [
        (hs.tf([hs.Uncertain("k", 1.0, percent=20)], [1, 0]) * hs.delay(1.0), np.pi / 2, 2.853982, np.pi / 2),
        # The range grows past 0, where a delay stops.
        (late(2 / (s - 1), 0.3, 0.1, 0.4), 0.604600, 3.046, np.sqrt(3)),
        (late(0.5 / (s**2 + 0.1 * s + 1), 4.6, 4.3, 4.7), 4.219819, 1.26727, 0.71069),
        (hs.Uncertain("k", 0.5, percent=20) * hs.delay(1.0), 1.0, 5.0, np.inf),
    ],
)
def test_the_margin_is_the_known_edge_of_stability(L, edge, margin, frequency):
    found = hs.robust_stability(closed(L))
    assert [*found.values.values(), found.upper_bound] == pytest.approx([edge, margin], rel=2e-5)
    assert found.frequency == pytest.approx(frequency, rel=1e-4)
    assert 0.98 * margin < found.lower_bound < margin and not found.notes
    assert hs.Gain(found.loop, "r", "y").evaluate(found) == np.inf


def test_a_range_with_stable_ends_is_unstable_between_them():
    case = hs.worst_case(hs.Gain(closed(late(0.5 / (s**2 + 0.1 * s + 1), 0.1, 0, 5)), "r", "y"))
    assert case.value == np.inf and 0.202035 < case.values["tau"] < 4.219819


def test_a_loop_that_no_delay_destabilises_is_proved_as_far_as_the_search_goes():
    margin = hs.robust_stability(closed(late(0.5 / (s + 1), 1, 0.5, 1.5)))
    assert margin.upper_bound == np.inf and margin.lower_bound > 980


@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_worst_delay_for_a_resonance_lies_inside_the_range(radius):
    L = 0.2 / s + 8 / (s**2 + s + 400)
    loop = closed(late(L * (1 + hs.uncertain_dynamics(radius)) if radius else L, 1.0, 0.9, 1.1))
    case = hs.worst_case(hs.Sensitivity(loop, "e", limit=1))
    response = L(1j * OMEGA) * np.exp(-1j * OMEGA * np.linspace(0.9, 1.1, 101)[:, None])
    assert case.value == pytest.approx((1 / (abs(1 + response) - radius * abs(response))).max(), rel=1e-3)
    assert 0.9 < case.values["tau"] < 1.1 and case.value < case.upper_bound < 1.03 * case.value


# The first needs a stand-in of high order. In the second, a time constant vanishes just beyond the margin.
@pytest.mark.parametrize("family, seed", [("resonant", 11), ("dynamics", 7), ("neutral", 0)])
def test_no_sample_of_a_random_loop_contradicts_the_bounds(family, seed):
    case, margin, _, violations = check(*draw(family, seed), samples=6)
    assert not violations
    assert case.upper_bound < 1.05 * case.value and margin.upper_bound < 1.05 * margin.lower_bound


def test_a_fixed_delay_alone_gets_a_proof():
    loop = closed(1 / s * hs.delay(1.0))
    case = hs.worst_case(hs.Sensitivity(loop, "e", limit=1))
    assert case.value == pytest.approx(abs(1 / (1 + np.exp(-1j * OMEGA) / (1j * OMEGA))).max(), rel=1e-6)
    assert case.value < case.upper_bound < 1.02 * case.value
    assert hs.robust_stability(loop).lower_bound == np.inf
    assert hs.robust_stability(closed(1.6 / s * hs.delay(1.0))).upper_bound == 0


def test_an_opening_may_strand_a_delay():
    inner = late(2 / (s + 1), 0.2, 0.1, 0.3).with_names(inputs="u", outputs="v")
    outer = late(0.2 / s, 0.2, 0.1, 0.3).with_names(inputs="v", outputs="c")
    loop = hs.interconnect([inner, outer, control.summing_junction(["-c", "-v"], "u")])
    case = hs.worst_case(hs.Sensitivity(loop, "u", limit=1, openings="c"))
    assert case.value == pytest.approx(abs(1 / (1 + 2 * np.exp(-0.3j * OMEGA) / (1j * OMEGA + 1))).max(), rel=1e-6)
    assert case.value < case.upper_bound < 1.02 * case.value


def test_measured_data_are_searched_at_their_points_and_nothing_is_proved():
    omega, k = np.geomspace(0.01, 100, 150), hs.Uncertain("k", 1.0, bounds=(1, 1.2))
    response = 2 * np.exp(-0.3j * omega) / (1j * omega + 1)
    loop = closed(k * hs.measured(control.frd(response, omega)) * (1 + hs.uncertain_dynamics(0.1)))
    case = hs.worst_case(hs.Sensitivity(loop, "e", limit=1))
    assert case.value == pytest.approx((1 / (abs(1 + 1.2 * response) - 0.12 * abs(response))).max(), rel=1e-6)
    assert case.upper_bound == np.inf and "measured response" in case.notes[0]
    margin = hs.robust_stability(loop, {"Delta": 0})
    assert margin.values["k"] == pytest.approx(np.hypot(1, margin.frequency) / 2, rel=5e-3)
    assert margin.lower_bound == 0 and "measured response" in margin.notes[0]


@np.errstate(all="ignore")
@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_slopes_in_a_delay_and_a_gain_match_differences(radius):
    L = late(hs.tf([hs.Uncertain("k", 8.0, percent=20)], [1, 1, 400]) + 0.2 / s, 1.0, 0.9, 1.1)
    goal = hs.Sensitivity(closed(L * (1 + hs.uncertain_dynamics(radius)) if radius else L), "e", limit=1)
    searches, x = search_for(goal, None)
    (search,), u = searches.searches.values(), np.array([0.8, 0.7])
    space, term = search.space(x, Watch()), search.terms[0][0]
    objective = PerturbedObjective(space, term.lft, term, 1e-12) if radius else TermObjective(space, term, u, 1e-12)
    differences = [(objective(u + step).score - objective(u - step).score) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert objective(u).slope == pytest.approx(differences, rel=1e-3) and min(map(abs, differences)) > 1e-3
