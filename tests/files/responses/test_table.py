import pytest

import hinfsyn as hs

HEADER = "Frequency (Hz),Magnitude (dB),Phase (deg)\n"
ROWS = "0.5,20.0,0\n20,0,-90\n1500,-20,-180\n"
PLAIN = HEADER + ROWS
SPACED = ROWS.replace(",", " ")
GERMAN = "Frequenz [Hz];Betrag [dB];Phase [°]\n0,5;20,0;0\n20;0;-90\n1500;-20;-180\n"

READ = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "aligned tabs": HEADER.replace(",", "\t") + "0.5\t\t20.0\t0\n20\t0\t\t-90\n1500\t-20\t-180\n",
    "bars": "| f (Hz) | Gain (dB) | Phase (deg) |\n|---|---|---|\n|0.5|20|0|\n|20|0|-90|\n|1500|-20|-180|\n",
    "spaces": PLAIN.replace(",", " "),
    "aligned": "  Frequency in Hz   Channel 1 Gain dB   Channel 1 Phase deg\n  ---- ---- ----\n" + SPACED,
    "words": "Frequency Hz Magnitude dB Phase deg\n" + SPACED,
    "numpy": "# freq_hz mag_db phase_deg\n" + SPACED,
    "commented header": "% Analyser 2\n% " + PLAIN,
    "decimal comma": GERMAN,
    "decimal comma and spaces": GERMAN.replace(";", "  "),
    "quoted decimal comma": HEADER + '"0,5","20,0",0\n20,0,-90\n1500,-20,-180\n',
    "thousands": PLAIN.replace("1500", '"1,500"'),
    "thousands and decimal comma": GERMAN.replace("1500", "1.500,0"),
    "spaced thousands": GERMAN.replace("1500", "1\u202f500"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "mac": GERMAN.replace("\n", "\r").encode("mac-roman"),
    "dos": GERMAN.encode("cp437") + b"\x1a",
    "japanese": ("周波数 (Hz),ゲイン (dB),位相 (deg)\n" + ROWS).encode(),
    "chinese code page": ("频率(Hz),幅值(dB),相位(°)\n" + ROWS).encode("gbk"),
    "cyrillic code page": ("Частота (Гц),Амплитуда (дБ),Фаза (град)\n" + ROWS).encode("cp1251"),
    "ltspice": "Freq.\tV(out)\n5e-01\t(2e+01dB,0°)\n2e+01\t(0dB,-9e+01°)\n1.5e+03\t(-20dB,-180°)\n".encode("cp1252"),
    "ltspice, cartesian": "Freq.\tV(out)\n5e-01\t1e+01,0\n2e+01\t0,-1e+00\n1.5e+03\t-1e-01,0\n",
    **{name: GERMAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "titles": 'MATLAB export, 12" rig\nPoints,3\nStart,Stop,Points\n0.5,1500,3\n\n,,\n' + PLAIN,
    "notes": PLAIN.replace("20,0,", "\n# range changed\n20,0,") + ",,\nEND\nPoints,3\n",
    "remark on one row": PLAIN.replace("-90", "-90,noisy"),
    "units row": "Bode\nFrequency,Gain,Phase\nHz,dB,deg\n" + ROWS,
    "units row and spaces": "Frequency Gain Phase\n[Hz] [dB] [deg]\n" + SPACED,
    "line breaks in names": '"Frequency\n(Hz)","Gain\n(dB)","Phase\n(deg)"\n' + ROWS,
    "units in cells": "500 mHz,20 dB,0°\n20 Hz,0 dB,-90°\n1.5kHz,-20 dB,-180°\n",
    "units in spaced cells": "0.5 Hz 20 dB 0 deg\n20 Hz 0 dB -90 deg\n1500 Hz -20 dB -180 deg\n",
    "descending and wrapped": HEADER + "1500,-20,180\n20,0,270\n0.5,20,360\n",
    "typography": PLAIN.replace("-", "−").replace("0.5", "０．５"),
    "exponents": PLAIN.replace("1500", "+1.5D+03").replace("0.5", ".5e0"),
    "oscilloscope": "#,Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)\n1,.5,2,20,0\n2,20,2,0,-90\n3,1500,1,-20,180",
    "extra": "Date,Phase (deg),Coherence,Gain (dB),f (Hz)\n1 May,0,nan,20,.5\n1 May,-90,1,0,20\n,180,1,-20,1500",
    "parts": "f (kHz),Re,Im\n0.0005,10,0\n0.02,0,-1\n1.5,-0.1,0\n",
    "complex": "f (Hz),G\n0.5,10+0i\n20,(0-1j)\n1500,-1e-1 + 0i\n",
}


@pytest.mark.parametrize("name", READ)
def test_an_ordinary_file_is_read_as_a_clean_one(name, load, is_sample):
    is_sample(load(READ[name]))


REFUSED = {
    "transpose it": "f (Hz),0.5,20,1500\nGain (dB),20,0,-20\nPhase (deg),0,-90,-180\n",
    "line 2 has 'NaN', which is not a finite number, in column 1": PLAIN.replace("0.5", "NaN"),
    "line 2 has '#DIV/0!'": PLAIN.replace("0.5", "#DIV/0!"),
    "line 2 has 'about 0.5'": PLAIN.replace("0.5", "about 0.5"),
    "line 2 has no value in column 1": PLAIN.replace("0.5", ""),
    "line 3 has no value in column 3": PLAIN.replace("-90", ""),
    "line 3 has '#N/A'": PLAIN.replace("20,0,-90", "#N/A,#N/A,#N/A"),
    "line 4 has 'over'": PLAIN.replace("-20,-180", "over,over"),
    "line 4 has 'high'": PLAIN.replace("1500,-20", "high,low"),
    "line 4 has '10²'": PLAIN.replace("1500", "10²"),
    "line 4 has 9.91E37, an instrument's sign": PLAIN.replace("-180", "9.91E37"),
    "line 2 has 2 cell": PLAIN.replace("20.0,", ""),
    "line 3 has 4 cell": PLAIN.replace("-90", "-90,5"),
    "line 5 has 1 cell": PLAIN + "16",
    "line 6 repeats the frequency of line 3": PLAIN + "\n20,1,-91\n",
    "line 3, 'overload', interrupts": PLAIN.replace("20,0,", "overload\n20,0,"),
    "line 5, .* another sweep": PLAIN + PLAIN,
    "line 2 has 6 cells, but the header names 3": HEADER + "0,5,20,0,0,0\n20,0,0,0,-90,0\n",
    "mixes decimal points and commas: line 3": GERMAN.replace("-90", "-90.0"),
    "line 3 has '9,866' in column 2": PLAIN.replace(",", ";").replace("20;0;", "20;9,866;"),
    "'1,500' on line 3, the comma may be": HEADER.replace(",", ";") + "1;0;-90\n1,500;-20;-180\n",
    "line 2 has a negative frequency": PLAIN.replace("0.5", "-0.5"),
    "line 4 has a negative magnitude": PLAIN.replace("dB", "abs"),
    "line 2 has a value that is too large for dB": PLAIN.replace("20.0", "1e5"),
    "line 3 has another unit than deg": PLAIN.replace("-90", "-1.57 rad"),
    "only one frequency": HEADER + "1,2,3",
    "no rows of numbers": HEADER,
    "it is empty": "",
    "it is not text": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "it is a workbook": b"\xd0\xcf\x11\xe0" + bytes(600),
    "the limit is 100,000 frequencies": HEADER + "1,2,3\n" * 102_000,
    "the limit for text is 20 MB": b" " * 20_000_001,
    "line 1 has over 20,000 characters": "1," * 20_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_reported_with_its_line(message, load):
    with pytest.raises(hs.PlantError, match=message):
        load(REFUSED[message])


def test_the_decimal_mark_can_be_given(load):
    text = "w (rad/s);Re;Im\n1;1;0\n1,500;0;-1\n"
    assert [load(text, decimal=mark).omega[1] for mark in ",."] == [1.5, 1500]


def test_a_damaged_first_row_is_not_taken_for_a_title(load, is_sample):
    units = {"frequency_unit": "Hz", "magnitude_unit": "dB", "phase_unit": "deg"}
    is_sample(load("Sweep from 0.5 to 1500 Hz\n" + SPACED, **units))
    for first in ("O.5,20,0", "0.5,20", "0.5"):
        with pytest.raises(hs.PlantError, match="line 1 has"):
            load(ROWS.replace("0.5,20.0,0", first), **units)
