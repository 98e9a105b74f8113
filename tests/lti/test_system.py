import control
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import hinfsyn as hs
from hinfsyn import PlantError
from hinfsyn.lti import System, as_system
from tests.lti.systems import random_system, response


def test_round_trips():
    system = random_system(0, dt=0.1)
    for copy in (as_system(system.to_control()), System.from_gain(system.as_gain(), 5, 0.1)):
        assert (copy.nstates, copy.dt) == (5, 0.1)
        assert_array_equal(copy.as_gain(), system.as_gain())


def test_tuples_and_constants():
    assert_array_equal(as_system((-np.eye(2), [1, 2], [3, 4], 0)).as_gain(), [[-1, 0, 1], [0, -1, 2], [3, 4, 0]])
    assert as_system(2).D.tolist() == [[2]] and as_system([[1, 2]]).B.shape == (0, 2)
    assert as_system(control.ss([], [], [], [[1], [2]])).C.shape == (2, 0)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("G", "G must be a python-control"),
        (control.frd([1, 2], [1, 2]), "not FrequencyResponseData"),
        ((np.eye(2), [1, 2, 3], [1, 2], 0), "shapes of G disagree"),
        ((-1, 1, np.nan, 0), "G.C has NaN"),
        (scipy.signal.ZerosPolesGain([], [-1 + 1j, -1 - 2j], 1), "without its conjugate"),
        (scipy.signal.ZerosPolesGain([1, 2], [-1], 1), "G is improper"),
    ],
)
def test_mistakes_are_named(value, message):
    with pytest.raises(PlantError, match=message):
        as_system(value, "G")


def scipy_forms(numerator, denominator, dt):
    fraction = scipy.signal.TransferFunction(numerator, denominator, **({"dt": dt} if dt else {}))
    return [fraction, fraction.to_ss(), fraction.to_zpk()]


def sampled_loop(*more, reads="e"):
    G, C = (
        control.tf(0.3, [1, -0.8], 0.5, inputs="u", outputs="y"),
        hs.pid("PI", kp=0.4, ki=0.2, inputs=reads, outputs="u"),
    )
    return hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e"), *more])


@pytest.mark.parametrize("dt", [0, 0.5, True])
def test_scipy_systems_have_the_norm_of_python_controls(dt):
    expected = control.norm(control.tf([2, 0.3], [1, 0.4, 0.5], dt), "inf", tol=1e-10)
    for sys in scipy_forms([2, 0.3], [1, 0.4, 0.5], dt):
        assert as_system(sys).dt == dt and hs.hinfnorm(sys).value == pytest.approx(expected)


def test_a_scipy_fraction_may_have_several_outputs():
    system = as_system(scipy.signal.TransferFunction([[1, 0], [0, 3]], [1, 2]))
    assert system.nstates == 1
    assert_allclose(response(system, [2.0])[0], np.array([[2j], [3]]) / (2j + 2))


def test_zeros_and_poles_are_not_multiplied_out():
    zeros, poles, gain = scipy.signal.butter(11, 0.002, output="zpk")
    norm = hs.hinfnorm(scipy.signal.ZerosPolesGain([*zeros, 3], [*poles, 3], gain, dt=0.01))
    assert norm.value == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize(
    "use",
    [
        lambda sys: hs.Gain(sampled_loop(), "r", "e", limit=sys),
        lambda sys: hs.Tracking(sampled_loop(), "r", "y", limit=sys),
        lambda sys: hs.LoopShape(sampled_loop(), "u", shape=sys),
        lambda sys: hs.StepTracking(sampled_loop(), "r", "y", reference=sys),
        lambda sys: hs.Gain(sampled_loop(hs.decentralized(sys, inputs="e", outputs="f"), reads="f"), "r", "y"),
    ],
)
def test_an_open_time_base_takes_the_loops_and_a_continuous_one_does_not(use):
    fraction = [0.5, 0.1], [1, -0.4]
    expected = use(control.tf(*fraction, 0.5)).evaluate()
    unspecified = [control.tf(*fraction, None), control.ss(0.4, 1, 0.3, 0.5, None), control.tf(*fraction, True)]
    for sys in [*unspecified, *scipy_forms(*fraction, 0.5), *scipy_forms(*fraction, True)]:
        assert use(sys).evaluate() == pytest.approx(expected)
    for sys in scipy_forms([1], [1, 2], 0):
        with pytest.raises(PlantError, match="sample times differ"):
            use(sys)


def test_a_limit_with_an_open_time_base_keeps_its_zero_at_one():
    limits = [control.tf([1, -1], [1, -0.3], None), *scipy_forms([1, -1], [1, -0.3], 0.5)]
    expected = hs.Gain(sampled_loop(), "r", "e", limit=control.tf([1, -1], [1, -0.3], 0.5)).evaluate()
    assert expected < np.inf
    assert [hs.Gain(sampled_loop(), "r", "e", limit=limit).evaluate() for limit in limits] == pytest.approx(
        [expected] * 4
    )


def test_a_custom_function_may_return_a_scipy_system():
    a = hs.Parameter("a", 0.25)
    block = hs.custom(lambda a: scipy.signal.dlti([a], [1, -a], dt=0.5), [a])
    assert block.dt == 0.5 and block.to_control().dcgain() == pytest.approx(1 / 3)
    with pytest.raises(PlantError, match="sample times differ"):
        hs.custom(lambda a: scipy.signal.lti([a], [1, a]), [a], dt=0.5)


def test_a_diagram_refuses_what_it_cannot_wire_and_arithmetic_does_not():
    twice = control.ss(0.5, 1, [[1], [2], [3]], 0, 0.5, inputs="y", outputs=["a", "b", "a"])
    with pytest.raises(PlantError, match=r"two outputs of the same name: output 0 .* outputs="):
        sampled_loop(twice)
    with pytest.raises(PlantError, match=r"hs\.decentralized"):
        sampled_loop(scipy.signal.dlti([1], [1, 0]))
    assert (hs.static_gain(shape=(1, 3)) * twice).inputs == ("y",)
