from itertools import islice

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Variant
from hinfsyn.solver.synthesis_model import BELOW_CEILING, SynthesisModel, _definite
from hinfsyn.tunable import Design, StandardLoop


@pytest.mark.parametrize("seed", range(5))
def test_a_metric_that_rounding_left_indefinite_is_repaired_in_any_units(seed):
    rng = np.random.default_rng(seed)
    directions, units = np.linalg.qr(rng.normal(size=(4, 4)))[0], 10 ** rng.uniform(-3, 3, 4)
    metric, change = (directions * [-0.05, 1, 2, 3]) @ directions.T, np.outer(units, units)
    repaired = _definite(metric, 1e-4, np.ones(4))
    assert np.linalg.eigvalsh(repaired).min() > 0.04
    assert np.linalg.eigvalsh(repaired - metric)[:3] == pytest.approx(0, abs=1e-3)
    np.testing.assert_allclose(_definite(metric * change, 1e-4, 1 / units), repaired * change, rtol=1e-9)


@pytest.fixture
def low_ceiling():
    """Two lags under u = −(k1, k2)·x, with a ceiling of 10. T peaks at T(0) = (5/(1 + k1), 1/(1 + k2), k2/(1 + k2))."""
    C1, D12 = [[1, 0], [0, 1], [0, 0]], [[0, 0], [0, 0], [0, 1]]
    plant = hs.Plant(-np.eye(2), [[5], [1]], np.eye(2), C1, np.eye(2), D12=D12)
    loop = StandardLoop(plant, hs.static_gain(shape=(2, 2), fixed=[[0, 1], [1, 0]]))
    goal = PeakGain(LFT(loop.augmented, Design([loop]).structure(loop)), loop.augmented, (0.0, np.inf))
    return Problem(soft=(goal,), frequencies=(1.0, 1.0, 1.0), scales=np.full(2, 1e-5), units=1e9)


def test_a_gain_at_its_ceiling_does_not_stall_the_others(low_ceiling):
    model = SynthesisModel(low_ceiling)
    trials = islice(descend(model, model.evaluate(np.array([-9.8, -0.1])), Variant().method, Memory()), 40)
    best = min((trial.centre for trial in trials), key=lambda centre: centre.value)
    assert best.x == pytest.approx([-10 * BELOW_CEILING, -1], rel=1e-2)


def test_a_variation_stops_where_its_way_reaches_the_ceiling(low_ceiling):
    origin = np.array([2.0, -1.0])
    assert low_ceiling.short_of_ceiling(origin, 3 * origin) == pytest.approx(3 * origin)
    assert low_ceiling.short_of_ceiling(origin, 50 * origin) == pytest.approx(5 * origin)
    assert low_ceiling.short_of_ceiling(origin, -50 * origin) == pytest.approx(-5 * origin)
    assert low_ceiling.short_of_ceiling(20 * origin, 50 * origin) == pytest.approx(20 * origin)
