"""The objects here are written by mat-io, with the properties that MATLAB gives them."""

import control
import h5py
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.cli import main

matio = pytest.importorskip("matio")

from matio.utils.matclass import MatlabOpaque  # noqa: E402

from hinfsyn.files.formats import object_reader  # noqa: E402

RNG = np.random.default_rng(0)
A, B, C, D, E = (RNG.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3), (2, 2), (3, 3)])
POINT = 0.3 + 0.7j


def cell(rows):
    table = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(table.shape):
        table[row, column] = np.atleast_2d(rows[row][column]) * 1.0
    return table


def model(kind, shape, data, Ts=0.0, delays=(), **properties):
    delay = {"Input": np.zeros((shape[1], 1)), "Output": np.zeros((shape[0], 1))} | dict(delays)
    Delay = np.empty((1, 1), [(key, object) for key in delay])
    Delay[0, 0] = tuple(map(np.atleast_2d, delay.values()))
    inner = MatlabOpaque(data | {"Delay": Delay, "Ts": np.array([[Ts]])}, f"ltipack.{kind}data")
    return MatlabOpaque({"Data_": inner, "IOSize_": np.array([shape], float)} | properties, kind)


def ss(e=None, a=A, **options):
    return model("ss", (2, 2), {"a": a, "b": B, "c": C, "d": D, "e": np.zeros((0, 0)) if e is None else e}, **options)


def strings(*names):
    return np.array(names, dtype=np.dtypes.StringDType())[:, None]


def system(saved):
    found = object_reader.object_variables(saved)
    return control.ss(*(found[key] for key in "ABCD"), found["Ts"])


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_an_object_keeps_its_names_and_sample_time(version, tmp_path):
    P = ss(Ts=0.1, Name_=np.array(["rig"]), InputName_=strings("wind", "u.1"), OutputName_=strings("", "Höhe"))
    matio.save_to_mat(tmp_path / "p.mat", {"all": {"P": P, "ncon": 1.0}, "K": ss(), "Ts": 5.0}, version=version)
    plant = hs.load_plant(tmp_path / "p.mat", variable="all.P", nmeas=1)
    whole = plant.to_system()
    assert (plant.name, plant.dt) == ("rig", 0.1)
    assert (whole.input_labels, whole.output_labels) == (["wind", "u_1"], ["z[0]", "Höhe"])
    assert all(np.array_equal(*pair) for pair in zip(control.ssdata(whole), (A, B, C, D), strict=True))


def test_a_descriptor_matrix_is_honoured():
    badly_scaled = E * [[1e-9], [1], [1e6]]
    expected = C @ np.linalg.solve(POINT * badly_scaled - A, B) + D
    np.testing.assert_allclose(system(ss(badly_scaled))(POINT), expected, rtol=1e-6)


def test_time_is_converted_to_seconds():
    minutes = np.array(["minutes"])
    np.testing.assert_allclose(system(ss(TimeUnit_=minutes))(POINT / 60), control.ss(A, B, C, D)(POINT))
    sampled = system(ss(TimeUnit_=minutes, Ts=0.5))
    assert sampled.dt == 30 and np.array_equal(sampled.A, A)


def test_a_transfer_matrix_is_realised_minimally():
    data = {"num": cell([[[0, 1], [0, 2]], [0, [3, 1]]]), "den": cell([[[1, -1], [1, -1]], [1, [1, 5]]])}
    G, s = system(model("tf", (2, 2), data)), POINT
    assert G.nstates == 2
    np.testing.assert_allclose(G(s), [[1 / (s - 1), 2 / (s - 1)], [0, (3 * s + 1) / (s + 5)]], atol=1e-12)


def test_a_filter_in_powers_of_the_delay():
    data = {"num": cell([[[2]]]), "den": cell([[[1, -0.5]]])}
    G = system(model("tf", (1, 1), data, Ts=0.1, Variable_=np.array(["z^-1"])))
    assert G(POINT) == pytest.approx(2 / (1 - 0.5 / POINT))


def test_zeros_poles_and_gains():
    data = {"z": cell([[[-2], []], [[], []]]), "p": cell([[[1 + 1j, 1 - 1j]] * 2, [[], [-3]]])}
    G, s = system(model("zpk", (2, 2), data | {"k": np.array([[4.0, 5], [0, 6]])})), POINT
    pair = s**2 - 2 * s + 2
    assert G.nstates == 3
    np.testing.assert_allclose(G(s), [[4 * (s + 2) / pair, 5 / pair], [0, 6 / (s + 3)]], atol=1e-12)


@pytest.mark.parametrize("inputs", [1, 2])
def test_crowded_poles_are_not_lost_in_a_polynomial(inputs):
    poles, z = 1 - 1e-3 * np.arange(1, 9), np.exp(2e-3j)
    data = {"z": cell([[[]] * inputs]), "p": cell([[poles] * inputs]), "k": np.ones((1, inputs))}
    G = system(model("zpk", (1, inputs), data, Ts=0.01))
    np.testing.assert_allclose(G(z), 1 / np.prod(z - poles), rtol=1e-6)


IMPROPER = {"num": cell([[[1, 0]]]), "den": cell([[[0, 1]]])}
REFUSED = {
    "InputDelay of 2.*pade": ss(delays={"Input": [[0.0], [2.0]]}),
    "OutputDelay of 3.*absorbDelay": ss(Ts=0.1, delays={"Output": [[3.0], [0.0]]}),
    "InternalDelay of 0": ss(delays={"Internal": 0.0}),
    "IODelay of 1": model("tf", (1, 1), IMPROPER, delays={"IO": 1.0}),
    "E is singular": ss(np.diag([1.0, 1, 0])),
    "singular or nearly so": ss(np.ones((3, 3)) + 1e-13 * E),
    "improper": model("tf", (1, 1), IMPROPER),
    "complex entries": ss(a=1j * A),
    "A is too large": ss(a=np.broadcast_to(0.0, (5001, 5001))),
    "the limit is 5,000": model("tf", (1, 1), {"num": cell([[[1]]]), "den": cell([[np.ones(5002)]])}),
    "array of models": MatlabOpaque({"Data_": np.empty((2, 1), object)}, "ss"),
    "chgTimeUnit": ss(TimeUnit_=np.array(["months"])),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_matrices_cannot_hold_is_refused(message):
    with pytest.raises(hs.PlantError, match=message):
        object_reader.object_variables(REFUSED[message])


def test_a_link_among_an_objects_properties_is_not_followed(tmp_path):
    matio.save_to_mat(tmp_path / "p.mat", {"P": ss()}, version="v7.3")
    with h5py.File(tmp_path / "p.mat", "r+") as file:
        file["#subsystem#/more"] = h5py.ExternalLink("other.mat", "/A")
    with pytest.raises(hs.PlantError, match="kept elsewhere"):
        list(object_reader.read(str(tmp_path / "p.mat"), '["P"]'))


def test_a_file_that_matlab_wrote(shared, capsys):
    path = str(shared("cases") / "files" / "matlab_objects.mat")
    options = ["--variable", "P", "--nmeas", "2", "--ncon", "2", "--controller-variable", "MS_C"]
    assert main(["norm", path, *options]) == 0
    assert "0.513152" in capsys.readouterr().out
    K = hs.load_system(path, variable="Kfb_opt")
    assert K.input_labels == ["e(1)", "e(2)"] and K(1j)[0, 0] == pytest.approx(41.39386513 - 3.64201634j)
