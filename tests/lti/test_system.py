import control
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hinfsyn import PlantError
from hinfsyn.lti import System, as_system
from tests.lti.systems import random_system


def test_round_trips():
    system = random_system(0, dt=0.1)
    for copy in (as_system(system.to_control()), System.from_gain(system.as_gain(), 5, 0.1)):
        assert (copy.nstates, copy.dt) == (5, 0.1)
        assert_array_equal(copy.as_gain(), system.as_gain())


def test_tuples_and_constants():
    assert_array_equal(as_system((-np.eye(2), [1, 2], [3, 4], 0)).as_gain(), [[-1, 0, 1], [0, -1, 2], [3, 4, 0]])
    assert as_system(2).D.tolist() == [[2]] and as_system([[1, 2]]).B.shape == (0, 2)
    assert as_system(control.ss([], [], [], [[1], [2]])).C.shape == (2, 0)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("G", "G must be a python-control"),
        (control.frd([1, 2], [1, 2]), "not FrequencyResponseData"),
        ((np.eye(2), [1, 2, 3], [1, 2], 0), "shapes of G disagree"),
        ((-1, 1, np.nan, 0), "G.C has NaN"),
    ],
)
def test_mistakes_are_named(value, message):
    with pytest.raises(PlantError, match=message):
        as_system(value, "G")
