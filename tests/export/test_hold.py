import control
import numpy as np
import pytest
import scipy.linalg

from hinfsyn.export.hold import held, held_noise
from hinfsyn.lti import as_system


@pytest.mark.parametrize("seed", range(5))
def test_the_hold_and_the_covariance_of_random_systems(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(4, 4)) - np.diag([4, 5, 60, 7000])
    G, dt = control.ss(A, rng.normal(size=(4, 3)), rng.normal(size=(2, 4)), 0), 10 ** rng.uniform(-4, 0)
    sampled, expected = held(as_system(G, "G"), dt), control.c2d(G, dt)
    np.testing.assert_allclose(np.hstack([sampled.A, sampled.B]), np.hstack([expected.A, expected.B]), atol=1e-11)
    noisy = held_noise(as_system(G, "G"), sampled, 3)
    stationary = scipy.linalg.solve_discrete_lyapunov(noisy.A, noisy.B @ noisy.B.T)
    np.testing.assert_allclose(stationary, scipy.linalg.solve_continuous_lyapunov(A, -G.B @ G.B.T), atol=1e-9)
