import numpy as np
import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth import Status, minimize

CLASSICAL, OTHERS = functions.classical(), functions.others()


def distance(x):
    return np.abs(x - 0.1).sum(), np.sign(x - 0.1)


def test_classical_functions_in_half_again_the_papers_calls():
    results = [minimize(case.black_box, case.x0) for case in CLASSICAL.values()]
    assert all(result.success for result in results)
    np.testing.assert_allclose([r.fun for r in results], [case.minimum for case in CLASSICAL.values()], 0, 1e-6)
    assert sum(result.nfev for result in results) <= 1.5 * 453


@pytest.mark.parametrize("name", OTHERS)
def test_other_functions(name):
    result = minimize(OTHERS[name].black_box, OTHERS[name].x0)
    assert result.success
    assert result.fun == pytest.approx(OTHERS[name].minimum, abs=1e-6)


@pytest.mark.parametrize("name", ["CB2", "Rosen", "Shor"])
def test_variables_of_very_different_sizes(name):
    case = CLASSICAL[name].rescaled(1, np.logspace(-2, 2, len(CLASSICAL[name].x0)))
    assert minimize(case.black_box, case.x0).fun == pytest.approx(case.minimum, rel=1e-6)


@pytest.mark.parametrize("concave", [0, 557])
def test_a_second_order_term_cuts_the_serious_steps(concave):
    problems = [functions.random_quadratics(10, concave, seed) for seed in range(3)]
    first_order = [minimize(*problem, curvature="zero") for problem in problems]
    for curvature in ("sr1", "bfgs", "exact"):
        results = [minimize(*problem, curvature=curvature) for problem in problems]
        assert sum(result.nit for result in results) < 0.75 * sum(result.nit for result in first_order)
        np.testing.assert_allclose([r.fun for r in results], [r.fun for r in first_order], atol=1e-7)


def test_hessians_speed_up_a_black_box():
    case = CLASSICAL["Shor"]
    result = minimize(case.black_box, case.x0, hess=lambda x: case.fun.hessian(case.fun.sample(x)))
    assert result.fun == pytest.approx(case.minimum, abs=1e-6)
    assert result.nfev < minimize(case.black_box, case.x0).nfev


@pytest.mark.parametrize("start", [0.0, 10.0])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("curvature", [None, "sr1", "exact"])
def test_rosen_suzuki_program(start, unit, curvature):
    f = functions.separable([[1, 1, 2, 1]], [[-5, -5, -21, 7]], 0)
    squares, slopes = [[1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]], [[1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]
    c = functions.separable(*(unit * np.array(part) for part in (squares, slopes, [-8, -10, -5])))
    fun, constraint = (f, c) if curvature else (lambda x: f(x), lambda x: c(x))
    result = minimize(fun, np.full(4, start), constraint=constraint, curvature=curvature)
    assert result.success
    assert c(result.x)[0] <= 0
    assert result.fun == pytest.approx(-44, rel=1e-6)


def test_a_concave_constraint():
    result = minimize(distance, [2, 1, 3], constraint=lambda x: (1 - x @ x, -2 * x))
    assert result.fun == pytest.approx(np.sqrt(0.98) - 0.1, abs=1e-6)


def test_an_empty_feasible_set_gives_the_least_violation():
    result = minimize(distance, [2, 1, 3], constraint=lambda x: (1 + x @ x, 2 * x))
    assert result.status == Status.INFEASIBLE
    assert result.maxcv == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("x0", [[2, 1, 3], [2, -1, 0], [0.3, 5, -2]])
def test_an_equality_never_passes_for_solved(x0):
    result = minimize(distance, x0, constraint=lambda x: (abs(x.sum() - 1), np.copysign(np.ones(3), x.sum() - 1)))
    assert result.status in (Status.NO_INTERIOR, Status.INFEASIBLE) or result.fun == pytest.approx(0.7, abs=1e-6)
