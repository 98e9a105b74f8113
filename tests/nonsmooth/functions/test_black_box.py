import numpy as np
import pytest

from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.functions.black_box import BlackBox
from hinfsyn.nonsmooth.functions.function import Frame, capacity


def cut(fun, x, y, Q=None, shift=0.0):
    box = BlackBox(fun)
    centre = box.sample(x)
    return box.cut(centre, box.sample(y), Frame(Q, np.eye(len(x)), shift, centre.value))


def test_a_convex_tangent_is_shifted_by_the_constant_alone():
    plane = cut(lambda x: (x @ x, 2 * x), np.zeros(1), np.array([2.0]), shift=0.5)
    assert (plane.values[0], plane.slopes[0, 0]) == (-4 - 1, 4)


def test_the_true_hessian_carries_a_tangent_to_the_centre():
    x = np.array([1.0, -2.0])
    plane = cut(lambda x: (x @ x, 2 * x), x, np.array([5.0, 3.0]), Q=2 * np.eye(2))
    assert plane.values[0] == pytest.approx(5)
    np.testing.assert_allclose(plane.slopes[0], 2 * x)


def test_a_concave_tangent_ends_well_below_the_centre():
    assert cut(lambda x: (-x @ x, -2 * x), np.zeros(1), np.ones(1)).values[0] <= -1


def test_recycling_keeps_the_exactness_plane_and_a_bounded_number_below_it():
    box, rng = BlackBox(lambda x: (np.sin(x).sum(), np.cos(x))), np.random.default_rng(0)
    centre = box.sample(np.zeros(3))
    frame = Frame(None, np.eye(3), 1e-3, centre.value)
    old = Planes.join([box.cut(centre, box.sample(y), frame) for y in 3 * rng.standard_normal((100, 3))])
    planes = box.planes(centre, old, frame)
    assert len(planes) == capacity(3) + 1
    assert planes.values[0] == centre.value > planes.values[1:].max()
