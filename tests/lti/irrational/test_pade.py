import control
import numpy as np
import pytest

from hinfsyn.lti.irrational.pade import MAX_ORDER, error_constant, pade_response, pade_slope, pade_system
from hinfsyn.lti.response import DirectResponse

ANGLES = np.geomspace(1e-2, 1e4, 200)


@pytest.mark.parametrize("order", range(1, 9))
def test_it_is_the_approximation_of_python_control(order):
    expected = control.tf(*control.pade(1.0, order))(1j * ANGLES)
    assert pade_response(order, 1j * ANGLES) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("order", [0, 1, 4, 7, 16, 24, MAX_ORDER])
def test_the_realisation_has_that_response_and_is_stable(order):
    system = pade_system(order)
    assert DirectResponse(system)(ANGLES)[:, 0, 0] == pytest.approx(pade_response(order, 1j * ANGLES), abs=1e-10)
    assert (np.linalg.eigvals(system.A).real < 0).all()


@pytest.mark.parametrize("order", [0, 1, 2, 4, 8, 24])
def test_the_error_is_within_its_bound(order):
    errors = abs(np.exp(-1j * ANGLES) - pade_response(order, 1j * ANGLES))
    assert (errors <= error_constant(order) * ANGLES ** (2 * order + 1) + 1e-12).all()


def test_the_slope_is_that_of_differences():
    x, step = 1j * ANGLES[::10] - 0.1, 1e-6
    differences = (pade_response(4, x + step) - pade_response(4, x - step)) / (2 * step)
    assert pade_slope(4, x) == pytest.approx(differences, abs=1e-8)
