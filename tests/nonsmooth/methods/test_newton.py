from itertools import islice

import numpy as np
import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth.methods.newton import Jet, first_bundles, newton_point, newton_steps


def near_minimiser(count, radius):
    fun, hess = functions.lewis_wylie(8, count, seed=3, convex=True)

    def jet_at(x):
        return Jet(x, *fun(x), hess(x))

    jets = [jet_at(x) for x in radius * np.random.default_rng(0).standard_normal((100, 8))]
    return jet_at, [jets[row] for row in first_bundles(np.array([jet.gradient for jet in jets]))[0]]


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_bundle_size_is_the_number_of_pieces(count):
    assert len(near_minimiser(count, 1e-4)[1]) == count


@pytest.mark.parametrize("convex", [True, False])
def test_a_few_sweeps_reach_the_minimiser(convex):
    bundles = list(islice(newton_steps(*near_minimiser(3, 1e-3), convex=convex), 15))
    assert min(np.linalg.norm(jet.x) for jet in bundles[-1]) < 1e-14


def test_one_point_gives_newtons_step():
    H, x = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([4.0, -1.0])
    np.testing.assert_allclose(newton_point([Jet(x, 0.0, H @ (x - 1), H)], np.ones(1), 0.0), 1)


def test_pieces_at_one_point_give_the_sqp_step():
    x = np.array([0.5, 2.0])
    jets = [Jet(x, sign * x[0] + x[1] ** 2, np.array([sign, 2 * x[1]]), np.diag([0.0, 2.0])) for sign in (1, -1)]
    np.testing.assert_allclose(newton_point(jets, np.full(2, 0.5), 0.0), 0, atol=1e-14)


def test_dependent_gradients_end_the_search():
    jet_at, bundle = near_minimiser(3, 1e-3)
    assert list(newton_steps(jet_at, [*bundle, bundle[0]])) == []
