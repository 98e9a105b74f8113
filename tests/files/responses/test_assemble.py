import control
import numpy as np
import pytest

import hinfsyn as hs

ROWS = "0.5,20,0\n20,0,-90\n1500,-20,-180\n"
UNITS = {"frequency_unit": "Hz", "magnitude_unit": "dB", "phase_unit": "deg"}
TWO_TRACES = "f (Hz),CH1 Gain (dB),CH2 Gain (dB),CH2 Phase (deg)\n0.5,0,20,0\n20,0,0,-90\n1500,0,-20,-180\n"


@pytest.mark.parametrize("seed", range(24))
def test_a_random_response_survives_any_way_of_writing_it(seed, load):
    rng = np.random.default_rng(seed)
    omega = np.sort(10 ** rng.uniform(-2, 4, 30))
    G = 5 * np.exp(-0.01j * omega) / (1 + 1j * omega) ** 2
    phase = np.unwrap(np.angle(G)) if seed % 2 else np.angle(G)
    frequency = [{"Frequency (Hz)": omega / 2 / np.pi}, {"w [rad/s]": omega}][rng.integers(2)]
    response = [
        {"Gain (dB)": 20 * np.log10(abs(G)), "Phase (deg)": np.degrees(phase)},
        {"Magnitude (abs)": abs(G), "Phase (rad)": phase},
        {"Real": G.real, "Imag": G.imag},
    ][seed % 3]
    table = frequency | response | {"Coherence": rng.random(30)}
    names, separator = rng.permutation(list(table)), rng.choice([",", ";", "\t", "   "])
    mark = "." if separator == "," else rng.choice([".", ","])
    rows = [[f"{table[name][row]:.12g}".replace(".", mark) for name in names] for row in range(30)]
    frd = load("\n".join(map(separator.join, [names, *rows[:: rng.choice([1, -1])]])))
    assert isinstance(frd, control.FrequencyResponseData) and frd.dt == 0
    np.testing.assert_allclose(frd.omega, omega, rtol=1e-10)
    np.testing.assert_allclose(frd.frdata[0, 0], G, rtol=1e-8)


@pytest.mark.parametrize("header", ["", "Frequency,Magnitude,Phase\n"])
def test_every_missing_unit_is_asked_for_at_once(header, load, is_sample):
    with pytest.raises(hs.PlantError, match=r"frequency_unit=.*magnitude_unit=.*phase_unit="):
        load(header + ROWS)
    with pytest.raises(hs.PlantError, match=r'give phase_unit="deg" or "rad"$'):
        load(header + ROWS, frequency_unit="hz", magnitude_unit="db")
    is_sample(load(header + ROWS, **UNITS))


def test_an_argument_may_not_contradict_the_file(load, is_sample):
    text = "f (Hz),Gain (dB),Phase (deg)\n" + ROWS
    is_sample(load(text, **UNITS))
    with pytest.raises(hs.PlantError, match='is in Hz, but frequency_unit="rad/s"'):
        load(text, frequency_unit="rad/s")


def test_columns_are_chosen_by_number_or_name(load, is_sample):
    with pytest.raises(hs.PlantError, match=r"the magnitude could be any of column 2 .*column 3"):
        load(TWO_TRACES)
    is_sample(load(TWO_TRACES, columns={"magnitude": 3}))
    is_sample(load(TWO_TRACES, columns={"magnitude": "ch2 gain (db)"}))
    is_sample(load("a,b,c\n" + ROWS, columns={"frequency": "a", "magnitude": "b", "phase": "c"}, **UNITS))
    is_sample(load("0,10,.5\n-1,0,20\n0,-.1,1500", columns={"frequency": 3, "real": 2, "imag": 1}, frequency_unit="Hz"))
    with pytest.raises(hs.PlantError, match="no frequency or magnitude or phase is named"):
        load("a,b,c\n" + ROWS, **UNITS)


def test_two_statements_of_the_response_must_agree(load, is_sample):
    text = "f (Hz),Re,Im,Gain (dB),Phase (deg)\n0.5,10,0,20,0\n20,0,-1,0,-90\n1500,-0.1,0,-20,180\n"
    is_sample(load(text))
    with pytest.raises(hs.PlantError, match="is not the one in column 4"):
        load(text.replace("-90", "90"))


@pytest.mark.parametrize(
    "header",
    ["omega,G11 re,G11 im,G21 re,G21 im,G12 re,G12 im,G22 re,G22 im", ",G11,,G21,,G12,,G22,\nomega" + ",Re,Im" * 4],
)
def test_numbered_entries_fill_a_matrix(header, load):
    frd = load(header + "\n1,11,1,21,1,12,1,22,1\n2,11,2,21,2,12,2,22,2\n")
    np.testing.assert_array_equal(frd.frdata, np.array([[11, 12], [21, 22]])[..., None] + [1j, 2j])


def test_a_sampled_response_ends_at_the_nyquist_frequency(load):
    text = "omega,Re,Im\n1,1,0\n31.42,-1,0\n"
    frd = load(text, dt=0.1)
    assert frd.dt == 0.1 and frd.omega[-1] == np.pi / 0.1
    with pytest.raises(hs.PlantError, match=r"line 3 is at 31.42 rad/s, above the Nyquist"):
        load(text, dt=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_unit": "dB"}, "frequency_unit must be one of Hz, rad/s"),
        ({"phase_unit": 1}, "phase_unit must be one of deg, rad"),
        ({"columns": [1, 2, 3]}, "columns must say where"),
        ({"columns": {"magnitude": 2, "imag": 3}}, "columns must say where"),
        ({"columns": {"frequency": 0}}, "counted from 1"),
        ({"columns": {"magnitude": 9}}, "no column 9; it has column 1"),
        ({"columns": {"magnitude": 2, "phase": 2}}, "one column to two"),
        ({"decimal": ";"}, "decimal must be"),
        ({"dt": -1}, "dt must be"),
    ],
)
def test_bad_arguments(options, message, load):
    with pytest.raises(hs.PlantError, match=message):
        load(TWO_TRACES, **options)


def test_logarithms_are_not_taken_for_frequencies(load):
    with pytest.raises(hs.PlantError, match="holds logarithms"):
        load("Frequency Log(Hz),Gain (dB),Phase (deg)\n1,20,0\n2,0,-90\n", columns={"frequency": 1})
