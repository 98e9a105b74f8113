from pathlib import Path

import control
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import hinfsyn as hs


@pytest.fixture
def saved(unity_loop):
    loop = unity_loop(control.tf(1, [1, 1]), hs.pid("PI", kp=1.0, ki=2.0, name="C"))
    result = hs.tune(hs.Gain(loop, "r", "y"), starts=1, workers=1, target=1e9)
    hs.save_result(result, "tuned.json")
    return result


@pytest.mark.parametrize("limits", ["-1e3 inf", "C -1e3 inf"])
def test_a_saved_pid_keeps_its_gains(hinfsyn, saved, limits):
    run = hinfsyn(f"export tuned.json --dt 0.01 --precision float --limits {limits}")
    assert run.status == 0 and "no goals to recheck" in run.out and "controller.h" in run.err
    header = Path("controller.h").read_text()
    assert f"C_KI {np.float32(saved.parameters['C.ki'])!s}f" in header and "OUTPUT_MIN (-1000.0f)" in header


def test_a_result_with_a_plant_is_checked_on_it(hinfsyn, refusal):
    hinfsyn("tune lag.npz --starts 1 --workers 1 --out r.json")
    assert "gamma" in hinfsyn("export r.json --out k.c --dt 0.01").out
    hinfsyn("export r.json --out k.mat")
    assert loadmat("k.mat")["D"].item() == pytest.approx(-1, abs=0.01)
    assert "no goals to recheck" in hinfsyn("export k.mat --out k.c --dt 0.01").out
    assert "own file" in refusal("export k.mat --out k.mat")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tuned.json", "--dt"),
        ("tuned.json --dt 0", "--dt"),
        ("tuned.json --dt 1 --out k.txt", "must end in .c"),
        ("tuned.json --dt 1 --limits 1", "two numbers"),
        ("tuned.json --dt 1 --limits low high", "two numbers"),
        ("lag.npz --dt 1", "is a plant"),
        ("absent.json --dt 1", "absent.json"),
    ],
)
def test_mistakes(refusal, saved, line, cause):
    assert cause in refusal(f"export {line}")
    assert not list(Path().glob("*.[ch]"))


def test_a_controller_is_chosen_in_a_workspace(hinfsyn):
    savemat("both.mat", {name: {"A": -1.0, "B": 1.0, "C": gain, "D": 0.0} for name, gain in (("K1", 2.0), ("K2", 3.0))})
    assert "--variable NAME" in hinfsyn("export both.mat --out k.mat").err
    assert hinfsyn("export both.mat --variable K2 --out k.mat").status == 0
    assert loadmat("k.mat")["C"].item() == 3
