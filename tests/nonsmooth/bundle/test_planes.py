import numpy as np

from hinfsyn.nonsmooth.bundle.planes import Planes


def test_planes_with_different_numbers_of_labels_can_be_joined():
    parts = [Planes.of(np.array([width]), np.ones((1, 2)), np.ones((1, width))) for width in (1, 2, 0)]
    joined = Planes.join([*parts, parts[0][:0]])
    assert joined.values.tolist() == [1, 2, 0]
    np.testing.assert_array_equal(joined.labels, [[1, np.nan], [1, 1], [np.nan, np.nan]])
