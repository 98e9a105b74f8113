"""The best lower bound on γ that is worth its cost."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.circuit import ClosedCircuit
from hinfsyn.goals.peak_gain import PeakGain
from hinfsyn.lti.bilinear import continuous_image
from hinfsyn.lti.plant import Plant
from hinfsyn.norms.bounds import parrott_bound, riccati_verdict
from hinfsyn.norms.peaks import NO_HINTS

# Each Riccati test costs two ordered Schur forms of twice the plant's size; larger plants go without.
RICCATI_STATES = 150
# The Riccati optimum is bracketed to this share of itself or of γ's distance from it, down to the second share.
GAP_RESOLUTION = 0.02
FINEST_RESOLUTION = 3e-6
MAX_TESTS = 20


class LowerBound:
    """Called with the best point and its γ, it returns a bound, and refines it as γ comes nearer."""

    def __init__(self, plant: Plant, criterion: PeakGain) -> None:
        self.value, self._criterion, self._plant = 0.0, criterion, plant
        #: Where Parrott's bound was last computed, and the least γ not known to be out of reach.
        self._scanned_at, self._above = np.inf, np.inf
        self._image: Plant | None = None

    def __call__(self, x: Array, gamma: float) -> float:
        with np.errstate(all="ignore"):
            try:
                if gamma < self._scanned_at / 10:
                    self._scanned_at = gamma
                    self._scan(x, gamma)
                if self._image is not None:
                    self._bisect(self._image, gamma)
            except np.linalg.LinAlgError:
                self._image = None
        return self.value

    def _scan(self, x: Array, gamma: float) -> None:
        closed = ClosedCircuit(self._criterion.circuit, x)
        peaks = self._criterion.read(closed, NO_HINTS, 1e-6).scan.peak_omega
        # The controller's own states add inputs to T12 and outputs to T21, which are no part of the plant.
        T12, T21, u, y = (
            closed.loop.T12,
            closed.loop.T21,
            slice(-self._plant.ncon, None),
            slice(-self._plant.nmeas, None),
        )
        loop = replace(
            closed.loop, T12=replace(T12, B=T12.B[:, u], D=T12.D[:, u]), T21=replace(T21, C=T21.C[y], D=T21.D[y])
        )
        self.value = max(self.value, parrott_bound(loop, self._criterion.band, peaks))
        if self._image is None and 0 < self._plant.nstates <= RICCATI_STATES and gamma > self.value * 1.00001:
            # The test is believed only if it agrees that a γ just reached is within reach.
            image = continuous_image(self._plant)
            self._image = image if riccati_verdict(image, 1.01 * gamma) else None

    def _bisect(self, plant: Plant, gamma: float) -> None:
        self._above = min(self._above, gamma)
        for _ in range(MAX_TESTS):
            if self._above - self.value <= max(
                GAP_RESOLUTION * min(gamma - self.value, self._above), FINEST_RESOLUTION * self._above
            ):
                return
            middle = (self.value + self._above) / 2
            if riccati_verdict(plant, middle) is False:
                self.value = middle
            else:
                self._above = middle
