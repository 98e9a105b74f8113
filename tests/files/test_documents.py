import json

import numpy as np
import pytest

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
