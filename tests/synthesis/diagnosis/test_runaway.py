"""Parameters that have gone to infinity with no pole to show it."""

import pytest

import hinfsyn as hs
from tests.synthesis.advice import QUICK, advised_bounds, as_it_stands, named, s, unity_loop

G = 1 / (s + 1) ** 2


def lead(bounds):
    return hs.lead_lag(k=1, pole=3, fixed=["k", "pole"], bounds={"zero": bounds}, name="L")


def custom(bounds):
    return hs.custom(lambda zero: ([1 / zero, 1], [1 / 3, 1]), [hs.Parameter("L.zero", 1.0, bounds=bounds)])


@pytest.mark.parametrize("block", [lead, custom])
def test_a_zero_at_infinity_is_named(block):
    def goal(bounds):
        return hs.Gain(unity_loop(G, block(bounds)), "r", "u")

    result = as_it_stands(goal(None), {"L.zero": 1e6})
    (text,) = result.warnings
    assert "L.zero = 1e+06 is as good as infinite" in text
    cured = hs.tune(goal(advised_bounds(text, "L.zero")), initial=result, **QUICK)
    assert cured.warnings == ()
    assert cured.parameters["L.zero"] < 100


def test_a_gain_that_has_gone_to_zero_is_not_called_infinite():
    goal = hs.Gain(unity_loop(G, hs.pid("PD", tf=0.1, fixed="tf")), "r", "u")
    assert as_it_stands(goal, {"kp": 1.0, "kd": 1e-9}).warnings == ()


def test_a_gain_outside_the_feedback_loop_is_named():
    def goal(bounds):
        offset = hs.static_gain(1 / hs.Parameter("R", 1.0, bounds=bounds), inputs="y", outputs="z")
        return hs.Gain(hs.interconnect([named(G, "r", "y"), offset], outputs=["z"]), "r", "z")

    result = hs.tune(goal((0.1, None)), **QUICK)
    (text,) = result.warnings
    assert f"R = {result.parameters['R']:.3g}" in text
    assert hs.tune(goal(advised_bounds(text, "R")), **QUICK).warnings == ()
