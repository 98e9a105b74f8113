import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti.system import System
from hinfsyn.solver.starts.gain_moves import MOVES, moved


def response(K, point):
    return K.C @ np.linalg.solve(point * np.eye(K.nstates) - K.A, K.B) + K.D


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("order", [0, 2])
def test_the_first_moves_raise_and_lower_the_whole_response(order, dt):
    rng = np.random.default_rng(order)
    K = System.from_gain(rng.normal(size=(order + 2, order + 3)), order, dt)
    raised, lowered = (response(moved(K, turn, rng), 2j) / response(K, 2j) for turn in (0, 1))
    assert raised == pytest.approx(raised[0, 0].real) and 2.5 < raised[0, 0].real < 100
    assert lowered == pytest.approx(lowered[0, 0].real) and 0.01 < lowered[0, 0].real < 0.4


@pytest.mark.parametrize("turn", range(len(MOVES)))
def test_a_move_changes_a_copy_and_keeps_a_sampled_pole_near_one(turn):
    gain = np.array([[1 - 1e-6, 1e-6, 2e-6], [3e-6, 1e-6, -1e-6]])
    K = System.from_gain(gain.copy(), 1, 1e-3)
    new = moved(K, turn, np.random.default_rng(turn))
    assert (K.as_gain() == gain).all()
    assert new.as_gain().shape == gain.shape and (new.as_gain() != gain).any()
    assert new.A.item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_minimum_at_high_gain_is_found_beyond_the_one_that_most_starts_reach(seed, shared):
    result = hs.hinfstruct(hs.load_plant(shared("compleib/AC18.mat")), seed=seed, workers=1)
    # The published minimum, 10.70, has a gain thousands of times lower.
    assert result.gamma < 10.6
