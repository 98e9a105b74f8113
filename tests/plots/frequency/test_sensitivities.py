import math

import control
import numpy as np
import pytest

import hinfsyn as hs


@pytest.mark.parametrize("dt", [0, 0.05])
def test_each_curve_is_drawn_under_its_limit(dt, drawn):
    G = control.tf(1, [1, 2, 1])
    G = control.c2d(G, dt) if dt else G
    weights = hs.makeweight(math.inf, 1, 0.5, dt=dt), control.tf(0.1, 1), hs.makeweight(0.5, 10, 20, dt=dt)
    result = hs.mixsyn(G, *weights)
    K = result.controller
    maps = control.feedback(1, G * K), control.feedback(K, G), control.feedback(G * K)
    for ax, T, W in zip(result.plot().axes, maps, weights, strict=False):
        for gid, system, factor in (("largest", T, 1), ("limit", 1 / W, 1), ("reached", 1 / W, result.gamma)):
            omega, gains = drawn(ax, gid)
            expected = abs(system(np.exp(1j * omega * dt) if dt else 1j * omega))
            assert len(omega) > 100
            assert gains == pytest.approx(factor * expected, rel=1e-5, abs=1e-9)


def test_a_weight_that_is_left_out_has_no_limit_and_a_list_has_two(drawn):
    G = control.ss(-np.eye(2), np.eye(2), [[1, 2], [0, 1]], 0)
    S, KS, T, _ = hs.mixsyn(G, hs.makeweight(10, 1, 0.5), [0.1, 0.2]).plot().axes
    assert np.unique(drawn(KS, "limit")[1].round(9)) == pytest.approx([5, 10])
    assert drawn(S, "others").size
    assert not drawn(T, "limit").size


def test_an_uncertain_plant_shows_its_spread(drawn):
    G = hs.tf([hs.Uncertain("k", 1, percent=30)], [1, 1])
    result = hs.mixsyn(G, hs.makeweight(10, 1, 0.5), 0.1, order=0, starts=1, workers=1)
    S, gain = result.plot().axes[0], result.controller.D.item()
    assert drawn(S, "nominal")[1].min() == pytest.approx(1 / (1 + gain), rel=0.02)
    assert drawn(S, "samples")[1].min() == pytest.approx(1 / (1 + 1.3 * gain), rel=0.02)


def test_a_delay_is_drawn_exactly(drawn):
    lag, w1 = control.tf(1, [5, 1]), hs.makeweight(math.inf, 0.2, 0.5)
    result = hs.mixsyn(lag * hs.delay(2.0), w1, structure=hs.pid("PI"), starts=1, workers=1)
    S, _, _, stack = result.plot().axes
    omega, gains = drawn(S, "largest")
    assert gains == pytest.approx(abs(1 / (1 + (lag * result.controller)(1j * omega) * np.exp(-2j * omega))))
    assert drawn(stack, "largest")[1].max() == pytest.approx(result.gamma, rel=1e-3)
