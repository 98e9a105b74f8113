from fractions import Fraction

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.h2_norm import H2Norm
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti import Plant, System
from hinfsyn.norms.h2 import Lyapunov
from hinfsyn.norms.h2_checked import corrected_squared_h2, refined_squared_h2
from hinfsyn.tunable import FreeGain
from tests.lti.systems import random_system


def two_lags(gap, dt, shear=64.0):
    """Return the difference of two lags whose poles are `gap` apart, in sheared states, and its exact squared norm."""
    p = 1 - 2.0**-6 if dt else -1.0
    # Every entry is a short sum of powers of two, so the change of states is exact.
    T, inverse = np.array([[1 + shear, shear], [1, 1]]), np.array([[1, -shear], [-1, 1 + shear]])
    system = System(T @ np.diag([p, p - gap]) @ inverse, T @ np.ones((2, 1)), [[1, -1]] @ inverse, np.zeros((1, 1)), dt)
    poles = Fraction(p), Fraction(p - gap)
    terms = [(1 if a == b else -1) / (1 - a * b if dt else -a - b) for a in poles for b in poles]
    return system, float(sum(terms))


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("gap", [2.0**-2, 2.0**-10, 2.0**-18, 2.0**-26])
def test_each_estimate_covers_its_error(gap, dt):
    system, expected = two_lags(gap, dt)
    squared, error = refined_squared_h2(system, 1e-12)
    assert abs(squared - expected) <= error + 1e-15 * expected and error < 1e-4 * expected
    lyapunov = Lyapunov(system.A, dt)
    squared, error = corrected_squared_h2(system, lyapunov.controllability(system.B), lyapunov.observability(system.C))
    assert abs(squared - expected) <= error


@pytest.mark.parametrize(("n", "dt"), [(6, 0.0), (6, 0.1), (0, 0.1)])
def test_an_ordinary_norm_is_python_controls(n, dt):
    system = random_system(3, n, dt=dt)
    sys = control.ss(system.A, system.B, system.C, system.D * bool(dt), dt)
    expected = control.norm(sys, 2) ** 2 if n else (system.D**2).sum()
    assert refined_squared_h2(system, 1e-12)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_neither_the_search_nor_the_report_loses_a_small_norm(dt):
    system, expected = two_lags(2.0**-24, dt)
    plant = Plant(system.A, system.B, system.B, system.C, system.C, dt=dt)
    criterion = H2Norm(LFT(plant, FreeGain((1, 1))), plant)
    closed = ClosedLoop(criterion.lft, np.zeros(1))
    for value in (criterion.evaluate(closed, np.empty(0), 0.0).value, criterion.verify(closed)[0]):
        assert 1 - 1e-12 <= value / expected**0.5 < 1 + 1e-4


def test_an_output_that_is_zero_has_no_variance():
    twins = control.ss(-np.eye(2), [[1], [1]], [[1, -1]], 0, inputs="u", outputs="y")
    assert hs.Variance(hs.interconnect([twins]), "u", "y").evaluate() < 1e-13
