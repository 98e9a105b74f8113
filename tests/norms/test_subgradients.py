import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import augment
from tests.lti.systems import differences, random_plant, random_system, small_gain


def norm(plant, K, band=None):
    return hs.hinfnorm(close(plant, K).T11, band=band).value


@pytest.mark.parametrize(
    ("n", "dt", "order", "band"),
    [(4, 0, 0, None), (4, 0.1, 0, None), (4, 0, 2, None), (4, 0, 0, (3, 9)), (0, 0, 0, None)],
)
def test_one_peak_gives_the_gradient(n, dt, order, band):
    plant, K = random_plant(2, n, dt), random_system(0, order, 2, 3, dt)
    K = System(K.A, K.B / 30, K.C / 30, K.D / 100, dt)
    (peak,) = hs.clarke_subgradients(plant.to_system(), K.to_control(), band=band)
    expected = differences(lambda gain: norm(augment(plant, order), gain, band), K.as_gain(), 1e-5)
    assert_allclose(peak.gradients, [expected], atol=1e-4 * abs(expected).max())


def two_resonances(second):
    """Return a plant whose two channels peak equally high, at ω ≈ 1 and at ω ≈ `second`, and that any K couples."""
    rng, mode = np.random.default_rng(0), np.array([[0, 1], [-1, -0.2]])
    A, B1, C1 = block_diag(mode, second * mode), block_diag([[0], [1]], [[0], [second]]), np.eye(4)[::2]
    return hs.Plant(A, B1, rng.standard_normal((4, 2)), C1, rng.standard_normal((3, 4)))


@pytest.mark.parametrize("seed", range(4))
def test_several_peaks_give_the_directional_derivative(seed):
    plant, K, direction = two_resonances(3.0), np.zeros((2, 3)), 100 * small_gain(seed)
    peaks = hs.clarke_subgradients(plant, K)
    assert sorted(round(peak.frequency) for peak in peaks) == [1, 3]
    slope = max(np.vdot(peak.gradients[0], direction) for peak in peaks)
    assert slope == pytest.approx((norm(plant, 1e-6 * direction) - norm(plant, K)) / 1e-6, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_double_singular_value_gives_the_directional_derivative(seed):
    plant, K, direction = two_resonances(1.0), np.zeros((2, 3)), 100 * small_gain(seed)
    (peak,) = hs.clarke_subgradients(plant, K)
    assert len(peak.values) == 2
    assert_allclose(peak.subgradient(np.diag([0, 1])), peak.gradients[1])
    change = peak.left @ direction @ peak.right
    best = np.linalg.eigh(change + change.conj().T)[1][:, -1]
    slope = np.vdot(peak.subgradient(np.outer(best, best.conj())), direction)
    assert slope == pytest.approx((norm(plant, 1e-6 * direction) - norm(plant, K)) / 1e-6, rel=1e-3)


def test_a_peak_at_infinity():
    (peak,) = hs.clarke_subgradients(hs.Plant(-1, -1, 0, 1, 0, 2, 3, 5), 0.0)
    assert peak.frequency == np.inf and peak.gradients.item() == pytest.approx(15)


@pytest.mark.parametrize(
    ("K", "options", "message"),
    [
        (0.6, {}, "does not stabilise"),
        (1.0, {}, "ill-posed"),
        (np.ones((2, 2)), {}, "K has 2 input"),
        (control.tf([1], [1, 0], 0.1), {}, "sample time"),
        (0.0, {"tol": -1}, "tol must"),
    ],
)
def test_mistakes_are_named(K, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.clarke_subgradients(hs.Plant(-1, 1, 1, 1, 1, D22=1), K, **options)
