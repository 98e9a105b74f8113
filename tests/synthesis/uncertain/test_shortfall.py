import re

import control
import pytest

import hinfsyn as hs


def goal(pole, gain, kp):
    G, C = hs.tf([gain], [1, -pole], inputs="u", outputs="y"), hs.pid("P", kp=kp, inputs="e", outputs="u")
    return hs.Gain(hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")]), "r", "y")


@pytest.mark.parametrize(
    ("pole", "gain", "most", "edge"),
    [
        # The loop is stable where gain·kp > pole, and kp is at most 4.
        (hs.Uncertain("a", 1.0, bounds=(0, 6)), 1.0, 60.0, 4.0),
        (1.0, hs.Uncertain("a", 1.0, bounds=(-1, 2)), 37.5, 0.25),
        (1.0, hs.Uncertain("a", 1.0, bounds=(0, 2)), 75.0, 0.25),
    ],
)
def test_the_error_gives_the_share_achieved_and_the_values_that_defeat_it(pole, gain, most, edge):
    with pytest.raises(hs.StabilizationError, match="whole uncertain set") as caught:
        hs.tune(goal(pole, gain, hs.Parameter("kp", 2.0, bounds=(0, 4))), starts=1, workers=1)
    share, value = re.search(r"for ([\d.]+) % .* by a = ([\d.]+\d|\d)", str(caught.value)).groups()
    assert most - 1.5 <= float(share) <= most and float(value) == pytest.approx(edge, abs=0.08)


def test_the_error_says_when_the_nominal_loop_is_to_blame():
    with pytest.raises(hs.StabilizationError, match="even at the nominal values"):
        hs.tune(goal(hs.Uncertain("a", 5.0, percent=10), 1.0, hs.Parameter("kp", 2.0, bounds=(0, 4))), starts=1)
