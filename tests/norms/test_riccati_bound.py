import control
import numpy as np
import pytest
from scipy.linalg import block_diag

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.lti.bilinear import continuous_image, discrete_image
from hinfsyn.lti.lft import close
from hinfsyn.lti.units import Units
from hinfsyn.norms.riccati_bound import RiccatiTest
from tests.lti.systems import random_plant

s = control.tf("s")


@pytest.mark.parametrize("a", [0.5, 1.0, 3.0])
def test_the_riccati_verdict_turns_at_the_scalar_optimum(a):
    # X = Y solves 2aX − (1 − γ⁻²)X² + 1 = 0, and the coupling condition is tight at X = γ.
    plant, optimum = hs.Plant(a, [1, 0], 1, [1, 0], 1, D12=[0, 1], D21=[0, 1]), a + np.sqrt(a * a + 2)
    assert RiccatiTest(plant)(optimum * 1.001) is True
    assert RiccatiTest(plant)(optimum * 0.999) is False


def test_the_riccati_verdict_on_mixed_sensitivity():
    G, W = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), (s / 1.5 + 10) / (s + 0.001)
    plant = hs.Plant.from_system(control.combine_tf([[W, -W * G], [0, 1], [1, -G]]), 1, 1)
    assert [RiccatiTest(plant)(gamma) for gamma in (1.365, 1.367, 5)] == [False, True, True]


@pytest.mark.parametrize("seed", range(10))
def test_no_level_that_a_controller_reaches_is_ruled_out(seed):
    plant = random_plant(seed)
    reached = hs.hinfnorm(close(plant, np.zeros((2, 3))).T11).value
    assert RiccatiTest(plant)(reached * 1.0001) is not False


def test_a_singular_problem_has_no_verdict():
    assert RiccatiTest(hs.Plant(1, 1, 1, [1, 0], 1, D12=[0, 1]))(5.0) is None


@pytest.mark.parametrize("seed", range(6))
def test_slow_and_fast_hidden_poles_leave_the_verdict_at_the_scalar_optimum(seed):
    rng = np.random.default_rng(seed)
    a, slow, fast = rng.uniform(0.5, 3), 10 ** rng.uniform(-10, -7), 10 ** rng.uniform(2, 4)
    turn, optimum = np.linalg.qr(rng.standard_normal((3, 3)))[0], a + np.sqrt(a * a + 2)
    A, state = turn @ block_diag(a, -slow, -fast) @ turn.T, turn[:, 0]
    sides = np.outer(state, [1, 0])
    test = RiccatiTest(hs.Plant(A, sides, state, sides.T, state, D12=[0, 1], D21=[0, 1]))
    assert [test(optimum * factor) for factor in (0.999, 1.001, 10)] == [False, True, True]


def slow_weight():
    """The states are those of G = 1/(s + 1) and of the weight 0.5 + 2/(s + 1e-10) on the error y."""
    A, B = np.array([[-1, 0], [-1, -1e-10]]), np.array([[0, 1.0], [1, 0]])
    return A, B, np.array([[-0.5, 2], [0, 0], [-1, 0]]), np.array([[0.5, 0], [0, 0.3], [1, 0]])


def test_rounding_leaves_no_verdict_open_under_a_slow_weight():
    sampled = hs.Plant.from_system(discrete_image(System(*slow_weight()), 0.01), 1, 1)
    test = RiccatiTest(continuous_image(Units.of(sampled).plant))
    assert all(test(gamma) is True for gamma in np.linspace(0.9, 1.3, 200))


@pytest.mark.parametrize("dt", [0.0, 0.01])
def test_the_bound_meets_a_full_order_design_under_a_slow_weight(dt):
    A, B, C, D = slow_weight()
    result = hs.hinfstruct(discrete_image(System(A, B, C, D), dt).to_control(), 1, 1, order=2, starts=2, workers=1)
    # The optimum is continuous in the weight's pole, and SLICOT finds it for one that is less slow.
    A[1, 1] = -1e-4
    optimum = control.hinfsyn(control.ss(A, B, C, D), 1, 1)[2]
    assert 0.97 * optimum < result.lower_bound <= min(result.gamma, 1.001 * optimum)
