import operator
import pickle

import control
import numpy as np
import pytest

import hinfsyn as hs

s, z = control.tf("s"), control.tf([1, 0], [1], 0.1)
VALUES = {"a": 1.3, "b": 2.9, "c": 0.45, "k": -0.8}
QUANTITIES = {
    "tuned": {name: hs.Parameter(name, 1.0) for name in VALUES},
    "uncertain": {name: hs.Uncertain(name, 1.1 * value, percent=20) for name, value in VALUES.items()},
}
a, b, c, k = QUANTITIES["tuned"].values()

ORDERS = {
    "a + b / s": 1,
    "1 / s * b + a": 1,
    "k * (s + a) / (s + b)": 1,
    "(a + s) * k / (b + s)": 1,
    "k * (s / a + 1) / (s / b + 1)": 1,
    "s / (s + a)": 1,
    "(s - a) / (b - s)": 1,
    "-a / (+(s * b) + 1)": 1,
    "a + b / s + k * s / (c * s + 1)": 2,
    "k * (1 + 1 / (a * s) + b * s / (b / 10 * s + 1))": 2,
    "(a + b / s + k * s) / (c * s + 1)": 2,
    "a / s + b / s": 1,
    "a / s - b / s**2 + c / s": 2,
    "a / (2 * s + 2 * b) + c / (s + b)": 1,
    "a / (c * s + 1) + b / (s + 1 / c)": 1,
    "a / ((s + 0.1) * (s + 0.3)) + b / ((s + 0.1) * (s + 700))": 3,
    "a / ((s + 0.1) ** 2 * (s + 3)) + b / ((s + 0.1) ** 3 * (s + 0.007))": 5,
    "a / (s * (s**2 + 0.3 * s + 7)) + b / ((s**2 + 0.3 * s + 7) * (s + 1))": 4,
    "(k * s + k) / (s**2 + 3 * s + 2)": 1,
    "(s**2 - a**2) / (s + a) / (s + b)": 1,
    "(s + a) / (s**2 + 2 * a * s + a * a)": 1,
    "s / (s + a) + a / (s + a)": 0,
    "(a * s + 1 - s * a) / (s + b)": 1,
    "a / s - a / s": 0,
    "0 * (s + a) + b": 0,
    "(k / (s * (s + a))) / (1 + k / (s * (s + a)))": 2,
    "a**2 / (s**2 + 2 * c * a * s + a**2)": 2,
    "((s + a) / (s + b)) ** 3 * (s + b) / (s + c)": 3,
    "(c * s + 1) ** -2": 2,
    "np.float64(2) * (s + np.sqrt(a)) / (s + np.sqrt(a)) / (s + b)": 1,
    "(s + a) / (s + 1)": 1,
}


@pytest.mark.parametrize("kind", QUANTITIES)
@pytest.mark.parametrize("text", ORDERS)
def test_a_formula_has_its_value_and_the_least_order(text, kind, assert_response, assert_jacobian):
    block = eval(text, {"np": np, "s": s, **QUANTITIES[kind]})
    used = {quantity.name: VALUES[quantity.name] for quantity in (*block.parameters, *block.uncertain)}
    assert (block.nstates, block.dt) == (ORDERS[text], 0)
    assert_response(block.to_control(used), lambda point: eval(text, {"np": np, "s": point, **VALUES}))
    assert_jacobian(block.structure, list(used.values()))


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_agree_with_complex_arithmetic(seed, assert_response):
    generator = np.random.default_rng(seed)

    def draw(depth):
        if not depth:
            return generator.choice(["s", "(s + a)", "(b * s + 1)", "(s + 2)", "a", "k", "0.3"])
        left, sign, right = draw(depth - 1), generator.choice(list("+-*/")), draw(depth - 1)
        return f"({left} {sign} {right})" if sign != "/" else f"({left} / ({right} + c))"

    text = f"({draw(3)} + c * s) / (s + c) ** 8"
    block = eval(text, {"s": s, **QUANTITIES["tuned"]})
    system = block.to_control({parameter.name: VALUES[parameter.name] for parameter in block.parameters})
    assert_response(system, lambda point: eval(text, {"s": point, **VALUES}))


