import ctypes

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def random_system(rng, order, outputs, inputs):
    A = rng.normal(size=(order, order)) - 3 * np.eye(order)
    sizes = (order, inputs), (outputs, order), (outputs, inputs)
    return control.ss(A, *(rng.normal(size=size) for size in sizes))


def simulated(K, inputs):
    return control.forced_response(K, U=inputs, squeeze=False).outputs


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("float", 1e-5)])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 1, 1), (4, 2, 3), (3, 3, 1)])
def test_a_continuous_system_runs_as_its_tustin_equivalent(compiled, shape, precision, tolerance):
    rng = np.random.default_rng(shape)
    K, inputs = random_system(rng, *shape), rng.normal(size=(shape[2], 200))
    expected = simulated(control.c2d(K, 0.02, "tustin"), inputs)
    outputs = compiled(K, dt=0.02, precision=precision).response(inputs)
    np.testing.assert_allclose(outputs, expected, rtol=0, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("dt", [0.1, True])
def test_a_discrete_system_keeps_its_difference_equation(compiled, dt):
    K, inputs = control.tf([2, -1, 0.3], [1, -1.5, 0.5], dt), np.random.default_rng(0).normal(size=(1, 100))
    np.testing.assert_allclose(compiled(K).response(inputs), simulated(K, inputs), atol=1e-11)


@pytest.mark.parametrize("D", [[[-2.5]], [[1, 2, 3], [4, 5, 6]]])
def test_a_static_gain_multiplies(compiled, D):
    inputs = np.random.default_rng(0).normal(size=(len(D[0]), 5))
    np.testing.assert_allclose(compiled(np.array(D), dt=1).response(inputs), D @ inputs, atol=1e-14)


def test_prewarping_agrees_with_python_control(compiled):
    K, inputs = control.ss((s + 3) / (s**2 + 2 * s + 400)), np.random.default_rng(0).normal(size=(1, 100))
    expected = simulated(control.c2d(K, 0.05, "tustin", prewarp_frequency=20), inputs)
    np.testing.assert_allclose(compiled(K, dt=0.05, prewarp=20).response(inputs), expected, atol=1e-13)


def test_a_notch_keeps_its_frequency_and_depth(compiled):
    notch, wave = hs.notch(omega=40.0, zeta_zero=0.05, zeta_pole=0.5), np.sin(40 * 0.05 * np.arange(400))
    np.testing.assert_allclose(compiled(notch, dt=0.05).response(wave)[0, -20:], 0.1 * wave[-20:], atol=1e-8)


@pytest.mark.parametrize(
    "K", [(s + 2) / (s * (s + 1) * (s**2 + 0.2 * s + 4) * (s / 1e4 + 1)), hs.pid(kp=1.0, ki=0.3, kd=2.0, tf=3.0)]
)
def test_float_keeps_its_accuracy_at_a_million_samples_a_second(compiled, K):
    run = """float after(int samples) {
        controller_state state;
        controller_reset(&state);
        while (samples--) controller_step(&state, 1.0f);
        return controller_step(&state, 1.0f);
    }"""
    after = compiled(K, dt=1e-6, precision="float", extra=run).library.after
    after.restype = ctypes.c_float
    exact = control.step_response(K.to_control() if hasattr(K, "to_control") else K, T=[0, 5]).outputs[-1]
    assert after(5_000_000) == pytest.approx(exact, rel=5e-6)
