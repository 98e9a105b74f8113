import pytest

from hinfsyn.files.responses.headings import understood

MEANINGS = {
    ("frequency", "Hz"): ["Frequency (Hz)", "FREQ[HZ]", "f/Hz", "freq_hz", "freqHz", "fHz", "Fréquence en Hz", "Hz"],
    ("frequency", "kHz"): ["f (kHz)", "freq_khz"],
    ("frequency", "mHz"): ["f (mHz)"],
    ("frequency", "MHz"): ["f (MHz)", "freqMHz"],
    ("frequency", "rad/s"): ["omega", "ω", "w (rad/sec)", "w_rad_s", "Angular frequency", "f [rad s^-1]", "rad/s"],
    ("frequency",): ["Frequency", "w", "f (MHZ)", "omega (rad/min)", "omega/2pi", "f (1/s)", "ω (rad/sample)"],
    ("magnitude", "dB"): ["Gain (dB)", "magdB", "MagDb", "|G| dB", "Frequency response (dB)", "Gain (dB re 1 m/N)"],
    ("magnitude", "abs"): ["Magnitude (abs)", "Gain (V/V)", "Gain [-]", "Lin Mag", "abs(G)", "Gain ((rad/s)/A)"],
    ("magnitude",): ["Magnitude", "|G|", "|G(jw)|", "Amplitude (V)", "Magnitude (dBm)", "log10(abs(G))", "Gain (%)"],
    ("phase", "deg"): ["Phase (°)", "Phase (º)", "Trace 2: Gain: Phase (°)", "PhaseDeg", "∠G [degrees]", "S21 (deg)"],
    ("phase", "rad"): ["Phase (rad)", "phi_rad", "arg G / radians"],
    ("phase",): ["Phase", "Phase (cycles)"],
    ("real",): ["Re", "Real part", "Re(G)", "Trace 1: Gain: Real ()", "H_real"],
    ("imag",): ["Im", "Imaginary", "imag(H)", "Imaginärteil"],
    ("",): ["Coherence", "Phase lag (deg)", "Attenuation (dB)", "T (°C)", "Position (deg)", "log10 f (Hz)", "Gain std"],
}


@pytest.mark.parametrize(("name", "meaning"), [(name, key) for key, names in MEANINGS.items() for name in names])
def test_a_name_tells_the_quantity_and_only_a_unit_that_it_states(name, meaning):
    heading = understood(name)
    assert (heading.quantity, *heading.units) == meaning
