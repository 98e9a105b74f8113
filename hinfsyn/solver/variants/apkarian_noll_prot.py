"""The H∞ methods of Apkarian, Noll and Prot, as parts for the one bundle loop. docs/variants.md compares them.

Each model here serves a problem with a single peak gain, as `hinfstruct` states it.
"""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import no_planes
from hinfsyn.criteria.peak_gain import GainEvaluation
from hinfsyn.nonsmooth.bundle.curvature import no_curvature
from hinfsyn.nonsmooth.bundle.method import Method
from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece, probe_vectors, probed_piece, semidefinite_step
from hinfsyn.nonsmooth.bundle.tangent import Step, polyhedral_step
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.hamiltonian import certify
from hinfsyn.norms.peaks import Scan, scan
from hinfsyn.norms.singular import singular_triplets
from hinfsyn.solver.run import Variant
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.solver.variants.linearised import FREQUENCY, OWN, RANK, LinearisedGain

# The paper's θ, to which it gives no value: frequencies and singular values above this share of the top count.
THRESHOLD = 0.8
MAX_PEAKS = 16
MAX_SAMPLES = 24
# φ̄ refines its peaks to this relative accuracy.
PEAK_TOLERANCE = 1e-8
# The paper's ε, in its rule for stopping.
EPSILON = 1e-5
# Where the top plane alone promises to remove γ more than so many times over, rounding would decide the step.
MAX_PROMISE = 1e7
# Recycling every plane would let the bundle grow without end.
MAX_RECYCLED = 40
# The semidefinite program has a block for at most so many frequencies, with at most so many singular values in each.
MAX_BLOCKS = 8
MAX_BLOCK_SIZE = 4


class PeaksModel(SynthesisModel):
    """φ̄: a failed trial is cut where the linearised response peaks, among the extended peaks of both points."""

    def cut(self, centre: Iterate, trial: Iterate, curvature: Array) -> Planes:
        gain = _linearised(centre)
        curve = gain.curve(trial.x - centre.x)
        hints = np.concatenate([_evaluation(point).scan.peak_omega for point in (centre, trial) if point.evaluations])
        try:
            found = self._peaks(curve, hints)
            cuts = self._singular_planes(gain, curve, found.peak_omega, len(found.peak_omega), found.value)
        except np.linalg.LinAlgError:
            # The step overflowed. A plane that the model has already puts the blame on τ.
            cuts = self._singular_planes(gain, gain.evaluation.curve, hints[:1], 1, centre.value)
        return cuts if trial.evaluations else _join(cuts, super().cut(centre, trial, curvature))

    def _peaks(self, curve: GainCurve, hints: Array) -> Scan:
        return scan(curve, hints, tolerance=PEAK_TOLERANCE, floor=THRESHOLD, limit=MAX_PEAKS)

    def _singular_planes(self, gain: LinearisedGain, curve: GainCurve, omega: Array, peaks: int, top: float) -> Planes:
        """Return the planes of a curve's leading singular pairs. The first `peaks` frequencies are its peaks."""
        pairs = singular_triplets(curve.response, omega, THRESHOLD * top / gain.weights(omega))
        labels = _labels(omega[pairs.at], pairs.rank, pairs.at < peaks, self._own_labels(pairs.right))
        return gain.planes(omega[pairs.at], pairs.left, pairs.right, labels)

    def _own_labels(self, right: Array) -> Array:
        return np.empty((len(right), 0))


class IdealModel(PeaksModel):
    """φ: the Hamiltonian test of the linearised loop proves that no frequency gives a deeper cut."""

    def _peaks(self, curve: GainCurve, hints: Array) -> Scan:
        return certify(curve, super()._peaks(curve, hints), floor=THRESHOLD, limit=MAX_PEAKS)[0]


class PlainModel(PeaksModel):
    """φ̄ in the paper's own setting: the identity for a metric, and recycled planes. Its own labels are a plane's v."""

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        gain, level = _linearised(centre), max(centre.value, 1e-100)
        omega, peaks = _extended_peaks(gain.evaluation.scan)
        planes = self._singular_planes(gain, gain.evaluation.curve, omega, peaks, level)
        planes.values[planes.values.argmax()] = centre.value
        if bundle is not None:
            planes = Planes.join([planes, _recycled(gain, bundle)])
        constraints = self._joined([no_planes(len(centre.x)), self.pole_constraints.planes(centre.closed_loops[0])])
        return Linearisation(_join(planes, constraints), None, level, level)

    def settled(self, old: Iterate, new: Iterate) -> bool:
        """The paper's rule for stopping: a serious step was short, and gained little."""
        is_short = np.linalg.norm(new.x - old.x) < EPSILON * (np.linalg.norm(old.x) + 1)
        return bool(is_short and old.value**2 - new.value**2 < EPSILON * (old.value**2 + 1))

    def _own_labels(self, right: Array) -> Array:
        return np.hstack([right.real, right.imag])


class PlainIdealModel(PlainModel, IdealModel):
    """φ in the paper's own setting."""


