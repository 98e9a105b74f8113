"""Gains of loops with delays and data: values against formulas, and derivatives against differences."""

import control
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import hinfsyn as hs
from hinfsyn.loops.closed_loop import ClosedLoop

s = control.tf("s")
DENSE = np.linspace(1e-3, 200, 200_000)


def alone(G):
    return hs.interconnect([G.with_names(inputs="u", outputs="y")])


def closed(G, C):
    blocks = [G.with_names(inputs="u", outputs="y"), hs.decentralized(C, inputs="e", outputs="u")]
    return hs.interconnect(
        [*blocks, control.summing_junction(["r", "-y"], "e", dimension=2 if G.shape[0] > 1 else None)]
    )


def peak(gain, omega=DENSE):
    best = int(gain(omega).argmax())
    bounds = omega[max(best - 1, 0)], omega[best + 1]
    return -minimize_scalar(lambda w: -gain(w), bounds=bounds, options={"xatol": 1e-12}, method="bounded").fun


def test_a_peak_that_pade_approximations_miss_is_found():
    G = 1 / (s + 1) + 0.02 * 90**2 / (s**2 + 2.4 * s + 90**2)
    expected = peak(lambda w: abs(1 / (1 + 0.9 * G(1j * w) * np.exp(-3j * w))))
    assert hs.Sensitivity(closed(G * hs.delay(3.0), 0.9), "u", limit=1).evaluate() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("time", [1e-12, 1e-4, 1.0, 1e5])
def test_a_gain_that_is_highest_at_infinity_is_found(time):
    loop = closed(0.8 * (s + 0.1) / (s + 1) * hs.delay(time), 1.0)
    assert hs.Sensitivity(loop, "u", limit=1).evaluate() == pytest.approx(5, rel=1e-5)


def test_the_crest_under_a_distant_envelope_is_found():
    # |1 + H·e^(−sτ)| reaches 1 + max|H| to within the spacing of the crests.
    H = 3e5 * s / ((s + 1e5) * (s + 2e5))
    assert hs.Gain(alone(1 + H * hs.delay(10.0)), "u", "y").evaluate() == pytest.approx(2, rel=1e-6)


def test_delays_with_no_common_period_take_every_phase():
    unrelated = 1 - hs.delay(1.0) - hs.delay(np.sqrt(2)) + hs.delay(np.pi)
    assert hs.Gain(alone(unrelated), "u", "y").evaluate() == pytest.approx(4, rel=1e-5)


def test_delays_with_a_common_period_do_not():
    expected = peak(lambda w: abs(1 + np.exp(-1j * w) - np.exp(-2j * w)))
    assert hs.Gain(alone(1 + hs.delay(1.0) - hs.delay(2.0)), "u", "y").evaluate() == pytest.approx(expected, rel=1e-8)


def test_a_band_bounds_the_search():
    goal = hs.Gain(alone(1 - hs.delay(1.0)), "u", "y", band=(2000 * np.pi, 2000 * np.pi + 1))
    assert goal.evaluate() == pytest.approx(2 * np.sin(0.5))


def test_limits_that_vanish_with_the_gain_are_divided_out():
    G, C = 1 / (s + 1), 0.3 + 0.25 / s
    loop, L = closed(G * hs.delay(2.0), C), lambda w: (G * C)(1j * w) * np.exp(-2j * w)
    assert hs.Gain(loop, "r", "e", limit=s).evaluate() == pytest.approx(1 / 0.25)
    expected = peak(lambda w: abs(L(w) / (1 + L(w)) * (1j * w + 0.01)))
    assert hs.Gain(loop, "r", "y", limit=1 / (s + 0.01)).evaluate() == pytest.approx(expected, rel=1e-6)
    assert hs.Gain(loop, "r", "y", limit=1 / (s + 1) ** 2).evaluate() == np.inf


def test_a_ripple_that_does_not_roll_off_is_unbounded_under_a_falling_limit():
    assert hs.Gain(alone(1 - hs.delay(1.0)), "u", "y", limit=1 / (s + 1)).evaluate() == np.inf


