import pickle

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.tunable.parameter import generic_point


def test_identity_survives_pickling_and_is_not_the_name():
    a = hs.Parameter("a", 1, bounds=(None, 2))
    assert pickle.loads(pickle.dumps(a)) == a != hs.Parameter("a", 1, bounds=(None, 2))
    assert (a.value, a.bounds) == (1.0, (-np.inf, 2.0))
    with pytest.raises(AttributeError):
        a.value = 2.0


@pytest.mark.parametrize(
    ("arguments", "bounds", "message"),
    [
        ((1.0,), None, "name must be a string"),
        (("a", np.nan), None, "finite real number"),
        (("a", 1j), None, "finite real number"),
        (("a", 3), (0, 2), "outside its bounds"),
        (("a",), (2, 1), "allow no value"),
        (("a",), (np.nan, 1), "allow no value"),
        (("a",), 5, "must be a pair"),
    ],
)
def test_bad_arguments(arguments, bounds, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.Parameter(*arguments, bounds=bounds)


@pytest.mark.parametrize("bounds", [(0, 1e-3), (5, 6), (1e3, np.inf), (-np.inf, 0), (-3, -2), (-np.inf, np.inf)])
def test_generic_point_is_strictly_inside(bounds):
    assert bounds[0] < generic_point([hs.Parameter("a", bounds=bounds)])[0] < bounds[1]
