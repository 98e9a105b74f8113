"""Stability verdicts against known limits, collocation, and the poles of the systems behind measured data."""

import control
import numpy as np
import pytest
from scipy.special import lambertw

import hinfsyn as hs
from benchmarks.delay_verdicts import outcome
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.nyquist import NyquistCurve, is_stable
from hinfsyn.tunable import Design

s = control.tf("s")


def closed(L):
    """Return L in negative feedback."""
    loop = hs.interconnect([(-L).with_names(inputs="u", outputs="u")])
    compiler = GoalCompiler(Design([loop]), np.empty(0), 0)
    return ClosedLoop(compiler.whole(loop), compiler.point)


@pytest.mark.parametrize("side", [-1, 1])
def test_an_integrator_is_stable_up_to_a_gain_of_half_pi(side):
    assert is_stable(closed(np.pi / 2 * (1 + side * 1e-6) / s * hs.delay(1.0))) == (side < 0)


@pytest.mark.parametrize("side", [-1, 1])
def test_an_unstable_lag_is_stable_up_to_its_delay_margin(side):
    margin = np.arctan(np.sqrt(3)) / np.sqrt(3)
    assert is_stable(closed(2 / (s - 1) * hs.delay(margin * (1 + side * 1e-6)))) == (side < 0)


def test_a_longer_delay_can_stabilise_a_resonance_again():
    L = 0.5 / (s**2 + 0.1 * s + 1)
    crossovers = np.sqrt(np.roots([1, -1.99, 0.75]))
    lost, regained = np.mod(np.angle(-L(1j * crossovers)), 2 * np.pi) / crossovers
    lost_again = lost + 2 * np.pi / crossovers[0]
    for time in np.outer([lost, regained, lost_again, 12.0], [0.9999, 1.0001]).flat:
        assert is_stable(closed(L * hs.delay(time))) == (time < lost or regained < time < lost_again)


@pytest.mark.parametrize("gain", [-1.2, -0.999, 0.3, 0.999, 1.0, 1.001])
def test_a_loop_that_never_rolls_off_needs_a_gain_below_one(gain):
    assert is_stable(closed(gain * hs.delay(1.0))) == (abs(gain) < 1)


def test_a_loop_that_any_change_of_its_delays_destabilises_is_unstable():
    # 1 + 0.9z + 0.5z² has no root in the unit disc, but 0.9 + 0.5 > 1.
    assert not is_stable(closed(0.9 * hs.delay(1.0) + 0.5 * hs.delay(2.0)))
    assert is_stable(closed(0.4 * hs.delay(1.0) + 0.5 * hs.delay(2.0)))


def test_equal_delays_cancel():
    assert is_stable(closed(3 * hs.delay(1.0) - 2.5 * hs.delay(1.0)))
    assert not is_stable(closed(3 * hs.delay(1.0) - 2.5 * hs.delay(1.01)))


@pytest.mark.parametrize("gain", [2.0, 9.0, 50.0, 300.0])
def test_unstable_poles_are_counted(gain):
    poles = lambertw(-gain, np.arange(-100, 100))
    assert NyquistCurve(closed(gain / s * hs.delay(1.0))).unstable_poles == (poles.real > 0).sum()


@pytest.mark.parametrize("gain", [0.1, 0.5, 1.4])
def test_the_decay_rate_is_that_of_the_rightmost_pole(gain):
    decay, loop = -lambertw(-gain).real, closed(gain / s * hs.delay(1.0))
    assert is_stable(loop, 0.9999 * decay)
    assert not is_stable(loop, 1.0001 * decay)


def test_random_loops_agree_with_collocation_and_a_dense_grid():
    assert {outcome(seed) for seed in [*range(24), 425]} == {"stable", "unstable"}


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize(
    ("G", "unstable", "integrators"),
    [
        (1 / (s + 1) ** 3, 0, 0),
        (1 / (s * (s + 1) * (0.2 * s + 1)), 0, 1),
        ((s + 0.3) / (s**2 * (0.1 * s + 1) ** 2), 0, 2),
        (1 / ((s - 1) * (0.1 * s + 1) ** 2), 1, 0),
        ((s + 1) / ((s**2 - 0.4 * s + 4) * (0.05 * s + 1) ** 2), 2, 0),
    ],
)
def test_measured_data_give_the_verdict_of_the_system_behind_them(G, unstable, integrators, dt):
    G = control.c2d(control.ss(G), dt) if dt else G
    omega, rng = np.geomspace(0.003, np.pi / dt if dt else 1000, 300), np.random.default_rng(0)
    values = G(np.exp(1j * omega * dt) if dt else 1j * omega) * (1 + 0.005 * rng.normal(size=len(omega)))
    block = hs.measured(control.frd(values, omega, dt=dt), unstable_poles=unstable, integrators=integrators)
    verdicts = set()
    for gain in (-3.0, -0.3, 0.2, 0.7, 2.0, 4.0, 12.0, 100.0):
        poles = control.feedback(gain * G).poles()
        verdicts.add(expected := bool((abs(poles) < 1).all() if dt else (poles.real < 0).all()))
        assert is_stable(closed(gain * block)) == expected, gain
    assert verdicts == {True, False}
