from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np

from hinfsyn.nonsmooth.bundle.curvature import no_curvature
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.model import Linearisation, Model
from hinfsyn.nonsmooth.bundle.planes import Planes

METHOD = Method(curvature=no_curvature, tolerance=1e-9, max_null_steps=2000)
TARGET = np.random.default_rng(0).uniform(-1, 1, 6)
SKEW = np.random.default_rng(1).standard_normal((12, 6))


class Distance(Model):
    """‖A(x − TARGET)‖₁, which is its own model."""

    def __init__(self, A=SKEW, bounds=None):
        self.A, self.bounds, self.seen = A, bounds, []

    def evaluate(self, x, centre=None, accuracy=0.0):
        self.seen.append(x)
        return SimpleNamespace(x=x, value=np.abs(self.A @ (x - TARGET)).sum(), constraint=-np.inf)

    def linearise(self, centre, previous=None, bundle=None):
        return Linearisation(self.cut(centre, centre, None))

    def cut(self, centre, trial, curvature):
        signs = np.sign(self.A @ (trial.x - TARGET))[None] @ self.A
        return Planes.of(signs @ (centre.x - TARGET), signs)


def run(model, method):
    return list(islice(descend(model, model.evaluate(np.zeros(6)), method, Memory(proximity=10.0)), 3000))


def test_the_centre_only_improves_and_reaches_the_minimum():
    values = [trial.centre.value for trial in run(Distance(), METHOD)]
    assert values == sorted(values, reverse=True)
    assert values[-1] < 1e-7


def test_memory_stays_bounded_and_aggregation_still_converges():
    unlimited, limited = run(Distance(), METHOD), run(Distance(), replace(METHOD, max_cuts=4))
    assert max(len(trial.step.planes) for trial in limited) <= 5 < max(len(trial.step.planes) for trial in unlimited)
    assert limited[-1].centre.value < 1e-2


def test_bounds_hold_exactly_at_every_trial():
    model = Distance(np.eye(6), (np.full(6, -0.3), np.array([0.1] * 5 + [np.inf])))
    last = run(model, METHOD)[-1].centre
    assert all((model.bounds[0] <= x).all() and (x <= model.bounds[1]).all() for x in model.seen)
    np.testing.assert_allclose(last.x, np.clip(TARGET, *model.bounds), atol=1e-7)


def test_a_tangent_solver_that_always_fails_ends_the_loop():
    assert run(Distance(), replace(METHOD, tangent=lambda *args: None)) == []
