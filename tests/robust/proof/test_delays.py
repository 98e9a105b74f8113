"""The sets that hold a delay, and the bounds that follow, against formulas and dense grids."""

import numpy as np
import pytest

from hinfsyn.criteria.limits.magnitude import as_magnitude
from hinfsyn.lti import System, as_system
from hinfsyn.lti.response import DirectResponse
from hinfsyn.robust.proof import Delay, DelayedSystem, UncertainPart, UncertainSystem, join, prove_gain, prove_margin
from hinfsyn.tunable.diagram.wiring import Part
from tests.robust.proof.loops import EVERYWHERE, Ranges, s

ONE = as_magnitude(1.0, "limit")


def delayed(L, time, ranges, is_stable, growth=1.0):
    """Return the sensitivity of the loop L·e^(−s·time)."""
    junction = Part(System.static(np.array([[1.0, -1.0]])), ["r", "y"], ["e"])
    model = join([UncertainPart(UncertainSystem(as_system(L)), ["v"], ["y"]), junction], ["v", "r"], ["e", "e"])
    return DelayedSystem(model, [Delay.of(time, ranges, {}, growth)], is_stable)


@pytest.mark.parametrize("low, nominal, high", [(2, 2, 2), (1, 1.5, 2), (0, 0.1, 3), (0.9, 1.1, 1.1)])
@pytest.mark.parametrize("share", [0.03, 0.3, 1.0])
def test_the_set_holds_the_delay_up_to_the_cutoff(low, nominal, high, share):
    ranges = Ranges()
    delay = Delay.of(ranges.add("tau", nominal, low, high), ranges, {}, 1.0)
    cutoff = share * delay.reach
    model, omega = delay.below(cutoff), np.linspace(0, cutoff, 200)[1:]
    radius = abs(DirectResponse(model.system)(omega)[:, -2, -1])
    assert radius.max() < 3e-4
    for tau in np.linspace(low, high, 7):
        centre = DirectResponse(model.at({"tau": tau}))(omega)[:, 0, 0]
        assert (abs(centre - np.exp(-1j * omega * tau)) <= radius + 1e-11).all()


@pytest.mark.parametrize(
    "L, low, high",
    [
        ((0.8839 + 0.25021 / s) / (5 * s + 1), 1, 2),
        ((0.1641 + 0.026625 / s) / (s + 1) ** 3, 15, 15),
        (0.1577 + 0.47241 / s, 0.9, 1.1),
        (0.3 / s + 20 / (s**2 + 2 * s + 400), 0.9, 1.1),
    ],
)
def test_the_proof_finds_the_peak_of_the_sensitivity_by_itself(L, low, high):
    ranges, omega = Ranges(), np.geomspace(1e-3, 100, 20000)
    model = delayed(L, ranges.add("tau", (low + high) / 2, low, high), ranges, lambda _: True)
    peak = abs(1 / (1 + L(1j * omega) * np.exp(-1j * omega * np.linspace(low, high, 21)[:, None]))).max()
    assert peak <= prove_gain(model, ONE, EVERYWHERE, 0.98 * peak).bound <= 1.02 * peak


@pytest.mark.parametrize(
    "L, ends, window",
    [
        (2 / (s - 1), (0.2, 0.3, 0.4), (0, 0.604600)),
        (0.5 / (s**2 + 0.1 * s + 1), (4.5, 4.6, 5.0), (4.219819, 5.358212)),
        (0.5 / (s**2 + 0.1 * s + 1), (4.4, 4.6, 4.7), (4.219819, 5.358212)),
    ],
)
def test_no_margin_is_proved_beyond_the_stable_window(L, ends, window):
    (low, nominal, high), ranges = ends, Ranges()
    margin = (window[1] - nominal) / (high - nominal)
    margin = min(margin, (window[0] - nominal) / (low - nominal)) if window[0] else margin
    model = delayed(L, ranges.add("tau", nominal, low, high), ranges, lambda _: True, 1.1 * margin)
    assert prove_margin(model, np.inf, level=0.99 * margin).bound == 0.99 * margin
    assert prove_margin(model, np.inf, level=1.001 * margin, work_factor=0.05).bound == 0
