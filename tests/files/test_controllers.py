import control
import numpy as np
import pytest
from scipy.io import loadmat

import hinfsyn as hs


@pytest.mark.parametrize(("dt", "Ts"), [(0, 0), (0.1, 0.1), (True, -1)])
def test_a_system_is_written_as_matlab_expects(tmp_path, dt, Ts):
    K = control.ss([[-0.5, 1], [0, -0.25]], [[1, 0, 2], [0, 3, 1]], [[1, 2]], [[4, 5, 6]], dt)
    hs.export_controller(K, tmp_path / "k.mat")
    stored = loadmat(tmp_path / "k.mat")
    assert stored["Ts"].item() == Ts
    for key in "ABCD":
        np.testing.assert_array_equal(stored[key], getattr(K, key), strict=True)


def test_a_static_result_has_empty_matrices_of_the_right_shapes(tmp_path):
    result = hs.hinfstruct(hs.example_plant("quarter-car"), starts=1, target=1e9)
    hs.export_controller(result, tmp_path / "k.mat")
    stored = loadmat(tmp_path / "k.mat")
    assert [stored[key].shape for key in "ABC"] == [(0, 0), (0, 2), (1, 0)]
    np.testing.assert_array_equal(stored["D"], result.controller.D)


def test_mistakes_write_nothing(tmp_path):
    with pytest.raises(hs.PlantError, match=r"must end in \.mat"):
        hs.export_controller(1.0, tmp_path / "k.json")
    with pytest.raises(hs.PlantError, match="controller must be"):
        hs.export_controller("K", tmp_path / "k.mat")
    assert not list(tmp_path.iterdir())
