"""Uncertain numbers in blocks and loops: a scenario gives what the same numbers would have given."""

import pickle

import control
import numpy as np
import pytest

import hinfsyn as hs

ERROR = control.summing_junction(["r", "-y"], "e")
POINTS = np.array([0.3j, 0.5 + 2j])

BUILDERS = {
    "tf": lambda a, k: hs.tf([a, a * a], [a, 1, k + a]),
    "ss": lambda a, k: hs.ss([[-a, 1], [0, -np.sqrt(a)]], [[0], [k]], [[1 / a, 0]], 0),
    "discrete": lambda a, k: hs.tf([k], [1, -np.exp(-0.1 * a)], dt=0.1),
    "pid": lambda a, k: hs.pid(kp=a * k, ki=a * k, kd=k, tf=a * k / 10),
    "notch": lambda a, k: hs.notch(omega=a * k, zeta_zero=0.1 * k, zeta_pole=k, dt=0.1),
    "gain": lambda a, k: hs.static_gain([[a * k]]),
    "arithmetic": lambda a, k: a * hs.tf([k], [1, 1]) / (1 + a) + control.tf(1, [1, 3]) * hs.tf([1], [1, a]),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_a_scenario_is_the_block_with_those_numbers(build):
    a, k = hs.Uncertain("a", 2.0, bounds=(1, 3)), hs.Parameter("k", 0.4)
    block = build(a, k).with_names(inputs="e", outputs="y")
    loop = pickle.loads(pickle.dumps(hs.interconnect([block, ERROR])))
    assert block.parameters == loop.parameters == (k,)
    for values, number in (({}, 2.0), ({"a": 2.7}, 2.7), ({"a": 5.0, "k": 0.4}, 5.0)):
        expected = build(number, k).to_control()(POINTS)
        assert np.allclose(block.to_control(values)(POINTS), expected)
        assert np.allclose(loop.to_control("r", "y", values)(POINTS), expected / (1 + expected))


def test_a_custom_block_keeps_its_derivatives_when_bound():
    a, k = hs.Uncertain("a", 2.0, percent=50), hs.Parameter("k", 0.5)
    block = hs.custom(lambda a, k: ([k**2 * a], [1, a]), [a, k], inputs="e", outputs="y")
    bound = hs.interconnect([block, ERROR]).bind({a: 3.0})
    assert np.allclose(bound.structure().gain(np.array([0.5])), [[-3, 1], [0.75, 0]])
    assert np.allclose(bound.structure().jacobian(np.array([0.5])).ravel(), [0, 0, 3, 0], atol=1e-6)


def test_uncertain_values_stay_out_of_the_gain_and_bound_loops_share_it():
    a = hs.Uncertain("a", 2.0, percent=50)
    loop = hs.interconnect([hs.tf([1], [1, a], inputs="u", outputs="y"), hs.pid("P", inputs="e", outputs="u"), ERROR])
    bound = loop.bind({a: 3.0})
    assert bound.symbolic_gain.shape == (1, 1)
    assert bound.structure() is loop.structure()
    assert (loop.surroundings.A.item(), bound.surroundings.A.item()) == (-2, -3)
    assert (loop.uncertain, bound.uncertain, bound.origin) == ({"a": a}, {}, loop)
    assert hs.Gain(loop, "r", "y")._on([bound]).evaluate({"kp": 1.0}) == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("nominal", "options", "message"),
    [
        (3, {"bounds": (0, 2)}, "outside its bounds"),
        (1, {"bounds": (1, 1)}, "empty"),
        (1, {"bounds": (2, 0)}, "empty"),
        (0, {"percent": 10}, "empty"),
        (1, {"percent": 0}, "empty"),
        (1, {"bounds": (0, None)}, "infinite"),
        (1, {"percent": np.inf}, "infinite"),
        (1, {"percent": -5}, "percent"),
        (1, {}, "either bounds"),
        (1, {"bounds": (0, 2), "percent": 5}, "either bounds"),
        (np.nan, {"percent": 5}, "finite real number"),
    ],
)
def test_bad_ranges_are_refused(nominal, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.Uncertain("a", nominal, **options)


def test_one_name_has_one_meaning():
    def lag(percent):
        return hs.tf([1], [1, hs.Uncertain("a", 1.0, percent=percent)], inputs="u", outputs="y")

    assert len((lag(10) * lag(10)).uncertain) == 1
    with pytest.raises(hs.PlantError, match="'a' has two ranges"):
        lag(10) * lag(20)
    with pytest.raises(hs.PlantError, match="'a' has two ranges"):
        hs.interconnect([lag(10), lag(20).with_names(inputs="y", outputs="z")])
    with pytest.raises(hs.PlantError, match="'a' has two ranges"):
        hs.Gain([hs.interconnect([lag(10)]), hs.interconnect([lag(20)])], "u", "y").evaluate()
    with pytest.raises(hs.PlantError, match="both a tunable parameter and an uncertain value"):
        hs.Parameter("a", 1.0) * lag(10)
    with pytest.raises(hs.PlantError, match="Did you mean 'a'"):
        hs.Gain(hs.interconnect([lag(10)]), "u", "y").evaluate({"A": 1.0})


def test_a_structure_must_not_be_uncertain():
    a = hs.Uncertain("a", 2.0, percent=50)
    with pytest.raises(hs.PlantError, match="uncertain"):
        hs.hinfstruct(hs.Plant(A=-1, B1=1, B2=1, C1=1, C2=1), structure=a * hs.pid("P"))
