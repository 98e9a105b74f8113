import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, linprog

from benchmarks import nonsmooth_functions as functions
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth import Status, minimize

CLASSICAL = functions.classical()
QL = CLASSICAL["QL"]


def test_the_result_describes_its_own_point():
    calls = []
    result = minimize(lambda x: calls.append(x) or QL.fun(x), QL.x0)
    assert isinstance(result, OptimizeResult)
    assert (result.status, result.success, result.maxcv) == (0, True, 0)
    assert result.nfev == len(calls) == 1 + result.nit + result.null_steps
    assert (result.fun, *result.jac) == (QL.fun(result.x)[0], *QL.fun(result.x)[1])


@pytest.mark.parametrize("method", ["proximity", "inexact-bundle", "bfgs", "bundle-newton"])
@pytest.mark.parametrize(("height", "width"), [(1e-9, 1e-7), (1e-9, 1e7), (1e9, 1e-7), (1e9, 1e7)])
@pytest.mark.parametrize("name", ["QL", "Rosen"])
def test_units_do_not_matter(name, method, height, width):
    model, case = CLASSICAL[name].fun, CLASSICAL[name].rescaled(height, width)
    hess = (lambda x: height / width**2 * model.hessian(model.sample(x / width))) if "newton" in method else None
    result = minimize(case.fun, case.x0, method, hess=hess)
    assert result.success
    assert result.fun / case.minimum == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("method", ["proximity", "inexact-bundle", "bfgs"])
@pytest.mark.parametrize(("origin", "size"), [(0, 1e-12), (1e4, 1)])
@pytest.mark.parametrize("name", ["CB2", "QL"])
def test_a_start_whose_size_misleads(name, method, origin, size):
    case = CLASSICAL[name]
    result = minimize(lambda x: case.fun(x - origin), origin + size * case.x0, method)
    assert result.fun == pytest.approx(case.minimum, abs=1e-6)


@pytest.mark.parametrize("method", ["proximity", "inexact-bundle"])
@pytest.mark.parametrize("seed", range(5))
def test_bounded_piecewise_linear_programs_agree_with_linprog(method, seed):
    rng, seen = np.random.default_rng(seed), []
    A, b = rng.standard_normal((30, 6)), rng.standard_normal(30)
    bounds = [(0.1, None), (None, -0.1), (0.3, 0.3), (-0.1, 0.1), (None, None), (-1, 1)]

    def fun(x):
        seen.append(x)
        return (A @ x + b).max(), A[(A @ x + b).argmax()]

    result = minimize(fun, np.full(6, 3.0), method, bounds=bounds)
    assert result.success
    reference = linprog(np.eye(7)[6], np.column_stack([A, -np.ones(30)]), -b, bounds=[*bounds, (None, None)])
    assert result.fun == pytest.approx(reference.fun, abs=1e-6)
    low, high = np.array(bounds, float).T
    assert not (np.less(seen, low) | np.greater(seen, high)).any()


def test_scipys_bounds_with_a_constraint():
    result = minimize(
        lambda x: (-x.sum(), [-1, -1]), [0, 0], constraint=lambda x: (x @ x - 1, 2 * x), bounds=Bounds(0, [0.6, 9])
    )
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-6)


def test_both_kinds_of_callback_and_both_ways_to_stop():
    points = []
    result = minimize(QL.fun, QL.x0, callback=points.append)
    assert len(points) == result.nit
    np.testing.assert_allclose(points[-1], result.x, atol=1e-3)

    def second(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    results = minimize(QL.fun, QL.x0, callback=second), minimize(QL.fun, QL.x0, callback=lambda x: True)
    assert [(result.status, result.nit) for result in results] == [(Status.STOPPED, 2), (Status.STOPPED, 1)]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"method": "simplex"}, "method must be one of"),
        ({"method": "bfgs", "bounds": [(0, 1)] * 2}, "cannot honour bounds.*'proximity' or 'inexact-bundle'"),
        ({"method": "inexact-bundle", "constraint": QL.fun}, "cannot honour constraint"),
        ({"method": "bfgs", "hess": np.diag}, "cannot honour hess"),
        ({"method": "bundle-newton"}, "needs hess"),
        ({"method": "bundle-newton", "hess": np.diag, "bundle_size": 4}, "bundle_size must be a whole number, 1 to 3"),
        ({"convex": True}, "cannot honour convex"),
        ({"curvature": "sr1"}, "follows smooth pieces"),
        ({"curvature": "exact"}, "needs the hess"),
        ({"curvature": "dfp"}, "curvature must be one of"),
        ({"curvature": "zero", "hess": np.diag}, "makes no use of hess"),
        ({"hess": np.diag, "constraint": QL.black_box}, "needs the hess"),
        ({"fun": QL.fun, "hess": np.diag}, "hess is for a plain function"),
        ({"fun": 3}, "fun must be a function"),
        ({"constraint": lambda x: 0.0}, "constraint must return a pair"),
        ({"x0": []}, "x0 has shape"),
        ({"x0": [[1, 2]]}, "x0 has shape"),
        ({"x0": [1, np.nan]}, "x0 has NaN"),
        ({"x0": [1j, 0]}, "x0 must be a vector of real numbers"),
        ({"bounds": [(0, 1)]}, "each of the 2 variables"),
        ({"bounds": [(1, 0)] * 2}, "low <= high"),
        ({"tol": -1}, "tol must be"),
        ({"max_evaluations": 0}, "max_evaluations must be"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(PlantError, match=complaint):
        minimize(**{"fun": QL.black_box, "x0": QL.x0, **arguments})


def test_importing_loads_no_slow_library():
    code = "import sys, hinfsyn.nonsmooth; print(*{'scipy.optimize', 'clarabel', 'control'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()
