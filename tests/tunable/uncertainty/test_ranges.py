"""A system must exist on the whole of its ranges."""

import control
import numpy as np
import pytest

import hinfsyn as hs

A = hs.Uncertain("a", 1.0, bounds=(-0.5, 2))
ERROR = control.summing_junction(["r", "-y"], "e")


@pytest.mark.parametrize(
    ("leading", "place"), [(A, "a=0"), (A + 0.5, "a=-0.5"), (A * A, "a=0"), (3 * (A - 1.25) ** 2, "a=1.25")]
)
def test_a_leading_coefficient_may_not_pass_through_zero(leading, place):
    with pytest.raises(hs.PlantError, match=f"leading coefficient.*zero at {place}"):
        hs.tf([1], [leading, 1])


def test_an_entry_must_be_defined():
    with pytest.raises(hs.PlantError, match=r"undefined at a=-0\.5"):
        hs.ss(-np.sqrt(A), 1, 1, 0)


def test_a_divisor_that_only_touches_zero_is_found_by_the_analysis():
    loop = hs.interconnect([hs.tf([1], [A * A - 0.6 * A + 0.09, 1], inputs="u", outputs="y")])
    with pytest.raises(hs.PlantError, match=r"does not exist at a=0\.3"):
        hs.worst_case(hs.Gain(loop, "u", "y"))


def test_an_algebraic_loop_may_not_pass_through_zero():
    with pytest.raises(hs.PlantError, match=r"algebraic loop through .* at a=-0\.25"):
        hs.interconnect([hs.tf([4 * A, 1], [1, 1], inputs="e", outputs="y"), ERROR])


def test_an_algebraic_loop_through_a_tuned_gain_is_judged_at_its_value():
    G = hs.tf([4 * A, 1], [1, 1], inputs="u", outputs="y")
    goal = hs.Gain(hs.interconnect([G, hs.pid("P", inputs="e", outputs="u"), ERROR]), "r", "e")
    assert goal.evaluate({"kp": 0.25}) == pytest.approx(2)
    assert goal.evaluate({"kp": 1.0, "a": 0.0}) == pytest.approx(1)
    with pytest.raises(hs.PlantError, match="algebraic loop"):
        goal.evaluate({"kp": 1.0})


def test_feedthrough_that_is_nominally_zero_still_makes_a_variance_infinite():
    d = hs.Uncertain("d", 0.0, bounds=(-0.1, 0.1))
    with pytest.raises(hs.PlantError, match="feedthrough"):
        hs.Variance(hs.interconnect([hs.ss(-1, 1, 1, d, inputs="u", outputs="y")]), "u", "y")
