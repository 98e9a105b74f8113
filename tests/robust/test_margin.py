"""Stability margins against Routh's test and the small-gain theorem."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def closed(L, name=None):
    return hs.interconnect(
        [L.with_names(inputs="e", outputs="y"), control.summing_junction(["r", "-y"], "e")], name=name
    )


def check(margin, exact):
    assert margin.upper_bound == pytest.approx(exact, rel=1e-4)
    assert 0.95 * exact <= margin.lower_bound <= exact
    system = margin.loop.to_control("r", "y", margin)
    assert abs(system.poles()).max() >= 1 if system.dt else system.poles().real.max() >= 0


def test_each_side_of_a_range_grows_in_proportion():
    # s³ + a·s² + s + k is stable while 0 < k < a, and 1 + 0.5g = 3 − 0.25g at g = 8/3.
    k, a = hs.Uncertain("k", 1.0, bounds=(0.9, 1.5)), hs.Uncertain("a", 3.0, bounds=(2.75, 9))
    margin = hs.robust_stability(closed(hs.tf([k], [1, a, 1, 0])))
    check(margin, 8 / 3)
    assert margin.frequency == pytest.approx(1, rel=1e-4)
    assert "proved stable" in str(margin)


def test_the_nearest_point_of_an_unstable_disc_lies_on_a_face_of_the_box():
    p, q = hs.Uncertain("p", 0.0, bounds=(-1, 1)), hs.Uncertain("q", 0.0, bounds=(-1, 1))
    check(hs.robust_stability(closed(hs.tf([1], [1, (p - 0.7) ** 2 + (q - 0.2) ** 2 - 0.05**2, 1]))), 0.65)


def test_a_discrete_loop_and_the_worst_of_a_list():
    k = hs.Uncertain("k", 1.0, percent=10)
    margin = hs.robust_stability([closed(hs.tf([k], [1, -a], dt=0.1), f"a={a}") for a in (0.9, 0.3)])
    check(margin, 3)
    assert margin.loop.name == "a=0.3"


def test_one_dynamic_block_obeys_the_small_gain_theorem():
    k, W = hs.Uncertain("k", 1.0, bounds=(0.9, 1.25)), (s + 0.1) / (s + 4)
    loop = closed(hs.tf([k], [1, 1, 0]) * (1 + hs.uncertain_dynamics(W)))

    def peak(k):
        return hs.hinfnorm(W * k / (s**2 + s + k)).value

    check(hs.robust_stability(loop, {"k": 1.0}), 1 / peak(1.0))
    both = hs.robust_stability(loop)
    check(both, 1 / peak(1 + 0.25 * both.upper_bound))
    assert hs.hinfnorm(both.values["Delta"] / W).value == pytest.approx(both.upper_bound, rel=1e-4)


def test_the_ends_of_the_scale():
    k = hs.Uncertain("k", 1.0, percent=10)
    unstable = hs.robust_stability(closed(hs.tf([k], [1, -2])))
    assert (unstable.lower_bound, unstable.upper_bound, unstable.values) == (0, 0, {"k": 1.0})
    safe = hs.robust_stability(closed(hs.tf([k * k], [1, 2])))
    assert (safe.upper_bound, safe.values) == (np.inf, {})
    assert safe.lower_bound > 100
    certain = hs.robust_stability(closed(hs.tf([1], [1, 2])))
    assert certain.lower_bound == certain.upper_bound == np.inf


def test_a_margin_just_above_one_is_still_decided():
    margin = hs.robust_stability(closed(hs.tf([hs.Uncertain("k", 4.0, bounds=(3, 7.99))], [1, 3, 3, 1])))
    assert 1 <= margin.lower_bound <= margin.upper_bound == pytest.approx(4 / 3.99)


@pytest.mark.parametrize("seed", range(3))
def test_no_random_sample_contradicts_a_bound(seed):
    random = np.random.default_rng(seed)
    A, first, second = random.normal(size=(3, 3, 3))
    A -= (np.linalg.eigvals(A).real.max() + 0.8) * np.eye(3)

    def matrix(p, q):
        return A + 0.2 * p * np.triu(first, 1) + 0.2 * p * q * np.tril(second, -1)

    G = hs.ss(matrix(*(hs.Uncertain(name, 0.0, bounds=(-1, 1)) for name in "pq")), np.ones((3, 1)), first[:1], 0)
    loop = hs.interconnect([G.with_names(inputs="u", outputs="y")])
    case, margin = hs.worst_case(hs.Gain(loop, "u", "y")), hs.robust_stability(loop)
    points = np.clip(random.uniform(-1.2, 1.2, (300, 2)), -1, 1)
    assert np.linalg.eigvals([matrix(*margin.lower_bound * point) for point in points]).real.max() < 0
    gains = [hs.hinfnorm((matrix(*point), np.ones((3, 1)), first[:1], 0)).value for point in points[:15]]
    assert max(gains) <= case.value * (1 + 1e-9) <= case.upper_bound <= 1.05 * case.value
    assert margin.lower_bound >= 0.95 * margin.upper_bound


def test_a_time_constant_that_reaches_zero_ends_the_margin():
    check(hs.robust_stability(closed(hs.tf([1], [hs.Uncertain("tau", 1.0, percent=25), 1]))), 4)


def test_nothing_is_claimed_without_a_proof():
    loop = closed(hs.custom(lambda g: ([np.exp(g)], [1, 3, 3, 1]), hs.Uncertain("g", 0.0, bounds=(-1, 1))))
    margin = hs.robust_stability(loop)
    assert (margin.lower_bound, margin.upper_bound) == (0, pytest.approx(np.log(8), rel=1e-5))
    assert "undecided" in str(margin)
    assert "time limit" in str(hs.robust_stability(loop, time_limit=1e-9))
    with pytest.raises(hs.PlantError, match="must be a loop"):
        hs.robust_stability(hs.Gain(loop, "r", "y"))
