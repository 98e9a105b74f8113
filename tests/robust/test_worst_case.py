"""Worst cases against formulas, and against grids of ordinary loops."""

from itertools import product

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.robust.watch import Watch

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")


def alone(block):
    return hs.interconnect([block.with_names(inputs="u", outputs="y")])


def cascade(k, a):
    """Two nested loops around k/((s + a)(s + 1)), built from numbers or from uncertain ones."""
    return hs.interconnect(
        [
            hs.tf([k], [1, a], inputs="u", outputs="v"),
            control.tf(1, [1, 1], inputs="v", outputs="y"),
            hs.tf([30], [1, hs.Parameter("p", 20.0)], inputs="f", outputs="u"),
            control.tf([1, 1], [1, 0], inputs="e", outputs="c"),
            control.summing_junction(["c", "-v"], "f"),
            ERROR,
        ]
    )


GAIN_GOALS = {
    "band": lambda loop: hs.Gain(loop, "r", "u", band=(0.5, 2)),
    "vanishing": lambda loop: hs.Gain(loop, "u", "y", limit=s / (s + 1) ** 3),
    "tracking": lambda loop: hs.Tracking(loop, "r", "y", response_time=3),
    "shape": lambda loop: hs.LoopShape(loop, "e", crossover=0.6),
    "opened": lambda loop: hs.Margins(loop, "u", gain_db=6, openings="c"),
    "scaled": lambda loop: hs.Margins(loop, ["v", "y"], phase_deg=30),
}
OTHER_GOALS = {
    "variance": lambda loop: hs.Variance(loop, "r", "y"),
    "step": lambda loop: hs.StepTracking(loop, "r", "y", reference=1.5),
    "poles": lambda loop: hs.Poles(loop, min_decay=0.5, min_damping=0.9),
    "opened poles": lambda loop: hs.Poles(loop, min_decay=5, openings="c"),
    "controller": lambda loop: hs.StableController(loop),
}


@pytest.mark.parametrize("kind", [*GAIN_GOALS, *OTHER_GOALS])
def test_every_goal_is_attained_and_no_ordinary_loop_is_worse(kind):
    make = (GAIN_GOALS | OTHER_GOALS)[kind]
    goal = make(cascade(hs.Uncertain("k", 2.0, percent=30), hs.Uncertain("a", 1.0, bounds=(0.5, 2))))
    case = hs.worst_case(goal)
    grid = [make(cascade(k, a)).evaluate() for k, a in product((1.4, 2.6), (0.5, 2))]
    assert case.value == pytest.approx(make(cascade(**case.values)).evaluate(), rel=1e-7)
    assert case.value >= max(grid) * (1 - 1e-7)
    assert case.nominal == pytest.approx(make(cascade(2.0, 1.0)).evaluate(), rel=1e-7)
    if kind in GAIN_GOALS:
        assert case.value <= case.upper_bound <= 1.05 * case.value
    else:
        assert case.upper_bound == np.inf
        assert "Nothing is proved" in str(case)


def test_the_highest_of_several_crossing_resonances_is_found_without_the_proof():
    w = hs.Uncertain("w", 3.1, bounds=(1, 9))
    modes = sum(size * f**2 / (s**2 + 0.002 * f * s + f**2) for f, size in ((2, 1), (3, 1), (7.3, 3), (8, 1)))
    goal = hs.Gain(alone(hs.tf([w**2], [1, 0.002 * w, w**2]) * modes), "u", "y")
    assert goal.evaluate() == pytest.approx(3 * 500**2, rel=1e-3)


def test_a_small_unstable_island_is_found_behind_a_slower_pole():
    p, q = hs.Uncertain("p", 0.0, bounds=(-1, 1)), hs.Uncertain("q", 0.0, bounds=(-1, 1))
    damping = (p - 0.61) ** 2 + (q + 0.27) ** 2 - 0.01**2
    goal = hs.Poles(alone(hs.tf([1], [1, damping, 9]) * control.tf(1, [1, 1e-6])), max_frequency=100)
    case = hs.worst_case(goal)
    assert case.value == case.upper_bound == goal.evaluate(case) == np.inf
    assert np.hypot(case.values["p"] - 0.61, case.values["q"] + 0.27) <= 0.01


@pytest.mark.parametrize("dt", [0, 0.2])
def test_multiplicative_dynamics_match_the_formula(dt):
    L, W = (each.sample(dt, "tustin") if dt else each for each in (2 / (s * (s + 2)), (s + 0.2) / (s + 3)))
    loop = hs.interconnect([(L * (1 + hs.uncertain_dynamics(W))).with_names(inputs="e", outputs="y"), ERROR])
    omega = np.geomspace(0.01, 15, 5000)
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    case = hs.worst_case(hs.Gain(loop, "r", "e"))
    assert case.value == pytest.approx((1 / (abs(1 + L(points)) - abs(W(points) * L(points)))).max(), rel=1e-5)
    assert case.value <= case.upper_bound <= 1.02 * case.value
    Delta = case.values["Delta"]
    assert (abs(Delta(points)) <= abs(W(points)) * (1 + 1e-9)).all()
    assert abs(1 / (1 + L(points) * (1 + Delta(points)))).max() == pytest.approx(case.value, rel=1e-5)


