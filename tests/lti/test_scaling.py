import numpy as np
from numpy.testing import assert_allclose

from hinfsyn.lti import System
from hinfsyn.lti.scaling import balance_states, state_scales
from tests.lti.systems import random_system, response


def test_balancing_undoes_bad_units_with_powers_of_two():
    system, units = random_system(0), 10.0 ** np.array([-9, 3, 0, 8, -4])
    bad = system.A * units / units[:, None], system.B / units[:, None], system.C * units
    balanced = System(*balance_states(*bad), system.D)
    assert (np.frexp(state_scales(*bad))[0] == 0.5).all() and abs(balanced.as_gain()).max() < 20
    assert_allclose(response(balanced, [0, 1]), response(system, [0, 1]))
