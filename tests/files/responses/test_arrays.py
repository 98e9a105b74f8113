import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import hinfsyn as hs

HZ, G = np.array([0.5, 20, 1500]), np.array([10, -1j, -0.1])
OMEGA = 2 * np.pi * HZ
WRITERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True, oned_as="column"),
    "v4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
}


@pytest.fixture
def saved(tmp_path):
    def read(arrays, name="a.npz", **options):
        WRITERS[name](tmp_path / name, arrays)
        return hs.load_response(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "arrays",
    [
        {"omega": OMEGA, "H": G, "notes": "rig 2", "t": np.arange(9000.0)},
        {"f_hz": HZ[::-1], "mag_db": [-20, 0, 20], "phase_deg": [180, -90, 0]},
        {"Frequency": HZ, "FrequencyUnit": "Hz", "re": G.real, "im": G.imag},
    ],
)
def test_arrays_are_found_by_name(name, arrays, saved, is_sample):
    is_sample(saved(arrays, name))


def test_a_struct_and_a_choice_of_variables(saved, is_sample):
    arrays = {"run": {"f": HZ, "cold": G, "warm": 2 * G}}
    with pytest.raises(hs.PlantError, match=r"could be any of 'run.cold', 'run.warm'"):
        saved(arrays, "a.mat", frequency_unit="Hz")
    is_sample(saved(arrays, "a.mat", frequency_unit="Hz", columns={"response": "cold"}))


def test_version_7_3(tmp_path, is_sample):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["omega"], file["H"] = OMEGA[None], np.rec.fromarrays([G.real, G.imag], names="real,imag")[None]
    is_sample(hs.load_response(tmp_path / "a.mat"))


def test_a_matrix_is_a_table(saved):
    table = np.array([[1, 2, 3, 4], [5, 6, 7, 8], [0, 0, 0, 0]])
    for matrix in (table, table.T):
        frd = saved({"data": matrix}, frequency_unit="rad/s", magnitude_unit="abs", phase_unit="rad")
        assert frd.frdata.tolist() == [[[5, 6, 7, 8]]]


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_several_channels_and_a_sample_time(name, saved):
    response = np.arange(1, 9).reshape(2, 4, 1) * G
    for stored in (response, np.moveaxis(response, 2, 0)):
        frd = saved({"omega": OMEGA, "response": stored, "Ts": 1e-4}, name)
        assert frd.dt == 1e-4 and np.array_equal(frd.frdata, response)
    assert saved({"omega": OMEGA, "response": G, "Ts": 1.0}, name, dt=0).dt == 0


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"w": OMEGA, "H": G}, "give frequency_unit="),
        ({"omega": OMEGA, "H": G * [1, np.nan, 1]}, "point 2 has NaN"),
        ({"omega": [1, 2, 1], "H": G}, "point 3 repeats the frequency of point 1"),
        ({"omega": OMEGA, "H": G[:2]}, "needs 3 values"),
        ({"omega": OMEGA, "H": np.ones((3, 3, 3)) * G}, r"has the shape \(3, 3, 3\)"),
        ({"omega": OMEGA, "H": np.array([{}, {}, {}])}, "pickled"),
        ({"omega": np.arange(100_001), "H": np.ones(100_001, complex)}, "the limit is 100,000 frequencies"),
    ],
)
def test_refusals(arrays, message, saved):
    with pytest.raises(hs.PlantError, match=message):
        saved(arrays)


def test_a_workbook_is_refused_with_the_cure(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(hs.PlantError, match="save the sheet as CSV"):
        hs.load_response(tmp_path / "a.xlsx")


def test_the_struct_of_an_frd_states_its_unit_through_that_of_time(tmp_path):
    fields = {"Frequency": [1.0, 2], "ResponseData": [1j, 2], "FrequencyUnit": "rad/TimeUnit", "TimeUnit": "seconds"}
    scipy.io.savemat(tmp_path / "g.mat", {"G": fields})
    assert hs.load_response(tmp_path / "g.mat").omega.tolist() == [1, 2]
    scipy.io.savemat(tmp_path / "g.mat", {"G": fields | {"TimeUnit": "minutes"}})
    with pytest.raises(hs.PlantError, match="frequency_unit"):
        hs.load_response(tmp_path / "g.mat")
