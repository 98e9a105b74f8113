import re

import control
import numpy as np
import pytest

import hinfsyn as hs


def test_each_figure_of_a_step_goal_is_from_its_own_worst_case():
    G = hs.tf([hs.Uncertain("k", 1, bounds=(0.6, 1.5))], [1, 3, 3, 1], inputs="u", outputs="y")
    C = hs.pid("PI", kp=0.3, fixed="kp", bounds={"ki": (0.1, 0.2)}, inputs="e", outputs="u", name="C")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    result = hs.tune(hs.Step(loop, "r", "y", overshoot=50, rise_time=8), starts=1, workers=1)
    assert result.uncertainty.goals[0].values == {"k": 0.6}
    fastest = loop.to_control("r", "y", result.parameters | {"k": 1.5})
    overshoot = 100 * (control.step_response(fastest, np.linspace(0, 40, 4001)).outputs.max() - 1)
    assert overshoot > 2
    assert float(re.match(r"at worst, overshoot (\S+) %", result.report[0].figures)[1]) == pytest.approx(
        overshoot, 1e-3
    )
