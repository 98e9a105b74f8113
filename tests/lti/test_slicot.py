import numpy as np
from numpy.testing import assert_allclose

import hinfsyn as hs
from hinfsyn.lti import System, slicot
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import augment, joined


def test_hidden_states_are_removed():
    A, B, C = slicot.remove_hidden_states(np.diag([-1.0, -2, -3]), np.c_[[1.0, 0, 1]], np.eye(2, 3), 1e-10)
    assert_allclose(A, [[-1]])
    assert_allclose(C @ B, [[1], [0]], atol=1e-14)


def test_the_central_controller_meets_its_level():
    plant = hs.Plant(1, [1, 0], 1, [1, 0], 1, D12=[0, 1], D21=[0, 1])
    P = joined(plant)
    K = System(*slicot.central_controller(P.A, P.B, P.C, P.D, 1, 1, 3.0))
    assert hs.hinfnorm(close(augment(plant, 1), K.as_gain()).T11).value < 3
    assert slicot.central_controller(P.A, P.B, P.C, 0 * P.D, 1, 1, 3.0) is None
    assert slicot.central_controller(P.A, P.B, P.C, P.D, 1, 1, np.inf) is None
