"""Every criterion's planes and Hessians against differences, on seeded random loops."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.h2_norm import H2Norm
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti import as_system
from hinfsyn.norms.curve import Weight


class Warped:
    """A 2 × 2 gain with one fixed entry, nonlinear in x."""

    rows, columns = np.array([0, 1, 1]), np.array([1, 0, 1])

    def gain(self, x):
        return 0.05 * np.array([[0.3, x[0] * x[1]], [np.sin(x[1]), x[2] ** 2 + x[0]]])

    def jacobian(self, x):
        return 0.05 * np.array([[x[1], x[0], 0], [0, np.cos(x[1]), 0], [1, 0, 2 * x[2]]])

    def second_derivatives(self, x):
        gradients = [[0, 1, 0], [1, 0, 0], [0, -np.sin(x[1]), 0], [0, 0, 2]]
        return np.array([0, 0, 1, 2]), np.array([0, 1, 1, 2]), 0.05 * np.array(gradients)


def random_lft(seed, dt, nz, nw):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((5, 5))
    poles = np.linalg.eigvals(A)
    A = 0.6 * A / abs(poles).max() if dt else A - (poles.real.max() + 0.7) * np.eye(5)
    shapes = (5, nw), (5, 2), (nz, 5), (2, 5), (nz, nw), (nz, 2), (2, nw), (2, 2)
    return LFT(hs.Plant(A, *(0.7 * rng.standard_normal(shape) for shape in shapes), dt=dt), Warped())


def criterion(kind, lft):
    plant = lft.plant
    band = (0.0, np.pi / plant.dt if plant.dt else np.inf)
    if kind == "weighted":
        system = as_system(control.tf([2, 1], [1, 0.3], plant.dt))
        return PeakGain(lft, plant, band, Weight(system, np.array([-0.5]), np.array([-0.3]), 2.0))
    return {
        "gain": PeakGain(lft, plant, band),
        "h2": H2Norm(lft, plant),
        "decay": PoleRegion(lft, min_decay=20.0, decay_unit=3.0),
        "damping": PoleRegion(lft, min_damping=2.0),
        "radius": PoleRegion(lft, max_frequency=0.5),
    }[kind]


def read(criterion, x):
    return criterion.evaluate(ClosedLoop(criterion.lft, x), np.empty(0), 0.0)


def top_plane(evaluation):
    planes = evaluation.planes(evaluation.value)
    return planes[np.array([planes.values.argmax()])]


def differences(function, x, step):
    return np.array([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))])


CASES = [(seed, dt, *shape) for seed, shape in enumerate([(3, 2), (1, 1), (2, 4), (3, 3)]) for dt in (0, 0.5)]
X = np.array([0.4, -0.7, 0.9])


@pytest.mark.parametrize("kind", ["gain", "weighted", "h2", "decay", "damping", "radius"])
@pytest.mark.parametrize("case", CASES)
def test_the_exactness_plane_is_the_tangent(kind, case):
    subject = criterion(kind, random_lft(*case))
    evaluation = read(subject, X)
    assert top_plane(evaluation).values[0] == pytest.approx(evaluation.value)
    expected = differences(lambda x: read(subject, x).value, X, 1e-4)
    np.testing.assert_allclose(top_plane(evaluation).slopes[0], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "case"),
    [(k, c) for k in ("gain", "weighted", "h2", "decay") for c in CASES if not (k == "decay" and c[1])],
)
def test_the_hessian_is_the_derivative_of_the_slope(kind, case):
    subject = criterion(kind, random_lft(*case))
    evaluation = read(subject, X)
    expected = differences(lambda x: top_plane(read(subject, x)).slopes[0], X, 1e-2)
    hessian = evaluation.hessian(top_plane(evaluation).labels, np.ones(1), 1e-12)
    np.testing.assert_allclose(hessian, expected, atol=2e-3 * abs(expected).max())


@pytest.mark.parametrize("kind", ["gain", "weighted", "h2", "decay"])
@pytest.mark.parametrize("case", CASES)
def test_the_metric_is_positive_definite(kind, case):
    metric = read(criterion(kind, random_lft(*case)), X).metric()
    np.testing.assert_allclose(metric, metric.T, atol=1e-12 * abs(metric).max())
    assert np.linalg.eigvalsh(metric).min() > 0


@pytest.mark.parametrize("case", CASES)
def test_a_cut_touches_the_gain_at_the_trial_to_first_order(case):
    subject, step = criterion("weighted", random_lft(*case)), np.array([1e-3, -2e-3, 1e-3])
    centre, trial = read(subject, X), read(subject, X + step)
    cuts = centre.cut(trial, 0.9 * centre.value)
    assert cuts.values.max() <= centre.value
    assert cuts.at(step).max() == pytest.approx(trial.value, rel=1e-5)
