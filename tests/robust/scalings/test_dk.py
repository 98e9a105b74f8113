"""D-K iteration designs for the same scaled channel that the search tunes."""

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System
from hinfsyn.norms.peaks import NO_HINTS
from tests.robust.scalings.scaled_loops import coupled_loop, s, sampled, scaled_problem


def stated_for(controller, dt=0.0):
    limit = sampled(2 * (s + 0.01) / (s + 0.5), dt)
    return scaled_problem([hs.Sensitivity(coupled_loop(dt, controller), ["y1", "y2"], limit=limit)])


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_the_realised_scalings_have_the_magnitudes_that_are_tuned(dt):
    stated, rng = stated_for(hs.state_space(1, shape=(2, 2), dt=dt), dt), np.random.default_rng(0)
    (free,), (criterion,) = stated.strategy.free, stated.problem.soft
    x, omega = stated.lifted(stated.starts.first), np.geomspace(0.02, 25, 9)
    x[criterion.scalings.places] = theta = rng.standard_normal(criterion.scalings.size)
    loop = closed_loop(free._weighted(theta), System.from_gain(x[free.places], 1, dt))
    tuned = criterion.peak(ClosedLoop(criterion.lft, x), NO_HINTS, 0.0).curve(omega)
    assert np.linalg.norm(DirectResponse(loop)(omega), 2, (1, 2)) == pytest.approx(tuned, rel=1e-7)


def test_only_a_block_whose_dynamics_are_all_free_gets_designs():
    assert stated_for(hs.state_space(1, shape=(2, 2), strictly_proper=True)).strategy.free
    assert not stated_for(hs.state_space(2, shape=(2, 2), fixed={"A": [[False, True], [True, False]]})).strategy.free
    assert not stated_for(None).strategy.free
