import numpy as np
import pytest

from hinfsyn.lti.system import System
from hinfsyn.synthesis.full_order.realisations import realisations


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize(
    ("A", "count"),
    [
        (np.random.default_rng(0).standard_normal((4, 4)), 3),
        (np.eye(4, k=1) - np.eye(4), 2),
        (np.diag([0, 1, 2, 2.0]), 3),
    ],
    ids=["unstable", "repeated pole", "not minimal"],
)
def test_each_is_the_same_controller(A, count, dt):
    rng = np.random.default_rng(1)
    K = System(A, rng.standard_normal((4, 1)), rng.standard_normal((2, 4)), np.ones((2, 1)), dt)
    found = list(realisations(K))
    assert len(found) == count
    for each in found:
        assert each.dt == dt
        assert each.to_control()(0.3 + 2j) == pytest.approx(K.to_control()(0.3 + 2j), rel=1e-9)
