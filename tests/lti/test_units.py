import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti import Plant, System
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import augment, joined
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import Units, frequency_range
from tests.lti.systems import random_plant, random_system, response

OMEGA = np.array([0.1, 1.0, 8.0])


@pytest.mark.parametrize("plant", [random_plant(0), random_plant(1, dt=0.1), random_plant(2, n=0)])
def test_a_restored_controller_gives_the_same_loop(plant):
    units, controller = Units.of(plant), random_system(3, 2, 2, 3, plant.dt)
    restored = units.restore(controller)
    loops = (close(augment(P, 2), K.as_gain()).T11 for P, K in ((units.plant, controller), (plant, restored)))
    assert not units.plant.D22.any()
    assert_allclose(*(response(loop, OMEGA) for loop in loops), atol=1e-9)
    assert_allclose(units.adopt(restored).as_gain(), controller.as_gain(), atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_scaled_plant_does_not_depend_on_the_units(seed):
    plant, rng = random_plant(seed), np.random.default_rng(seed)
    P, (x, u, y) = joined(plant), (10 ** rng.uniform(-4, 4, size) for size in (4, 2, 3))
    inputs, outputs = np.r_[np.ones(3), u], np.r_[np.ones(4), y][:, None]
    other = System(
        1e3 * P.A * x / x[:, None], 1e3 * P.B * inputs / x[:, None], outputs * P.C * x, outputs * P.D * inputs
    )
    first, second = Units.of(plant), Units.of(Plant.from_system(other, 3, 2))
    assert_allclose(second.frequencies, 1e3 * np.array(first.frequencies))
    assert_allclose(response(joined(second.plant), 1e3 * OMEGA), response(joined(first.plant), OMEGA), rtol=1e-6)


def test_integrators_say_nothing_of_the_speed():
    assert frequency_range(Spectrum(np.diag([0.0, -1, 100]))) == pytest.approx((1, 10, 100))
