"""What every method does with a function that misbehaves."""

from functools import partial

import numpy as np
import pytest

from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth import Status, minimize

X0 = [2.0, 1.0]


@pytest.fixture(params=["proximity", "inexact-bundle", "bfgs", "bundle-newton", "convex bundle-newton"])
def solve(request):
    options = (
        {"hess": lambda x: 2 * np.eye(2), "convex": "convex" in request.param} if "newton" in request.param else {}
    )
    return partial(minimize, x0=X0, method=request.param.split()[-1], **options)


def bowl(x):
    return np.abs(x - 0.1).sum() + x @ x, np.sign(x - 0.1) + 2 * x


def failing_later(failure, values):
    def fun(x):
        if len(values) == 4:
            return failure()
        values.append(bowl(x)[0])
        return bowl(x)

    return fun


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("failure", "status"),
    [
        (lambda: (np.nan, [0, 0]), Status.NOT_FINITE),
        (lambda: (np.inf, None), Status.NOT_FINITE),
        (lambda: (0.0, [np.nan, 0]), Status.NOT_FINITE),
        (lambda: (-np.inf, [0, 0]), Status.UNBOUNDED),
        (lambda: (0.0, [1, 2, 3]), Status.BAD_OUTPUT),
        (lambda: None, Status.BAD_OUTPUT),
        (interrupt, Status.INTERRUPTED),
    ],
)
def test_a_late_failure_keeps_the_best_point(solve, failure, status):
    values = []
    result = solve(failing_later(failure, values))
    assert (result.status, result.success) == (status, False)
    assert result.fun == min(values) == bowl(result.x)[0]


@pytest.mark.parametrize(
    ("output", "complaint"),
    [
        (1.0, "fun must return a pair"),
        ((np.nan, [0, 0]), "fun returned NaN or infinity at x0"),
        (([1, 2], [0, 0]), r"fun returned a value of shape \(2,\)"),
        ((1.0, [0]), r"subgradient of shape \(1,\)"),
        ((1j, [0, 0]), "real numbers"),
    ],
)
def test_a_failure_at_the_start_is_an_error(output, complaint):
    with pytest.raises(PlantError, match=complaint):
        minimize(lambda x: output, X0)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (abs(x[1]) - x[0], [-1, np.sign(x[1])]),
        lambda x: (-x @ x, -2 * x),
        lambda x: (-np.log(x).sum(), -1 / x),
    ],
)
def test_unbounded_functions(solve, fun):
    result = solve(fun)
    assert result.status == Status.UNBOUNDED
    assert -np.inf < result.fun == fun(result.x)[0] < -30


def test_a_step_out_of_the_domain_is_taken_back(solve):
    result = solve(lambda x: ((x - 0.01 * np.log(x)).sum(), 1 - 0.01 / x))
    assert result.success
    np.testing.assert_allclose(result.x, 0.01, rtol=1e-2)


def test_an_edge_of_the_domain_is_not_a_minimum(solve):
    assert solve(lambda x: bowl(x) if x[0] > 0.5 else (np.nan, x)).status == Status.NOT_FINITE


def test_wrong_subgradients_are_no_success(solve):
    assert solve(lambda x: (x @ x, -2 * x)).status == Status.STALLED


@pytest.mark.parametrize("fun", [lambda x: (0.0, 0 * x), lambda x: (np.abs(x - X0).sum(), np.copysign(1, x - X0))])
def test_a_start_at_the_minimum(solve, fun):
    result = solve(fun)
    assert (result.success, result.x.tolist()) == (True, X0)


def test_the_limit_on_evaluations(solve):
    calls = []
    result = solve(lambda x: calls.append(x) or bowl(x), max_evaluations=4)
    assert (result.status, result.nfev, len(calls)) == (Status.EVALUATION_LIMIT, 4, 4)


def test_a_function_may_overwrite_its_argument_and_reuse_its_output(solve):
    buffer = np.empty(2)

    def fun(x):
        value, buffer[:] = bowl(x)
        x[:] = np.nan
        return value, buffer

    assert solve(fun).fun == solve(bowl).fun
