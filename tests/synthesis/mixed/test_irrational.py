import math

import control
import numpy as np
import pytest

import hinfsyn as hs

LAG = control.tf(1, [5, 1])
G = LAG * hs.delay(2.0)
OMEGA = np.geomspace(1e-5, 1e3, 20000)
QUICK = {"workers": 1, "starts": 2}


def weight(dc=math.inf, **options):
    return hs.makeweight(dc, 0.2, 0.5, **options)


def peak(result, w1, omega=OMEGA, time=2.0):
    """The definition of γ with w2 = 0.1, on the exact delay."""
    K, s = result.controller(1j * omega), 1j * omega
    S = 1 / (1 + LAG(s) * np.exp(-time * s) * K)
    return np.hypot(abs(w1(s) * S), abs(0.1 * K * S)).max()


@pytest.mark.parametrize("dc", [100, math.inf])
@pytest.mark.parametrize("options", [{"order": 2}, {"structure": hs.pid()}], ids=["order", "pid"])
def test_a_delay_is_tuned_exactly(dc, options):
    result = hs.mixsyn(G, weight(dc), 0.1, **QUICK, **options)
    approximation = G.to_control(pade=8)
    assert result.gamma == pytest.approx(peak(result, weight(dc)), rel=1e-5)
    assert control.feedback(approximation * result.controller).poles().real.max() < 0
    assert result.order == 2
    assert 1 < result.gamma / hs.mixsyn(approximation, weight(dc), 0.1).gamma < 1.1


def test_a_result_is_a_start_that_is_never_made_worse():
    first = hs.mixsyn(G, weight(), 0.1, order=1, **QUICK)
    assert hs.mixsyn(G, weight(), 0.1, order=1, initial=first, starts=1).gamma <= first.gamma * (1 + 1e-9)


def test_measured_data_are_met_at_their_points():
    omega = np.geomspace(1e-3, 20, 400)
    data = hs.measured(control.frd(LAG(1j * omega) * np.exp(-2j * omega), omega))
    result = hs.mixsyn(data, weight(), 0.1, structure=hs.pid("PI"), **QUICK)
    assert result.gamma == pytest.approx(peak(result, weight(), omega))
    assert "measured data" in result.notes[0]


def test_an_uncertain_delay_gets_a_proved_worst_case():
    uncertain = LAG * hs.delay(hs.Uncertain("tau", 1.5, bounds=(1, 2)))
    result = hs.mixsyn(uncertain, weight(), 0.1, structure=hs.pid("PI"), **QUICK)
    worst = max(peak(result, weight(), time=time) for time in (1, 1.5, 2))
    assert result.gamma == pytest.approx(worst, rel=1e-4)
    assert worst <= result.uncertainty.goals[0].upper_bound < 1.1 * worst


def test_a_sampled_delay_has_a_full_order():
    result = hs.mixsyn(control.c2d(LAG, 0.5) * hs.delay(2.0), weight(dt=0.5), 0.1)
    assert (result.order, result.status) == (1 + 4 + 1, hs.Status.OPTIMAL)


@pytest.mark.parametrize(
    ("plant", "w1", "options", "message"),
    [
        (G, 1, {}, "G holds a delay.*order=3.*pade=4"),
        (G, weight(), {"order": 0}, "Give order=1 or more"),
        (G, weight(), {"structure": hs.pid("PD")}, "lack an integrator"),
        (G, 1, {"order": 1, "structure": hs.pid()}, "either order or structure"),
        (G, 1, {"order": 1, "polish": True}, "method and polish"),
        (G, 1, {"structure": hs.static_gain(shape=(2, 1))}, "structure must be"),
        (G, hs.delay(1.0), {"order": 1}, "w1 .*must be a fixed system"),
        (hs.decentralized(G, G), [weight(), 0.5], {"order": 1}, "only some outputs"),
        (control.frd(LAG, [1.0, 2.0]), 1, {"order": 1}, "hs.measured"),
    ],
)
def test_mistakes_are_named(plant, w1, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.mixsyn(plant, w1, **options)
