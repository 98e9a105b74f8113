import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.files.documents import matrix, number, to_json


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 0), (1, 1), (4, 3), (60, 70)])
@pytest.mark.parametrize("share", [0.0, 0.1, 1.0])
def test_matrices_come_back_bit_for_bit(shape, share):
    rng = np.random.default_rng(0)
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-320, 300, shape)
    original = np.asfortranarray(np.where(rng.random(shape) < share, values, 0.0))
    original[:1, :1] = -0.0
    loaded = matrix(json.loads(to_json(original)))
    assert (loaded.shape, loaded.tobytes()) == (shape, original.tobytes())


def test_a_large_sparse_matrix_stays_small():
    assert len(to_json(np.eye(500))) < 20 * 500


def test_numbers_that_json_lacks_are_strings():
    values = [np.inf, -np.inf, np.nan, np.float64(0.1), np.int64(3)]
    np.testing.assert_array_equal([number(x) for x in json.loads(to_json(values), parse_constant=pytest.fail)], values)


HUGE = {"shape": [5000, 5000], "positions": [], "values": []}
HUGE_SYSTEM = dict.fromkeys("ABCD", HUGE) | {"dt": 0}


@pytest.mark.parametrize(
    ("sample", "edit", "cause"),
    [
        ("result-1", lambda d: d["plant"].update(dict.fromkeys(("A", "B1", "B2", "C1", "C2"), HUGE)), "in all"),
        ("result-1", lambda d: d["plant"].update(dict.fromkeys(("A", "B1", "C1"), HUGE)), "B2 has shape"),
        ("result-1", lambda d: d["controller"].update(A=HUGE, B=HUGE), "'controller' is not valid"),
        ("tune-result-1", lambda d: d["blocks"].update({k: {"system": HUGE_SYSTEM} for k in "FG"}), "in all"),
    ],
)
def test_declared_sizes_are_checked_before_allocation(tmp_path, sample, edit, cause):
    document = json.loads((Path(__file__).parent / "samples" / f"{sample}.json").read_text())
    edit(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    load_result = hs.load_result
    tracemalloc.start()
    with pytest.raises(hs.PlantError, match=cause):
        load_result(tmp_path / "r.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8  # one such matrix; the buffer for the text takes 1e8