def test_openings_leave_only_the_delays_in_the_channel():
    loop = hs.interconnect([
        (1 / (s + 1) * hs.delay(0.5)).with_names(inputs="u", outputs="v"),
        (1 / (10 * s + 1) * hs.delay(4.0)).with_names(inputs="v", outputs="y"),
        control.tf(-0.5 - 0.05 / s, inputs="y", outputs="w"),
        control.summing_junction(["w", "-v"], "u"),
    ])  # fmt: skip
    expected = peak(lambda w: abs(1 / (1 + np.exp(-0.5j * w) / (1j * w + 1))))
    assert hs.Sensitivity(loop, "u", limit=1, openings="w").evaluate() == pytest.approx(expected, rel=1e-8)


def coupled(delays):
    return control.ss(-np.diag([1, 2.0]), np.eye(2), [[1, 3], [0.02, 2]], 0) * delays


def test_margins_at_several_signals_take_the_best_scaling():
    exact = hs.Margins(closed(coupled(hs.delay([0.3, 0.5])), np.eye(2)), "u", gain_db=6).evaluate()
    rational = coupled(hs.delay([0.3, 0.5])).approximated(12)
    assert exact == pytest.approx(hs.Margins(closed(rational, np.eye(2)), "u", gain_db=6).evaluate(), rel=1e-6)


def test_on_data_the_points_in_the_band_count():
    omega = np.geomspace(0.01, 100, 50)
    values = 1 / (1j * omega + 1) ** 2
    loop = closed(hs.measured(control.frd(values, omega)) * hs.delay(0.2), 2.0)
    gains = abs(1 / (1 + 2 * values * np.exp(-0.2j * omega)))
    assert hs.Gain(loop, "r", "e").evaluate() == pytest.approx(gains.max(), rel=1e-12)
    assert hs.Gain(loop, "r", "e", band=(0, 1)).evaluate() == pytest.approx(gains[omega <= 1].max(), rel=1e-12)
    assert hs.Gain(loop, "r", "e", limit=s, band=(0, 0.01)).evaluate() == pytest.approx(gains[0] / 0.01)
    with pytest.raises(hs.PlantError, match=r"holds no measured frequency; the data go from 0.01 to 100 rad/s"):
        hs.Gain(loop, "r", "e", band=(200, 300))


def goal_of(kind):
    pi, omega = hs.pid("PI", kp=0.4, ki=0.2), np.geomspace(0.01, 100, 80)
    if kind == "two delays":
        gain = hs.static_gain(np.array([[0.9, -0.4], [0.1, 0.5]]))
        return hs.Gain(closed(coupled(hs.delay([1.0, 6.0])), gain), "r", "e")
    if kind == "tunable delay":
        return hs.Gain(closed(4 / (s**2 + s + 4) * hs.delay(hs.Parameter("L", 5.0)) * 0.5, pi), "r", "u", band=(1, 9))
    if kind == "deflated":
        return hs.Gain(closed(1 / (s + 1) * hs.delay(4.0), pi), "r", "e", limit=s)
    response = control.frd(np.exp(-2j * omega) / (1j * omega + 1), omega)
    return hs.Gain(closed(hs.measured(response), pi), "r", "e", limit=(s + 1) / (s + 2))


@pytest.mark.parametrize("kind", ["two delays", "tunable delay", "deflated", "data"])
def test_slopes_and_hessians_match_differences(kind):
    goal = goal_of(kind)
    compiler = goal._compiler(None)
    ((_, term),) = goal._terms(compiler)
    criterion, x = term.criterion(compiler.point), compiler.point

    def at(point):
        evaluation = criterion.evaluate(ClosedLoop(term.lft, point), np.empty(0), 0.0)
        planes = evaluation.planes(evaluation.value)
        return evaluation, planes[[planes.values.argmax()]]

    (evaluation, top), pairs = at(x), [(at(x + step), at(x - step)) for step in 1e-5 * np.eye(len(x))]
    assert evaluation.value == pytest.approx(goal.evaluate(), rel=1e-9)
    assert top.slopes[0] == pytest.approx([(a[0].value - b[0].value) / 2e-5 for a, b in pairs], rel=1e-4, abs=1e-6)
    if kind != "tunable delay":  # The Hessian, which only guides a step, leaves out the remainder's own curvature.
        expected = np.array([(a[1].slopes[0] - b[1].slopes[0]) / 2e-5 for a, b in pairs])
        assert evaluation.hessian(top.labels, np.ones(1), 1e-12) == pytest.approx(
            expected, abs=0.01 * abs(expected).max()
        )
