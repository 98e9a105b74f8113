"""A generated plant of any size: masses in a row, joined by springs and dampers."""

import numpy as np

import hinfsyn as hs


def mass_spring_chain(states: int, actuators: int = 2, damping: float = 0.02) -> hs.Plant:
    """Unit masses between two walls. Forces act, and velocities and positions are measured, at even intervals.

    Forces disturb the first and the last mass, and z holds their positions and the weighted controls.
    """
    masses = states // 2
    stiffness = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    friction = damping * (stiffness + 0.1 * np.eye(masses))
    A = np.block([[np.zeros((masses, masses)), np.eye(masses)], [-stiffness, -friction]])
    identity, places = np.eye(2 * masses), np.linspace(0, masses - 1, actuators + 2)[1:-1].astype(int)
    C1 = np.vstack([identity[[0, masses - 1]], np.zeros((actuators, 2 * masses))])
    D12 = np.vstack([np.zeros((2, actuators)), 0.1 * np.eye(actuators)])
    sensors = identity[np.concatenate([places, masses + places])]
    return hs.Plant(
        A, identity[:, [masses, -1]], identity[:, masses + places], C1, sensors, D12=D12, name=f"chain{states}"
    )
