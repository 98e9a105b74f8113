import numpy as np
import pytest
from numpy.testing import assert_allclose

import hinfsyn as hs
from hinfsyn.lti.lft import close
from hinfsyn.norms.hessian import singular_value_hessian
from tests.lti.systems import differences, random_plant, response, small_gain


def derivatives(plant, K, omega, step, rank):
    loop, stencil = close(plant, K), [omega, omega + step, omega - step]
    parts = [response(part, stencil)[:, None] for part in (loop.T11, loop.T12, loop.T21)]
    responses = *parts, response(loop.T22, [omega])
    return singular_value_hessian(responses, np.array([rank]), np.ones(1), np.nonzero(K), 1e-12)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_a_singular_value_at_a_fixed_frequency(rank):
    plant, K = random_plant(0), small_gain(0)
    gradient, hessian = derivatives(plant, K, 0.8, 0.0, rank)
    slopes = differences(lambda K: np.linalg.svd(response(close(plant, K).T11, [0.8])[0])[1][rank], K)
    bends = differences(lambda K: derivatives(plant, K, 0.8, 0.0, rank)[0], K).reshape(6, 6)
    assert_allclose(gradient, slopes.ravel(), atol=1e-6 * abs(gradient).max())
    assert_allclose(hessian, bends, atol=1e-6 * abs(hessian).max())


def test_a_peak_is_followed_as_it_moves():
    plant, K = random_plant(2), small_gain(0)

    def at_peak(K, step=0.0):
        return derivatives(plant, K, hs.hinfnorm(close(plant, K).T11).frequency, step, 0)

    assert 0 < hs.hinfnorm(close(plant, K).T11).frequency < np.inf
    hessian = at_peak(K, 1e-4)[1]
    assert_allclose(
        hessian, differences(lambda K: at_peak(K)[0], K, 1e-4).reshape(6, 6), atol=2e-3 * abs(hessian).max()
    )
