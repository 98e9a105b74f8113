"""The papers' convex model of a peak gain: the peak of T + T′(K)ΔK, as a function of the step."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import LABELS
from hinfsyn.criteria.peak_gain import GainEvaluation
from hinfsyn.lti.response import Response
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.curve import GainCurve

# The label columns in which a `SynthesisModel` keeps a plane's frequency and the rank of its singular value.
FREQUENCY, RANK = 1, 2
# The first label column that is free for a variant's own use.
EXTRA = LABELS + 1


class LinearisedGain:
    """A gain evaluation as the centre of the model φ(d) = max weight(ω)·σ₁(T + T12·ΔK·T21), with ΔK = K′(x)d.

    φ is the largest of the planes weight(ω)·Re uᴴ(T + T12·ΔK·T21)v, over all ω and all unit vectors u and v.
    """

    def __init__(self, evaluation: GainEvaluation) -> None:
        self.evaluation, self.T = evaluation, evaluation.curve.response
        self.T12, self.T21 = evaluation.derivative.sides

    def curve(self, step: Array) -> GainCurve:
        """Return the curve whose peak is φ(step). It has the centre's poles, so it is finite for any step."""
        closed, centre = self.evaluation.closed, self.evaluation.curve
        change = closed.gain.change(step)
        return GainCurve(_LinearisedResponse(self, change), centre.poles, centre.band, centre.weight)

    def weights(self, omega: Array) -> Array:
        weight = self.evaluation.curve.weight
        return np.ones(len(omega)) if weight is None else weight(omega) + 1e-300

    def planes(self, omega: Array, left: Array, right: Array, labels: Array) -> Planes:
        """Return a plane for each frequency, with u and v from the same row of `left` and of `right`."""
        left = left * self.weights(omega)[:, None]
        values = np.vecdot(left, self.T.times(omega, right)).real
        slopes = self.evaluation.closed.gain.slopes(
            self.T12.adjoint_times(omega, left).conj(), self.T21.times(omega, right)
        )
        # The evaluation's value is known only to its scan's accuracy, and no plane may pass above it.
        return Planes.of(np.minimum(values, self.evaluation.value), slopes, labels)


class _LinearisedResponse(Response):
    """T + T12·ΔK·T21. Its realisation with 2n states serves the Hamiltonian test only.

    Every pole of that realisation is double, so the response is sampled from the three factors instead.
    """

    def __init__(self, gain: LinearisedGain, change: Array) -> None:
        super().__init__(gain.evaluation.maps.linearised(change))
        self._gain, self._change = gain, change

    def _entries_per_point(self) -> int:
        return self.system.D.size + self._gain.T12.system.D.size + self._gain.T21.system.D.size

    def _strictly_proper(self, points: Array) -> Array:
        gain = self._gain
        return gain.T.at(points) + gain.T12.at(points) @ self._change @ gain.T21.at(points) - self.system.D
