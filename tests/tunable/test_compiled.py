import numpy as np
import pytest

import hinfsyn as hs


@pytest.mark.parametrize(
    ("formula", "x"), [(lambda a: 1 / a, 0), (np.sqrt, -1), (lambda a: a**0.5, -1), (np.exp, 1e4), (np.log, 0)]
)
def test_undefined_points_are_not_finite(formula, x):
    block = hs.static_gain(formula(hs.Parameter("a")))
    assert not np.isfinite(block.structure.gain(np.array([x], dtype=float))).all()
    assert not np.isfinite(block.structure.jacobian(np.array([x], dtype=float))).all()
    with pytest.raises(hs.PlantError, match="undefined at a="):
        block.system({"a": x})


def test_affine_entries_have_one_constant_jacobian():
    a, b = hs.Parameter("a"), hs.Parameter("b")
    structure = hs.static_gain([2 * a - b / 4, -b + 1]).structure
    assert structure.jacobian(np.zeros(2)) is structure.jacobian(np.ones(2))
    np.testing.assert_array_equal(structure.jacobian(np.ones(2)), [[2, -0.25], [0, -1]])


def test_free_entries_have_no_jacobian():
    structure = hs.state_space(1, shape=(2, 1)).structure
    assert structure.jacobian(np.arange(6.0)) is None
    np.testing.assert_array_equal(structure.gain(np.arange(6.0)), np.arange(6).reshape(3, 2))
