"""Slow poles are warned of only where a parameter can move them, and each cure is followed."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from tests.synthesis.advice import QUICK, advised_bounds, advised_options, as_it_stands, s, unity_loop


def parallel_pi(bounds, dt):
    return hs.pid("PI", kp=2, fixed="kp", bounds={"ki": bounds}, name="C")


def series_pi(bounds, dt):
    return hs.pid("PI", kp=2, fixed="kp", ki=2 / hs.Parameter("Ti", bounds=bounds), name="C")


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize(("block", "name", "value"), [(parallel_pi, "C.ki", 2e-3), (series_pi, "Ti", 1e3)])
def test_a_collapsed_integrator_is_named(block, name, value, dt):
    G = control.c2d(1 / (s + 1), dt) if dt else 1 / (s + 1)

    def goal(bounds):
        return hs.Gain(unity_loop(G, block(bounds, dt)), "r", "u", limit=10)

    result = as_it_stands(goal(None), {name: value})
    (text,) = result.warnings
    # The slow root of s² + 3s + ki is at −ki/3.
    assert f"integral action of C has collapsed: {name} = {value:.3g}" in text
    assert "time constant of 1.5e+03" in text
    cured = hs.tune(goal(advised_bounds(text, name)), initial=result, **QUICK)
    assert cured.warnings == ()
    assert abs(cured.blocks["C"](np.exp(0.01j * dt) if dt else 0.01j)) > 50


def test_a_slow_integrator_that_a_goal_asks_for_is_not_warned_of():
    loop = unity_loop(1 / (s + 1), hs.pid("I"))
    assert as_it_stands(hs.Tracking(loop, "r", "y", response_time=200), {"ki": 0.01}).warnings == ()


def with_slow_weight(seed):
    """A stable plant whose z passes through a weight with a pole at −1e-7. A seed mixes all the states."""
    A, B1, B2 = np.array([[-1.0, 0], [1e-7, -1e-7]]), np.array([[1.0, 0], [0, 0]]), np.array([[1.0], [0]])
    C1, C2 = np.array([[1.0, 1], [0, 0]]), np.array([[1.0, 0]])
    T = np.eye(2) if seed is None else np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 2)))[0]
    return hs.Plant(T.T @ A @ T, T.T @ B1, T.T @ B2, C1 @ T, C2 @ T, D12=[0, 1], D21=[[0, 1]])


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_pole_that_no_controller_can_move_is_not_warned_of(seed):
    assert hs.hinfstruct(with_slow_weight(seed), **QUICK).warnings == ()


def hidden_integrator(weight_pole, dt=0.0):
    """Any gain lets noise into z, and none is needed but to move an integrator. A weight's pole reads nothing."""
    A = np.diag([0.0, -1.0, -weight_pole])
    A = np.diag(np.exp(A.diagonal() * dt)) if dt else A
    return hs.Plant(A, [0, 0, 0], [1, 0, 0], [[0, 1, 1], [0, 0, 0]], [1, 0, 0], D11=[1, 0], D12=[0, 1], D21=1, dt=dt)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("weight_pole", [1e-3, 1.0])
def test_the_advised_min_decay_can_be_met_beside_a_weights_pole(weight_pole, dt):
    plant = hidden_integrator(weight_pole, dt)
    result = hs.hinfstruct(plant, initial=[[-1e-7]], target=10, **QUICK)
    (text,) = result.warnings
    options = advised_options(text)
    assert 1e-5 < options["min_decay"] < weight_pole
    cured = hs.hinfstruct(plant, initial=result, **options, **QUICK)
    assert -cured.controller.D.item() / (dt or 1) >= 0.98 * options["min_decay"]
    assert all("that you set" in text for text in cured.warnings)


def test_min_decay_is_not_advised_where_a_fixed_pole_would_refuse_it():
    (text,) = hs.hinfstruct(hidden_integrator(1e-8), initial=[[-1e-6]], target=10, **QUICK).warnings
    assert "min_decay" not in text
    assert "pole at s = -1e-06 is left" in text
    assert "move the pole at s = -1e-08" in text
