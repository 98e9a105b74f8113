import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.limits.magnitude import as_magnitude

s, z = control.tf("s"), control.tf([1, 0], 1, 0.1)
OMEGA = np.geomspace(0.3, 1.7, 9)
LIMITS = [
    -3 * (s - 1) * (s + 5) * s,
    (s**2 + 4) / (s - 3) / (s + 1) ** 4,
    1 / (s * (s**2 + 9)),
    control.ss((s**2 - s + 3) / (s**3 + 2 * s + 7)),
    (z - 1) * (z - 3) / (z + 1),
    control.ss(0.2 / (z - 1) / (z**2 + 2)),
]


def response(system, omega=OMEGA):
    return abs(system(np.exp(1j * omega * system.dt) if system.dt else 1j * omega))


@pytest.mark.parametrize("limit", LIMITS)
def test_the_weight_is_the_stable_proper_reciprocal_on_the_band(limit):
    magnitude = as_magnitude(limit, "limit")
    np.testing.assert_allclose(magnitude(OMEGA), response(limit), rtol=1e-10)
    weight = magnitude.weight((0.3, 1.7), limit.dt)
    np.testing.assert_allclose(weight(OMEGA) * response(limit), 1, rtol=1e-8)
    np.testing.assert_allclose(response(weight.system.to_control()), weight(OMEGA), rtol=1e-6)
    assert (abs(weight.poles) < 1 if limit.dt else weight.poles.real < 0).all()


def test_sampling_is_tustins_map():
    limit = (s + 0.1) / (s**2 + s + 3)
    sampled = as_magnitude(limit, "limit").sampled(0.5)
    np.testing.assert_allclose(sampled(OMEGA), response(control.c2d(limit, 0.5, "tustin")), rtol=1e-10)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (0, "positive"),
        (-1.0, "positive"),
        (np.nan, "positive"),
        (np.inf, "finite"),
        ("1/s", "not str"),
        (0 * s, "zero at every frequency"),
        (control.ss(-1, 1, 0, 0), "zero at every frequency"),
        (control.ss([], [], [], np.eye(2)), "one input and one output"),
        (hs.pid(), "nothing tunable"),
    ],
)
def test_a_limit_that_cannot_be_used_is_refused(limit, message):
    with pytest.raises(hs.PlantError, match=message):
        as_magnitude(limit, "limit")
