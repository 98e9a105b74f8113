"""The power iteration against brute force."""

import numpy as np
import pytest

from hinfsyn.robust.mu import mu_lower, worst_gain

PHASES = np.exp(2j * np.pi * np.arange(60) / 60)


def matrices(count, size):
    return np.random.default_rng(3).normal(size=(count, size, size, 2)) @ [1, 1j]


def test_mu_of_three_scalars_matches_a_grid_of_phases():
    grid = np.array([np.diag([1, a, b]) for a in PHASES for b in PHASES])
    for M in matrices(5, 3):
        (value,), (Delta,) = mu_lower(M[None], [(1, 1)] * 3, 1e-9)
        assert value == pytest.approx(abs(np.linalg.eigvals(M @ grid)).max(), rel=2e-3)
        assert np.allclose(abs(Delta), np.eye(3))
        assert abs(np.linalg.eigvals(M @ Delta) - value).min() < 1e-9


@pytest.mark.parametrize("size", [0.1, 0.7, 0.99])
def test_the_worst_gain_under_one_scalar_is_the_far_side_of_a_circle(size):
    for M in matrices(5, 2):
        M[0, 0] *= size / abs(M[0, 0])
        (n, b), (c, a) = M
        exact = abs(a + b * c * n.conjugate() / (1 - size**2)) + abs(b * c) / (1 - size**2)
        assert worst_gain(M[None], [(1, 1)], 1e-9)[0] == pytest.approx(exact, rel=1e-4)