def test_what_is_equal_only_for_some_values_does_not_cancel():
    assert ((s + abs(a)) / (s + a)).to_control({"a": -2.0})(0) == pytest.approx(-1)
    tiny = hs.Parameter("tiny", 1e-20)
    assert ((s + tiny) / (s + 2 * tiny)).nstates == ((s + 1 + 1e-12) / (s + 1) * a).nstates == 1
    assert (a * (z - 1 + 1e-4) ** 3 / (z - 1) / z**2).nstates == 3


def test_a_gain_may_be_zero():
    assert ((k * s + k) / (s**2 + 3 * s + 2)).to_control({"k": 0.0})(1j) == 0


@pytest.mark.parametrize("z", [z, control.tf("z")])
def test_a_formula_in_z_is_discrete(z, assert_response):
    block = a + b * z / (z - 1) + c * (z - 1) / z + k / ((z - 1) * (z - 0.3))
    assert (block.nstates, block.dt) == (3, z.dt)
    assert_response(
        block.to_control(VALUES), lambda z: 1.3 + 2.9 * z / (z - 1) + 0.45 * (z - 1) / z - 0.8 / (z - 1) / (z - 0.3)
    )


@pytest.mark.parametrize("function", [operator.add, operator.sub, operator.mul])
def test_other_systems_and_blocks_join_in_either_order(function, assert_response):
    G = (s + 2) / (s + 3)
    others = control.ss(G), control.tf(G, inputs="u", outputs="y"), hs.tf([1, 2], [1, 3])
    for own, value in ((k, 1), (a + b / s, 1 + 1 / s)):
        for other in others:
            assert_response(function(own, other).to_control(), function(value, G))
            assert_response(function(other, own).to_control(), function(G, value))


def test_division_by_and_of_other_systems(assert_response):
    G = control.ss((s + 2) / (s + 3))
    assert_response((hs.low_pass(omega=2) / (a * s + 1)).to_control(), 2 / (s + 2) / (s + 1))
    assert_response((hs.static_gain([[1.0, 2.0]]) / s).to_control(), lambda s: np.array([[1, 2]]) / s)
    assert_response((G / (s + a)).to_control(), G / (s + 1))
    assert_response((k / G).to_control(), (s + 3) / (s + 2))
    assert_response(((a * s + 1) * control.ss(1 / (s + 2))).to_control(), (s + 1) / (s + 2))
    assert_response((k * control.append(G, G)).to_control(), control.append(G, G))


def test_a_named_plant_keeps_its_signals_and_its_unstable_pole():
    G = control.tf(1, [1, -1], inputs="u", outputs="y")
    assert ((k * G).inputs, (G / k).outputs) == (("u",), ("y",))
    assert sorted((G * (k * (s - 1) / (s + a))).to_control().poles().real) == pytest.approx([-1, 1])
    C = (a + b / s).with_names(inputs="e", outputs="u", name="C")
    assert [(each.name, each.inputs) for each in (-C, 2 * C, C / (s + 1))] == [("C", ("e",))] * 3


def test_a_formula_tunes_as_the_pid_that_it_is():
    G = control.tf(1, [1, 3, 3, 1], inputs="u", outputs="y")
    values = []
    for C in (pickle.loads(pickle.dumps(a + b / s)), hs.pid("PI")):
        loop = hs.interconnect([G, C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])
        values.append(hs.tune(hs.Tracking(loop, "r", "y", response_time=8), starts=2, workers=1).soft)
    assert values[0] == pytest.approx(values[1], rel=1e-4)


