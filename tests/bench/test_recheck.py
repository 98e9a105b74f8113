import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.bench import recheck as module
from hinfsyn.bench.recheck import recheck
from hinfsyn.lti import System
from hinfsyn.lti.lft import closed_loop

ZERO = System.static(np.zeros((1, 1)))


def uncontrolled(A, B, C, D=0.0, dt=0.0):
    return hs.Plant(A, B, np.zeros((len(A), 1)), C, np.zeros((1, len(A))), D11=D, dt=dt)


@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-6])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e9])
def test_a_resonance_is_found_with_no_hint_and_a_wrong_claim_refused(damping, scale):
    plant = uncontrolled([[0, 1], [-1, -2 * damping]], [0, scale], [1, 0])
    exact = scale / (2 * damping * np.sqrt(1 - damping**2))
    assert recheck(plant, ZERO, exact, 0.0) == (pytest.approx(exact, rel=1e-8, abs=0), True)
    assert not recheck(plant, ZERO, exact * 0.9999, 0.0)[1]
    assert not recheck(plant, ZERO, exact * 1.0001, 0.0)[1]


def test_peaks_at_the_ends_of_the_axis():
    assert recheck(uncontrolled([[-1]], 1, -1, D=2), ZERO, 2, 0.0) == (2, True)
    assert recheck(uncontrolled([[-0.8]], 1, 1, dt=0.1), ZERO, 5, 0.0) == (pytest.approx(5), True)
    static = hs.Plant([], [], [], [], [], D11=3, D12=1, D21=1)
    assert recheck(static, System.static(np.array([[-1.0]])), 2, 0.0) == (2, True)


def test_unstable_and_ill_posed_loops_confirm_nothing():
    assert recheck(uncontrolled([[0.0]], 1, 1), ZERO, np.inf, 0.0) == (np.inf, False)
    assert recheck(uncontrolled([[-1.5]], 1, 1, dt=1), ZERO, 2, 0.0) == (np.inf, False)
    assert recheck(hs.Plant(-1, 1, 1, 1, 1, D22=1), System.static(np.ones((1, 1))), 1, 0.0) == (np.inf, False)


@pytest.mark.parametrize("seed", range(8))
def test_random_loops_agree_with_hinfnorm(seed, monkeypatch):
    rng, dt = np.random.default_rng(seed), 0.1 * (seed % 2)
    monkeypatch.setattr(module, "DIRECT_STATES", 100 * (seed < 4))
    M = rng.normal(size=(6, 6))
    A = 0.8 * M / abs(np.linalg.eigvals(M)).max() if dt else 3 * (M - M.T) - 0.4 * np.eye(6)
    shapes = [(6, 2), (6, 1), (3, 6), (2, 6), (3, 2), (3, 1), (2, 2), (2, 1)]
    plant = hs.Plant(A, *(rng.normal(size=shape) for shape in shapes), dt=dt)
    K = System.from_gain(0.02 * rng.normal(size=(3, 4)) - 0.5 * np.eye(3, 4) * [[1], [1], [0]], 2, dt)
    expected = hs.hinfnorm(closed_loop(plant, K)).value
    assert recheck(plant, K, expected, 0.0) == (pytest.approx(expected, rel=1e-8), True)
