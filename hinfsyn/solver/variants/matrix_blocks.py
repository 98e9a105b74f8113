"""The semidefinite tangent program of Apkarian, Noll and Prot (§4), for singular values that coalesce."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece, probe_vectors, probed_piece, semidefinite_step
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.norms.peaks import Scan
from hinfsyn.norms.singular import singular_triplets
from hinfsyn.solver.synthesis_model import Iterate
from hinfsyn.solver.variants.convex_models import THRESHOLD, PeaksModel, linearised_gain, plane_labels
from hinfsyn.solver.variants.linearised import EXTRA, RANK

# The most grid frequencies in Ωₑ, beside its peaks.
MAX_SAMPLES = 24
# The most frequencies that get a matrix block in the semidefinite program.
MAX_BLOCKS = 8
# The most singular values in one block.
MAX_BLOCK_SIZE = 4


class SemidefiniteModel(PeaksModel):
    """φ̄ with a block Uᴴ(T + T′ΔK)V for each frequency at which several singular values are above θ·γ.

    A tangent solver sees only planes, so a block of size k is passed as the k² planes that determine it. Their extra
    label is the block's number, which is NaN for any other plane.
    """

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        local, gain = super().linearise(centre, previous, bundle), linearised_gain(centre)
        omega, peak_count = _extended_peaks(gain.evaluation.scan)
        pairs = singular_triplets(gain.T, omega, THRESHOLD * centre.value / gain.weights(omega))
        parts = [local.planes.widened(EXTRA + 1)]
        for at in _block_frequencies(np.flatnonzero(np.bincount(pairs.at) > 1), peak_count):
            rows = np.flatnonzero((pairs.at == at) & (pairs.rank < MAX_BLOCK_SIZE))
            rows = rows[np.argsort(pairs.rank[rows])]
            probes = probe_vectors(len(rows))
            frequencies, number = np.full(len(probes), omega[at]), np.full((len(probes), 1), at)
            labels = plane_labels(frequencies, abs(probes).argmax(axis=1), number[:, 0] < peak_count, number)
            parts.append(gain.planes(frequencies, probes @ pairs.left[rows], probes @ pairs.right[rows], labels))
        return replace(local, planes=Planes.join(parts))


def semidefinite_tangent(
    bundle: Planes, progress: ProgressFunction, hessian: Array, step_bounds: tuple[Array, Array] | None
) -> Step | None:
    """Solve the tangent program with the blocks that a `SemidefiniteModel` put in the bundle."""
    numbers = bundle.labels[:, EXTRA]
    blocks = [_block(bundle[numbers == number]) for number in np.unique(numbers[~np.isnan(numbers)])]
    return semidefinite_step(blocks, bundle, progress, hessian, step_bounds)


def _block(probes: Planes) -> MatrixPiece:
    """Rebuild a block from its k² planes."""

    def label(vectors: Array) -> Array:
        """Label a mixture of singular pairs as the pair of largest weight in it, whose Hessian it then gets."""
        labels = np.repeat(probes.labels[:1], vectors.shape[1], axis=0)
        labels[:, RANK], labels[:, EXTRA] = abs(vectors).argmax(axis=0), np.nan
        return labels

    return replace(probed_piece(probes), label=label)


def _block_frequencies(indices: Array, peak_count: int) -> Array:
    """Choose among indices into Ωₑ: the peaks first, and then grid frequencies from all along the axis."""
    peaks = indices[indices < peak_count][:MAX_BLOCKS]
    return np.concatenate([peaks, _evenly_spaced(indices[indices >= peak_count], MAX_BLOCKS - len(peaks))])


def _extended_peaks(found: Scan) -> tuple[Array, int]:
    """Return the paper's Ωₑ and its number of peaks. Those come first, then grid frequencies with a gain above θ·γ."""
    high = found.omega[(found.gains >= THRESHOLD * found.value) & ~np.isin(found.omega, found.peak_omega)]
    return np.concatenate([found.peak_omega, _evenly_spaced(high, MAX_SAMPLES)]), len(found.peak_omega)


def _evenly_spaced(items: Array, count: int) -> Array:
    """Return at most `count` of the items, taken at even intervals from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).astype(int)]
