import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatlabObject

import hinfsyn as hs


def element(kind, data, order="<"):
    return struct.pack(order + "II", kind, len(data)) + data + bytes(-len(data) % 8)


def variable(name, kind, shape, body, order="<"):
    flags, sizes = struct.pack(order + "II", kind, 0), np.array(shape, order + "i4").tobytes()
    return element(14, element(6, flags, order) + element(5, sizes, order) + element(1, name, order) + body, order)


HEADER = b"MATLAB 5.0 MAT-file".ljust(124)


@pytest.mark.parametrize("options", [{"format": "4"}, {"do_compression": False}, {"do_compression": True}])
def test_every_version(options, blocks, tmp_path, holds):
    savemat(tmp_path / "p.mat", blocks | {"A": sparse.csc_array(blocks["A"]), "name": "rig", "x": 1.0}, **options)
    plant = hs.load_plant(tmp_path / "p.mat")
    holds(plant, blocks)
    assert plant.name == "rig"


def test_big_endian_doubles_stored_as_short_integers(blocks, tmp_path, holds):
    parts = [
        variable(key.encode(), 6, value.shape, element(3, value.astype(">i2").tobytes("F"), ">"), ">")
        for key, value in blocks.items()
    ]
    (tmp_path / "p.mat").write_bytes(HEADER + b"\1\0MI" + b"".join(parts))
    np.testing.assert_array_equal(loadmat(tmp_path / "p.mat")["B1"], blocks["B1"])
    holds(hs.load_plant(tmp_path / "p.mat"), blocks)


def test_compleib_plants_read_as_in_scipy(shared):
    for path in shared("compleib").glob("*.mat"):
        plant, expected = hs.load_plant(path), loadmat(path)
        for key in ("A", "B1", "B", "C1", "C", "D11", "D12", "D21"):
            ours = getattr(plant, {"B": "B2", "C": "C2"}.get(key, key))
            assert np.array_equal(ours, expected[key].toarray() if sparse.issparse(expected[key]) else expected[key])


def test_a_saved_ss_object_gets_the_way_out(tmp_path, refusal):
    savemat(tmp_path / "old.mat", {"P": MatlabObject(np.zeros((1, 1), [("a", float)]), "ss")})
    names = b"".join(element(1, name) for name in (b"P", b"MCOS", b"ss"))
    (tmp_path / "new.mat").write_bytes(HEADER + b"\0\1IM" + element(14, element(6, struct.pack("<II", 17, 0)) + names))
    for name in ("old.mat", "new.mat"):
        assert "P (a MATLAB ss object" in refusal(tmp_path / name) and "ssdata" in refusal(tmp_path / name)


@pytest.mark.parametrize("version", ["4", "5"])
def test_the_size_limit_comes_before_allocation(version, blocks, tmp_path, refusal):
    savemat(tmp_path / "p.mat", blocks | {"A": sparse.eye_array(5001, format="csc")}, format=version)
    tracemalloc.start()
    message, peak = refusal(tmp_path / "p.mat"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "A is too large (5,001 by 5,001): the limit is 5,000" in message
    assert peak < 1e7


def test_a_small_shape_cannot_hide_much_data(tmp_path, refusal):
    packed = zlib.compress(variable(b"A", 6, (2, 2), element(9, bytes(1 << 24))), 1)
    (tmp_path / "p.mat").write_bytes(HEADER + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)
    assert "longer than its variable" in refusal(tmp_path / "p.mat")


def test_sparse_indices_are_checked(tmp_path, refusal):
    indices = [element(5, np.array(values, "<i4").tobytes()) for values in ([10**9], [0, 1, 1])]
    body = b"".join(indices) + element(9, struct.pack("<d", 1))
    (tmp_path / "p.mat").write_bytes(HEADER + b"\0\1IM" + variable(b"A", 5, (2, 2), body))
    assert "outside its shape" in refusal(tmp_path / "p.mat")
