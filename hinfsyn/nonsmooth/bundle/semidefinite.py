"""The semidefinite tangent program, for models with pieces λ₁(F + Σ dⱼGⱼ). The one place that calls Clarabel.

Where eigenvalues coalesce, such a piece is the maximum of infinitely many planes, one for each unit vector. The dual
matrices of the program pick out the few that matter, and these come back as ordinary planes with multipliers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.planes import DOMAIN, OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step, TangentSolver, polyhedral_step

# Clarabel's limit on interior-point iterations.
MAX_ITERATIONS = 60
# An interior-point method leaves no multiplier exactly zero, so those below 1e-7 (of a total of 1) count as inactive.
NEGLIGIBLE_MULTIPLIER = 1e-7
# Clarabel's step is kept if its decrease is at least a tenth of the polyhedral step's on the planes of its own dual,
# which bounds the decrease possible.
MIN_DECREASE_RATIO = 0.1


@dataclass(frozen=True, eq=False, slots=True)
class MatrixPiece:
    """The function d ↦ λ₁(value + Σ d[j]·slopes[j]) of the step, for real symmetric or complex Hermitian matrices.

    `label` maps unit vectors, as columns, to the labels of their planes, as rows as wide as the bundle's. Without
    it the labels are NaN. `kind` is OBJECTIVE or CONSTRAINT.
    """

    value: Array
    slopes: Array
    label: Callable[[Array], Array] | None = None
    kind: int = OBJECTIVE

    def at(self, step: Array) -> Array:
        return self.value + np.tensordot(step, self.slopes, 1)

    def planes(self, vectors: Array, width: int = 0) -> Planes:
        """Return the plane d ↦ vᴴ(value + Σ d[j]·slopes[j])v of each column v."""
        values = np.einsum("ik,ik->k", vectors.conj(), self.value @ vectors).real
        slopes = np.einsum("ik,jik->kj", vectors.conj(), self.slopes @ vectors).real
        labels = np.full((len(values), width), np.nan) if self.label is None else self.label(vectors)
        return Planes.of(values, slopes, labels, self.kind)

    def restricted(self, basis: Array) -> "MatrixPiece":
        """Return the piece on the span of some orthonormal columns. It lies below the whole."""
        left, label = basis.conj().T, self.label
        relabel = None if label is None else lambda vectors: label(basis @ vectors)
        return MatrixPiece(left @ self.value @ basis, left @ self.slopes @ basis, relabel, self.kind)


def probe_vectors(size: int) -> Array:
    """Return size² unit vectors, as rows, whose planes determine a Hermitian piece of that size."""
    identity, (first, second) = np.eye(size), np.triu_indices(size, 1)
    return np.vstack([identity, *((identity[first] + phase * identity[second]) / np.sqrt(2) for phase in (1, 1j))])


def probed_piece(planes: Planes) -> MatrixPiece:
    """Return the piece that has these planes at its `probe_vectors`."""
    size = math.isqrt(len(planes))
    probes = probe_vectors(size)
    forms = (probes.conj()[:, :, None] * probes[:, None, :]).reshape(len(planes), -1)
    matrices = np.linalg.solve(forms, np.column_stack([planes.values, planes.slopes])).T.reshape(-1, size, size)
    return MatrixPiece(matrices[0], matrices[1:], kind=int(planes.kinds[0]))


def semidefinite_solver(pieces_for: Callable[[Planes], Sequence[MatrixPiece]]) -> TangentSolver:
    """Return a tangent solver whose model is the bundle together with the pieces `pieces_for(bundle)`.

    No piece may exceed its function's value at the centre.
    """
    return lambda bundle, progress, hessian, step_bounds: semidefinite_step(
        pieces_for(bundle), bundle, progress, hessian, step_bounds
    )


def semidefinite_step(
    pieces: Sequence[MatrixPiece],
    bundle: Planes,
    progress: ProgressFunction,
    hessian: Array,
    step_bounds: tuple[Array, Array] | None,
) -> Step | None:
    """Minimise the largest piece or plane plus ½ dᵀ·hessian·d, subject to the domain constraints and `step_bounds`.

    Where Clarabel's answer is too coarse, the step is the polyhedral one for the planes found so far.
    """
    coarse = polyhedral_step(bundle, progress, hessian, step_bounds)
    if coarse is None or not pieces or _decrease(coarse, hessian) <= 0:
        return coarse
    pieces = [piece.restricted(np.linalg.eigh(piece.value)[1]) for piece in pieces]
    step = _solve(pieces, bundle, progress, hessian, step_bounds, _decrease(coarse, hessian))
    if step is None:
        return coarse
    check = polyhedral_step(step.planes, progress, hessian, step_bounds) or coarse
    return step if _decrease(step, hessian) >= MIN_DECREASE_RATIO * _decrease(check, hessian) else check


def _decrease(step: Step, hessian: Array) -> float:
    return float(-step.level - step.direction @ hessian @ step.direction / 2)


def _solve(
    pieces: Sequence[MatrixPiece],
    bundle: Planes,
    progress: ProgressFunction,
    hessian: Array,
    step_bounds: tuple[Array, Array] | None,
    unit: float,
) -> Step | None:
    """Minimise t + ½‖z‖² over (z, t), with d = basis @ z and t scaled by `unit`, an upper bound on the decrease."""
    size = len(hessian)
    basis = np.sqrt(unit) * solve_triangular(np.linalg.cholesky(hessian), np.eye(size), lower=True).T
    rows, limits = _linear_rows(bundle, progress, step_bounds, basis, unit)
    lengths = np.maximum(np.linalg.norm(rows, axis=1), np.abs(limits)) + 1e-300
    blocks, scalings = zip(*(_block(piece, progress, basis, unit) for piece in pieces), strict=True)
    solution = _call_clarabel(rows / lengths[:, None], limits / lengths, blocks)
    if solution is None:
        return None
    direction = basis @ solution[0][:size]
    if step_bounds is not None:
        direction = np.clip(direction, *step_bounds)
    planes, weights = [bundle], [(solution[1] / lengths)[: len(bundle)]]
    levels = [(progress.values(bundle) + progress.slopes(bundle) @ direction)[bundle.kinds != DOMAIN].max()]
    for piece, scaling, dual in zip(pieces, scalings, solution[2], strict=True):
        eigenvalues, vectors = np.linalg.eigh(dual * scaling)
        used = eigenvalues > NEGLIGIBLE_MULTIPLIER
        if used.any():
            planes.append(piece.planes(vectors[:, used], bundle.labels.shape[1]))
            weights.append(eigenvalues[used])
        top = np.linalg.eigvalsh(piece.at(direction))[-1]
        levels.append((top - progress.offsets[piece.kind]) * progress.factors[piece.kind])
    joined, multipliers = Planes.join(planes), np.concatenate(weights)
    multipliers[multipliers <= NEGLIGIBLE_MULTIPLIER] = 0
    total = multipliers[joined.kinds != DOMAIN].sum()
    if total <= 0:
        return None
    multipliers[joined.kinds == DOMAIN] *= unit
    return Step(direction, float(max(levels)), joined, multipliers / total)


def _linear_rows(
    bundle: Planes, progress: ProgressFunction, step_bounds: tuple[Array, Array] | None, basis: Array, unit: float
) -> tuple[Array, Array]:
    """Return the planes, domain constraints and bounds as rows @ (z, t) ≤ limits."""
    is_plane = bundle.kinds != DOMAIN
    units = np.where(is_plane, unit, 1.0)
    rows = np.column_stack([progress.slopes(bundle) @ basis / units[:, None], -1.0 * is_plane])
    limits = -progress.values(bundle) / units
    if step_bounds is not None:
        sides, gaps = (
            np.pad(np.vstack([-basis, basis]), [(0, 0), (0, 1)]),
            np.concatenate([-step_bounds[0], step_bounds[1]]),
        )
        rows, limits = np.vstack([rows, sides[np.isfinite(gaps)]]), np.concatenate([limits, gaps[np.isfinite(gaps)]])
    return rows, limits


def _block(piece: MatrixPiece, progress: ProgressFunction, basis: Array, unit: float) -> tuple[Array, Array]:
    """Return matrices with Σ (z, t)[j]·block[j] ⪯ block[-1] for a piece whose value is diagonal, and their scaling.

    Near a solution the gaps from λ₁ to the lower eigenvalues are many times `unit`. The congruence with
    diag(1 + |gap|)^(−½) brings them all to about one.
    """
    factor = progress.factors[piece.kind] / unit
    gaps = (progress.offsets[piece.kind] - piece.value.diagonal().real) * factor
    slopes = np.tensordot(basis.T, piece.slopes, 1) * factor
    sizes = (1 + np.abs(gaps)) ** -0.5
    scaling = np.outer(sizes, sizes)
    return np.concatenate([slopes, [-np.eye(len(gaps)), np.diag(gaps)]]) * scaling, scaling


def _call_clarabel(rows: Array, limits: Array, blocks: Sequence[Array]) -> tuple[Array, Array, list[Array]] | None:
    """Return (z, t), the rows' multipliers and the blocks' dual matrices."""
    import clarabel
    from scipy import sparse

    # H ⪰ 0 exactly when the real matrix [[Re H, −Im H], [Im H, Re H]] is.
    real = [np.block([[H.real, -H.imag], [H.imag, H.real]]) if H.imag.any() else H.real for H in blocks]
    triangles = [np.tril_indices(block.shape[1]) for block in real]
    stretches = [np.where(i == j, 1.0, np.sqrt(2)) for i, j in triangles]
    packed = [(block[:, i, j] * stretch).T for block, (i, j), stretch in zip(real, triangles, stretches, strict=True)]
    table = np.vstack([np.column_stack([rows, limits]), *packed])
    if not np.isfinite(table).all():
        return None
    cones = [clarabel.NonnegativeConeT(len(rows)), *(clarabel.PSDTriangleConeT(block.shape[1]) for block in real)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, MAX_ITERATIONS, 1
    settings.chordal_decomposition_enable = False
    cost = np.eye(rows.shape[1])[-1]
    quadratic, matrix = sparse.csc_matrix(np.diag(1 - cost)), sparse.csc_matrix(table[:, :-1])
    try:
        solution = clarabel.DefaultSolver(quadratic, cost, matrix, table[:, -1], cones, settings).solve()
    except BaseException as error:
        # A numerical breakdown inside Clarabel arrives as a Rust panic, whose class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return None
    primal, dual = np.array(solution.x), np.array(solution.z)
    if not np.isfinite(primal.sum() + dual.sum()):
        return None
    parts = np.split(dual, np.cumsum([len(rows), *map(len, stretches)]))
    matrices = []
    for block, part, (i, j), stretch in zip(blocks, parts[1:], triangles, stretches, strict=False):
        Z, m = np.zeros((i[-1] + 1,) * 2), block.shape[1]
        Z[i, j] = Z[j, i] = part / stretch
        matrices.append(Z if len(Z) == m else Z[:m, :m] + Z[m:, m:] + 1j * (Z[m:, :m] - Z[:m, m:]))
    return primal, parts[0], matrices
