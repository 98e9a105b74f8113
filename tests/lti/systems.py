"""Seeded systems and plants for the tests of `lti` and `norms`, and responses computed the plain way."""

import numpy as np

from hinfsyn.lti import Plant, System


def random_system(seed, n=5, outputs=3, inputs=2, dt=0.0):
    """Return a stable system, most of whose modes oscillate."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    A = A - 0.7 * A.T
    if n:
        poles = np.linalg.eigvals(A)
        A = 0.8 * A / abs(poles).max() if dt else A - (poles.real.max() + 0.3) * np.eye(n)
    return System(A, *(rng.standard_normal(shape) for shape in ((n, inputs), (outputs, n), (outputs, inputs))), dt)


def random_plant(seed, n=4, dt=0.0):
    """Return a stable plant with 3 disturbances, 2 controls, 4 performance outputs, 3 measurements and D22 ≠ 0."""
    return Plant.from_system(random_system(seed, n, 7, 5, dt), 3, 2)


def small_gain(seed, shape=(2, 3)):
    return 0.01 * np.random.default_rng(seed).standard_normal(shape)


def response(system, omega):
    points = np.exp(1j * system.dt * np.asarray(omega)) if system.dt else 1j * np.asarray(omega)
    A, B, C, D = system.A, system.B, system.C, system.D
    return np.array([C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D for point in points])


def gains(system, omega):
    return np.linalg.svd(response(system, omega), compute_uv=False)[:, 0]


def differences(function, K, step=1e-6):
    """Return central differences of `function` in each entry of K, with K's two axes first."""
    steps = step * np.eye(K.size).reshape(-1, *K.shape)
    slopes = np.array([(function(K + change) - function(K - change)) / (2 * step) for change in steps])
    return slopes.reshape(*K.shape, *slopes.shape[1:])
