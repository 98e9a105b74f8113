from types import SimpleNamespace

import numpy as np
import pytest

from hinfsyn.nonsmooth.bundle.curvature import Move, damped_bfgs
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.nonsmooth.methods.secants import learn_metric, sr1

HESSIANS, WEIGHTS = np.array([np.diag([4.0, -6.0, 1.0]), np.diag([0.0, 1.0, 3.0])]), np.array([0.25, 0.75])


def updated(rule, proximity):
    """Return Q after three steps on two quadratic pieces."""
    model = SimpleNamespace(follow=lambda planes, old, new: Planes.of(np.zeros(2), HESSIANS @ new.x))
    Q, old = None, SimpleNamespace(x=np.zeros(3))
    for s in np.random.default_rng(0).standard_normal((3, 3)):
        step = Step(s, 0.0, model.follow(None, None, old), WEIGHTS)
        Q = rule(
            Q,
            model,
            old,
            SimpleNamespace(x=s),
            Move(step, ProgressFunction(np.zeros(3), np.ones(3)), proximity * np.eye(3)),
        )
    return Q


def test_sr1_recovers_an_indefinite_hessian_of_the_lagrangian():
    np.testing.assert_allclose(updated(sr1, 1e4), np.tensordot(WEIGHTS, HESSIANS, 1), atol=1e-9)


def test_sr1_leaves_room_to_halve_the_proximity():
    assert -0.05 < np.linalg.eigvalsh(updated(sr1, 0.1))[0] < 0


def test_damped_bfgs_stays_positive_definite():
    assert np.linalg.eigvalsh(updated(damped_bfgs, 1.0))[0] > 0


@pytest.mark.parametrize(("curvature", "learned"), [(2.0, 2.0), (1e9, 4.0), (-5.0, 0.25)])
def test_the_metric_follows_a_secant_only_so_far(curvature, learned):
    s = np.array([0.6, 0.8])
    np.testing.assert_allclose(learn_metric(np.eye(2), s, curvature * s) @ s, learned * s)
