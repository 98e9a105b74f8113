import control
import numpy as np
import pytest

import hinfsyn as hs


def test_static_gain_with_a_mask_and_bounds():
    block = hs.static_gain([[1, 2], [3, 4]], fixed=[[0, 1], [0, 0]], bounds=(0, [[5, 5], [6, 7]]), name="K")
    assert {p.name: p.bounds for p in block.parameters} == {"K.k[0,0]": (0, 5), "K.k[1,0]": (0, 6), "K.k[1,1]": (0, 7)}
    np.testing.assert_array_equal(block.system({"K.k[1,0]": 5}).D, [[1, 2], [5, 4]])


def test_the_shape_comes_from_whatever_tells_it():
    assert hs.static_gain().shape == (1, 1)
    assert hs.static_gain(fixed=np.eye(2, 3, dtype=bool)).shape == (2, 3)
    assert hs.static_gain(inputs=["a", "b"], outputs="u").shape == (1, 2)
    assert hs.static_gain(0.5, shape=(3, 2), inputs="y").inputs == ("y[0]", "y[1]")
    assert hs.state_space(2, inputs=3, outputs=["u", "v"]).shape == (2, 3)


def test_state_space_keeps_fixed_entries_and_its_start(assert_jacobian):
    start = control.ss([[0, 1], [-2, -3]], [[0], [1]], [[4, 5]], 0, dt=0.5)
    block = hs.state_space(2, initial=start, fixed={"A": [[1, 1], [0, 0]], "B": True}, strictly_proper=True)
    assert ([p.name for p in block.parameters], block.dt) == (["A[1,0]", "A[1,1]", "C[0,0]", "C[0,1]"], 0.5)
    np.testing.assert_array_equal(block.system({"C[0,1]": 7}).as_gain(), [[0, 1, 0], [-2, -3, 1], [4, 7, 0]])
    assert_jacobian(block.structure, np.ones(4))


def test_state_space_bounds_and_sample_times():
    assert [p.bounds[1] for p in hs.state_space(1, bounds={"A": (None, 0)}).parameters] == [0, np.inf, np.inf, np.inf]
    assert {p.bounds for p in hs.state_space(1, bounds=(-2, 2)).parameters} == {(-2, 2)}
    assert hs.state_space(1).dt is None
    assert hs.state_space(1, initial=(0.5, 1, 1, 0), dt=0.1).dt == 0.1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hs.static_gain(np.eye(2), shape=(3, 3)), r"have shape \(3, 3\)"),
        (lambda: hs.static_gain(shape=2), "must be a pair"),
        (lambda: hs.static_gain(bounds=3), "must be a pair"),
        (lambda: hs.state_space(-1), "order must be"),
        (lambda: hs.state_space(0, strictly_proper=True), "raise the order"),
        (lambda: hs.state_space(2, initial=control.tf(1, [1, 1])), "order is 2"),
        (lambda: hs.state_space(1, initial=(1, 1, 1, 1), strictly_proper=True), "nonzero D"),
        (lambda: hs.state_space(1, initial=control.tf(1, [1, 1]), dt=0.1), "sample times differ"),
        (lambda: hs.state_space(1, fixed={"E": True}), "keys"),
        (lambda: hs.state_space(2, fixed={"A": [True, False]}), "mask of A"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(hs.PlantError, match=message):
        build()
