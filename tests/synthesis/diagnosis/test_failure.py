"""Limits on the poles that cannot be met are answered with limits that can."""

import pytest

import hinfsyn as hs
from tests.synthesis.advice import QUICK, advised_options, s, unity_loop


@pytest.mark.parametrize("limits", [{"min_decay": 3.0}, {"max_radius": 0.5}, {"min_decay": 1.2, "max_radius": 1.3}])
def test_the_advised_limits_can_be_met(limits):
    # Whatever the gain, the two poles add up to −2.
    goal = hs.Gain(unity_loop(1 / (s * (s + 2)), hs.pid("P", kp=0.5)), "r", "e")
    with pytest.raises(hs.StabilizationError, match="is stable, and would pass with") as caught:
        hs.tune(goal, **limits, **QUICK)
    limits = limits | advised_options(str(caught.value))
    poles = goal.loops[0].to_control("r", "e", hs.tune(goal, **limits, **QUICK)).poles()
    assert poles.real.max() <= -limits.get("min_decay", 0)
    assert abs(poles).max() <= limits.get("max_radius", 1e9)


def test_an_unstable_loop_is_not_blamed_on_the_limits():
    goal = hs.Gain(unity_loop(1 / s**3, hs.pid("P")), "r", "e")
    with pytest.raises(hs.StabilizationError, match="no stabilising controller") as caught:
        hs.tune(goal, min_decay=1, **QUICK)
    assert advised_options(str(caught.value)) == {}
