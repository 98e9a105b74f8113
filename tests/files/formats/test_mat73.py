import h5py
import numpy as np
import pytest
from scipy import sparse

import hinfsyn as hs
from hinfsyn.files.formats import isolated


@pytest.fixture
def path(tmp_path, blocks, damaged_files):
    damaged_files.write_mat73(tmp_path / "p.mat", blocks)
    return tmp_path / "p.mat"


def test_a_struct_of_dense_sparse_and_empty_matrices(path, blocks, holds, damaged_files):
    forms = {"C1": sparse.csc_array(blocks["C1"]), "D11": sparse.csc_array((4, 2)), "D22": np.zeros((0, 0))}
    damaged_files.write_mat73(path, {"P": blocks | forms | {"Ts": 0.5, "Name": "Prüfstand"}, "t": np.zeros(9000)})
    plant = hs.load_plant(path)
    holds(plant, blocks | {"D11": np.zeros((4, 2)), "D22": np.zeros((2, 1))})
    assert (plant.dt, plant.name) == (0.5, "Prüfstand")


EDITS = {
    "link to data kept elsewhere": lambda f: f.__setitem__("A", h5py.ExternalLink("other.mat", "/A")),
    "kept elsewhere": lambda f: f.create_dataset("A", (3, 3), float, external=[("other.bin", 0, 72)]),
    "too large (1,000,000 by 1,000,000)": lambda f: f.create_dataset("A", (10**6, 10**6), float, chunks=(9, 9)),
    "ssdata": lambda f: f.create_dataset("P", (1, 6), "u4").attrs.create("MATLAB_class", np.bytes_("ss")),
}


@pytest.mark.parametrize("cause", EDITS)
def test_refusals(cause, path, refusal):
    with h5py.File(path, "r+") as file:
        del file["A"]
        EDITS[cause](file)
    assert cause in refusal(path)


def test_a_truncated_file(path, refusal):
    path.write_bytes(path.read_bytes()[:3000])
    assert "damaged or truncated" in refusal(path)


def test_the_reader_has_a_time_limit(path, refusal, monkeypatch):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.0)
    assert "had not read it" in refusal(path)
