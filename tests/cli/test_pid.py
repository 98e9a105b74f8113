import json
import os
import re
from pathlib import Path

import control
import numpy as np
import pytest

import hinfsyn as hs

OMEGA = np.geomspace(0.002, 5, 300)
S = 1j * OMEGA
DELAYED = np.exp(-15 * S) / (S + 1) ** 3
QUICK = "--starts 2 --workers 1"


def write(path, response, omega=OMEGA, header="Frequency (Hz),Gain (dB),Phase (deg)"):
    rows = np.c_[omega / (2 * np.pi), 20 * np.log10(abs(response)), np.angle(response, deg=True)]
    np.savetxt(path, rows, delimiter=",", header=header, comments="")


def printed(run):
    assert run.status == 0, run.err
    return {name: float(value) for name, value in re.findall(r"\b(kp|ki|kd|tf|K|Ti|Td) = ([^\s,]+)", run.out)}


def loop_transfer(gains, response, s=S):
    return response * (gains["kp"] + gains["ki"] / s + gains.get("kd", 0) * s / (gains.get("tf", 0) * s + 1))


def test_it_reaches_the_published_integral_gain(hinfsyn):
    """Åström, Panagopoulos and Hägglund (1998) give ki = 0.027 for this plant at Ms = 1.4."""
    write("sweep.csv", DELAYED)
    run = hinfsyn(f"pid sweep.csv --out pi.json --out pi.mat --plot pi.png {QUICK}")
    gains = printed(run)
    assert gains["ki"] == pytest.approx(0.0266, rel=5e-3) == gains["K"] / gains["Ti"]
    assert abs(1 / (1 + loop_transfer(gains, DELAYED))).max() == pytest.approx(1.4, rel=1e-4)
    _, phase, *_ = control.margin(control.frd(loop_transfer(gains, DELAYED), OMEGA, smooth=True))
    assert float(re.search(r"Phase margin +(\S+)", run.out)[1]) == pytest.approx(phase, abs=0.1)
    assert "rests on measured data" in run.out and "Warning" not in run.out and "DO NOT" not in run.out
    assert hs.load_result("pi.json").parameters["ki"] == pytest.approx(gains["ki"], rel=1e-5)
    assert Path("pi.png").read_bytes().startswith(b"\x89PNG") and os.path.exists("pi.mat")


def test_a_pid_keeps_every_limit_on_every_file(hinfsyn):
    plants = {"empty.csv": 1 / (S + 0.1) ** 3, "loaded.csv": 1.3 * np.exp(-2 * S) / (S + 0.1) ** 3}
    for name, response in plants.items():
        write(name, response)
    gains = printed(hinfsyn(f"pid empty.csv loaded.csv --kind pid --ms 1.7 --mt 1.1 --noise-gain 0.01 {QUICK}"))
    assert gains["Td"] / gains["tf"] == pytest.approx(10, rel=1e-4)
    L = np.array([loop_transfer(gains, response) for response in plants.values()])
    peaks = abs(np.array([1 / 1.7 + 0 * L, L / 1.1, L / [*plants.values()] / 0.01]) / (1 + L)).max(axis=(1, 2))
    assert peaks.max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("gain, speed", [(-40, 1), (1e-9, 1e5)])
def test_the_design_does_not_depend_on_units_or_sign(hinfsyn, gain, speed):
    write("sweep.csv", gain * DELAYED, speed * OMEGA)
    assert printed(hinfsyn(f"pid sweep.csv {QUICK}"))["ki"] * gain / speed == pytest.approx(0.0266, rel=5e-3)


def test_a_sampled_integrator_gets_a_stable_discrete_controller(hinfsyn):
    plant, omega = control.tf(0.1, [1, -1, 0], 0.1), np.geomspace(0.01, np.pi / 0.1, 200)
    write("sweep.csv", plant(np.exp(0.1j * omega)), omega)
    run = hinfsyn(f"pid sweep.csv --dt 0.1 --integrators 1 --kind PID --tf 0.05 --json {QUICK}")
    Path("pid.json").write_text(run.out)
    (controller,) = hs.load_result("pid.json").blocks.values()
    sensitivity = control.feedback(1, plant * controller)
    assert run.status == 0 and json.loads(run.out) and abs(sensitivity.poles()).max() < 1
    assert control.linfnorm(sensitivity)[0] == pytest.approx(1.4, rel=5e-3)


def test_data_that_end_too_soon_hold_the_gain_down(hinfsyn):
    write("sweep.csv", response := 1 / (20 * S + 1))
    run = hinfsyn(f"pid sweep.csv {QUICK}")
    assert abs(loop_transfer(printed(run), response)[-1]) < 0.5 and "held down" in " ".join(run.out.split())


def test_limits_that_cannot_be_met_fail_with_the_nearest_design(hinfsyn):
    write("sweep.csv", np.exp(-3 * S) / (10 * S - 1))
    run = hinfsyn(f"pid sweep.csv --unstable-poles 1 --ms 1.1 {QUICK}")
    assert run.status == 1 and run.out.startswith("No PI was found") and "limit on Ms" in run.err


def test_a_forgotten_integrator_is_named_by_its_flag(hinfsyn):
    write("sweep.csv", np.exp(-5 * S) / S)
    report = " ".join(hinfsyn(f"pid sweep.csv {QUICK}").out.split())
    assert "fit --integrators 0" in report and "DO NOT USE" in report


def test_what_the_file_leaves_open_is_asked_for_by_flag(hinfsyn, refusal):
    write("bare.csv", DELAYED, header="")
    message = refusal("pid bare.csv")
    assert '--frequency-unit "Hz"' in message and "--columns frequency=1 real=2 imag=3" in message
    flags = "--frequency-unit Hz --magnitude-unit dB --phase-unit deg --columns frequency=1 magnitude=2 phase=3"
    assert printed(hinfsyn(f"pid bare.csv {flags} {QUICK}"))["ki"] == pytest.approx(0.0266, rel=5e-3)


@pytest.mark.parametrize(
    "line, cause",
    [
        ("pid sweep.csv --ms 1", "above 1"),
        ("pid sweep.csv --tf 0.1", "--kind PID"),
        ("pid sweep.csv --kind PID --tf 0.1 --filter-ratio 5", "not allowed with"),
        ("pid sweep.csv --columns phase", "phase=3"),
        ("pid sweep.csv --columns phase=2 phase=3", "twice"),
        ("pid sweep.csv --phase-unit turns", "--phase-unit must be"),
        ("pid sweep.csv --out gains.txt", "must end in"),
        ("pid sweep.mat --out sweep.mat", "own file"),
        ("pid few.csv", "few.csv: the response has 3 frequencies"),
        ("pid two.npz", "2 inputs"),
        ("pid gone.csv", "gone.csv"),
        ("tune sweep.csv --pid", "hinfsyn pid"),
    ],
)
def test_mistakes_are_refused(refusal, line, cause):
    write("sweep.csv", DELAYED)
    write("sweep.mat", DELAYED)
    write("few.csv", DELAYED[:3], OMEGA[:3])
    np.savez("two.npz", omega=OMEGA, response=np.ones((2, 2, 1)) * DELAYED)
    assert cause in refusal(line)
