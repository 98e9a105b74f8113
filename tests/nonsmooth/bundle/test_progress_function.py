from types import SimpleNamespace

import numpy as np
import pytest

from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, DOMAIN, OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction

PLANES = Planes(
    np.array([3.0, 0.5, -2.0]), np.ones((3, 1)), np.array([OBJECTIVE, CONSTRAINT, DOMAIN]), np.empty((3, 0))
)


def point(value, constraint):
    return SimpleNamespace(value=value, constraint=constraint)


@pytest.mark.parametrize("seed", range(10))
def test_progress_is_the_papers_formula(seed):
    f, c, f_new, c_new = np.random.default_rng(seed).standard_normal(4)
    progress = ProgressFunction.at(point(f, c), Linearisation(PLANES), penalty=3.0, weight=1.0)
    assert progress(point(f, c)) == 0
    assert progress(point(f_new, c_new)) == pytest.approx(max(f_new - f - 3 * max(c, 0), c_new - max(c, 0)))


def test_planes_are_measured_like_points_and_domain_constraints_are_untouched():
    progress = ProgressFunction.at(point(3.0, 0.5), Linearisation(PLANES, None, 2.0, 4.0), penalty=10.0, weight=8.0)
    np.testing.assert_allclose(progress.values(PLANES), [-10, 0, -2])
    np.testing.assert_allclose(progress.slopes(PLANES).ravel(), [0.5, 2, 1])
    assert progress(point(3.0, -np.inf)) == pytest.approx(-10)
