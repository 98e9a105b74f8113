import math
import operator

import control
import numpy as np
import pytest

import hinfsyn as hs

FORMULAS = [
    lambda a, b: 2 * a * b - b / a + 3 / b,
    lambda a, b: (1 - a) ** 2 + b**a + 2**b,
    lambda a, b: -np.sqrt(a) * np.exp(-b) + np.log(a + b),
    lambda a, b: np.sin(a) * np.cos(b) / np.tan(a * b) + abs(a - b),
    lambda a, b: np.float64(2) * (+a) + (0 * a + 1 * b - 0) ** 1 + a**0,
    lambda a, b: np.array([1.0, 2.0]) @ np.array([a, b * b]),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_values_and_derivatives(formula, assert_jacobian):
    block = hs.static_gain(formula(hs.Parameter("a", 0.7), hs.Parameter("b", 1.3)))
    assert block.system().D[0, 0] == pytest.approx(formula(0.7, 1.3))
    assert_jacobian(block.structure, [0.9, 1.1])


@pytest.mark.parametrize("seed", range(10))
def test_random_graphs_with_shared_terms(seed, assert_jacobian):
    rng = np.random.default_rng(seed)
    values = list(rng.uniform(0.8, 1.2, 3))
    terms = [hs.Parameter(name, value) for name, value in zip("abc", values, strict=True)]
    for _ in range(8):
        function, (i, j) = rng.choice([operator.add, operator.mul, operator.truediv]), rng.integers(len(terms), size=2)
        terms.append(function(terms[i], terms[j]))
        values.append(function(values[i], values[j]))
    block = hs.static_gain(terms)
    np.testing.assert_allclose(block.system().D[0], values)
    assert_jacobian(block.structure, values[:3])


def test_a_long_chain_needs_no_recursion():
    a = hs.Parameter("a", 2.0)
    assert hs.static_gain(sum([a] * 3000)).system().D[0, 0] == 6000


def test_misuse_is_explained():
    a = hs.Parameter("a", 1.0)
    with pytest.raises(TypeError, match=r"np\.sqrt"):
        math.sqrt(a)
    with pytest.raises(TypeError):
        control.tf([a], [1, a])
    with pytest.raises(hs.PlantError, match="divided by zero"):
        a / 0
    with pytest.raises(hs.PlantError, match="not finite"):
        a * np.nan
