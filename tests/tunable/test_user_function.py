import math

import control
import numpy as np
import pytest

import hinfsyn as hs

k, tau = hs.Parameter("k", 0.0), hs.Parameter("tau", 0.5, bounds=(0.1, 2))


@pytest.mark.parametrize(
    "function",
    [
        lambda k, tau: control.tf([k], [tau, 1]),
        lambda k, tau: control.ss(-1 / tau, 1 / tau, k, 0),
        lambda k, tau: (-1 / tau, 1 / tau, k, 0),
        lambda k, tau: ([k], [tau, 1]),
    ],
)
def test_every_form_of_result(function, assert_response, assert_jacobian):
    block = hs.custom(function, [k, tau])
    assert (block.nstates, block.dt) == (1, 0)
    assert_response(block.to_control(), lambda s: 0)
    assert_response(block.to_control({"k": 3}), lambda s: 3 / (0.5 * s + 1))
    assert_jacobian(block.structure, [3, 0.5])
    assert_jacobian((block * hs.tf([tau], [1, 1])).structure, [3, 0.5])


def test_equal_starting_values_do_not_merge_states(assert_response):
    def column(a, b):
        return control.tf([[[1]], [[1]]], [[[1, a]], [[1, b]]])

    block = hs.custom(column, [hs.Parameter("a", 1.0), hs.Parameter("b", 1.0)])
    assert_response(block.to_control(), column(1, 1))
    assert_response(block.to_control({"b": 2}), column(1, 2))


@pytest.mark.parametrize("value", [0.1, 2.0])
def test_differences_stay_within_the_bounds(value):
    def cube(tau):
        assert 0.1 <= tau <= 2
        return tau**3

    assert hs.custom(cube, tau).structure.jacobian(np.array([value]))[0, 0] == pytest.approx(3 * value**2, rel=1e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda a: 1 / (a + 1),
        math.sqrt,
        np.sqrt,
        lambda a: a**0.5,
        lambda a: ([1], [a + 1, 1]),
        lambda a: ([a, 1], [a + 1, 1]),
        lambda a: np.eye(1 if a > 0 else 2),
    ],
)
def test_undefined_points_are_not_finite(function):
    structure = hs.custom(function, hs.Parameter("a", 1.0)).structure
    assert np.isfinite(structure.gain(np.ones(1))).all()
    assert np.isnan(structure.gain(-np.ones(1))).all()


def test_the_sample_time_comes_from_the_result_or_the_option():
    assert hs.custom(lambda tau: control.tf(1, [1, tau], 0.1), tau).dt == 0.1
    assert hs.custom(lambda tau: (tau, 1, 1, 0), tau, dt=0.2).dt == 0.2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hs.custom([k], abs), "must be callable"),
        (lambda: hs.custom(abs, [1.0]), "distinct Parameter"),
        (lambda: hs.custom(lambda k: None, k), "result of function"),
        (lambda: hs.custom(lambda tau: math.log(-tau), tau), "fails at tau="),
        (lambda: hs.custom(lambda tau: control.tf(1, [1, tau]), tau, dt=1), "sample times differ"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(hs.PlantError, match=message):
        build()