def test_a_loop_at_a_scenario_does_not_bring_its_uncertainty_back():
    mass = hs.Uncertain("m", 2.0, percent=50)
    bound = (k / (mass * s + 1)).bind({mass: 3.0})
    assert (2 * bound).to_control()(1j) == pytest.approx(2 / (3j + 1))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: (a + b / s + c * s).with_names(inputs="e"), "improper.*degree 2.*degree 1.*filter"),
        (lambda: (a * z).to_control(), "improper.*Divide it by z"),
        (lambda: hs.interconnect([s + a], outputs="y"), "improper"),
        (lambda: hs.hinfstruct(control.ss(-1, [[1, 1]], [[1], [1]], 0), 1, 1, structure=a + b * s), "improper"),
        (lambda: hs.low_pass() * (s + a), "brackets"),
        (lambda: a / s + b / z, "sample times differ"),
        (lambda: 1 / (a * s - s * a), "divides by zero"),
        (lambda: (a / s) / 0, "divides by zero"),
        (lambda: (a / s) * np.inf, "finite"),
        (lambda: (s + a) ** 0.5, "whole number"),
        (lambda: (s + a) ** b, "whole number"),
        (lambda: (s + a) ** 10**9, "degree"),
        (lambda: a**s, "hs.delay"),
        (lambda: (a / s) / hs.pid(), "divisor"),
        (lambda: 1 / (hs.Uncertain("T", 1.0, bounds=(-1, 2)) * s + 1), "passes through zero"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(hs.PlantError, match=cause):
        mistake()


def test_python_controls_own_division_is_as_it_was():
    assert (s / 2)(1j) == 0.5j
    with pytest.raises(TypeError, match="convert"):
        s / object()


def test_a_delay_stays_exact_in_a_formula():
    wait, point = hs.delay(2.0), 3j
    for G in (k * wait / (a * s + 1), k / (a * s + 1) * wait, wait * (k / (a * s + 1))):
        loop = hs.interconnect([G.with_names(inputs="u", outputs="y")], outputs="y")
        response = loop.frequency_response("u", "y", [3.0], {"k": 2.0, "a": 0.5}).frdata.item()
        assert response == pytest.approx(2 * np.exp(-2 * point) / (0.5 * point + 1))


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("wait * (1 - s) / ((s + 1) * (s + 2))", 2),
        ("2 * wait * (1 - s) / (s + 1) / (s + 2)", 2),
        ("k * (s + a) * wait / (s + b)", 1),
        ("-(s * wait) * k * (s + a) * (1 / (s + b) ** 2)", 2),
        ("1 / (s + 3) * (wait * s) + 1", 1),
        ("wait / (1 / (s + a)) / (s + 1)", 1),
    ],
)
def test_a_delay_may_stand_beside_a_numerator(text, order):
    G = eval(text, {"wait": hs.delay(2.0), "s": s} | QUANTITIES["tuned"]).with_names(inputs="u", outputs="y")
    loop = hs.interconnect([G], outputs="y")
    values = {each.name: VALUES[each.name] for each in G.parameters}
    expected = eval(text, {"wait": np.exp(-6j), "s": 3j} | VALUES)
    assert loop.frequency_response("u", "y", [3.0], values).frdata.item() == pytest.approx(expected)
    assert G.to_control(values, pade=1).nstates == order + 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(wait * s).with_names(inputs='u')", "improper"),
        ("(wait * s + 1) / (s + 1)", "improper"),
        ("1 / (wait * s)", "divided only"),
        ("1 / (1 + wait / s)", "hs.interconnect"),
        ("1 / s / (1 + wait / s)", "hs.interconnect"),
        ("hs.pid() * (s + 1) / (s + 2)", "brackets"),
        ("s * hs.delay([1, 2])", "improper"),
    ],
)
def test_a_delay_is_never_dropped_from_a_formula(text, cause):
    with pytest.raises(hs.PlantError, match=cause):
        eval(text, {"wait": hs.delay(2.0), "s": s, "hs": hs})
