"""Lower bounds that say how near to the optimum a full-order controller is."""

from collections.abc import Callable

import numpy as np

from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import Plant, augment, joined
from hinfsyn.lti.system import System
from hinfsyn.norms.bounds import parrott_bound, plant_maps
from hinfsyn.norms.riccati_bound import RiccatiTest
from hinfsyn.synthesis.full_order.candidates import Candidate

# Parrott's bound is sought on a grid, and at this many of the closed loop's highest peaks.
LIKELY_PEAKS = 4
# The levels that are tested are these shares below the γ reached, nearest first.
GAPS = (1.2e-3, 4e-3, 1e-2, 5e-2, 0.2)
# A singular plant is tested on discs that reach these multiples of the closed loop's fastest pole.
DISC_SIZES = (10.0, 1000.0, 0.1)


def parrott_bound_under(plant: Plant, candidate: Candidate) -> float:
    """Return Parrott's bound, or 0. It is the same under any controller, and most accurate under a mild one."""
    K, peaks = candidate.controller, np.array([peak.frequency for peak in candidate.norm.peaks[:LIKELY_PEAKS]])
    try:
        loop = plant_maps(close(augment(plant, K.nstates), K.as_gain()), plant.nmeas, plant.ncon)
        return parrott_bound(loop, frequency_band(None, plant.dt), peaks)
    except np.linalg.LinAlgError:
        return 0.0


def riccati_bound(plant: Plant, gamma: float, known: float, radius: float | None, tick: Callable[[], None]) -> float:
    """Return a level near γ that no controller of a continuous plant gets below, or else the bound already `known`.

    For a singular plant, `radius` is the size of the closed loop's fastest pole.
    """
    try:
        plants = [plant] if radius is None else [_on_disc(plant, size * radius) for size in DISC_SIZES]
        tests = [RiccatiTest(each) for each in plants]
        for level in (gamma * (1 - gap) for gap in GAPS if gamma * (1 - gap) > known):
            for test in tests:
                tick()
                # A test is believed only if it agrees that the γ just reached is within reach.
                if test(level) is False and test(1.01 * gamma):
                    return level
    except np.linalg.LinAlgError:
        pass
    return known


def _on_disc(plant: Plant, diameter: float) -> Plant:
    """Return P(s) as a function of λ, where s = λ/(1 + λ/diameter). Its D is P(diameter), so it is usually regular.

    The right half of the λ-plane is a disc inside that of the s-plane. By the maximum modulus principle a stable loop's
    gain is no higher there, so a γ that is out of reach on this plant is out of reach on the plant itself.
    """
    system = joined(plant)
    inverse = np.linalg.inv(np.eye(plant.nstates) - system.A / diameter)
    B = inverse @ system.B
    image = System(inverse @ system.A, B, system.C @ inverse, system.D + system.C @ B / diameter)
    return Plant.from_system(image, plant.nmeas, plant.ncon)
