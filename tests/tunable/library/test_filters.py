import control
import pytest

import hinfsyn as hs

CASES = [
    (hs.lead_lag, {"k": 2, "zero": 1, "pole": 8}, ([2, 2], [1 / 8, 1])),
    (hs.low_pass, {"omega": 3}, ([3], [1, 3])),
    (hs.low_pass, {"order": 2, "omega": 3, "zeta": 0.5}, ([9], [1, 3, 9])),
    (hs.notch, {"omega": 4, "zeta_zero": 0.1, "zeta_pole": 0.5}, ([1, 0.8, 16], [1, 4, 16])),
]


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize(("factory", "options", "fraction"), CASES)
def test_filters_agree_with_python_control(factory, options, fraction, dt, assert_response, assert_jacobian):
    block, expected = factory(**options, dt=dt), control.tf(*fraction)
    if dt:
        expected = expected.sample(dt, "tustin", prewarp_frequency=4 if factory is hs.notch else None)
    assert_response(block.to_control(), expected)
    assert_jacobian(block.structure, [parameter.value for parameter in block.parameters])


def test_a_discrete_notch_is_stable_beyond_nyquist():
    assert abs(hs.notch(omega=40, zeta_zero=0.1, zeta_pole=0.5, dt=0.1).to_control().poles()).max() < 1


@pytest.mark.parametrize(
    ("options", "message"), [({"order": 50.0}, "omega="), ({"zeta": 1}, "no zeta"), ({"omega": -1}, "positive")]
)
def test_bad_arguments(options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.low_pass(**options)
