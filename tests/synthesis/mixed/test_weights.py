import math

import numpy as np
import pytest

import hinfsyn as hs


def test_the_first_order_weight_is_the_textbook_one():
    # |(hf·s + dc·p)/(s + p)| = 1 at ω gives p = ω·√((hf² − 1)/(1 − dc²)).
    W, pole = hs.makeweight(0.4, 15, 3), 15 * math.sqrt(8 / 0.84)
    assert W.num[0][0] == pytest.approx([3, 0.4 * pole])
    assert W.den[0][0] == pytest.approx([1, pole])


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("dc", "hf"), [(100, 0.5), (0.1, 30), (0, 4), (20, 0), (math.inf, 0.5), (math.inf, 0)])
def test_the_gain_goes_steadily_through_the_three_points(dc, hf, order, dt):
    W = hs.makeweight(dc, (3.0, 2.0), hf, order=order, dt=dt)
    omega = np.array([3e-3, *np.geomspace(0.1, 50, 30), np.pi / dt if dt else 1e9])
    gains = W.frequency_response(omega).magnitude
    assert W.frequency_response([3.0]).magnitude == pytest.approx(2.0)
    assert (np.sign(np.diff(gains)) == np.sign(hf - dc)).all()
    assert gains[-1] == pytest.approx(hf, abs=1e-6)
    assert gains[0] > 1000 if dc == math.inf else gains[0] == pytest.approx(dc, rel=2e-3, abs=5e-3)
    assert (W.dt, len(W.poles())) == (dt, order)
    roots = np.append(W.poles(), W.zeros())
    assert (abs(roots) - 1 if dt else roots.real).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((10, 1, 2), {}, "must pass through 1"),
        ((10, (1, 20), 2), {}, "must pass through 20"),
        ((40, 1, -6), {}, "hf must be a ratio.*db2mag"),
        ((0.1, 1, math.inf), {}, "improper"),
        ((math.nan, 1, 2), {}, "dc must be"),
        ((10, 0, 0.5), {}, "crossover must be a positive"),
        ((10, "1", 0.5), {}, "crossover must be a positive"),
        ((10, 40, 0.5), {"dt": 0.1}, "Nyquist"),
        ((10, 1, 0.5), {"order": 0}, "order must be"),
        ((10, 1, 0.5), {"order": 50}, "at most 6"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.makeweight(*arguments, **options)
