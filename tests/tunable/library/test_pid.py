import numpy as np
import pytest

import hinfsyn as hs

GAINS = {"kp": 2.0, "ki": 0.5, "kd": 0.3, "tf": 0.05}


def terms(dt):
    if dt:
        return (lambda z: 0.5 * dt / (z - 1)), (lambda z: 0.3 * (z - 1) / ((0.05 + dt) * z - 0.05))
    return (lambda s: 0.5 / s), (lambda s: 0.3 * s / (0.05 * s + 1))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", ["P", "I", "PI", "PD", "PID"])
def test_pid(kind, dt, assert_response, assert_jacobian):
    block, (integral, derivative) = hs.pid(kind, dt=dt), terms(dt)
    P, I, D = (term in kind for term in "PID")
    assert block.nstates == I + D
    assert_response(block.to_control(GAINS), lambda s: 2 * P + I * integral(s) + D * derivative(s))
    assert_jacobian(block.structure, [GAINS[parameter.name] for parameter in block.parameters])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_pid2(dt, assert_response, assert_jacobian):
    block, (I, D) = hs.pid2(**GAINS, b=0.8, c=0.1, dt=dt), terms(dt)
    assert block.nstates == 2
    assert_response(block.to_control(), lambda s: np.array([[1.6 + I(s) + 0.1 * D(s), -2 - I(s) - D(s)]]))
    assert_jacobian(block.structure, [*GAINS.values(), 0.8, 0.1])


def test_gains_are_started_bounded_fixed_or_shared(assert_response):
    k = hs.Parameter("k", 4.0)
    block = hs.pid(kp=k, ki=k / 8, kd=0.3, tf=0.05, fixed="tf", bounds={"kd": (0, 1)}, name="C")
    assert [(p.name, p.value, p.bounds) for p in block.parameters] == [("k", 4, k.bounds), ("C.kd", 0.3, (0, 1))]
    assert_response(block.to_control(), lambda s: 4 + sum(term(s) for term in terms(0)))


def test_a_term_fixed_at_zero_leaves_no_state():
    block = hs.pid(ki=0, kd=0, fixed=["ki", "kd"])
    assert (block.nstates, [p.name for p in block.parameters]) == (0, ["kp"])


def test_the_filter_stays_stable_whatever_the_bounds():
    assert hs.pid().parameters[-1].bounds[0] > 0
    assert hs.pid(bounds={"tf": (0, 1)}).parameters[-1].bounds[0] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "PIDF"}, "kind must be"),
        ({"kind": 2.0}, "gains by name"),
        ({"kind": "PI", "kd": 1}, "has no kd"),
        ({"tf": 0}, "tf must be positive"),
        ({"fixed": "kp"}, "needs a value"),
        ({"fixed": {"kp": 1}}, "list of names"),
        ({"bounds": {"Kp": (0, 1)}}, "Did you mean 'kp'"),
        ({"bounds": (0, 1)}, "must be a dict"),
        ({"kp": 2, "bounds": {"kp": (0, 1)}}, "outside its bounds"),
        ({"kp": hs.Parameter("k"), "bounds": {"kp": (0, 1)}}, "bound the Parameter"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.pid(**options)
