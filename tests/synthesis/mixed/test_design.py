import math

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
LAG = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2)
SERVO = 1 / (s * (s + 1))
COLUMN = control.tf([[[87.8], [-86.4]], [[108.2], [-109.6]]], [[[75, 1]] * 2] * 2)
QUICK = {"workers": 1, "starts": 2}


def weight(dc=math.inf, crossover=1.0, **options):
    return hs.makeweight(dc, crossover, 0.5, **options)


def response(W, points, size):
    """A weight in any of its forms, as a stack of matrices."""
    if isinstance(W, list):
        return np.concatenate([response(each, points, 1) for each in W], axis=2) * np.eye(size)
    values = (
        np.moveaxis(W(points, squeeze=False), 2, 0) if callable(W) else np.atleast_2d(W) + 0 * points[:, None, None]
    )
    return values * np.eye(size) if values.shape[1:] == (1, 1) else values


def confirm(result, G, *weights):
    """The loop u = K·(r − y) is stable, and the definition of γ, on the weights as given, has the reported value."""
    K, identity = result.controller, np.eye(G.noutputs)
    poles = control.feedback(control.ss(G) * K, identity).poles()
    assert (abs(poles) - 1 if K.dt else poles.real).max() < 0
    top = np.pi / K.dt if K.dt else 1e8
    omega = np.append(np.geomspace(1e-4, top, 600), np.clip(result.frequency, 1e-4, top))
    points = np.exp(1j * omega * K.dt) if K.dt else 1j * omega
    g, k = (np.moveaxis(each(points, squeeze=False), 2, 0) for each in (G, K))
    S = np.linalg.inv(identity + g @ k)
    pairs = zip(weights, (S, k @ S, identity - S), strict=False)
    stack = np.hstack([response(W, points, part.shape[1]) @ part for W, part in pairs if W is not None])
    assert np.linalg.norm(stack, 2, axis=(1, 2)).max() == pytest.approx(result.gamma, rel=1e-4)
    assert hs.hinfnorm(result.closed_loop).value == pytest.approx(result.gamma, rel=1e-6)
    assert result.lower_bound <= result.gamma


def designed(G, *weights, **options):
    result = hs.mixsyn(G, *weights, **QUICK, **options)
    confirm(result, G, *weights)
    return result


@pytest.mark.filterwarnings("ignore:connect")
def test_it_agrees_with_python_control():
    weights = (s / 1.5 + 10) / (s + 1e-3), control.tf(1, 1), hs.makeweight(0.5, 30, 10)
    result = designed(LAG, *weights)
    assert result.gamma == pytest.approx(control.mixsyn(LAG, *weights)[2][0], rel=2e-3)
    assert (result.order, result.status, result.warnings) == (5, hs.Status.OPTIMAL, ())
    assert result.controller.input_labels == ["e[0]"]
    assert result.plant.to_system()(2j) == pytest.approx(control.augw(LAG, *weights)(2j))


@pytest.mark.parametrize(
    "weights",
    [
        (weight(100, 0.05), 0.1),
        ([weight(100, 0.05), weight(10, 0.02)], [0.1, 0.3], 0.5),
        (
            control.ss(-1e-3, [[1, 0.5]], [[0.05], [0.01], [0]], [[0.5, 0], [0, 0.5], [0.1, 0.1]]),
            np.array([[0.1, 0.05]]),
        ),
        (weight(100, 0.05), None, hs.makeweight(0.2, 1, 10)),
        ([weight(crossover=0.05), weight(100, 0.05)], 0.1),
    ],
    ids=["scalar", "diagonal", "matrix", "left out", "one integrator"],
)
def test_weights_of_each_form(weights):
    result = designed(COLUMN, *weights)
    assert result.gamma < 1.05 * result.lower_bound


