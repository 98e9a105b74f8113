import numpy as np
import pytest
from scipy import sparse

from hinfsyn import PlantError
from hinfsyn.lti.checks import frequency_band, real_array, real_number, sample_time, whole_number


@pytest.mark.parametrize("value", [np.eye(2), [[1, 0], [0, 1]], sparse.eye(2), np.eye(2) + 0j, np.eye(2, dtype=bool)])
def test_a_matrix_becomes_a_real_copy(value):
    array = real_array("A", value)
    assert array is not value and array.dtype == float and np.array_equal(array, np.eye(2))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.array([np.nan]), "NaN"),
        ([np.inf], "infinite"),
        ([1j], "complex"),
        ([[1], [1, 2]], "equal length"),
        ("1", "real numbers"),
        (np.ones((1, 1, 1)), "3 dimensions"),
    ],
)
def test_a_bad_matrix_is_named(value, cause):
    with pytest.raises(PlantError, match=f"B2 .*{cause}"):
        real_array("B2", value)


def test_good_numbers_and_bands():
    assert [sample_time(dt) for dt in (None, 0, 0.5)] == [0, 0, 0.5] and sample_time(True) is True
    assert whole_number("n", np.int8(3), 3) == 3 and real_number("x", 0) == 0
    assert frequency_band(None, 0) == (0, np.inf) and frequency_band([1, np.inf], 0.5) == (1, 2 * np.pi)


@pytest.mark.parametrize("band", [3, (1, 2, 3), (2, 1), (-1, 1), (np.nan, 1), (np.inf, np.inf), (40, 50), "12"])
def test_a_bad_band_is_named(band):
    with pytest.raises(PlantError, match="band"):
        frequency_band(band, 0.1)


@pytest.mark.parametrize("value", [-1, np.nan, "1", 1j])
def test_a_bad_number_is_named(value):
    for check in (sample_time, lambda v: whole_number("dt", v, 0), lambda v: real_number("dt", v)):
        with pytest.raises(PlantError, match="dt must"):
            check(value)
