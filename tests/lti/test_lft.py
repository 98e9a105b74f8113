import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti import Plant
from hinfsyn.lti.lft import adjoint, close
from hinfsyn.lti.plant import augment, joined
from hinfsyn.lti.system import series
from tests.lti.systems import random_plant, random_system, response, small_gain

OMEGA = [0.0, 0.6, 5.0]
PLANTS = pytest.mark.parametrize("plant", [random_plant(0), random_plant(1, dt=0.1), random_plant(2, n=0)])


@PLANTS
@pytest.mark.parametrize("order", [0, 2])
def test_the_loop_is_python_controls(plant, order):
    controller = random_system(5, order, 2, 3, plant.dt)
    expected = plant.to_system().lft(controller.to_control(), 2, 3)
    loop = close(augment(plant, order), controller.as_gain()).T11
    assert loop.dt == plant.dt
    assert_allclose(response(loop, OMEGA), response(expected, OMEGA), atol=1e-9)


@PLANTS
def test_the_probe_channels_match_their_formulas(plant):
    K, P = 30 * small_gain(0), response(joined(plant), OMEGA)
    loop, inner = close(plant, K), np.linalg.inv(np.eye(2) - K @ P[:, 4:, 3:])
    assert_allclose(response(loop.T12, OMEGA), P[:, :4, 3:] @ inner, atol=1e-9)
    assert_allclose(response(loop.T22, OMEGA), P[:, 4:, 3:] @ inner, atol=1e-9)
    assert_allclose(response(loop.T21, OMEGA), np.linalg.solve(np.eye(3) - P[:, 4:, 3:] @ K, P[:, 4:, :3]), atol=1e-9)


@PLANTS
def test_the_derivative_its_adjoint_and_the_linearisation(plant):
    K, change = small_gain(0), 100 * small_gain(1)
    loop = close(plant, K)
    after, before = (response(close(plant, K + step * change).T11, OMEGA) for step in (1e-7, -1e-7))
    slope = response(loop.derivative(change), OMEGA)
    assert_allclose(slope, (after - before) / 2e-7, atol=1e-6 * abs(slope).max())
    assert_allclose(response(loop.linearised(change), OMEGA), response(loop.T11, OMEGA) + slope, atol=1e-9)
    Z = np.random.default_rng(0).standard_normal((*slope.shape, 2)) @ [1, 1j]
    G = adjoint(response(loop.T12, OMEGA), response(loop.T21, OMEGA), Z)
    assert_allclose((G * change).sum(axis=(1, 2)), (Z.conj() * slope).real.sum(axis=(1, 2)))


@pytest.mark.parametrize("gain", [0.5, 0.5 + 1e-13])
def test_an_ill_posed_loop_is_refused(gain):
    with pytest.raises(np.linalg.LinAlgError):
        close(Plant(-1, 1, 1, 1, 1, D22=2), np.array([[gain]]))


def test_a_series_multiplies_responses():
    parts = random_system(0, 3, 3, 2), random_system(1, 0, 4, 3), random_system(2, 2, 1, 4)
    first, second, third = (response(part, OMEGA) for part in parts)
    assert_allclose(response(series(*parts), OMEGA), third @ second @ first)
