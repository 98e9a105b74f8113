import numpy as np
import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth import FirstOrderModel, LargestEigenvalue, MaxOfSmooth, minimize
from hinfsyn.nonsmooth.functions import structured as models

CLASSICAL = functions.classical()


def bent_eigenvalue(imaginary):
    """Return λ₁(A₀ + Σ xᵢAᵢ + ‖x‖²B), which is convex as B ⪰ 0."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((7, 4, 4)) + imaginary * rng.standard_normal((7, 4, 4))
    A = A + A.conj().transpose(0, 2, 1)
    B = A[6] @ A[6] / 20
    return LargestEigenvalue(
        lambda x: (A[0] + np.tensordot(x, A[1:6], 1) + x @ x * B, A[1:6] + 2 * x[:, None, None] * B),
        hess=lambda x, Z: 2 * np.trace(Z @ B).real * np.eye(5),
    )


@pytest.mark.parametrize("function", [bent_eigenvalue(0), bent_eigenvalue(1j), CLASSICAL["Shor"].fun])
def test_derivatives_agree_with_differences(function):
    x, h = np.random.default_rng(0).standard_normal(5), 1e-6
    pairs = [(function(x + h * e), function(x - h * e)) for e in np.eye(5)]
    np.testing.assert_allclose(function(x)[1], [(a[0] - b[0]) / (2 * h) for a, b in pairs], atol=1e-6)
    hessian = function.hessian(function.sample(x))
    np.testing.assert_allclose(hessian, [(a[1] - b[1]) / (2 * h) for a, b in pairs], atol=1e-6)


@pytest.mark.parametrize("curvature", ["zero", "sr1", "bfgs", "exact"])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_eigenvalue_model_agrees_with_the_black_box(imaginary, curvature):
    function = bent_eigenvalue(imaginary)
    result, plain = minimize(function, np.ones(5), curvature=curvature), minimize(lambda x: function(x), np.ones(5))
    assert result.success
    assert result.fun == pytest.approx(plain.fun, abs=1e-6)
    assert result.nfev < plain.nfev or curvature == "zero"


@pytest.mark.parametrize("block", [25, 2])
def test_lovasz_number_of_the_seven_cycle(block, monkeypatch):
    monkeypatch.setattr(models, "BLOCK_SIZE", block)
    case = functions.others()["Lovász"]
    assert minimize(case.fun, case.x0).fun == pytest.approx(case.minimum, abs=1e-6)


def test_a_matrix_inequality_as_the_constraint():
    disc = LargestEigenvalue([-np.eye(2), np.diag([1, -1]), [[0, 1], [1, 0]]])
    result = minimize(lambda x: (3 * x[0] + 4 * x[1], [3, 4]), [5, 5], constraint=disc)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(-5, abs=1e-6)


def test_pieces_beyond_the_first_enter_as_cuts(monkeypatch):
    monkeypatch.setattr(models, "FIRST_PIECES", 2)
    case = CLASSICAL["Shor"]
    assert minimize(case.fun, case.x0).fun == pytest.approx(case.minimum, abs=1e-6)


@pytest.mark.parametrize("curvature", ["zero", "sr1", "bfgs"])
def test_a_users_model_of_a_composite_function(curvature):
    def phi(y, x):
        jacobian = np.array([[-20 * x[0], 10], [-1, 0]])
        residuals = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]) + jacobian @ (y - x)
        return np.abs(residuals).sum(), np.sign(residuals) @ jacobian

    result = minimize(FirstOrderModel(lambda x: phi(x, x), phi), [-1.2, 1], curvature=curvature)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: MaxOfSmooth(3), "pieces must be a function"),
        (lambda: MaxOfSmooth(lambda x: ([1, 2, 3], np.ones((2, 3)))), r"Jacobian of shape \(2, 3\)"),
        (lambda: MaxOfSmooth(lambda x: ([], [])), "vector of values"),
        (lambda: LargestEigenvalue(np.ones((3, 2))), "matrix must be"),
        (lambda: LargestEigenvalue(np.ones((4, 2, 2))), "2 variables need 3"),
        (lambda: LargestEigenvalue(lambda x: ([[0, 1], [0, 0]], np.ones((2, 2, 2)))), "not symmetric"),
    ],
)
def test_bad_models_are_named(make, complaint):
    with pytest.raises(PlantError, match=complaint):
        minimize(make(), [1, 2])
