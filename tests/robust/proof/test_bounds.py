import control
import numpy as np
import pytest

import hinfsyn as hs
from benchmarks.uncertain.campaign import check, draw
from hinfsyn.criteria.limits.magnitude import Magnitude, as_magnitude
from hinfsyn.lti import System, as_system
from hinfsyn.robust.proof import Dynamic, UncertainSystem, prove_gain, prove_margin
from tests.robust.proof.loops import EVERYWHERE, Ranges, resonance, s

ONE = Magnitude.constant(1.0)


def third_order():
    """k/(s + 1)³ in feedback is stable for −1 < k < 8, so this range, off centre, may grow 3 times."""
    ranges = Ranges()
    return ranges.feedback(hs.tf([ranges.add("k", 2.0, 1.5, 4.0)], [1, 3, 3, 1]), 1.0)


def test_the_bound_is_the_tolerance_above_a_true_worst_case():
    model, peak = resonance(1e-3, 5e4)
    proof = prove_gain(model, ONE, EVERYWHERE, peak, tolerance=1e-3)
    assert (proof.bound, proof.attained, proof.values, proof.reason) == (pytest.approx(1.001 * peak), peak, None, "")


@pytest.mark.parametrize("attained", [0.0, 1.0])
def test_a_worse_point_inside_the_box_is_returned(attained):
    ranges = Ranges()
    p = ranges.add("p", 0.0, -1.0, 1.0)
    proof = prove_gain(ranges.model(hs.tf([1], [1, 0.01 + (p - 0.6) ** 2])), ONE, EVERYWHERE, attained)
    assert 100 < proof.bound < 102
    assert proof.attained == pytest.approx(abs(1 / (1j * proof.frequency + 0.01 + (proof.values["p"] - 0.6) ** 2)))
    assert proof.attained > 99


def test_a_level_alone_is_proved_or_not():
    model, peak = resonance(0.05)
    assert prove_gain(model, ONE, EVERYWHERE, peak, level=1.0001 * peak).bound == 1.0001 * peak
    refuted = prove_gain(model, ONE, EVERYWHERE, 1.0, level=0.999 * peak)
    assert (refuted.bound, refuted.reason) == (np.inf, "some uncertain values reach that level")
    assert [prove_margin(third_order(), np.inf, level=level).bound for level in (2.99, 3.01)] == [2.99, 0.0]


def test_the_peak_may_be_at_infinity_or_at_the_edge_of_a_band():
    ranges = Ranges()
    model = ranges.model(hs.tf([ranges.add("k", 2.0, 1.0, 3.0), 0], [1, 1]))
    for band, peak in [(EVERYWHERE, 3.0), ((0.0, 1.0), 3 / np.sqrt(2)), ((1.0, 1.0), 3 / np.sqrt(2))]:
        assert peak < prove_gain(model, ONE, band, 1.0).bound < 1.02 * peak


def test_a_limit_that_vanishes_with_the_error_under_integral_action():
    # S/limit = (s + 1)/(s + k), whose peak is 1/k at ω = 0, where S and the limit are both zero.
    ranges = Ranges()
    model = ranges.feedback(hs.tf([ranges.add("k", 1.0, 0.25, 2.0)], [1, 1]), (s + 1) / s)
    assert 4 < prove_gain(model, as_magnitude(s / (s + 1), "limit"), EVERYWHERE, 1.0).bound < 4.08
    proof = prove_gain(model, as_magnitude(s**2 / (s + 1) ** 2, "limit"), EVERYWHERE, 1.0)
    assert proof.bound == np.inf
    assert "vanish" in proof.reason


def test_instability_outside_the_band_leaves_no_bound():
    ranges = Ranges()
    model = ranges.feedback(hs.tf([ranges.add("k", 2.0, 1.0, 8.1)], [1, 3, 3, 1]), 1.0)
    proof = prove_gain(model, ONE, (0.0, 0.1), 0.5)
    assert proof.bound == proof.attained == np.inf
    assert proof.values["k"] > 8 - 1e-9


def test_an_unstable_nominal_loop_has_no_bounds():
    ranges = Ranges()
    model = ranges.model(hs.tf([1], [1, ranges.add("a", -1.0, -2.0, -0.5)]))
    assert (prove_gain(model, ONE, EVERYWHERE, 2.0).bound, prove_margin(model, 1.0).bound) == (np.inf, 0.0)


@pytest.mark.parametrize("attained", [3.0, 5.0, np.inf])
def test_ranges_grow_about_their_nominal_values(attained):
    proof = prove_margin(third_order(), attained)
    assert 2.94 < proof.bound < 3
    assert 3 - 1e-9 < proof.attained < 3.06


def test_a_margin_ends_where_the_loop_ceases_to_exist():
    ranges = Ranges()
    assert 3.9 < prove_margin(ranges.model(hs.tf([1], [ranges.add("m", 2.0, 1.5, 9.0), 1])), np.inf).bound < 4


def test_a_discrete_pole_may_leave_at_minus_one():
    ranges = Ranges()
    model = ranges.model(hs.tf([1], [1, -ranges.add("a", -0.5, -0.75, 0.0)], dt=0.1))
    assert 1.96 < prove_margin(model, np.inf).bound < 2
    assert 4 < prove_gain(model, ONE, (0.0, np.pi / 0.1), 2.0).bound < 4.08


def test_a_loop_that_no_value_destabilises_has_a_large_margin():
    ranges = Ranges()
    proof = prove_margin(ranges.model(hs.tf([ranges.add("k", 1.0, 0.0, 2.0)], [1, 1])), np.inf)
    assert (proof.bound, proof.attained, proof.reason) == (pytest.approx(1000), np.inf, "")


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 1)])
def test_a_full_block_under_a_weight_obeys_the_small_gain_theorem(shape):
    rng, W = np.random.default_rng(0), (s + 1) / (s + 5)
    M = control.ss([[-0.1, 2], [-2, -0.1]], rng.normal(size=(2, shape[0])), rng.normal(size=(shape[1], 2)), 0)
    margin = 1 / control.linfnorm(control.append(*[control.ss(W)] * shape[1]) * M)[0]
    block = Dynamic("Delta", shape, as_magnitude(W, "W").inverse().weight(EVERYWHERE, 0.0))
    assert 0.98 * margin < prove_margin(UncertainSystem(as_system(M), (block,)), np.inf).bound < margin


def test_copies_of_a_dynamic_block_are_one_system():
    # z = Δw − Δw + w, which two independent blocks would take to 3.
    D = np.array([[0.0, 0, 1], [0, 0, 1], [1, -1, 1]])
    for keys, worst in [("aa", 1), ("ab", 3)]:
        model = UncertainSystem(System.static(D), tuple(map(Dynamic, keys)))
        assert worst < prove_gain(model, ONE, EVERYWHERE, 1.0).bound < 1.02 * worst


def test_a_proof_that_is_cut_short_claims_nothing():
    model, peak = resonance(0.01)
    stopped = prove_gain(model, ONE, EVERYWHERE, peak, tick=lambda: True)
    assert (stopped.bound, stopped.reason, stopped.work) == (np.inf, "the proof was stopped", 0)
    starved = prove_margin(third_order(), 3.0, work_factor=1e-4)
    assert (starved.bound, starved.reason) == (0.0, "the proof reached its limit of work")


@pytest.mark.parametrize("family", ["sampled", "mixed", "stage"])
def test_no_sample_breaks_a_bound(family):
    gain, margin, _, violations = check(*draw(family, 1), samples=6)
    assert violations == []
    assert gain.bound < np.inf
    assert margin.bound > 1
