"""What both kinds of report say."""

import control
import pytest

import hinfsyn as hs
from tests.synthesis.advice import QUICK, unity_loop


@pytest.mark.parametrize(("dt", "words"), [(0, "continuous"), (0.0625, "discrete, sample time 0.0625")])
def test_a_report_gives_the_sample_time(dt, words):
    plant = hs.Plant(-0.5, 1, 1, [1, 0], 1, D12=[0, 1], dt=dt)
    assert words in str(hs.hinfstruct(plant, target=1e3, **QUICK))
    goal = hs.Gain(unity_loop(control.tf(1, [1, 0.5], dt), hs.pid("P", kp=0.1)), "r", "e")
    assert words in str(hs.tune(goal, target=1e3, **QUICK))
