import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import nyquist_plot

s = control.tf("s")


def radius(ax, gid):
    (circle,) = [patch for patch in ax.patches if patch.get_gid() == gid]
    assert tuple(circle.center) == (-1, 0)
    return circle.radius


def test_a_lag_draws_its_half_circle(drawn):
    ax = nyquist_plot(3 / (s - 1))
    x, y = drawn(ax, "curve")
    assert np.hypot(x + 1.5, y) == pytest.approx(1.5) and (y <= 0).all()
    assert [x[0], x[-1]] == pytest.approx([-3, 0], abs=1e-4) and ax.get_xlim()[0] < -3


def test_the_circle_touches_the_curve_at_the_peak_of_the_sensitivity(drawn):
    L = 1 / (s * (s + 0.02))
    peak, omega = control.linfnorm(control.feedback(1, L))
    ax = nyquist_plot(L)
    assert radius(ax, "peak") == pytest.approx(1 / peak, rel=1e-6)
    assert complex(*drawn(ax, "nearest")[:, 0]) == pytest.approx(L(1j * omega), rel=1e-4)


def test_an_unstable_loop_gets_no_peak(drawn):
    ax = nyquist_plot(10 / (s + 1) ** 3)
    assert "unstable" in ax.get_title() and not drawn(ax, "nearest").size


def test_no_line_crosses_the_picture_at_a_pole_on_the_axis(drawn):
    x, y = drawn(nyquist_plot((s + 1) / (s**2 + 4)), "curve")
    L = x + 1j * y
    assert np.nanmax(abs(np.diff(L)) / abs(1 + L[1:])) < 0.1


def test_a_result_brings_its_signal_and_its_limit(drawn):
    G = control.tf(1 / (s + 1) ** 3, inputs="u", outputs="y")
    C = hs.pid("PI", kp=0.2, ki=0.1, inputs="e", outputs="u")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    result = hs.tune(hs.Gain(loop, "u", "y", limit=s), hs.Sensitivity(loop, "u", limit=1.4), starts=1, workers=1)
    ax = nyquist_plot(result)
    x, y = drawn(ax, "curve")
    assert radius(ax, "limit") == 1 / 1.4 == pytest.approx(np.nanmin(np.hypot(x + 1, y)), rel=1e-4)
    assert drawn(ax, "before").size


def test_each_of_several_signals_is_broken_with_the_others_closed(drawn):
    L = np.array([[1.0, 2.0], [-1.0, 3.0]])
    assert set(drawn(nyquist_plot(L), "curve")[0].round(9)) == {1 + 2 / 4, 3 + 2 / 2}


def test_an_opened_outer_integrator_is_no_instability(drawn):
    inner = control.tf(2, [1, 0], inputs="u", outputs="v")
    outer = control.tf(1, [1, 0], inputs="v", outputs="y"), hs.pid("PI", kp=-0.5, ki=-0.1, inputs="y", outputs="w")
    loop = hs.interconnect([inner, *outer, control.summing_junction(["w", "-v"], "u")])
    ax = nyquist_plot(loop, "u", openings="w")
    assert np.nanmax(abs(drawn(ax, "curve")[0])) < 1e-6 and "Ms = 1" in ax.get_title()


def test_the_peak_of_an_uncertain_loop_is_its_worst():
    ax = nyquist_plot(hs.tf([hs.Uncertain("k", 1, bounds=(0.5, 2))], [1, 3, 3, 1]))
    assert 1 / radius(ax, "peak") == pytest.approx(control.linfnorm(control.feedback(1, 2 / (s + 1) ** 3))[0])


def test_the_integrator_of_a_weight_is_no_part_of_the_loop():
    G = 1 / (s + 1) ** 2
    result = hs.mixsyn(G, (s / 2 + 1) / s, 0.1)
    peak = control.linfnorm(control.feedback(1, result.controller * G))[0]
    assert 1 / radius(nyquist_plot(result), "peak") == pytest.approx(peak, rel=1e-5)


def test_mistakes_are_explained(integrator_loop):
    for arguments, options, message in [
        ((integrator_loop(),), {}, 'at="u"'),
        ((integrator_loop(), "r"), {}, "no feedback passes"),
        ((1 / s, "u"), {}, "loop transfer itself"),
        ((1 / s,), {"limit": -1}, "limit"),
        ((np.ones((1, 2)),), {}, "square"),
    ]:
        with pytest.raises(hs.PlantError, match=message):
            nyquist_plot(*arguments, **options)
