import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import hinfsyn as hs
from hinfsyn.cli import tune


def test_the_report_and_every_file(hinfsyn):
    run = hinfsyn("tune lag.npz --starts 1 --out new/r.json --out k.mat --plot overview.png")
    assert run.status == 0 and "gamma        0.7071" in run.out and "K =" in run.out
    result, gain = hs.load_result("new/r.json"), loadmat("k.mat")["D"].item()
    assert result.gamma == pytest.approx(np.hypot(1, gain) / (1 - gain))
    assert Path("overview.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_strict_and_is_the_saved_file(hinfsyn):
    np.savez("high.npz", A=-1, B1=1, B2=1, C1=-1, C2=1, D11=2)  # its gain at infinity is 2, whatever the controller
    run = hinfsyn("tune high.npz --json --out r.json")
    assert json.loads(run.out, parse_constant=pytest.fail)["gamma"] == pytest.approx(2)
    assert run.out == Path("r.json").read_text()


def test_options_reach_the_search(hinfsyn, monkeypatch):
    seen = {}
    monkeypatch.setattr(
        tune, "hinfstruct", lambda plant, **options: seen.update(options) or hs.hinfstruct(plant, **options)
    )
    np.savez("plain.npz", A=-1, B=[1, 1], C=[1, 0, 1], D=[[0, 0], [0, 1], [0, 0]])
    wanted = {"order": 1, "starts": 2, "seed": 3, "target": 0.8, "time_limit": 50, "workers": 1}
    wanted |= {"min_decay": 0.1, "max_radius": 90, "method": "peaks"}
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in wanted.items())
    assert hinfsyn(f"tune plain.npz --nmeas 1 --ncon 1 {flags} --out r.json").status == 0
    assert wanted.items() <= seen.items()
    assert hinfsyn("tune r.json --initial r.json --starts 1 --target 0.8 --out r.json").status == 0
    assert seen["initial"].nstates == 1


def test_a_pid_is_tuned_and_can_be_continued(hinfsyn):
    assert "kp = " in hinfsyn("tune lag.npz --pid --starts 1 --target 1.5 --out r.json").out
    assert hinfsyn("tune lag.npz --pid --starts 1 --target 1.5 --initial r.json").status == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("two-mas-spring", "did you mean two-mass-spring?"),
        ("absent.mat", "no such file"),
        ("plain.npz", "give --nmeas and --ncon"),
        ("lag.npz --out r.txt", "--out must end in .json or .mat"),
        ("lag.npz --plot r.doc", "--plot must end in"),
        ("lag.npz --out lag.npz/r.json", "cannot write"),
        ("own.mat --out ./own.mat", "the plant's own file"),
        ("lag.npz --pid --order 1", "either --order or --pid"),
        ("quarter-car --pid", "one measurement"),
        ("lag.npz --initial lag.npz", "is a plant"),
    ],
)
def test_mistakes_are_caught_before_the_search(refusal, monkeypatch, line, cause):
    np.savez("plain.npz", A=-1, B=[1, 1], C=[1, 1], D=0)
    hs.save_plant(hs.load_plant("lag.npz"), "own.mat")
    monkeypatch.setattr(tune, "hinfstruct", None)
    assert cause in refusal(f"tune {line}")


def test_errors_of_the_search_are_one_line(refusal):
    np.savez("stuck.npz", A=1, B1=1, B2=0, C1=1, C2=1)
    assert "pole" in refusal("tune stuck.npz")
    assert "entries to tune" in refusal("tune lag.npz --order 4000")


def test_a_failed_write_loses_neither_the_result_nor_the_other_files(hinfsyn, monkeypatch):
    monkeypatch.setattr(
        tune, "hinfstruct", lambda plant, **options: os.mkdir("r.json") or hs.hinfstruct(plant, **options)
    )
    run = hinfsyn("tune lag.npz --starts 1 --out r.json --out k.mat")
    assert run.status == 1 and "cannot write r.json" in run.err
    assert float(run.out.split()[-1]) == loadmat("k.mat")["D"].item()


def test_ctrl_c_gives_the_best_so_far(hinfsyn, monkeypatch):
    def interrupted(plant, **options):
        return hs.hinfstruct(plant, callback=lambda update: signal.raise_signal(signal.SIGINT), **options)

    monkeypatch.setattr(tune, "hinfstruct", interrupted)
    run = hinfsyn("tune quarter-car --order 1 --workers 1 --out r.json")
    assert run.status == 130 and "interrupted" in run.out
    assert hs.load_result("r.json").status is hs.Status.INTERRUPTED


def test_full_order(hinfsyn, refusal):
    run = hinfsyn("tune lag.npz --order full --out full.json")
    assert (run.status, "Riccati" in run.out) == (0, True)
    assert hs.load_result("full.json").gamma == pytest.approx(0.5**0.5, rel=2e-3)
    assert hinfsyn("tune full.json --order full --out full.json").status == 0
    assert "takes no --initial" in refusal("tune lag.npz --order full --initial full.json")
    assert "or full" in refusal("tune lag.npz --order all")
