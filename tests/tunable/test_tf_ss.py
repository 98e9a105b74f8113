import control
import numpy as np
import pytest

import hinfsyn as hs

a, b = hs.Parameter("a", 2.0), hs.Parameter("b", 3.0)


@pytest.mark.parametrize(
    ("fraction", "order"),
    [
        (lambda a, b: ([a], [1, b, a]), 2),
        (lambda a, b: ([0, a, b, 1], [0, 0, b, 2, a * b]), 2),
        (lambda a, b: (a, b), 0),
        (lambda a, b: ([[[a, 1], [b, 2]], [[1, a], [b]]], [[[1, 0], [1, 0]], [[1, 0], [1, 0]]]), 2),
        (lambda a, b: ([[[a, 1], [b]]], [[[1, 2 * a], [1, 2 * a]]]), 1),
        (lambda a, b: ([[[a], [0]], [[1], [b, 1]]], [[[1, a], [1, 0]], [[1, b], [1, 4]]]), 3),
    ],
)
def test_tf_agrees_with_python_control(fraction, order, assert_response, assert_jacobian):
    block = hs.tf(*fraction(a, b))
    assert block.nstates == order
    assert_response(block.to_control({"b": 5.0}), control.tf(*fraction(2.0, 5.0)))
    assert_jacobian(block.structure, [1.5, 0.7])


def test_ss_shapes_vectors_and_scalars(assert_response):
    block = hs.ss([[-a, 1], [0, -b]], [0, a * b], [1, 0], 0, inputs="e", outputs="u", name="K", dt=0.1)
    system = block.to_control()
    assert_response(system, lambda z: 6 / (z + 2) / (z + 3))
    assert (system.input_labels, system.output_labels, system.name, system.dt) == (["e"], ["u"], "K", 0.1)
    assert hs.ss([], [], [], [[a, b]], inputs="e").inputs == ("e[0]", "e[1]")


def test_written_dynamics_are_continuous_but_a_gain_suits_any_time():
    assert (hs.tf(1, [1, a]).dt, hs.ss(a, 1, 1, 0).dt, hs.tf(a, 1).dt) == (0, 0, None)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hs.tf([a, 1], [1]), "improper"),
        (lambda: hs.tf([a], [0]), "den is zero"),
        (lambda: hs.tf([], [1]), "list of coefficients"),
        (lambda: hs.tf([[a, 1]], [[1, 1]]), "list of coefficients"),
        (lambda: hs.tf(["a"], [1]), "numbers or expressions"),
        (lambda: hs.tf([a, np.inf], [1, 1]), "finite"),
        (lambda: hs.tf([[[a], [1]]], [1, 1]), "same numbers of rows"),
        (lambda: hs.tf([a], [1, hs.Parameter("a")]), "2 different parameters are named 'a'"),
        (lambda: hs.tf(a, 1, dt=-1), "dt must be"),
        (lambda: hs.tf(a, 1, inputs=["r", "y"]), "names 2 signal"),
        (lambda: hs.tf(a, 1, name="C.1"), "no '.'"),
        (lambda: hs.ss([[a, 1]], 1, 1, 0), "shapes"),
        (lambda: hs.ss([[a, 1], [1]], 1, 1, 0), "equal length"),
        (lambda: hs.ss([], [], [], []), "needs an input"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(hs.PlantError, match=message):
        build()
