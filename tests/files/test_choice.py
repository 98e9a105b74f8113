import json
import sys

import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

import hinfsyn as hs
from hinfsyn.cli import main


def matlab_object(kind):
    return MatlabObject(np.zeros((1, 1), [("a", float)]), kind)


@pytest.fixture
def workspace(tmp_path, blocks):
    lag = {"A": -1.0, "B": 1.0, "C": 2.0, "D": 0.0}
    variables = {"rig": blocks, "K": lag | {"Ts": 0.5}, "G": matlab_object("tf"), "R": matlab_object("pid")}
    savemat(tmp_path / "all.mat", variables | lag | {"A": -4.0, "Ts": 0.0})
    return tmp_path / "all.mat"


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_variable_chooses_among_several_systems(workspace, blocks, holds):
    plant = hs.load_plant(workspace, variable="rig")
    holds(plant, blocks)
    assert (plant.name, plant.dt) == ("rig", 0)
    K, top = (hs.load_system(workspace, variable=name) for name in "KA")
    assert (K.A, K.dt, top.A, top.dt) == (-1, 0.5, -4, 0)
    assert hs.load_system(workspace, variable="rig").input_labels == ["w[0]", "w[1]", "u[0]"]


def test_the_choices_are_listed(workspace, refusal):
    assert "rig (matrices), K (matrices), A (matrices), G (tf); choose one with variable=" in refusal(workspace)
    assert "no system called 'P'; its systems are rig" in refusal(workspace, variable="P")
    assert "a MATLAB pid object, and only ss, tf and zpk" in refusal(workspace, variable="R")
    assert "variable must be a name" in refusal(workspace, variable=1)


def test_matrices_come_before_objects(tmp_path, blocks, holds):
    savemat(tmp_path / "p.mat", blocks | {"K": matlab_object("ss")})
    holds(hs.load_plant(tmp_path / "p.mat"), blocks)


def test_an_object_beside_a_plain_system_is_warned_of(tmp_path):
    savemat(tmp_path / "p.mat", {"A": -1, "B": 1, "C": 1, "D": 0, "P": matlab_object("ss")})
    with pytest.warns(UserWarning, match="A, B, C, D are read, and not P.*for the matrices, give A"):
        assert hs.load_system(tmp_path / "p.mat").A == -1


def test_without_mat_io_the_error_says_what_to_install(workspace, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    assert "pip install mat-io" in refusal(workspace, variable="G")


def test_the_command_line_names_its_own_flag(workspace, capsys):
    assert main(["norm", str(workspace), "--variable", "A", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["norm"] == pytest.approx(0.5)
    assert main(["norm", str(workspace), "--variable", "rig", "--controller", str(workspace)]) == 1
    assert "choose one with --controller-variable NAME" in capsys.readouterr().err


def test_a_start_from_the_plants_own_file(tmp_path, capsys):
    P = {"A": 1, "B1": 1, "B2": 1, "C1": 1, "C2": 1}
    savemat(tmp_path / "p.mat", {"P": P, "K": {"A": -5, "B": 1, "C": 1, "D": -3}})
    command = ["tune", str(tmp_path / "p.mat"), "--variable", "P", "--initial-variable", "K", "--target", "10"]
    assert main([*command, "--starts", "1", "--workers", "1"]) == 0
    assert "Ak =" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
def test_names_of_signals_reach_the_controller_and_are_saved(suffix, tmp_path):
    names = {"input_names": "wind\nflap", "output_names": "load\nload\nHöhe"}
    np.savez(tmp_path / "p.npz", A=-1, B=[1, 1], C=[1, 0, 1], D=[[0, 0], [0, 1], [1, 0]], **names)
    hs.save_plant(hs.load_plant(tmp_path / "p.npz", nmeas=1, ncon=1), tmp_path / f"copy{suffix}")
    plant = hs.load_plant(tmp_path / f"copy{suffix}")
    assert plant.to_system().output_labels == ["z[0]", "z[1]", "Höhe"]
    K = hs.hinfstruct(plant, starts=1, workers=1, target=10).controller
    assert (K.input_labels, K.output_labels) == (["Höhe"], ["flap"])
