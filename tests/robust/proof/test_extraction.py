from collections import Counter

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.robust.proof import NotProvableError, pull_out
from tests.robust.proof.loops import Ranges, resonance


def copies(model):
    return Counter(block.key for block in model.blocks)


@pytest.mark.parametrize("frequency", [1e-5, 1.0, 7e6])
def test_a_natural_frequency_needs_three_copies_in_any_units(frequency):
    assert copies(resonance(1e-3, frequency)[0]) == {"w": 3}


def test_a_chain_of_masses_needs_one_copy_of_each_parameter():
    ranges = Ranges()
    m, M, k, c = (ranges.add(name, x, x / 2, 2 * x) for name, x in zip("mMkc", (1e-3, 40, 3e7, 0.2), strict=True))
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m, k / m, -c / m, c / m], [1 / M * k, -k / M, c / M, -(c / M)]]
    block = hs.ss(A, [[0], [0], [1 / m], [0]], [[0, 1, 0, 0]], 0)
    model, values = ranges.model(block), ranges.draw(np.random.default_rng(0))
    assert copies(model) == dict.fromkeys("mMkc", 1)
    np.testing.assert_allclose(model.at(values).as_gain(), block.system(values).as_gain(), rtol=1e-13)


@pytest.mark.parametrize("decades", [0, 5])
def test_dense_terms_need_as_many_copies_as_their_rank(decades):
    rng, ranges = np.random.default_rng(0), Ranges()
    p, q, r = (ranges.add(name, 0.0, -1.0, 0.7) for name in "pqr")
    rows, columns = 10 ** rng.uniform(-decades, decades, (2, 12))
    E = [np.outer(rows * rng.normal(size=12), columns * rng.normal(size=12)) for _ in range(5)]
    matrix = np.eye(12) + 0.02 * (E[0] + E[1] * p + E[2] * (q * p + 0.3 * q) + E[3] * r + E[4] * r)
    block = hs.ss([], [], [], matrix)
    model, values = ranges.model(block), ranges.draw(rng)
    assert copies(model) == {"p": 2, "q": 1, "r": 2}
    np.testing.assert_allclose(model.at(values).D, block.system(values).D, rtol=1e-10)


def test_a_small_term_is_not_reduced_away():
    ranges = Ranges()
    p = ranges.add("p", 1.0, 0.5, 1.5)
    assert copies(ranges.model(hs.ss([], [], [], [[p, p], [p, p]]))) == {"p": 1}
    assert copies(ranges.model(hs.ss([], [], [], [[p, p], [p, (1 + 1e-11) * p]]))) == {"p": 2}
    assert copies(ranges.model(hs.ss([], [], [], [[1e15 * p, 0], [0, 1e-15 * p]]))) == {"p": 2}


@pytest.mark.parametrize("seed", range(20))
def test_random_rational_entries_are_reproduced(seed):
    rng, ranges = np.random.default_rng(seed), Ranges()
    pool = [ranges.add(f"p{k}", x, x / 2, 3 * x) for k, x in enumerate(10 ** rng.uniform(-3, 3, 3))]
    for _ in range(5):
        a, b = (pool[k] for k in rng.integers(len(pool), size=2))
        pool.append([a + b, a * b, a / b, 0.3 * a + 2, a**-2, 1 / (a + 1)][rng.integers(6)])
    entries = [[-pool[k] for k in row] for row in rng.integers(len(pool), size=(2, 3))]
    block = hs.ss([], [], [], entries)
    model, values = ranges.model(block), ranges.draw(rng)
    expected = block.system({parameter.name: values[parameter.name] for parameter in block.parameters}).D
    np.testing.assert_allclose(model.at(values).D, expected, rtol=1e-9)


def test_known_leaves_and_empty_ranges_may_enter_in_any_way():
    ranges, tuned = Ranges(), hs.Parameter("tuned", 1.0)
    p, point = ranges.add("p", 1.0, 0.0, 2.0), ranges.add("point", 9.0, 9.0, 9.0)
    gain = System.static(np.array([[np.sqrt(tuned) * p**tuned - np.sqrt(point)]]))
    assert pull_out(gain, ranges, {tuned: 4.0}).at({"p": 2.0}).D.item() == pytest.approx(29)
    assert pull_out(gain, ranges, {tuned: 4.0, p: 2.0}).blocks == ()


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        (lambda p: abs(np.exp(p) - 2), "^'p' enters through abs"),
        (lambda p: np.sqrt(p - 0.5), "'p' enters through a power of 0.5"),
        (lambda p: np.cos(40 * p), "'p' enters through cos, which no polynomial"),
        (lambda p: 1 / (p - 1), "undefined at the nominal"),
        (lambda p: p**1000, "more than 100 copies"),
    ],
)
def test_what_cannot_be_pulled_out_is_refused_with_the_reason(entry, reason):
    ranges = Ranges()
    with pytest.raises(NotProvableError, match=reason):
        pull_out(System.static(np.array([[entry(ranges.add("p", 1.0, 0.5, 2.0))]])), ranges, {})


def test_a_custom_block_is_not_rational():
    ranges = Ranges()
    with pytest.raises(NotProvableError, match="custom block"):
        ranges.model(hs.custom(lambda p: np.array([[p]]), [ranges.add("p", 1.0, 0.5, 2.0)]))
