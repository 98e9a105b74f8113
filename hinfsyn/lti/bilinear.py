"""Tustin's map between discrete and continuous time, which keeps stability and the H∞ norm."""

import numpy as np

from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.system import System


def continuous_image(plant: Plant) -> Plant:
    """Return the plant under s = (2/dt)(z − 1)/(z + 1). Raises `numpy.linalg.LinAlgError` for a pole at −1."""
    if not plant.dt:
        return plant
    system, rate = joined(plant), 2 / plant.dt
    inverse = np.linalg.inv(system.A + np.eye(plant.nstates))
    if abs(inverse.diagonal()).max(initial=0.0) > 1e10:
        raise np.linalg.LinAlgError("the plant has a pole at −1")
    A, gain = rate * (np.eye(plant.nstates) - 2 * inverse), np.sqrt(2 * rate)
    image = System(A, gain * inverse @ system.B, gain * system.C @ inverse, system.D - system.C @ inverse @ system.B)
    return Plant.from_system(image, plant.nmeas, plant.ncon)


def discrete_image(system: System, dt: float) -> System:
    """Undo `continuous_image`; for dt = 0, do nothing."""
    if not dt:
        return system
    rate, identity = 2 / dt, np.eye(system.nstates)
    inverse, gain = np.linalg.inv(rate * identity - system.A), np.sqrt(2 * rate)
    B, C = gain * inverse @ system.B, gain * system.C @ inverse
    return System(2 * rate * inverse - identity, B, C, system.D + system.C @ inverse @ system.B, dt)