def test_an_opening_strands_an_integrator_but_the_whole_loop_must_be_robust_too():
    def margins(outer_gain):
        G = (2 / (s + 1) * (1 + hs.uncertain_dynamics(0.3))).with_names(inputs="u", outputs="v")
        outer = control.tf(outer_gain / (s * (s + 1)), inputs="v", outputs="c")
        loop = hs.interconnect([G, outer, control.summing_junction(["-c", "-v"], "u")])
        return hs.worst_case(hs.Sensitivity(loop, "u", limit=1, openings="c", band=(0, 1)))

    # At the band's edge, |S| = |s + 1|/(|s + 3| − 0.6).
    case = margins(0.2)
    assert case.value == pytest.approx(np.sqrt(2) / (np.sqrt(10) - 0.6), rel=1e-6)
    assert case.value <= case.upper_bound <= 1.05 * case.value
    fragile = margins(5)
    assert fragile.nominal < fragile.value == np.inf


def test_a_full_block_adds_its_bound_to_the_largest_singular_value():
    k = hs.Uncertain("k", 1.0, percent=20)
    G = hs.ss([[-0.2, 1], [-1, -0.2]], [[k, 0, 1], [0, 2, 1]], [[1, 0], [1, k]], 0)
    goal = hs.Gain(alone(G + hs.uncertain_dynamics(0.7, shape=(2, 3))), "u", "y")
    assert goal.evaluate() == pytest.approx(hs.hinfnorm(G.to_control({"k": 1.2})).value + 0.7, rel=1e-5)


def test_dynamics_destabilise_gain_goals_and_are_zero_for_poles():
    L = 4 / (s * (s + 1))
    loop = hs.interconnect([(L * (1 + hs.uncertain_dynamics(0.6))).with_names(inputs="e", outputs="y"), ERROR])
    case = hs.worst_case(hs.Gain(loop, "r", "e"))
    assert case.value == np.inf
    assert hs.hinfnorm(case.values["Delta"]).value <= 0.6 * (1 + 1e-9)
    assert control.feedback(L * (1 + case.values["Delta"])).poles().real.max() > 0
    poles = hs.worst_case(hs.Poles(loop, min_decay=0.5))
    assert poles.value == pytest.approx(1)
    assert "Δ = 0" in str(poles)


def test_lists_of_loops_and_fixed_values():
    a, b = hs.Uncertain("a", 1.0, percent=50), hs.Uncertain("b", 1.0, percent=10)
    loops = [alone(hs.tf([1.5], [1, 1])), alone(hs.tf([b], [1, a]))]
    case = hs.worst_case(hs.Gain(loops, "u", "y"), {"b": 1.0})
    assert (case.value, case.values, case.loop) == (pytest.approx(2), {"a": 0.5, "b": 1.0}, loops[1])
    exact = hs.worst_case(hs.Gain(loops, "u", "y"), {"a": 1.0, "b": 1.0})
    assert exact.value == exact.upper_bound == pytest.approx(1.5)


def test_what_is_not_rational_is_searched_but_not_proved():
    a = hs.Uncertain("a", 0.5, bounds=(0, 3))
    for block in (hs.tf([abs(np.sin(a))], [1, 1]), hs.custom(lambda a: ([np.sin(a)], [1, 1]), a)):
        case = hs.worst_case(hs.Gain(alone(block), "u", "y"))
        assert (case.value, case.upper_bound) == (pytest.approx(1), np.inf)
        assert "not rational" in " ".join(case.notes)


def test_a_stopped_search_returns_an_attained_value_and_proves_nothing(monkeypatch):
    goal = hs.Gain(cascade(hs.Uncertain("k", 2.0, percent=30), hs.Uncertain("a", 1.0, percent=50)), "r", "e")
    late = hs.worst_case(goal, time_limit=1e-9)
    assert (late.value, late.upper_bound) == (late.nominal, np.inf)
    assert "time limit" in str(late)
    calls = iter(range(10**6))

    def interrupt(watch):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return bool(watch.stopped)

    monkeypatch.setattr(Watch, "is_due", interrupt)
    case = hs.worst_case(goal)
    assert case.nominal < case.value == goal.evaluate(case)
    assert case.upper_bound == np.inf
    assert "interrupted" in str(case)


def test_poles_that_score_zero_everywhere_are_worst_where_they_are_slowest():
    rate = hs.Uncertain("rate", 4.0, bounds=(3, 6))
    case = hs.worst_case(hs.Poles(hs.interconnect([hs.tf([1], [1, rate], inputs="u", outputs="y")]), min_decay=1))
    assert (case.value, case.values, case.frequency) == (0, {"rate": 3}, 3)
