import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.limits.magnitude import as_magnitude
from hinfsyn.lti.response import DirectResponse
from hinfsyn.robust.proof import NotProvableError, UncertainSystem
from hinfsyn.robust.proof.weighting import for_gain, unwarped, warped
from tests.robust.proof.loops import EVERYWHERE, Ranges, s

z = control.tf([1, 0], [1], 0.1)
PI = (2 * s + 0.5) / s

# The plant's denominator, the controller, the signals and the limit.
CASES = {
    "the error is zero": (lambda a: [1, a], PI, "re", s / (s + 1)),
    "the plant's input is zero": (lambda a: [1, a], PI, "uy", s / (s + 1)),
    "the plant integrates": (lambda a: [1, a, 0], 1.0, "re", s / (s + 1)),
    "both integrate": (lambda a: [1, a, 0], PI, "re", s**2 / (s + 1) ** 2),
    "roll-off": (lambda a: [1, a, 1], 1.0, "ry", 1 / (s + 1) ** 2),
    "both ends": (lambda a: [1, a, 1], PI, "uy", s / (s + 1) ** 3),
    "a resonator": (lambda a: [1, a], 1 + s / (s**2 + 4), "re", (s**2 + 4) / (s + 1) ** 2),
    "discrete": (lambda a: [4, -a], 0.5 * z / (z - 1), "re", (z - 1) / (z - 0.5)),
    "Nyquist": (lambda a: [4, -a], (z + 1) / (4 * z), "ry", (z + 1) / z),
}


@pytest.mark.parametrize("case", CASES)
def test_the_plain_form_is_the_gain_over_the_limit_for_every_value(case):
    denominator, K, signals, limit = CASES[case]
    ranges, dt, limit = Ranges(), limit.dt, as_magnitude(limit, "limit")
    G = hs.tf([ranges.add("k", 1.0, 0.5, 1.5)], denominator(ranges.add("a", 2.0, 1.5, 3.0)), dt=dt)
    model, values = ranges.feedback(G, K, *signals), ranges.draw(np.random.default_rng(0))
    plain = for_gain(model, limit, EVERYWHERE)
    omega = np.array([0.02, 0.7, 2.01, 30.0])
    expected = abs(DirectResponse(model.at(values))(omega)).ravel() / limit(omega)
    ratio = UncertainSystem(plain.system, model.blocks).at(values)
    found = abs(DirectResponse(ratio)(np.array([warped(each, dt) for each in omega]))).ravel()
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    assert np.linalg.eigvals(plain.system.A).real.max() < -1e-3


def test_an_integrator_at_the_nominal_value_alone_is_not_divided_out():
    ranges = Ranges()
    model = ranges.feedback(hs.tf([1], [1, ranges.add("leak", 0.0, 0.0, 1e-6)]), 1.0)
    with pytest.raises(NotProvableError, match="for every uncertain value"):
        for_gain(model, as_magnitude(s / (s + 1), "limit"), EVERYWHERE)


def test_warping_keeps_the_ends_of_the_axis():
    assert [warped(omega, 0.1) for omega in (0.0, np.pi / 0.1, np.inf)] == [0.0, np.inf, np.inf]
    assert unwarped(warped(7.0, 0.1), 0.1) == pytest.approx(7.0)
