import ctypes

import control
import numpy as np
import pytest

import hinfsyn as hs

GAINS = {"kp": 2.0, "ki": -0.7, "kd": 0.4, "tf": 0.08, "b": 0.6, "c": 0.25}
TERMS = {"P": "kp", "I": "ki", "PI": "kp ki", "PD": "kp kd tf", "PID": "kp ki kd tf"}


@pytest.mark.parametrize(
    ("make", "kind", "keys", "own_dt"),
    [
        *((hs.pid, kind, keys, None) for kind, keys in TERMS.items()),
        (hs.pid, "PID", TERMS["PID"], 0.02),
        (hs.pid2, "PI", "kp ki b", None),
        (hs.pid2, "PID", " ".join(GAINS), None),
        (hs.pid2, "PID", " ".join(GAINS), 0.02),
    ],
)
def test_a_pid_agrees_with_python_control_and_names_its_gains(compiled, make, kind, keys, own_dt):
    block = make(kind, dt=own_dt, **{key: GAINS[key] for key in keys.split()})
    K = block.to_control()
    K = K if own_dt else control.c2d(control.ss(K.A, K.B, K.C, K.D, 0), 0.02, "tustin")
    inputs, code = np.random.default_rng(1).normal(size=(K.ninputs, 200)), compiled(block, dt=0.02)
    expected = control.forced_response(K, U=inputs, squeeze=False).outputs
    np.testing.assert_allclose(code.response(inputs), expected, atol=1e-12)
    for key in keys.split():
        assert f"#define CONTROLLER_{key.upper()} {'(-0.7)' if key == 'ki' else GAINS[key]}\n" in code.header


@pytest.mark.parametrize("sign", [1, -1])
def test_the_output_leaves_its_limit_as_soon_as_the_error_turns(compiled, sign):
    code = compiled(hs.pid("PI", kp=sign * 1.0, ki=sign * 5.0), dt=0.01, limits=(-2, 2))
    outputs = sign * code.response(np.repeat([1.0, -0.5], 500))[0]
    np.testing.assert_allclose(outputs[:20], 1 + 0.05 * (np.arange(20) + 0.5))
    np.testing.assert_allclose(outputs[20:500], 2)
    # The integral stopped at 2 − kp·1, and now takes one trapezium.
    assert outputs[500] == pytest.approx(-0.5 + 1 + 0.05 * 0.25)
    assert outputs[-1] == pytest.approx(-2) and abs(outputs).max() <= 2


def test_a_derivative_kick_into_the_limit_does_not_move_the_integral_backwards(compiled):
    code = compiled(hs.pid(kp=0.1, ki=0.1, kd=5.0, tf=0.02), dt=0.01, limits=(None, 1))
    outputs = code.response(np.ones(100))[0]
    assert outputs[0] == 1 and outputs.min() > 0.1


def test_a_program_can_change_gains_and_limits(compiled):
    run = """double changed(double error) {
        controller_state state;
        controller_reset(&state);
        state.kp = 3 * CONTROLLER_KP;
        state.output_max = 7;
        return controller_step(&state, error);
    }"""
    changed = compiled(hs.pid("P", kp=2.0), dt=0.1, extra=run).library.changed
    changed.restype, changed.argtypes = ctypes.c_double, [ctypes.c_double]
    assert [changed(1), changed(2)] == [6, 7]


def test_a_filter_faster_than_the_sampling_becomes_a_backward_difference(compiled):
    code = compiled(hs.pid("PD", kp=0.0, kd=1.0, tf=1e-6), dt=0.1)
    np.testing.assert_allclose(code.response([1, 1, 3, 3])[0], [10, 0, 20, 0], atol=1e-12)
    assert "tf is raised" in str(code.report)
