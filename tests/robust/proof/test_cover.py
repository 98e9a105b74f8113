"""The proofs on their own, with nobody to point out that a claim is false."""

from dataclasses import replace

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.lti import as_system
from hinfsyn.robust.proof import UncertainSystem, prove_gain
from hinfsyn.robust.proof.cover import Box, Cover, Outcome
from hinfsyn.robust.proof.weighting import for_gain, for_stability
from tests.robust.proof.loops import EVERYWHERE, Ranges, resonance, s


def proves(model, level, intervals):
    cover = Cover(for_gain(model, Magnitude.constant(1.0), EVERYWHERE), lambda: False)
    box = cover.box()
    box = replace(box, radii=(*box.radii[:-1], 1 / level))
    return cover.prove(box, intervals, 150, lambda *_: False)[0] is Outcome.PROVED


@pytest.mark.parametrize("frequency", [1e-4, 3e5])
def test_a_peak_between_the_ends_of_an_interval_is_not_missed(frequency):
    model, peak = resonance(2e-3, frequency)
    for intervals in ([(0.0, 7 * frequency)], [(0.2 * frequency, np.inf)]):
        assert proves(model, 1.01 * peak, intervals)
        assert not proves(model, (1 - 1e-6) * peak, intervals)


@pytest.mark.parametrize("width", [1e-3, 1e-9])
def test_a_spike_that_barely_passes_the_level_is_not_missed(width):
    model = UncertainSystem(as_system(1 + 2e-5 * width * s / (s**2 + 2 * width * s + 1)))
    assert proves(model, 1.001, [(0.3, 7.0)])
    assert not proves(model, 1 + 0.99e-5, [(0.3, 7.0)])


def test_instability_at_a_single_frequency_is_not_missed():
    # 1 + k/(s + 1)³ is zero on the axis only at ω = √3 and k = 8, so scalings exist at every other frequency.
    ranges = Ranges()
    model = ranges.feedback(hs.tf([ranges.add("k", 4.0, 3.0, 5.0)], [1, 3, 3, 1]), 1.0)
    cover = Cover(for_stability(model), lambda: False)
    outcomes = [cover.prove(cover.box(g), [(0.0, 5.0)], 150, lambda *_: False) for g in (3.99, 4.00001)]
    assert outcomes[0] == (Outcome.PROVED, [])
    assert outcomes[1][0] is not Outcome.PROVED
    assert outcomes[1][1] == [(0.0, 5.0)]


def test_the_halves_of_a_box_make_it_up():
    assert Box((0.0, 1.0), (1.0, 2.0)).halves(1) == [Box((0.0, 0.0), (1.0, 1.0)), Box((0.0, 2.0), (1.0, 1.0))]


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_work_does_not_depend_on_the_units_of_a_channel_that_is_silent_at_zero(unit):
    ranges = Ranges()
    model = ranges.feedback(hs.tf([1], [1, ranges.add("a", 2.0, 1.5, 3.0), 0]), 1.0)
    M, scales = model.system, np.array([unit, 1.0])
    rescaled = replace(model, system=replace(M, B=M.B / scales, C=M.C * scales[:, None]))
    works = [prove_gain(each, Magnitude.constant(1.0), EVERYWHERE, 1.3).work for each in (model, rescaled)]
    assert works[1] <= 1.5 * works[0]
