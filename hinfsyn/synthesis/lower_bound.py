"""The best lower bound on γ that is worth its cost."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.bilinear import continuous_image
from hinfsyn.lti.plant import Plant
from hinfsyn.norms.bounds import parrott_bound, plant_maps
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.norms.riccati_bound import RiccatiTest

# The largest plant that gets Riccati tests: each costs two ordered Schur forms of twice the plant's size.
MAX_TESTED_STATES = 150
# Bisection brackets the Riccati optimum γ* to GAP_RESOLUTION·min(γ*, γ − γ*), for the best γ found.
GAP_RESOLUTION = 0.02
# It never narrows the bracket below FINEST_RESOLUTION·γ*.
FINEST_RESOLUTION = 3e-6
# The most Riccati tests in one call.
MAX_TESTS = 20


class LowerBound:
    """Called with the best point and its γ, it returns a bound, and refines it as γ comes nearer."""

    def __init__(self, plant: Plant, criterion: PeakGain) -> None:
        self.value, self._criterion, self._plant = 0.0, criterion, plant
        #: The γ at which Parrott's bound was last computed, and at which the Riccati test last failed its check.
        self._scanned_at = self._doubted_at = np.inf
        self._testable, self._believed = 0 < plant.nstates <= MAX_TESTED_STATES, False
        #: The least γ that is not known to be out of reach.
        self._above = np.inf
        #: About how long a Riccati test takes, which cannot be cut short.
        self._test_seconds = 5e-3 + 5e-8 * plant.nstates**3

    def __call__(self, x: Array, gamma: float, seconds_left: Callable[[], float]) -> float:
        try:
            if gamma < self._scanned_at / 10 and seconds_left() > 0:
                self._scanned_at = gamma
                self._scan(x)
            self._bisect(gamma, seconds_left)
        except np.linalg.LinAlgError:
            self._testable = False
        return self.value

    def _scan(self, x: Array) -> None:
        closed = ClosedLoop(self._criterion.lft, x)
        peaks = self._criterion.evaluate(closed, NO_HINTS, 1e-6).scan.peak_omega
        loop = plant_maps(closed.maps, self._plant.nmeas, self._plant.ncon)
        self.value = max(self.value, parrott_bound(loop, self._criterion.band, peaks))

    def _bisect(self, gamma: float, seconds_left: Callable[[], float]) -> None:
        self._above = min(self._above, gamma)
        for _ in range(MAX_TESTS):
            resolution = max(GAP_RESOLUTION * min(gamma - self.value, self._above), FINEST_RESOLUTION * self._above)
            if not self._testable or self._above - self.value <= resolution or seconds_left() <= self._test_seconds:
                return
            middle = (self.value + self._above) / 2
            if not self._believed:
                # The test is believed only if it agrees that a γ just reached is within reach.
                if gamma >= self._doubted_at / 10:
                    return
                self._believed, self._doubted_at = bool(self._test(1.01 * gamma)), gamma
            elif self._test(middle) is False:
                self.value = middle
            else:
                self._above = middle

    @cached_property
    def _test(self) -> RiccatiTest:
        return RiccatiTest(continuous_image(self._plant))
