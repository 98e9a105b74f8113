import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import hinfsyn as hs
from hinfsyn.files.plants import load_plant_or_system
from hinfsyn.lti.plant import joined


@pytest.fixture
def saved(tmp_path):
    def save(variables):
        savemat(tmp_path / "model.mat", variables)
        return tmp_path / "model.mat"

    return save


def renamed(blocks, **names):
    return {names.get(key, key): value for key, value in blocks.items()}


def whole(blocks):
    return {key: getattr(joined(hs.Plant(**blocks)), key) for key in "ABCD"}


FORMS = {
    "COMPleib's names": lambda b: renamed(b, B2="B", C2="C") | {"nx": 3, "nu": 1},
    "lower case": lambda b: {key.lower(): value for key, value in b.items()},
    "signal names": lambda b: renamed(b, B1="Bw", B2="B_u", C1="Cz", C2="Cy", D12="Dzu", D21="D_21"),
    "struct": lambda b: {"P": b, "t": np.arange(9000.0), "notes": "text", "options": {"a": 1}},
    "nested struct": lambda b: {"data": {"plant": b}},
    "sparse": lambda b: {key: sparse.csc_array(value) for key, value in b.items()},
    "integer": lambda b: {key: value.astype("i2") for key, value in b.items()},
    "flat vectors": lambda b: {key: value.squeeze() for key, value in b.items()},
    "with the whole matrices too": lambda b: b | whole(b),
    "one D": lambda b: {key: value for key, value in b.items() if key[0] != "D"} | {"D": whole(b)["D"]},
    "plain, with its partition": lambda b: whole(b) | {"nmeas": 2, "ncon": 1.0},
    "identity E and no delay": lambda b: b | {"E": np.eye(3), "InputDelay": np.zeros(3)},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_people_save(form, blocks, saved, holds):
    plant = hs.load_plant(saved(FORMS[form](blocks)))
    holds(plant, blocks)
    assert (plant.name, plant.dt) == ("model", 0)


def test_blank_d_blocks_are_zero(blocks, saved, holds):
    zeros = {key: 0 * blocks[key] for key in ("D11", "D12", "D22")}
    variables = {key: value for key, value in blocks.items() if key != "D22"} | {"D11": [], "D12": 0}
    holds(hs.load_plant(saved(variables)), blocks | zeros)


def test_a_plain_system_needs_its_partition(blocks, saved, holds, refusal):
    path = saved(whole(blocks) | {"Ts": 0.5})
    assert "give nmeas and ncon" in refusal(path)
    plant = hs.load_plant(path, nmeas=2, ncon=1)
    holds(plant, blocks)
    assert plant.dt == 0.5


def test_a_plain_system_of_scalars_and_flat_vectors(saved):
    plant = hs.load_plant(saved({"A": -1, "B": [2, 3], "C": [4, 5], "D": 0}), nmeas=1, ncon=1)
    assert [block.item() for block in (plant.B1, plant.B2, plant.C1, plant.C2, plant.D12)] == [2, 3, 4, 5, 0]


def test_a_partition_must_agree_with_the_blocks(blocks, saved, refusal):
    assert hs.load_plant(saved(blocks), nmeas=2, ncon=1).nmeas == 2
    assert "nmeas=1, but its blocks give 2" in refusal(saved(blocks), nmeas=1)


@pytest.mark.filterwarnings("ignore:.*outside the plant's struct")
def test_sample_times(blocks, saved):
    assert hs.load_plant(saved(blocks | {"Ts": 0.1})).dt == 0.1
    assert hs.load_plant(saved(blocks | {"Ts": -1})).dt is True
    assert hs.load_plant(saved(blocks | {"Ts": []})).dt == 0
    assert hs.load_plant(saved({"P": blocks, "dt": 0.2})).dt == 0.2
    assert hs.load_plant(saved({"P": blocks | {"Ts": 0}, "dt": 0.2})).dt == 0


REFUSED = {
    "A and a differ": lambda b: b | {"a": 2 * b["A"]},
    "Ts and dt differ": lambda b: b | {"Ts": 1, "dt": 2},
    "B disagrees with B1 and B2": lambda b: b | {"B": 2 * b["B2"]},
    "D disagrees": lambda b: b | {"D": 7},
    "several systems, in P (matrices), Q (matrices)": lambda b: {"P": b, "Q": b},
    "lacks C2": lambda b: renamed(b, C2="sensor"),
    "no whole plant, only x": lambda b: {"x": 1},
    "descriptor": lambda b: b | {"E": 2 * np.eye(3)},
    "InputDelay is not zero": lambda b: b | {"InputDelay": [0, 1, 0]},
    "A is complex": lambda b: b | {"A": 1j * b["A"]},
    "A has NaN": lambda b: b | {"A": np.nan * b["A"]},
    "A is the text": lambda b: b | {"A": "abc"},
    "D11 is a cell array": lambda b: b | {"D11": np.array([1, "a"], dtype=object)},
    "B1 has shape (2, 3)": lambda b: b | {"B1": b["B1"].T},
    "Ts must be one number": lambda b: b | {"Ts": [1, 2]},
    "upgrade hinfsyn": lambda b: b | {"plant_format_version": 2},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_unclear_is_refused_with_its_cause(cause, blocks, saved, refusal):
    assert cause in refusal(saved(REFUSED[cause](blocks)))


def test_a_logical_sample_time_is_unspecified(blocks, saved):
    assert hs.load_plant(saved(blocks | {"Ts": True})).dt is True
    assert hs.load_plant(saved(blocks | {"Ts": False})).dt == 0


def test_octaves_sample_time_of_a_static_gain(blocks, saved, refusal):
    gain = {"A": np.zeros((0, 0)), "B": np.zeros((0, 2)), "C": np.zeros((1, 0)), "D": [[3, 4]], "Ts": -2}
    assert load_plant_or_system(saved(gain)).D.tolist() == [[3, 4]]
    assert "positive sample time" in refusal(saved(blocks | {"Ts": -2}))
