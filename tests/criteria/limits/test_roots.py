import control
import numpy as np
import pytest

from hinfsyn.criteria.limits.magnitude import as_magnitude

s, z = control.tf("s"), control.tf([1, 0], 1, 0.1)


def in_other_states(system):
    system = control.ss(system)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal(system.A.shape))[0]
    return control.similarity_transform(system, turn)


@pytest.mark.parametrize(
    ("limit", "frequencies"),
    [
        (s**3 / (s + 1), [0, 0, 0]),
        ((s**2 + 4) ** 2 * (s + 3), [2, 2]),
        ((z - 1) ** 3 * (z - 0.98) * (z + 1), [0, 0, 0, 10 * np.pi]),
        (z**2 - 2 * np.cos(0.3) * z + 1, [3]),
        (in_other_states(s**2 * (s**2 + 9) / (s + 2) ** 4), [0, 0, 3]),
        (in_other_states((z - 1) ** 2 / (z - 0.5) ** 2), [0, 0]),
        (s * (s + 1) / (s * (s + 2)), []),
        ((s + 1e-12) * (s**2 + 1e-6 * s + 1), []),
        ((z - 0.9999) ** 3, []),
        (control.ss((s + 0.1) ** 2 / (s + 1e4) / (s + 1)), []),
    ],
)
def test_zeros_are_on_the_axis_where_they_were_meant_to_be_and_nowhere_else(limit, frequencies):
    found = sorted(omega for _, omega in as_magnitude(limit, "limit").axis_zeros())
    assert found == pytest.approx(frequencies, rel=1e-9, abs=0)
