import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.starts.block_moves import crossover_of, moves
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.tunable import Design

s = control.tf("s")
# A mass with a weak mode at 30 rad/s and a strong one at 70 rad/s.
MASS = 1 / s**2 + 0.02 / (s**2 + 0.3 * s + 900) - 1 / (s**2 + 1.4 * s + 4900)
POINT = {"L.k": 5.0, "L.zero": 1.0, "L.pole": 20.0, "N.omega": 3000.0, "N.zeta_zero": 0.01, "N.zeta_pole": 0.01}


@pytest.fixture
def loop(unity_loop):
    return unity_loop(MASS, hs.lead_lag(name="L") * hs.notch(name="N"))


def test_the_first_notch_starts_on_the_highest_resonance(loop):
    design = Design([loop])
    assert design.values(BlockStarts.of(design, None).first)["N.omega"] == pytest.approx(70, rel=1e-3)


def test_the_crossover_of_a_design_is_found(loop):
    fit = BlockStarts.of(Design([loop]), POINT).fit
    expected = control.margin(MASS * 5 * (s + 1) / (s / 20 + 1))[3]
    assert expected < 10
    assert crossover_of(fit, fit.groups[0], fit.design.vector(POINT)) == pytest.approx(expected, rel=0.4)


@pytest.mark.parametrize("turn", range(6))
def test_moves_keep_the_bounds_and_depend_on_the_seed_alone(loop, turn):
    fit = BlockStarts.of(Design([loop]), POINT).fit
    x = fit.design.vector(POINT)
    first, again = (np.array(list(moves(fit, x, turn, np.random.default_rng(turn)))) for _ in range(2))
    assert (first == again).all()
    assert ((fit.design.lower <= first) & (first < np.inf) & (first <= fit.design.upper)).all()
    assert (first != x).any(axis=1).all()


def test_an_idle_notch_is_moved_onto_a_mode_and_the_loop_gain_is_kept(loop):
    fit = BlockStarts.of(Design([loop]), POINT).fit
    x, K = fit.design.vector(POINT), loop.blocks["block"]
    moved = [fit.design.values(y) for seed in range(4) for y in moves(fit, x, 2, np.random.default_rng(seed))]
    assert any(values["N.omega"] == pytest.approx(70, rel=0.1) for values in moved)
    assert all(values["L.zero"] == POINT["L.zero"] for values in moved)
    point = crossover_of(fit, fit.groups[1], x) * np.exp(1.2j)
    assert all(0.59 < abs(K.to_control(values)(point) / K.to_control(POINT)(point)) < 1.01 for values in moved)


def test_a_notch_with_no_depth_does_not_stop_the_descent(loop):
    start = POINT | {"N.omega": 5.0, "N.zeta_zero": 0.6, "N.zeta_pole": 0.6, "L.k": 0.5}
    goal = hs.Gain(loop, "u", "y", limit=0.01)
    result = hs.tune(goal, hs.Sensitivity(loop, "e", limit=3), initial=start, starts=1, workers=1)
    assert result.soft[0] < goal.evaluate(start) / 3


def test_each_resonator_of_a_sum_is_a_gain(unity_loop):
    C = hs.pid("P")
    for omega in (300.0, 1500.0, 2100.0):
        C = C + hs.tf([hs.Parameter(f"k{omega:g}"), 0], [1, 2.0, omega**2])
    assert BlockStarts.of(Design([unity_loop(1000 / (s + 50), C)]), None).fit.is_gain.all()
