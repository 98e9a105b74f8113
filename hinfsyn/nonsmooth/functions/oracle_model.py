"""An objective and a constraint, each with its own model, presented to the bundle loop as one `Model`."""

from dataclasses import replace
from functools import partial

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import Move
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.nonsmooth.bundle.model import Linearisation, Model
from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, Planes
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece
from hinfsyn.nonsmooth.functions.function import Frame
from hinfsyn.nonsmooth.functions.oracle import Oracle, OraclePoint, blamed, norm

# A tangent taken at centre + d is shifted down by at least DOWNSHIFT·½τ·dᵀMd. Tying the papers' constant c to the
# proximity term frees it from the units of f and x.
DOWNSHIFT = 1e-2
# A cut whose slope exceeds STEEPEST times the objective's would overflow the tangent program. It is dropped, and the
# step shrinks instead.
STEEPEST = 1e30


class OracleModel(Model[OraclePoint]):
    """The loop works in the objective's own units, and the constraint is scaled to about the same slope."""

    def __init__(self, oracle: Oracle, memory: Memory, bounds: tuple[Array, Array] | None) -> None:
        self.oracle, self.memory, self.bounds = oracle, memory, bounds
        self.metric = np.eye(len(oracle.start.x))
        self.centre = self.trial = oracle.start
        last = oracle.start.samples[-1]
        self.constraint_unit = max(norm(last.gradient), abs(last.value) / oracle.first_length) / oracle.first_slope or 1
        #: Planes to recycle where the loop starts again.
        self.kept: Planes | None = None
        self._width = 0

    def evaluate(self, x: Array, centre: OraclePoint | None = None, accuracy: float = 0.0) -> OraclePoint:
        self.trial = self.oracle(x)
        return self.trial

    def linearise(
        self, centre: OraclePoint, previous: OraclePoint | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        self.centre, parts = centre, []
        bundle = self.kept if bundle is None else bundle
        for kind, function in enumerate(self.oracle.functions):
            old = None if bundle is None else bundle[_labelled(bundle, kind)]
            with blamed(kind):
                parts.append(function.planes(centre.samples[kind], old or None, self._frame(kind)))
        self._width = max(part.labels.shape[1] for part in parts)
        return Linearisation(self._joined(parts), self.metric, 1.0, self.constraint_unit)

    def cut(self, centre: OraclePoint, trial: OraclePoint, curvature: Array) -> Planes:
        """Cut with both functions: the plane of the one inactive at the trial anticipates its becoming active."""
        if trial.value == np.inf:
            return Planes.of(np.empty(0), np.empty((0, len(centre.x))), np.empty((0, self._width)))
        parts = []
        for kind, function in enumerate(self.oracle.functions):
            with blamed(kind):
                parts.append(function.cut(centre.samples[kind], trial.samples[kind], self._frame(kind)))
        cuts = self._joined(parts)
        steepness = np.abs(cuts.slopes).max(axis=1) * np.array([self.factor(kind) for kind in cuts.kinds])
        usual = max(self.oracle.first_slope, norm(centre.gradient))
        return cuts[np.isfinite(cuts.values) & (steepness <= STEEPEST * usual)]

    def follow(self, planes: Planes, centre: OraclePoint, point: OraclePoint) -> Planes:
        values, slopes = np.full(len(planes), np.nan), np.full(planes.slopes.shape, np.nan)
        for kind, function in enumerate(self.oracle.functions):
            rows = _labelled(planes, kind)
            if rows.any():
                with blamed(kind):
                    moved = function.follow(planes[rows], point.samples[kind])
                values[rows], slopes[rows] = moved.values, moved.slopes
        return replace(planes, values=values, slopes=slopes)

    def exact_curvature(self, Q: Array | None, model: object, old: object, new: object, move: Move) -> Array | None:
        """The rule that sets Q to the Hessian of the Lagrangian, with the tangent program's multipliers."""
        planes, multipliers = move.step.planes, move.step.multipliers
        total = np.zeros(self.metric.shape)
        for kind, function in enumerate(self.oracle.functions):
            rows = _labelled(planes, kind) & (multipliers > 0)
            if rows.any():
                weights = multipliers[rows] * move.progress.factors[kind]
                with blamed(kind):
                    total += function.weighted_hessian(planes[rows], weights, self.trial.samples[kind])
        return total if np.isfinite(total).all() else Q

    def matrix_pieces(self) -> list[MatrixPiece]:
        return [
            replace(piece, kind=kind, label=partial(self._piece_labels, piece))
            for kind, function in enumerate(self.oracle.functions)
            for piece in function.matrix_pieces(self.centre.samples[kind])
        ]

    def factor(self, kind: int) -> float:
        """Return what the progress function multiplies the objective or the constraint by."""
        return self.memory.weight / self.constraint_unit if kind == CONSTRAINT else 1.0

    def _frame(self, kind: int) -> Frame:
        factor, Q, value = self.factor(kind), self.memory.Q, self.centre.samples[kind].value
        shift, ceiling = DOWNSHIFT * self.memory.proximity / factor, max(value, 0.0) if kind == CONSTRAINT else value
        return Frame(None if Q is None else Q / factor, self.metric, shift, ceiling)

    def _joined(self, parts: list[Planes]) -> Planes:
        return Planes.join(
            [Planes.of(part.values, part.slopes, self._padded(part.labels), kind) for kind, part in enumerate(parts)]
        )

    def _piece_labels(self, piece: MatrixPiece, vectors: Array) -> Array:
        return self._padded(piece.planes(vectors).labels)

    def _padded(self, labels: Array) -> Array:
        return np.hstack([labels, np.zeros((len(labels), self._width - labels.shape[1]))])


def _labelled(planes: Planes, kind: int) -> Array:
    """Return a mask of one function's planes, without the aggregates, whose labels are NaN."""
    return (planes.kinds == kind) & ~np.isnan(planes.labels[:, 0])
