import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from hinfsyn.lti.lft import close
from hinfsyn.norms.h2 import Lyapunov, squared_h2, squared_h2_gradient, squared_h2_hessian
from tests.lti.systems import differences, random_plant, random_system, small_gain


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_the_gramians_and_the_norm_are_scipys(dt):
    system, units = random_system(0, dt=dt), 10.0 ** np.array([-4, 0, 3, 1, -2])
    A, B, C, D = system.A, system.B, system.C, system.D
    solve = scipy.linalg.solve_discrete_lyapunov if dt else lambda A, W: scipy.linalg.solve_continuous_lyapunov(A, -W)
    lyapunov = Lyapunov(A * units / units[:, None], dt)
    X, Y = lyapunov.controllability(B / units[:, None]), lyapunov.observability(C * units)
    assert_allclose(X * np.outer(units, units), solve(A, B @ B.T))
    assert_allclose(Y / np.outer(units, units), solve(A.T, C.T @ C))
    expected = np.trace(B.T @ solve(A.T, C.T @ C) @ B + bool(dt) * D.T @ D)
    assert squared_h2(C * units, D, X, dt) == pytest.approx(expected)


@pytest.mark.parametrize(("n", "dt"), [(4, 0.0), (4, 0.1), (0, 0.1)])
def test_derivatives_match_differences(n, dt):
    plant, K = random_plant(1, n, dt), small_gain(0)

    def parts(K):
        loop = close(plant, K)
        lyapunov = Lyapunov(loop.T11.A, dt)
        return loop, lyapunov, lyapunov.controllability(loop.T11.B), lyapunov.observability(loop.T11.C)

    def value(K):
        loop, _, X, _ = parts(K)
        return squared_h2(loop.T11.C, loop.T11.D, X, dt)

    def gradient(K):
        loop, _, X, Y = parts(K)
        return squared_h2_gradient(loop, X, Y)

    assert_allclose(gradient(K), differences(value, K), rtol=1e-6)
    hessian = squared_h2_hessian(*parts(K), np.nonzero(K))
    assert_allclose(hessian, differences(gradient, K).reshape(6, 6), atol=1e-6 * abs(hessian).max())
