"""The convex models φ̄ and φ of Apkarian, Noll and Prot (§10.3 and §10.2), as sources of cutting planes."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.peak_gain import GainEvaluation
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.hamiltonian import certify
from hinfsyn.norms.peaks import Scan, scan
from hinfsyn.norms.singular import Triplets, singular_triplets
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.solver.variants.linearised import LinearisedGain

# The paper's θ, to which it gives no value. A frequency or singular value gives a plane if its gain is above θ·γ.
THRESHOLD = 0.8
# The most peaks of the linearised response at which one failed trial is cut.
MAX_PEAKS = 16
# The relative error allowed in the height of a peak of φ̄.
PEAK_TOLERANCE = 1e-8


class PeaksModel(SynthesisModel):
    """φ̄: a failed trial is cut where the linearised response peaks, among the extended peaks of both points."""

    def cut(self, centre: Iterate, trial: Iterate, curvature: Array) -> Planes:
        gain = linearised_gain(centre)
        curve = gain.curve(trial.x - centre.x)
        hints = np.concatenate([_evaluation(point).scan.peak_omega for point in (centre, trial) if point.evaluations])
        try:
            found = self._peaks(curve, hints)
            cuts = self._singular_planes(gain, curve, found.peak_omega, found.value)
        except np.linalg.LinAlgError:
            # The response overflowed at so long a step. Return the centre's exactness plane, which the bundle holds
            # already: the prediction is then unchanged, so ρ̃ = 1 and the loop raises τ.
            cuts = self._singular_planes(gain, gain.evaluation.curve, hints[:1], centre.value)
        return cuts if trial.evaluations else Planes.join([cuts, super().cut(centre, trial, curvature)])

    def _peaks(self, curve: GainCurve, hints: Array) -> Scan:
        return scan(curve, hints, tolerance=PEAK_TOLERANCE, floor=THRESHOLD, limit=MAX_PEAKS)

    def _singular_planes(self, gain: LinearisedGain, curve: GainCurve, omega: Array, level: float) -> Planes:
        """Return the planes of a curve's singular pairs above θ·level, at its peaks `omega`."""
        pairs = singular_triplets(curve.response, omega, THRESHOLD * level / gain.weights(omega))
        labels = plane_labels(omega[pairs.at], pairs.rank, np.ones(len(pairs.at)), self._extra_labels(pairs))
        return gain.planes(omega[pairs.at], pairs.left, pairs.right, labels)

    def _extra_labels(self, pairs: Triplets) -> Array:
        """Return the label columns that a subclass adds to the cuts of these singular pairs."""
        return np.empty((len(pairs.at), 0))


class IdealModel(PeaksModel):
    """φ: the Hamiltonian test of the linearised loop proves that no frequency gives a deeper cut."""

    def _peaks(self, curve: GainCurve, hints: Array) -> Scan:
        return certify(curve, super()._peaks(curve, hints), floor=THRESHOLD, limit=MAX_PEAKS)[0]


def linearised_gain(centre: Iterate) -> LinearisedGain:
    """Return the problem's one peak gain, linearised at a centre."""
    return LinearisedGain(_evaluation(centre))


def plane_labels(omega: Array, ranks: Array, on_peak: Array, extra: Array) -> Array:
    """Return the labels that a `SynthesisModel` gives the planes of its first criterion, followed by `extra`."""
    return np.column_stack([np.zeros(len(omega)), omega, ranks, on_peak, extra])


def _evaluation(point: Iterate) -> GainEvaluation:
    (evaluation,) = point.evaluations
    assert isinstance(evaluation, GainEvaluation)
    return evaluation
