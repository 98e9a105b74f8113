import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.examples import flight

NAMES = ["Kp", "Ki", "Kv", "b", "a", "Kpslope", "Kpvel", "Kivel", "Kdec"]
# The start, the paper's result and a gridded optimum, with T1 to T6 from 40,000 frequencies. T5 and T6 are 1.08 times
# the goals' values, as in the paper.
KNOWN = [
    (None, [1.0312, 1.1837, 12.475, 0.2617, 1.1345, 3.8146]),
    ([-0.0937, -0.108, -0.648, 10.743, 34.335, -10.968, -0.218, -0.142, 0.0258],
     [1.0189, 1.4746, 4.2162, 0.2472, 1.0220, 1.0800]),
    ([-0.13585, -0.14419, -0.98232, 38.515, 88.865, -4.2152, -0.40529, -0.06399, -0.00712],
     [1.0000, 1.1334, 1.0813, 0.2890, 0.9530, 1.0800]),
]  # fmt: skip


@pytest.mark.parametrize(("x", "expected"), KNOWN)
def test_the_goals_at_known_points(x, expected):
    soft, hard = hs.examples.flight_control()
    values = x and dict(zip(NAMES, x, strict=True))
    found = [goal.evaluate(values) for goal in soft] + [1.08 * goal.evaluate(values) for goal in hard]
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_design_from_the_given_start():
    result = hs.tune(*hs.examples.flight_control(), starts=1, workers=1)
    assert max(result.hard) <= 1
    assert max(result.soft) <= 1.135
    assert 1 <= result.parameters["a"] <= 100

    aircraft = control.ss(
        flight.A, flight.B, flight.C, flight.D, inputs=["dx", "dm"], outputs=["V", "gamma", "Nz", "q"]
    )
    sums = {"dNz": ["Nzc", "-Nz"], "qm": ["q"], "dV": ["V"], "dgamma": ["gamma", "-gammac"]}
    blocks = [aircraft, *result.blocks.values(), *(control.summing_junction(v, k) for k, v in sums.items())]
    closed, s = control.interconnect(blocks, inputs="gammac", outputs="dgamma"), 1j * np.geomspace(0.01, 10, 2000)
    assert closed.poles().real.max() < 0
    assert abs(closed(s) * (s + 0.2) / (s + 0.01)).max() == pytest.approx(result.soft[1], rel=1e-4)
