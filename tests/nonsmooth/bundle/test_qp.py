import numpy as np
import pytest
from scipy.optimize import minimize

from hinfsyn.nonsmooth.bundle import qp


def objective(values, slopes, is_domain, z):
    return (values + slopes @ z)[~is_domain].max() + z @ z / 2


def random_program(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.standard_normal((12, 5)) + rng.standard_normal(5)
    return -rng.random(12), slopes, np.arange(12) >= 9


@pytest.fixture(params=["daqp", "quadprog"])
def either_solver(request, monkeypatch):
    """Leave one solver on, and return its accuracy."""
    monkeypatch.setattr(qp, "_solve_dual" if request.param == "daqp" else "_solve_primal", lambda *args: None)
    return 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_proximal_step_agrees_with_slsqp(seed, either_solver):
    values, slopes, is_domain = random_program(seed)
    reference = minimize(
        lambda v: v[-1] + v[:-1] @ v[:-1] / 2,
        np.zeros(6),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda v: v[-1] * ~is_domain - values - slopes @ v[:-1]},
        tol=1e-12,
    )
    z, multipliers = qp.proximal_step(values, slopes, is_domain)
    assert objective(values, slopes, is_domain, z) == pytest.approx(reference.fun, rel=either_solver)
    assert (values + slopes @ z)[is_domain].max() < either_solver / 10
    assert multipliers.min() >= 0
    assert multipliers[~is_domain].sum() == pytest.approx(1)
    np.testing.assert_allclose(z, -multipliers @ slopes, atol=5e-3)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_proximal_step_is_free_of_scale(scale):
    values, slopes, is_domain = random_program(0)
    z = qp.proximal_step(values * scale**2, slopes * scale, is_domain)[0]
    np.testing.assert_allclose(z / scale, qp.proximal_step(values, slopes, is_domain)[0], atol=1e-9)


def test_degenerate_program_is_solved(shared, either_solver):
    with np.load(shared("cases/degenerate_qp.npz")) as data:
        H, A, limits = data["H"], data["A"], data["ub"]
    np.testing.assert_allclose(H[:-1, :-1], np.eye(9))
    values, slopes, is_domain = -limits, A[:, :-1], A[:, -1] == 0
    z = qp.proximal_step(values, slopes, is_domain)[0]
    # The file's program has a little curvature on the epigraph variable.
    top = (values + slopes @ z)[~is_domain].max()
    assert top + (z @ z + H[-1, -1] * top**2) / 2 == pytest.approx(-0.49289271, abs=1e-5)
    assert (values + slopes @ z)[is_domain].max() < 1e-7


def test_planes_that_are_not_finite_give_none():
    assert qp.proximal_step(np.zeros(2), np.array([[1.0], [np.nan]]), np.zeros(2, bool)) is None


@pytest.mark.parametrize("seed", range(5))
def test_simplex_qp_meets_the_optimality_conditions_despite_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    rows, linear = np.tile(rng.standard_normal((6, 3)), (2, 1)), np.tile(rng.standard_normal(6), 2)
    weights = qp.simplex_qp(rows @ rows.T, linear)
    gradient = rows @ rows.T @ weights - linear
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ gradient == pytest.approx(gradient.min(), abs=1e-5)
