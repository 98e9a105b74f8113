"""`delay` and `measured` as blocks, and the responses of loops that hold them."""

import pickle

import control
import numpy as np
import pytest

import hinfsyn as hs

s, OMEGA = control.tf("s"), np.geomspace(0.05, 50, 40)
LAG = control.tf(1, [5, 1])


def response(block, values=None, omega=OMEGA):
    loop = hs.interconnect([block.with_names(inputs="u", outputs="y")], outputs="y")
    return np.moveaxis(loop.frequency_response("u", "y", omega, values).frdata, -1, 0)


def lag(time):
    return np.exp(-1j * OMEGA * time)


def test_arithmetic_keeps_delays_exact():
    block = (LAG * hs.delay(2.0) - 3 * hs.delay(0.5)) * (hs.delay(0.1) + 1) / 2
    assert response(block)[:, 0, 0] == pytest.approx((LAG(1j * OMEGA) * lag(2) - 3 * lag(0.5)) * (lag(0.1) + 1) / 2)


def test_one_time_delays_every_channel_and_a_list_each_its_own():
    G = control.rss(3, 2, 2)
    plain = np.moveaxis(G(1j * OMEGA), -1, 0)
    assert response(G * hs.delay(1.0)) == pytest.approx(plain * lag(1)[:, None, None])
    assert response(hs.delay([1.0, 0]) * G) == pytest.approx(np.transpose([lag(1), lag(0)])[:, :, None] * plain)
    assert hs.delay(1.0, inputs=["a", "b"], outputs="c").outputs == ("c[0]", "c[1]")


def test_a_time_may_be_tunable_or_uncertain():
    L, speed = hs.Parameter("L", 1.0), hs.Uncertain("speed", 2.0, bounds=(1, 4))
    assert response(hs.delay(L / speed), {"L": 3.0, "speed": 4.0})[:, 0, 0] == pytest.approx(lag(0.75))
    from_zero = hs.delay(hs.Uncertain("tau", 0.0, bounds=(0, 1)))
    assert response(LAG * from_zero)[:, 0, 0] == pytest.approx(LAG(1j * OMEGA))
    assert response(from_zero, {"tau": 1.0})[:, 0, 0] == pytest.approx(lag(1))


def test_the_closed_loop_is_exact_at_a_pole_of_the_open_loop():
    loop = hs.interconnect([(-1 / s * hs.delay(1.0)).with_names(inputs="u", outputs="u")])
    assert loop.frequency_response("u", "u", [0.0, 1.0]).frdata[0, 0] == pytest.approx([0, 1 / (1 + np.exp(-1j) / 1j)])
    assert loop.signals == ("u",)


@pytest.mark.parametrize("order", [0, 1, 3, 6])
def test_to_control_approximates_only_when_asked(order):
    block = (LAG * hs.delay(2.0)).with_names(inputs="u", outputs="y")
    expected = (LAG * control.tf(*control.pade(2.0, order)))(1j * OMEGA)
    for convert in (block.to_control, lambda **pade: hs.interconnect([block]).to_control("u", "y", **pade)):
        assert convert(pade=order)(1j * OMEGA) == pytest.approx(expected)
        with pytest.raises(hs.PlantError, match=r"holds a delay.*pade=order"):
            convert()


@pytest.mark.parametrize("samples", [0, 1, 3])
def test_whole_samples_are_exact_in_a_sampled_loop(samples):
    G = control.c2d(LAG, 0.1)
    blocks = [hs.delay(0.1 * samples, inputs="u", outputs="v"), control.tf(G, inputs="v", outputs="y")]
    z = np.exp(0.01j * OMEGA)
    for system in (hs.interconnect(blocks).to_control("u", "y"), (G * (2 * hs.delay(0.1 * samples)) / 2).to_control()):
        assert system.nstates == samples + 1
        assert system(z) == pytest.approx(G(z) / z**samples)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (0.25, r"2.5 samples.*Make it 0.2 or 0.3 s"),
        (500.0, "at most 1000"),
        (hs.Uncertain("tau", 0.2, bounds=(0.1, 0.3)), "cannot vary.*list of loops"),
        (hs.Parameter("L", 0.2), "cannot vary"),
    ],
)
def test_other_delays_in_a_sampled_loop_are_refused_with_the_cure(time, message):
    with pytest.raises(hs.PlantError, match=message):
        control.c2d(LAG, 0.1) * hs.delay(time)


@pytest.mark.parametrize(
    "time",
    [-1.0, np.nan, np.inf, "2", None, True, 1j, [], [[1, 2], [3, 4]], hs.Parameter("L", -1.0),
     hs.Uncertain("tau", 0.5, bounds=(-0.1, 1))],
)  # fmt: skip
def test_a_bad_time_is_refused(time):
    with pytest.raises(hs.PlantError, match=r"time|delay"):
        hs.delay(time)


def test_measured_data_keep_their_values_names_and_order():
    G = control.rss(4, 2, 3)
    data = control.frd(G(1j * OMEGA[::-1]), OMEGA[::-1], inputs=list("abc"), outputs=list("yz"))
    block = hs.measured(data)
    assert (block.inputs, block.outputs) == (("a", "b", "c"), ("y", "z"))
    assert response(pickle.loads(pickle.dumps(block)), omega=None) == pytest.approx(np.moveaxis(G(1j * OMEGA), -1, 0))
    with pytest.raises(hs.PlantError, match=r"data go only from 0.05 to 50"):
        response(block, omega=[100.0])
    with pytest.raises(hs.PlantError, match="measured response"):
        block.to_control(pade=3)


@pytest.mark.parametrize(
    ("omega", "value", "options", "message"),
    [
        (OMEGA[:3], 1, {}, "at least 8"),
        (np.append(OMEGA, 50), 1, {}, "50 rad/s twice"),
        (np.append(-1, OMEGA), 1, {}, "not negative"),
        (OMEGA, np.nan, {}, "NaN or infinite at 0.05"),
        (OMEGA, 0, {}, "zero at every frequency"),
        (OMEGA, 1, {"dt": 1.0}, "above the Nyquist frequency"),
        (OMEGA, 1, {"unstable_poles": -1}, "unstable_poles"),
        (OMEGA, 1, {"integrators": 0.5}, "integrators"),
        (np.append(0, OMEGA), 1, {"integrators": 1}, "no value at 0"),
    ],
)
def test_bad_data_are_refused(omega, value, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.measured(control.frd(value / (1 + 1j * omega), omega), **options)


def test_mistaken_uses_name_the_right_call():
    data = control.frd(LAG, OMEGA, inputs="u", outputs="y")
    with pytest.raises(hs.PlantError, match=r"hs\.measured"):
        hs.interconnect([data, hs.pid(inputs="y", outputs="u")])
    with pytest.raises(hs.PlantError, match=r"hs\.load_response"):
        hs.measured("drive.csv")
    with pytest.raises(hs.PlantError, match=r"hs\.tune"):
        hs.hinfstruct(control.rss(2, 2, 2) * hs.delay(1.0), 1, 1)
    with pytest.raises(hs.PlantError, match="same frequencies"):
        hs.interconnect([hs.measured(data), hs.measured(control.frd(LAG, 2 * OMEGA), inputs="y", outputs="z")])
