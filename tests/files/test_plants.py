from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import hinfsyn as hs
from hinfsyn.lti.plant import DIMENSIONS

SUFFIXES = [".mat", ".npz", ".json"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_random_plants_load_back_exactly(suffix, tmp_path, holds):
    rng, path = np.random.default_rng(1), tmp_path / f"stem{suffix}"
    for case in range(30):
        sizes = dict(zip("xwuzy", rng.integers([0, 1, 1, 1, 1], 4), strict=True))
        blocks = {key: rng.normal(size=[sizes[signal] for signal in pair]) for key, pair in DIMENSIONS.items()}
        blocks["D11"] *= 10.0 ** rng.integers(-300, 300)
        dt, name = [0.0, 1 / 3, True, 1.0][case % 4], ["", 'Säule "γ" 👩‍🎨', "x"][case % 3]
        hs.save_plant(hs.Plant(**blocks, dt=dt, name=name), path)
        plant = hs.load_plant(path)
        holds(plant, blocks)
        assert (plant.dt, type(plant.dt), plant.name) == (dt, type(dt), name or "stem")


def test_scipy_reads_a_saved_plant(blocks, tmp_path):
    hs.save_plant(hs.Plant(**blocks), tmp_path / "p.MAT")
    assert all(np.array_equal(loadmat(tmp_path / "p.MAT")[key], value) for key, value in blocks.items())


def test_bad_arguments(blocks, tmp_path, refusal):
    with pytest.raises(hs.PlantError, match=r"\.mat, \.npz, \.json"):
        hs.save_plant(hs.Plant(**blocks), tmp_path / "p.csv")
    with pytest.raises(hs.PlantError, match="must be a Plant"):
        hs.save_plant(blocks, tmp_path / "p.mat")
    assert "path must be a file name" in refusal(3)
    assert "nmeas must be a whole number" in refusal(tmp_path / "p.mat", nmeas=0)
    assert "no such file" in refusal(tmp_path / "p.mat")
    assert "not a file" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# Created by Octave 7.3.0", "'-v7'"),
        (b"1,2\n3,4", "not a MATLAB"),
        (b"MATLAB 5", "truncated"),
    ],
)
def test_other_files(content, cause, tmp_path, refusal):
    (tmp_path / "p.mat").write_bytes(content)
    assert cause in refusal(tmp_path / "p.mat")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_saved_file_cut_anywhere_is_refused(suffix, blocks, tmp_path, refusal):
    path = tmp_path / f"p{suffix}"
    hs.save_plant(hs.Plant(**blocks), path)
    data = path.read_bytes()
    for length in range(len(data) - 1):
        path.write_bytes(data[:length])
        assert refusal(path)


@pytest.mark.filterwarnings("ignore:.* is ignored")  # damage may change a name
def test_damaged_files_are_refused_or_read(damaged_files, tmp_path):
    for kind in damaged_files.KINDS:
        outcomes, _ = damaged_files.campaign(kind, 2 if kind == "v73.mat" else 150, 0, tmp_path)
        assert outcomes["refused"] > 0
        assert outcomes["changed"] == 0 or kind not in damaged_files.CHECKSUMMED


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
def test_version_1_still_opens(suffix, holds):
    plant = hs.load_plant(Path(__file__).parent / "samples" / f"plant-1{suffix}")
    holds(plant, hs.Plant(A=0.5, B1=1, B2=2, C1=[1, 0], C2=3, D12=[0, 1], D22=0.25))
    assert (plant.name, plant.dt) == ("lag", 0.1)
