"""Functions that bring their own first-order model φ(y, x), after Noll, Prot and Rondepierre.

Each is passed to `minimize` as `fun` or as `constraint`. Called at x, each returns a value and a subgradient.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece
from hinfsyn.nonsmooth.functions.function import (
    Frame,
    Function,
    OutputError,
    Sample,
    capacity,
    numbers,
    pair,
    read_hessian,
    read_sample,
    require_callable,
)

# Number of pieces of a maximum, highest first, that start in the bundle. Any other piece enters as a cut.
FIRST_PIECES = 2000
# Number of leading eigenvalues in the semidefinite tangent program, whose cost grows as BLOCK_SIZE⁶.
BLOCK_SIZE = 25
# F counts as Hermitian if max|F − Fᴴ| ≤ ASYMMETRY·max|F|. A larger difference is a mistake, not rounding.
ASYMMETRY = 1e-8


class FirstOrderModel(Function):
    """A function with a model of your own.

    Parameters
    ----------
    fun
        `fun(x)` returns f(x) and one subgradient.
    phi
        `phi(y, x)` returns φ(y, x) and one subgradient with respect to y. φ must be convex in y, equal f(x) at
        y = x, and agree with f to first order there.
    """

    def __init__(self, fun: Callable[[Array], Any], phi: Callable[[Array, Array], Any]) -> None:
        require_callable("fun", fun)
        require_callable("phi", phi)
        self.fun, self.phi = fun, phi

    def sample(self, x: Array) -> Sample:
        return read_sample(x, self.fun(x.copy()))

    def planes(self, centre: Sample, old: Planes | None, frame: Frame) -> Planes:
        exact = Planes.of(np.array([centre.value]), centre.gradient[None], centre.x[None])
        if old is None:
            return exact
        recycled = self._touching(old.labels, centre)
        # Many points give the same plane where φ is polyhedral.
        distinct = recycled[np.unique(recycled.slopes, axis=0, return_index=True)[1]]
        return Planes.join([exact, distinct[np.argsort(-distinct.values)[: capacity(len(centre.x))]]])

    def cut(self, centre: Sample, trial: Sample, frame: Frame) -> Planes:
        return self._touching(trial.x[None], centre)

    def follow(self, planes: Planes, point: Sample) -> Planes:
        moved = self._touching(planes.labels, point)
        # A slope that has come nearer to another plane's than to its own has crossed a kink.
        distances = np.linalg.norm(moved.slopes[:, None] - planes.slopes, axis=2)
        crossed = distances.min(axis=1) < distances.diagonal() / 2
        return Planes.of(moved.values, np.where(crossed[:, None], np.nan, moved.slopes), moved.labels)

    def _touching(self, labels: Array, centre: Sample) -> Planes:
        """Return the planes that touch φ(·, centre) at some points, which are their labels."""
        points = labels[:, : len(centre.x)]
        try:
            samples = [read_sample(y, self.phi(y.copy(), centre.x.copy())) for y in points]
        except OutputError as error:
            raise OutputError(f"has a phi that {error}") from None
        values = np.array([sample.value + sample.gradient @ (centre.x - sample.x) for sample in samples])
        if not np.isfinite(values).all():
            raise OutputError("has a phi that returned NaN or infinity; a model must be finite everywhere")
        return Planes.of(np.minimum(values, centre.value), np.array([sample.gradient for sample in samples]), points)


class MaxOfSmooth(Function):
    """f(x) = maxᵢ fᵢ(x), modelled by the maximum of the pieces' linearisations.

    Parameters
    ----------
    pieces
        `pieces(x)` returns the r values fᵢ(x) and their Jacobian, of shape (r, n).
    hess
        `hess(x, weights)` returns Σ weights[i]·∇²fᵢ(x).
    """

    def __init__(self, pieces: Callable[[Array], Any], *, hess: Callable[[Array, Array], Any] | None = None) -> None:
        require_callable("pieces", pieces)
        require_callable("hess", hess, optional=True)
        self.pieces, self.hess = pieces, hess

    def sample(self, x: Array) -> Sample:
        values, jacobian = pair(self.pieces(x.copy()), "(values, Jacobian)")
        values = numbers(values, "vector of values")
        values = numbers(values, "vector of values", (max(values.size, 1),))
        if not np.isfinite(values).all():
            return Sample.outside(x, values.max())
        jacobian = numbers(jacobian, "Jacobian", (len(values), len(x)))
        if not np.isfinite(jacobian).all():
            return Sample.outside(x)
        pieces = Planes.of(values, jacobian, np.arange(len(values), dtype=float)[:, None])
        return Sample(x, float(values.max()), jacobian[values.argmax()], pieces)

    def planes(self, centre: Sample, old: Planes | None, frame: Frame) -> Planes:
        return centre.data[np.argsort(-centre.data.values)[:FIRST_PIECES]]

    def cut(self, centre: Sample, trial: Sample, frame: Frame) -> Planes:
        others = centre.data[np.argsort(-centre.data.values)[FIRST_PIECES:]]
        return others[np.argsort(-others.at(trial.x - centre.x))[: len(centre.x) + 1]]

    def follow(self, planes: Planes, point: Sample) -> Planes:
        return point.data[self._indices(planes, point)]

    def weighted_hessian(self, planes: Planes, weights: Array, point: Sample) -> Array:
        spread = np.bincount(self._indices(planes, point), weights, minlength=len(point.data))
        return read_hessian(self.hess(point.x.copy(), spread), len(point.x))

    def hessian(self, point: Sample) -> Array:
        return self.weighted_hessian(point.data[point.data.values.argmax(keepdims=True)], np.ones(1), point)

    @staticmethod
    def _indices(planes: Planes, point: Sample) -> Array:
        if planes.labels[:, 0].max() >= len(point.data):
            raise OutputError("returned fewer pieces than before; their number and order must not change")
        return planes.labels[:, 0].astype(int)


class LargestEigenvalue(Function):
    """f(x) = λ₁(F(x)) for a symmetric or Hermitian F, modelled by λ₁(F(x) + F′(x)(y − x)).

    Parameters
    ----------
    matrix
        `matrix(x)` returns F(x), of shape (m, m), and its partial derivatives, of shape (n, m, m). For an affine
        F(x) = A₀ + Σ xᵢAᵢ, give the matrices A₀, …, Aₙ themselves.
    hess
        `hess(x, Z)` returns the Hessian of x ↦ trace(Z·F(x)). An affine F needs none.
    """

    def __init__(self, matrix: Any, *, hess: Callable[[Array, Array], Any] | None = None) -> None:
        require_callable("hess", hess, optional=True)
        if not callable(matrix):
            if hess is not None:
                raise PlantError("hess cannot be given with an affine matrix, whose second derivatives are zero")
            matrix = _Affine(matrix)
            hess = matrix.hess
        self.matrix, self.hess = matrix, hess

    def sample(self, x: Array) -> Sample:
        F, derivatives = pair(self.matrix(x.copy()), "(matrix, derivatives)")
        F = np.atleast_2d(numbers(F, "matrix", real=False))
        F = numbers(F, "matrix", (max(len(F), 1),) * 2, real=False)
        if not np.isfinite(F).all():
            return Sample.outside(x)
        derivatives = numbers(derivatives, "stack of derivatives", (len(x), *F.shape), real=False)
        if not np.isfinite(derivatives).all():
            return Sample.outside(x)
        if not (_is_hermitian(F) and _is_hermitian(derivatives)):
            raise OutputError("returned a matrix or a derivative that is not symmetric (Hermitian)")
        eigenvalues, vectors = np.linalg.eigh(F)
        whole, vectors = MatrixPiece(F, derivatives, _vector_labels), vectors[:, ::-1]
        gradient = whole.planes(vectors[:, :1]).slopes[0]
        return Sample(x, float(eigenvalues[-1]), gradient, (whole, eigenvalues[::-1], vectors))

    def planes(self, centre: Sample, old: Planes | None, frame: Frame) -> Planes:
        whole, eigenvalues, vectors = centre.data
        planes = whole.planes(vectors[:, :BLOCK_SIZE])
        planes = Planes.of(eigenvalues[:BLOCK_SIZE], planes.slopes, planes.labels)
        if old is None or len(eigenvalues) <= BLOCK_SIZE:
            return planes
        # Keep the newest cuts: their vectors reach outside the span of the leading BLOCK_SIZE eigenvectors.
        return Planes.join([planes, self.follow(old[BLOCK_SIZE:][-capacity(len(centre.x)) :], centre)])

    def matrix_pieces(self, centre: Sample) -> list[MatrixPiece]:
        whole, _, vectors = centre.data
        return [whole.restricted(vectors[:, :BLOCK_SIZE])]

    def cut(self, centre: Sample, trial: Sample, frame: Frame) -> Planes:
        whole = centre.data[0]
        return whole.planes(np.linalg.eigh(whole.at(trial.x - centre.x))[1][:, -1:])

    def follow(self, planes: Planes, point: Sample) -> Planes:
        return point.data[0].planes(self._vectors(planes, point))

    def weighted_hessian(self, planes: Planes, weights: Array, point: Sample) -> Array:
        vectors = self._vectors(planes, point)
        return read_hessian(self.hess(point.x.copy(), (vectors * weights) @ vectors.conj().T), len(point.x))

    def hessian(self, point: Sample) -> Array:
        whole, eigenvalues, vectors = point.data
        couplings = (whole.slopes @ vectors[:, 0]) @ vectors[:, 1:].conj()
        # ∇²λ₁ = ∇²(v₁ᴴFv₁) + 2 Re Σₖ cₖcₖᴴ/(λ₁ − λₖ), where cₖ[i] = vₖᴴ(∂F/∂xᵢ)v₁. Each gap λ₁ − λₖ is taken to be at
        # least the rounding error of the eigenvalues.
        gaps = np.maximum(eigenvalues[0] - eigenvalues[1:], np.spacing(np.abs(eigenvalues).max()) + 1e-150)
        own = self.weighted_hessian(whole.planes(vectors[:, :1]), np.ones(1), point)
        return own + 2 * ((couplings / gaps) @ couplings.conj().T).real

    @staticmethod
    def _vectors(planes: Planes, point: Sample) -> Array:
        size = len(point.data[1])
        vectors = planes.labels[:, :size].T + 1j * planes.labels[:, size : 2 * size].T
        return vectors if vectors.imag.any() else vectors.real


class _Affine:
    """A₀ + Σ xᵢAᵢ."""

    def __init__(self, matrices: Any) -> None:
        try:
            A = numbers(matrices, "stack", real=False)
        except OutputError:
            A = np.empty(0)
        if A.ndim != 3 or not A.size or A.shape[1] != A.shape[2] or not np.isfinite(A).all() or not _is_hermitian(A):
            raise PlantError(
                "matrix must be a function, or finite symmetric (Hermitian) matrices A0, …, An of one size"
            )
        self.whole = MatrixPiece(A[0], A[1:], _vector_labels)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        if len(x) != len(self.whole.slopes):
            raise OutputError(f"has {len(self.whole.slopes) + 1} matrices, but {len(x)} variables need {len(x) + 1}")
        return self.whole.at(x), self.whole.slopes

    def hess(self, x: Array, Z: Array) -> Array:
        return np.zeros((len(x), len(x)))


def _vector_labels(vectors: Array) -> Array:
    return np.hstack([vectors.real.T, vectors.imag.T])


def _is_hermitian(matrices: Array) -> bool:
    return bool(np.abs(matrices - matrices.conj().swapaxes(-1, -2)).max() <= ASYMMETRY * np.abs(matrices).max())
