import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import expm

import hinfsyn as hs
from hinfsyn.files.plants import load_plant_or_system

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Its poles, −0.2 and −0.7, are stable in either time base.
TANKS = {"A": [[-0.2, 0], [0.2, -0.7]], "B1": [[1], [0]], "B2": [[0], [2]], "C1": [[0, 1], [0, 0]], "C2": [[1, 3]]}
SAMPLED = TANKS | {"A": expm(0.5 * np.array(TANKS["A"])).tolist()}
MASS = [[3, 0], [1, 1]]


@pytest.fixture
def load(tmp_path):
    def through_a_file(variables, suffix=".mat"):
        path = tmp_path / f"rig{suffix}"
        if suffix == ".json":
            path.write_text(json.dumps(variables))
        elif suffix == ".npz":
            np.savez(path, **variables)
        else:
            savemat(path, variables)
        return hs.load_plant(path)

    return through_a_file


STRAY = {
    "it may belong to time": TANKS | {"dt": 0.02, "time": [0, 0.02, 0.04]},
    "it may belong to A_d": TANKS | {"dt": 0.02, "A_d": MASS},
    "also holds steps": TANKS | {"dt": 0.02, "steps": 500},
    "unstable in discrete time": TANKS | {"dt": 0.02, "A": [[0, 1], [-9, -1]]},
}


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
@pytest.mark.parametrize("evidence", STRAY)
def test_a_stray_time_step_warns_and_both_cures_work(load, evidence, suffix):
    variables = STRAY[evidence]
    with pytest.warns(UserWarning, match=f"dt = 0.02 .*{evidence}.*without dt.*plant_format_version = 1") as caught:
        assert load(variables, suffix).dt == 0.02
    assert [warning.filename for warning in caught] == [__file__]
    assert load({key: value for key, value in variables.items() if key != "dt"}, suffix).dt == 0
    assert load(variables | {"plant_format_version": 1}, suffix).dt == 0.02


def test_a_time_step_outside_the_struct(load):
    with pytest.warns(UserWarning, match="Ts = 0.5 .*outside the plant's struct"):
        load({"P": TANKS, "Ts": 0.5})
    assert load({"P": SAMPLED, "Ts": 0.5}).dt == 0.5
    assert load({"P": TANKS | {"Ts": 0.5}, "t": [0, 1], "dt": 0.1}).dt == 0.5


@pytest.mark.parametrize("extra", [{"sampling_period": 0.5}, {"h": 0.5}, {"settings": {"Ts": 0.5}}])
def test_a_sample_time_that_is_not_read(load, extra):
    with pytest.warns(UserWarning, match=f"{next(iter(extra))}.* is not read as a sample time.* as Ts"):
        assert load(SAMPLED | extra).dt == 0
    assert [load(SAMPLED | extra | {"Ts": Ts}).dt for Ts in (0, 0.5)] == [0, 0.5]


IGNORED = [
    *[(key, 0.4, "Padé") for key in ("ioDelay", "IODelayMatrix", "input_delays", "dead_time", "delay", "tau", "Td")],
    *[(key, MASS, "descriptor") for key in ("Emat", "mass_matrix", "E_sys")],
    *[(key, [1, 2], "D12.* taken as zero") for key in ("D1u", "Dz2", "D13", "Duz", "Dl2", "D12_matrix", "D(1,2)")],
    ("B3", [[1], [1]], "rows or columns"),
]


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
@pytest.mark.parametrize(("name", "value", "cure"), IGNORED)
def test_what_would_change_the_plant_is_named(load, holds, name, value, cure, suffix):
    with pytest.warns(UserWarning, match=cure) as caught:
        holds(load(TANKS | {name: value}, suffix), hs.Plant(**TANKS))
    assert len(caught) == 1 and f", {name} is ignored" in str(caught[0].message)


@pytest.mark.parametrize("suffix", [".mat", ".json"])
@pytest.mark.parametrize(
    ("label", "variables"),
    [
        ("E", {"P": TANKS, "E": MASS}),
        ("data.e", {"data": {"P": TANKS, "e": MASS}}),
        ("extra.E", TANKS | {"extra": {"E": MASS}}),
        ("OutputDelay", {"P": TANKS, "OutputDelay": [0, 0, 1]}),
        ("P.delays.input", {"P": TANKS | {"delays": {"input": 2}}}),
        ("D21", {"P": TANKS, "D21": 0.1}),
        ("D", {"P": TANKS, "D": [[0, 0], [0, 1], [1, 0]]}),
    ],
)
def test_in_and_around_structs(load, label, variables, suffix):
    with pytest.warns(UserWarning, match=f", {label} is ignored"):
        load(variables, suffix)


def test_a_v73_file_with_a_delay_and_a_logical_sample_time(tmp_path, damaged_files):
    import h5py

    damaged_files.write_mat73(tmp_path / "p.mat", {key: np.array(value, float) for key, value in TANKS.items()})
    with h5py.File(tmp_path / "p.mat", "r+") as file:
        for name, value, kind in (("Ts", 1, "logical"), ("ioDelay", 2, "uint8"), ("delay", 0, "uint8")):
            file.create_dataset(name, data=[[value]], dtype="u1").attrs["MATLAB_class"] = np.bytes_(kind)
    with pytest.warns(UserWarning, match=", ioDelay is ignored"):
        assert hs.load_plant(tmp_path / "p.mat").dt is True


def test_a_plain_system_with_a_misnamed_d(tmp_path):
    np.savez(tmp_path / "G.npz", A=-1, B=1, C=1, Dmat=4)
    with pytest.warns(UserWarning, match="Dmat is ignored, and D is taken as zero.* as B, C or D"):
        load_plant_or_system(tmp_path / "G.npz")


def test_following_the_cures_gives_the_plant_that_was_meant(load):
    assert load(TANKS | {"D12": [1, 2]}).D12.tolist() == [[1], [2]]
    plant = load(TANKS | {key: np.linalg.solve(MASS, TANKS[key]) for key in ("A", "B1", "B2")})
    expected = TANKS["C2"] @ np.linalg.solve(2j * np.array(MASS) - TANKS["A"], TANKS["B2"])
    assert plant.to_system()(2j)[-1, -1] == pytest.approx(expected.item())


QUIET = {
    "a sample time alone": TANKS | {"Ts": 0.5},
    "sizes and notes": TANKS | {"Ts": 0.5, "nx": 2, "nu": 1, "author": "me", "states": ["level", "flows"]},
    "a sampled plant among parameters": SAMPLED | {"Ts": 0.5, "area": 3, "Ac": TANKS["A"]},
    "a continuous workspace": TANKS | {"t": list(range(6000)), "h": 2, "d1": 3, "du": 1, "Ad": MASS, "M": 4},
    "neutral values": TANKS | {"IODelay": [0, 0], "Emat": [[1, 0], [0, 1]], "D13": 0, "delay_note": "none"},
    "an E that is something else": TANKS | {"E": 2.1e11},
}


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
@pytest.mark.parametrize("form", QUIET)
def test_ordinary_files_do_not_warn(load, form, suffix):
    assert load(QUIET[form], suffix).dt == QUIET[form].get("Ts", 0)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
def test_the_packages_own_files_do_not_warn(tmp_path, suffix):
    hs.save_plant(hs.Plant(**TANKS | {"A": [[0, 1], [-9, -1]]}, dt=0.1), tmp_path / f"p{suffix}")
    assert hs.load_plant(tmp_path / f"p{suffix}").dt == 0.1


def test_compleib_does_not_warn(shared):
    assert {hs.load_plant(path).dt for path in Path(shared("compleib")).glob("*.mat")} == {0}
