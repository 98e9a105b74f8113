import control
import numpy as np

import hinfsyn as hs


def tustin_response(block, inputs):
    return control.forced_response(control.c2d(block.to_control(), 0.01, "tustin"), U=inputs, squeeze=False).outputs


def test_a_pid_in_series_with_filters_keeps_its_gains_and_limits(compiled):
    block = hs.low_pass(omega=30.0, name="F") * hs.pid("PI", kp=2.0, ki=3.0, name="C") * control.tf([1, 2], [1, 5])
    inputs = np.random.default_rng(0).normal(size=(1, 100))
    code = compiled(block, dt=0.01)
    np.testing.assert_allclose(code.response(inputs), tustin_response(block, inputs), atol=1e-12)
    assert "#define CONTROLLER_C_KI 3.0" in code.header
    assert compiled(block, dt=0.01, limits=(-1, 0.5)).response(np.full(300, 10.0)).max() == 0.5


def test_blocks_side_by_side_take_their_own_signals_and_limits(compiled):
    matrix = control.ss(-1, [[1, 2]], [[1], [3]], [[0, 1], [1, 0]])
    block = hs.decentralized(
        hs.pid("PI", kp=1.0, ki=2.0, name="int"), matrix, hs.pid2("PI", kp=3.0, ki=1.0, b=0.5, name="2"), name="K"
    )
    inputs = np.random.default_rng(0).normal(size=(5, 100))
    expected = tustin_response(block, inputs)
    outputs = compiled(block, dt=0.01, limits={"K.2": (-0.1, 0.2)}).response(inputs)
    np.testing.assert_allclose(outputs[:3], expected[:3], atol=1e-12)
    assert (outputs[3].min(), outputs[3].max()) == (-0.1, 0.2)