@pytest.mark.parametrize(("options", "order"), [({}, 4), ({"order": 2}, 2), ({"structure": hs.pid()}, 2)])
def test_a_pole_at_the_origin_gives_the_limit_of_a_slow_one(options, order):
    result = designed(LAG, (s / 1.5 + 10) / s, 1, **options)
    nearby = hs.mixsyn(LAG, (s / 1.5 + 10) / (s + 1e-5), 1, **QUICK, **options)
    assert result.gamma == pytest.approx(nearby.gamma, rel=1e-3)
    assert result.order == order
    assert 0.0 in result.controller.poles()


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize(("in_plant", "in_weight"), [(0, 1), (0, 2), (1, 1), (1, 2), (2, 2)])
def test_the_controller_adds_just_the_integrators_that_the_plant_lacks(in_plant, in_weight, dt):
    G = control.ss(1 / (s**in_plant * (s + 1)))
    result = designed(control.c2d(G, dt) if dt else G, weight(order=in_weight, dt=dt), 0.1)
    assert (abs(result.controller.poles() - bool(dt)) < 1e-6).sum() == in_weight - in_plant
    assert (result.order, result.status, result.warnings) == (1 + in_weight, hs.Status.OPTIMAL, ())


def test_an_integrating_plant_is_solved_and_the_advised_weight_cures_its_slow_tail():
    result, cured = designed(SERVO, weight(100), 0.1), designed(SERVO, weight(), 0.1)
    assert "Give w1 a pole at the origin" in result.warnings[0]
    assert cured.closed_loop.poles().real.max() < -0.5
    assert cured.gamma == pytest.approx(result.gamma, rel=0.01)
    assert designed(SERVO, weight(), 0.1, order=0).order == 0
    assert designed(COLUMN * (1 / s), weight(crossover=0.05), 0.1).order == 4


def test_an_unweighted_control_is_named_as_w2():
    assert "Give w2 a gain" in designed(LAG, weight(100, 5)).warnings[0]


def test_a_start_with_integrators_is_never_made_worse():
    first = designed(LAG, weight(order=2), 1, order=2)
    again = hs.mixsyn(LAG, weight(order=2), 1, order=3, initial=first.controller, target=1.001 * first.gamma)
    assert (again.gamma, again.order) == (pytest.approx(first.gamma), 3)


def test_a_result_with_an_integrating_weight_survives_a_file_and_an_export(tmp_path):
    result = designed(LAG, weight(), 1, order=2)
    hs.save_result(result, tmp_path / "result.json")
    loaded = hs.load_result(tmp_path / "result.json")
    assert hs.hinfnorm(loaded.closed_loop).value == pytest.approx(result.gamma)
    assert hs.export_controller(loaded, tmp_path / "k.c", dt=1e-4).goals[0].after == pytest.approx(
        result.gamma, rel=1e-2
    )


@pytest.mark.parametrize(("dc", "options"), [(100, {"structure": hs.pid("PI")}), (math.inf, {"order": 1})])
def test_an_uncertain_plant_has_its_worst_case(dc, options):
    G = hs.tf([hs.Uncertain("k", 1, percent=30)], [1, 2, 1])
    result = hs.mixsyn(G, weight(dc), 0.1, **QUICK, **options)
    (goal,) = result.uncertainty.goals
    confirm(result, G.to_control(goal.values), weight(dc), 0.1)
    assert goal.nominal < result.gamma <= goal.upper_bound < 1.1 * result.gamma


