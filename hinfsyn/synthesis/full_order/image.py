"""Any plant as one that the Riccati equations take: continuous, well scaled and with D22 = 0."""

from dataclasses import replace

import numpy as np

from hinfsyn.lti.bilinear import continuous_image, discrete_image
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.solver.starts.free_controller import balanced

# Tustin's map sends z = −1 to infinity, so a static gain first moves any pole that is within CLEARANCE of it.
CLEARANCE = 1e-4
# The sizes of the random gains that are tried for that, where 1 gives a loop gain of about 1.
MOVING_GAINS = (0.1, 0.3, 1.0, 3.0)


class Image:
    """`units.plant` has the same closed-loop norms as the user's plant, under the controllers that `restore` gives."""

    def __init__(self, units: Units) -> None:
        self.units = self._own = units
        self._dt = units.plant.dt
        #: The image of z = ∞, or s = ∞ itself.
        self.infinity = 2 / self._dt if self._dt else np.inf
        if self._dt:
            self._static, moved = _clear_of_nyquist(units.plant)
            self.units = Units.of(continuous_image(moved))

    def restore(self, controller: System) -> System:
        """Return the controller of the user's plant. Raises `numpy.linalg.LinAlgError` if it would be improper."""
        if self._dt:
            controller = discrete_image(balanced(self.units.restore(controller)), self._dt)
            controller = replace(controller, D=controller.D + self._static)
        return balanced(self._own.restore(controller))


def _clear_of_nyquist(plant: Plant) -> tuple[np.ndarray, Plant]:
    """Return a static gain, zero if that will do, and the plant under it, which has no pole near z = −1."""
    direction = np.random.default_rng(0).standard_normal((plant.ncon, plant.nmeas))
    tried = []
    for size in (0.0, *MOVING_GAINS):
        loop = close(plant, size * direction).T11
        distance = abs(np.linalg.eigvals(loop.A) + 1).min(initial=np.inf)
        tried.append((distance, size, loop))
        if distance > CLEARANCE:
            break
    _, size, loop = max(tried, key=lambda each: each[0])
    return size * direction, replace(plant, A=loop.A, B1=loop.B, C1=loop.C, D11=loop.D)
