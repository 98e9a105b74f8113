"""Stating uncertain dynamics, and the real systems that stand for a complex matrix."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.robust.dynamics import realised, weight_of

G = control.tf(2, [1, 1])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_fitted_system_is_stable_on_its_bound_and_passes_through_the_matrix(dt):
    W = control.tf([1, -0.5], [2, 7])
    W = W.sample(dt, "tustin") if dt else W
    random, omega = np.random.default_rng(1), np.array([0.01, 1.3, 20])
    unit = np.outer(*(random.normal(size=(size, 2)) @ [1, 1j] for size in (3, 2)))
    unit /= np.linalg.norm(unit, 2)
    (dynamics,) = hs.uncertain_dynamics(W, shape=(3, 2)).uncertain
    system = realised(unit, 1.3, weight_of(dynamics, dt), dt).to_control()
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    assert (abs(system.poles()) < 1).all() if dt else (system.poles().real < 0).all()
    assert np.allclose(np.linalg.norm(system(points), 2, (0, 1)), abs(W(points)))
    assert np.allclose(system(points[1]), abs(W(points[1])) * unit)


def test_dynamics_are_zero_unless_named():
    block, value = G * (1 + hs.uncertain_dynamics(0.5)), control.tf([-1, 3], [4, 8])
    assert np.isclose(block.to_control()(1j), G(1j))
    assert np.isclose(block.to_control({"Delta": value})(1j), (G * (1 + value))(1j))
    pair = hs.decentralized(block, hs.uncertain_dynamics())
    assert np.allclose(pair.to_control({"Delta1": 0.5, "Delta2": 0.25})(0), np.diag([3, 0.25]))


def test_a_value_must_fit():
    block = G * (1 + hs.uncertain_dynamics(0.5))
    with pytest.raises(hs.PlantError, match="must have the"):
        block.to_control({"Delta": np.eye(2)})
    with pytest.raises(hs.PlantError, match="sample times differ"):
        block.to_control({"Delta": control.tf(1, [1, 0], 0.1)})


def test_dynamics_are_used_once_and_feed_something():
    Delta = hs.uncertain_dynamics(0.5, inputs="u", outputs="d", name="D")
    with pytest.raises(hs.PlantError, match="'D' are used 2 times"):
        Delta * G + Delta
    with pytest.raises(hs.PlantError, match="'D' are used 2 times"):
        hs.interconnect([Delta, Delta.with_names(inputs="d", outputs="y")], outputs="y")
    with pytest.raises(hs.PlantError, match="no block reads 'd'"):
        hs.interconnect([Delta, control.tf(G, inputs="u", outputs="y")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": 0}, "positive"),
        ({"bound": control.tf([1, 1], 1)}, "improper"),
        ({"bound": control.tf(1, [1, 0, 4])}, "infinite at 2 rad/s"),
        ({"shape": 2}, "pair"),
        ({"shape": (0, 1)}, "outputs"),
        ({"name": 3}, "name"),
    ],
)
def test_bad_dynamics_are_refused(options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.uncertain_dynamics(**options)
