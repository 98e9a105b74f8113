import zipfile

import numpy as np
import pytest

import hinfsyn as hs


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_arrays_as_numpy_saves_them(save, blocks, tmp_path, holds):
    forms = {"A": np.asfortranarray(blocks["A"], ">f4"), "B2": blocks["B2"].ravel(), "dt": True, "name": "Größe"}
    save(tmp_path / "p.npz", **blocks | forms, extra=np.array([{}]))
    plant = hs.load_plant(tmp_path / "p.npz")
    holds(plant, blocks)
    assert plant.dt is True and plant.name == "Größe"


def test_pickles_are_not_loaded(blocks, tmp_path, refusal):
    np.savez(tmp_path / "p.npz", **blocks | {"A": blocks["A"].astype(object)})
    assert "A is a pickled Python object" in refusal(tmp_path / "p.npz")


@pytest.mark.parametrize(
    ("descr", "shape", "cause"), [("<f8", (10**6, 10**6), "too large"), ("<U100000000", (), "not an array of numbers")]
)
def test_a_header_is_checked_before_its_data(descr, shape, cause, blocks, tmp_path, refusal):
    del blocks["A"]
    np.savez(tmp_path / "p.npz", **blocks)
    with zipfile.ZipFile(tmp_path / "p.npz", "a") as archive, archive.open("A.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": descr, "shape": shape, "fortran_order": False})
    assert cause in refusal(tmp_path / "p.npz")


def test_impossible_characters_in_a_name(blocks, tmp_path):
    np.savez(tmp_path / "p.npz", **blocks, name=np.array([65, 2**31], "<u4").view("<U2"))
    assert hs.load_plant(tmp_path / "p.npz").name == "A\ufffd"
