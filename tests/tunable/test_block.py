import control
import numpy as np
import pytest

import hinfsyn as hs

G = control.tf([1, 2], [1, 3])


@pytest.mark.parametrize(
    "formula",
    [
        lambda C, F: C * F,
        lambda C, F: C + F,
        lambda C, F: C - F * F,
        lambda C, F: -C / 4,
        lambda C, F: 1 - np.float64(2) * C + 3,
        lambda C, F: G * C * control.ss(G),
        lambda C, F: G - C + (control.ss(G) + F),
        lambda C, F: C - G,
    ],
)
def test_arithmetic_agrees_with_python_control(formula, assert_response, assert_jacobian):
    C, F = hs.pid(kp=2, ki=1, kd=0.5, tf=0.1), hs.low_pass(omega=4)
    block = formula(C, F)
    assert_response(block.to_control(), formula(C.to_control(), F.to_control()))
    assert_jacobian(block.structure, [parameter.value for parameter in block.parameters])


def test_matrix_arithmetic(assert_response):
    C = hs.decentralized([hs.pid("PI", kp=1, ki=2), hs.low_pass(omega=3), 5])
    M, k = np.arange(6.0).reshape(2, 3), hs.Parameter("k", 0.5)
    assert_response((k * (M * C) * 4).to_control(), lambda s: 2 * M @ np.diag([1 + 2 / s, 3 / (s + 3), 5]))
    with pytest.raises(hs.PlantError, match=r"a has 3 input.*b has 2 output"):
        C * M
    with pytest.raises(hs.PlantError, match="one shape"):
        C + hs.pid()
    with pytest.raises(hs.PlantError, match="divided only"):
        C / C


def test_combinations_keep_names_that_still_fit():
    C = hs.pid(inputs="e", outputs="u", name="C")
    for block in (-C, C * G, G * C, C + 1, hs.Parameter("k") * C):
        assert (block.inputs, block.outputs, block.name) == (("e",), ("u",), "C")
    chain = hs.low_pass(inputs="u", outputs="v") * C
    assert (chain.inputs, chain.outputs, chain.name) == (("e",), ("v",), "")
    both = hs.decentralized(C, hs.pid(inputs="f", outputs="w"))
    assert (both.inputs, both.outputs) == (("e", "f"), ("u", "w"))
    assert C.with_names(inputs="x").parameters == C.parameters
    assert C.inputs == ("e",)


def test_combinations_agree_on_a_sample_time(assert_response):
    delay = control.tf(1, [1, 0], 0.1)
    assert_response((hs.pid("I", ki=2) * delay).to_control(), lambda z: 0.2 / (z - 1) / z)
    assert (hs.pid(dt=True) * delay).dt == (delay * hs.pid(dt=True)).dt == 0.1
    assert (hs.pid() * hs.low_pass()).dt is None
    for dt in (0, 1):
        with pytest.raises(hs.PlantError, match="sample times differ"):
            hs.pid(dt=dt) * delay
    with pytest.raises(hs.PlantError, match="sample times differ"):
        hs.pid(dt=True) * G
