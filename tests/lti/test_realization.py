import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn import PlantError
from hinfsyn.lti import as_system
from tests.lti.systems import random_system, response

s = control.tf("s")


def table(rows):
    rows = [[entry + 0 * s for entry in row] for row in rows]
    return control.tf(
        *([[getattr(entry, part)[0, 0] for entry in row] for row in rows] for part in ("num_array", "den_array"))
    )


def check(G, states, omega=(1e-3, 0.37, 1.0001, 20.0)):
    system = as_system(G)
    exact = np.moveaxis(G.frequency_response(omega, squeeze=False).frdata, 2, 0)
    assert system.nstates == states
    assert_allclose(response(system, omega), exact, rtol=1e-6, atol=1e-10 * abs(exact).max(axis=(1, 2)).min())


@pytest.mark.parametrize(
    ("G", "order"),
    [
        (1 / (s - 1), 1),
        (3 / (s**2 - 16), 2),
        ((s + 1) / s**2, 2),
        (1 / (s - 2) ** 3, 3),
        (1 / (s**2 - 0.1 * s + 4) ** 2, 4),
        ((s + 1) / ((s - 1e-3) * (s / 1e4 + 1)), 2),
        (1 / (s * (s**2 + 1)), 3),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e4])
def test_the_plant_in_a_mixed_sensitivity_problem_counts_once(G, order, unit):
    W, R = (s / 3 + 2) / (s + 0.02), 4e-4 * (s + 50) / (s / 2e6 + 1)
    check(table([[W, -W * G * unit], [0, R * unit], [0, G * unit], [1 / unit, -G]]), order + 2)


@pytest.mark.parametrize(
    ("rows", "states"),
    [
        ([[1 / (s - 1), 2 / (s - 1)], [3 / (s - 1), 6 / (s - 1)]], 1),
        ([[1 / (s - 1), 2 / (s - 1)], [3 / (s - 1), 6.0001 / (s - 1)]], 2),
        ([[1 / (s - 1), 0], [0, 1e-12 / (s - 1)]], 2),
        ([[1 / s, 1 / s**2], [0, 1 / s]], 2),
        ([[1 / (s - 1), 1 / (s - 1.00001)], [1 / (s - 1), 2 / (s - 1.00001)]], 2),
        ([[1 / (s**2 + 1e-3 * s + 1), 1 / (s**2 + 1e-3 * s + 1.00001)]], 4),
        ([[1 / (s + 1e-7), 1 / (s + 2e-7), 1 / (s + 1e5)]], 3),
        ([[(s + 1e-5) ** 2 / (s**2 * (s + 1e3))], [1 / (s + 1e3)]], 3),
        ([[(s - 1.0001) / ((s - 1) * (s + 5))]], 2),
        ([[(s - 1) / ((s - 1) * (s + 5))]], 1),
        ([[1e-6 / (s + 1e-9) + 1e9 / (s + 1e9)], [1 / (s + 1)]], 3),
        ([[(s + 1e-9) / (s * (s + 1e6))]], 2),
        ([[2, 0], [0, 3]], 0),
    ],
)
def test_no_pole_counts_twice_and_no_state_is_lost(rows, states):
    check(table(rows), states, (1e-7, 1e-3, 0.37, 1.0001, 20.0))


@pytest.mark.parametrize("seed", range(12))
def test_a_converted_state_space_model_gets_its_order_back(seed):
    system = random_system(seed, 1 + seed % 6, 3, 2, 0.1 * (seed % 2))
    check(control.tf(system.to_control()), system.nstates)


def test_an_improper_entry_is_named():
    with pytest.raises(PlantError, match=r"G is improper.*Add fast poles"):
        as_system(s + 1, "G")


def arm(kind):
    """An arm with its angle, rate and acceleration as outputs: upright behind a lag, driven by a motor, or free."""
    A = {
        "upright": [[0, 1, 0], [6, -0.4, 3], [0, 0, -11]],
        "motor": [[0, 1, 0], [0, -0.7, 5], [0, -2, -30]],
        "free": [[0, 1], [0, 0]],
    }[kind]
    A, B = np.array(A, dtype=float), 2.3 * np.eye(len(A))[:, -1:]
    return control.ss(A, B, [*np.eye(len(A))[:2], A[1]], [[0], [0], B[1]])


@pytest.mark.parametrize(("dt", "method"), [(0.05, "zoh"), (0.002, "zoh"), (0.005, "tustin")])
@pytest.mark.parametrize("kind", ["upright", "motor", "free"])
def test_sampled_rates_and_integrators_do_not_keep_copies_of_the_poles(kind, dt, method):
    G = control.c2d(arm(kind), dt, method)
    system, omega = as_system(control.tf(G)), [0.5, 3.0, 20.0]
    assert system.nstates == G.nstates
    assert_allclose(response(system, omega), response(as_system(G), omega), rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_errors_in_roots_at_the_origin_do_not_keep_copies_of_the_poles(seed):
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]
    check(control.tf(control.similarity_transform(arm("motor"), turn)), 3, (0.1, 1.0, 20.0))


def test_a_slow_sampled_pole_is_not_taken_for_an_integrator():
    z = control.tf([1, 0], 1, 0.01)
    assert as_system(control.combine_tf([[1 / (z - 1)], [1 / (z - 1 + 1e-9)]])).nstates == 2
