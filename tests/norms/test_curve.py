import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti import System, as_system
from hinfsyn.norms.curve import Weight
from hinfsyn.norms.hinf import weighted_norm
from tests.lti.systems import gains, random_system
from tests.norms.curves import curve_of


def resonance(dt):
    """Return the weight 2(x − 0.5)/((x − p)(x − p̄)), for x = s or z, which peaks sharply at ω = 3."""
    pole = np.exp((3j - 1e-3) * dt) if dt else 3j - 1e-3
    A = np.array([[2 * pole.real, -(abs(pole) ** 2)], [1, 0]])
    system = System(A, np.eye(2, 1), np.array([[2.0, -1.0]]), np.zeros((1, 1)), dt)
    return Weight(system, np.array([0.5]), np.array([pole, np.conj(pole)]), 2.0)


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("shape", [(3, 2), (2, 3)])
def test_a_weight_multiplies_the_gain_and_brings_its_own_peak(shape, dt):
    system, weight, omega = random_system(0, 4, *shape, dt), resonance(dt), np.linspace(2.9995, 3.0005, 501)
    curve, expected = curve_of(system, weight=weight), gains(system, omega) * gains(weight.system, omega)
    assert_allclose(curve(omega), expected)
    assert_allclose(gains(curve.weighted_system(), omega), expected)
    assert weighted_norm(system, curve.band, weight).value == pytest.approx(expected.max(), rel=1e-6)


def test_the_grid_holds_the_edges_the_hints_and_the_light_modes():
    curve = curve_of(as_system(([[-1e-6, 3], [-3, -1e-6]], [1, 0], [1, 0], 0)), (0.5, 40.0))
    grid = curve.grid(np.array([0.1, 7.0, 7.0]))
    assert (grid[0], grid[-1]) == (0.5, 40) and (np.diff(grid) > 0).all() and 7 in grid
    assert abs(grid - 3).min() < 1e-12
    assert_allclose(curve.widths(np.array([3.0, 5.0])), [1e-6, 2])
    fine = curve.grid(curve.fine_grid())
    assert (np.diff(fine) < 0.6 * curve.widths(fine[1:] / 2 + fine[:-1] / 2)).all()