class SemidefiniteModel(PeaksModel):
    """φ̄ with a matrix Uᴴ(T + T′ΔK)V for each frequency at which several singular values are high.

    A tangent solver sees only planes, so a matrix of size k travels as the k² planes that determine it. Their own
    label is the matrix's number.
    """

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        local, gain = super().linearise(centre, previous, bundle), _linearised(centre)
        omega, peaks = _extended_peaks(gain.evaluation.scan)
        pairs = singular_triplets(gain.T, omega, THRESHOLD * centre.value / gain.weights(omega))
        parts = [_widened(local.planes, OWN + 1)]
        for at in _spread(np.flatnonzero(np.bincount(pairs.at) > 1), peaks):
            rows = np.flatnonzero((pairs.at == at) & (pairs.rank < MAX_BLOCK_SIZE))
            rows = rows[np.argsort(pairs.rank[rows])]
            probes = probe_vectors(len(rows))
            frequencies, number = np.full(len(probes), omega[at]), np.full((len(probes), 1), at)
            labels = _labels(frequencies, abs(probes).argmax(axis=1), number[:, 0] < peaks, number)
            parts.append(gain.planes(frequencies, probes @ pairs.left[rows], probes @ pairs.right[rows], labels))
        return replace(local, planes=Planes.join(parts))

    def _own_labels(self, right: Array) -> Array:
        return np.full((len(right), 1), np.nan)


def plain_tangent(
    bundle: Planes, progress: ProgressFunction, hessian: Array, room: tuple[Array, Array] | None
) -> Step | None:
    """Solve the tangent program, once τ is in scale with the slopes. The paper leaves its first δ open."""
    pieces = bundle[bundle.kinds == OBJECTIVE]
    slope = progress.slopes(pieces)[pieces.values.argmax()]
    return polyhedral_step(bundle, progress, hessian, room) if slope @ slope <= MAX_PROMISE * hessian[0, 0] else None


def semidefinite_tangent(
    bundle: Planes, progress: ProgressFunction, hessian: Array, room: tuple[Array, Array] | None
) -> Step | None:
    """Solve the tangent program with the matrices that a `SemidefiniteModel` put in the bundle."""
    numbers = bundle.labels[:, OWN]
    pieces = [_piece(bundle[numbers == number]) for number in np.unique(numbers[~np.isnan(numbers)])]
    return semidefinite_step(pieces, bundle, progress, hessian, room)


def _piece(probes: Planes) -> MatrixPiece:
    def label(vectors: Array) -> Array:
        """For its curvature, a mixture of singular pairs counts as the pair that it has most of."""
        labels = np.repeat(probes.labels[:1], vectors.shape[1], axis=0)
        labels[:, RANK], labels[:, OWN] = abs(vectors).argmax(axis=0), np.nan
        return labels

    return replace(probed_piece(probes), label=label)


def _spread(indices: Array, peaks: int) -> Array:
    """Choose frequencies for blocks: the peaks first, and then samples from all along the axis."""
    first = indices[indices < peaks][:MAX_BLOCKS]
    return np.concatenate([first, _thinned(indices[indices >= peaks], MAX_BLOCKS - len(first))])


def _thinned(items: Array, count: int) -> Array:
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).astype(int)]


def _extended_peaks(found: Scan) -> tuple[Array, int]:
    """Return the paper's Ωₑ, which is the peaks and then a grid of the high frequencies, and the number of peaks."""
    high = found.omega[(found.gains >= THRESHOLD * found.value) & ~np.isin(found.omega, found.peak_omega)]
    return np.concatenate([found.peak_omega, _thinned(high, MAX_SAMPLES)]), len(found.peak_omega)


def _recycled(gain: LinearisedGain, bundle: Planes) -> Planes:
    """Return the highest planes that the bundle's frequencies and vectors v have at a new centre."""
    labels = np.unique(bundle.labels[~np.isnan(bundle.labels[:, OWN])], axis=0)
    omega, (real, imaginary) = labels[:, FREQUENCY], np.hsplit(labels[:, OWN:], 2)
    right = real + 1j * imaginary
    left = gain.T.times(omega, right)
    planes = gain.planes(omega, left / (np.linalg.norm(left, axis=1, keepdims=True) + 1e-300), right, labels)
    return planes[np.argsort(-planes.values)[:MAX_RECYCLED]]


def _evaluation(point: Iterate) -> GainEvaluation:
    (evaluation,) = point.evaluations
    assert isinstance(evaluation, GainEvaluation)
    return evaluation


def _linearised(centre: Iterate) -> LinearisedGain:
    return LinearisedGain(_evaluation(centre))


def _labels(omega: Array, ranks: Array, on_peak: Array, own: Array) -> Array:
    return np.column_stack([np.zeros(len(omega)), omega, ranks, on_peak, own])


def _join(own: Planes, plain: Planes) -> Planes:
    return Planes.join([own, _widened(plain, own.labels.shape[1])])


def _widened(planes: Planes, width: int) -> Planes:
    padding = np.full((len(planes), width - planes.labels.shape[1]), np.nan)
    return replace(planes, labels=np.hstack([planes.labels, padding]))


_DEFAULT = Variant()
# The paper's γ and Γ, a γ̃ slightly above γ, and its ε₂ = ε/100 as a share of γ².
_FIRST_ORDER = Method(
    curvature=no_curvature,
    tangent=plain_tangent,
    accept=0.25,
    blame=0.3,
    trust=0.75,
    tighten=2.0,
    relax=0.5,
    # Without a metric, τ carries the units of the gains.
    proximity_range=(1e-30, 1e30),
    tolerance=EPSILON / 200,
)

METHODS = {
    "default": _DEFAULT,
    "ideal": replace(_DEFAULT, model=IdealModel),
    "peaks": replace(_DEFAULT, model=PeaksModel),
    "semidefinite": Variant(replace(_DEFAULT.method, tangent=semidefinite_tangent), SemidefiniteModel),
    "first-order": Variant(_FIRST_ORDER, PlainModel),
    "first-order-ideal": Variant(_FIRST_ORDER, PlainIdealModel),
}