def test_a_proof_for_a_leaking_weight_is_not_reported():
    G = hs.tf([hs.Uncertain("k", 1, percent=30)], [1, 2, 1])
    report = hs.mixsyn(G, weight(), 0.1, structure=hs.pid("PI"), **QUICK).uncertainty
    assert report.goals[0].upper_bound == math.inf
    assert "finite gain" in report.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((LAG,), {}, "at least one weight"),
        ((LAG, None, [], None), {}, "at least one weight"),
        ((LAG, weight(), 1 / s), {}, "w2 has a pole at s = 0, which only w1"),
        ((LAG, 1 / (s - 1)), {}, "w1 is not stable.*mirror"),
        ((LAG, 1 / (s**2 + 4)), {}, "s = 0 ± 2j. Give it a little damping"),
        ((LAG, 1, 1, s), {}, "w3 is improper"),
        ((LAG, "w"), {}, "w1 must be"),
        ((LAG, hs.pid()), {}, "w1 has tunable"),
        ((COLUMN, 1, [1, 2, 3]), {}, "w2 has 3 input.*G has 2"),
        ((control.c2d(LAG, 0.1), weight()), {}, "G has dt=0.1 and w1 has dt=0.*makeweight"),
        ((hs.pid(), 1), {}, "G has tunable"),
        ((hs.tf([hs.Uncertain("k", 1, percent=30)], [1, 1]), 1), {}, "G is uncertain.*order=3"),
        ((LAG, weight()), {"order": 0}, "Give order=1 or more"),
        ((LAG, weight()), {"structure": hs.pid("PD")}, "lack an integrator"),
        ((LAG, weight()), {"order": 1, "initial": 1 / (s + 1)}, "more than order=1"),
        ((LAG, weight()), {"order": 1, "structure": hs.pid()}, "either order or structure"),
        ((LAG, weight()), {"order": "all"}, "order must be"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.mixsyn(*arguments, **options)


@pytest.mark.parametrize(
    ("G", "message"),
    [
        (s / (s + 1) ** 2, "no steady-state gain"),
        (control.tf([[[1]], [[2]]], [[[1, 1]], [[1, 2]]]), "only 1 input.* 2 outputs"),
        (control.ss(1 / (s - 1)) * control.ss((s - 1) / (s + 1)), "G's pole at s = 1.*minreal"),
    ],
)
def test_an_impossible_problem_is_explained(G, message):
    with pytest.raises(hs.StabilizationError, match=message):
        hs.mixsyn(G, weight(), 0.1)


@pytest.mark.parametrize("seed", range(8))
def test_random_plants_with_integrating_weights(seed):
    rng = np.random.default_rng(seed)
    states, size, dt = rng.integers(2, 6), rng.integers(1, 3), [0, 0.05][seed % 2]
    A, B, C = (rng.standard_normal(shape) for shape in ((states, states), (states, size), (size, states)))
    G = control.ss(A - np.eye(states), B, C, rng.standard_normal((size, size)) * (seed % 4 > 1))
    G = G * control.ss(np.zeros((size, size)), np.eye(size), np.eye(size), 0) if seed > 3 else G
    result = designed(control.c2d(G, dt) if dt else G, weight(crossover=0.3, dt=dt), 0.2, 0.3)
    assert result.status is hs.Status.OPTIMAL


@pytest.mark.parametrize("unit", [2e-3, 1e3])
def test_the_unit_of_time_does_not_matter(unit):
    def gamma(rate):
        x = s / rate
        G = control.ss((x / 3 + 1) / ((x / 0.2 + 1) * (x**2 + 0.03 * x + 0.024)))
        return hs.mixsyn(G, weight(crossover=rate, order=2), 1e-3, hs.makeweight(0.5, 8 * rate, 100)).gamma

    assert gamma(unit) == pytest.approx(gamma(1.0), rel=2e-3)


@pytest.mark.parametrize("dt", [0, 0.015])
def test_a_nearly_integrating_weight_on_an_integrating_plant_needs_no_w2(dt):
    G = control.ss((1 - s / 9) / (s * (s / 0.08 + 1) * (s / 4 + 1)))
    G = control.c2d(G, dt) if dt else G
    assert hs.mixsyn(G, weight(1e6, dt=dt)).gamma == pytest.approx(hs.mixsyn(G, weight(dt=dt)).gamma, rel=0.02)


def test_a_second_integrator_that_rounding_moves_is_not_cancelled_to_rounding():
    G = control.ss((1 - s / 1.5) / (s**2 * (s**2 + 0.8 * s + 1.2) * (s**2 + 0.3 * s + 0.05)))
    result = designed(G, weight(), 0.05)
    assert result.gamma < 1.005 * result.lower_bound
    assert result.closed_loop.poles().real.max() < -1e-5
    assert "for each integrator of G" in result.warnings[-1]


@pytest.mark.parametrize(("G", "dc"), [(1 / s**2, 100), (1 / s**2 / (s + 1), 1e4), (1 / s, 100)])
def test_cancelled_integrators_are_warned_of_once(G, dc):
    result = hs.mixsyn(G, hs.makeweight(dc, 1, 0.5), 0.1)
    assert result.closed_loop.poles().real.max() > -0.002
    assert sum("Give w1 a pole at the origin" in warning for warning in result.warnings) == 1
