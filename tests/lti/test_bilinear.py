import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti import Plant
from hinfsyn.lti.bilinear import continuous_image, discrete_image
from hinfsyn.lti.plant import joined
from tests.lti.systems import random_plant, random_system, response

OMEGA = np.array([0.0, 0.7, 9.0, 30.0])


def test_the_image_has_the_same_response_on_a_warped_axis():
    plant = random_plant(0, dt=0.1)
    image = continuous_image(plant)
    assert (image.dt, image.nmeas, image.ncon) == (0, 3, 2)
    assert_allclose(response(joined(image), 20 * np.tan(OMEGA / 20)), response(joined(plant), OMEGA), atol=1e-10)
    assert_allclose(discrete_image(joined(image), 0.1).as_gain(), joined(plant).as_gain(), atol=1e-12)


def test_the_discrete_image_is_python_controls_tustin():
    system = random_system(1)
    expected = control.c2d(system.to_control(), 0.1, "tustin")
    assert_allclose(response(discrete_image(system, 0.1), OMEGA), response(expected, OMEGA), atol=1e-10)


def test_continuous_time_is_left_alone_and_a_pole_at_minus_one_is_refused():
    plant, system = random_plant(0), random_system(0)
    assert continuous_image(plant) is plant and discrete_image(system, 0) is system
    with pytest.raises(np.linalg.LinAlgError):
        continuous_image(Plant(-1 + 1e-13, 1, 1, 1, 1, dt=1))
