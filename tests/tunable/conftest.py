import numpy as np
import pytest

POINTS = (0.3 + 0.7j, -0.2 + 2.1j, 1.7 + 0.4j)


@pytest.fixture
def assert_response():
    """Compare a system with another, or with a formula in s or z, at a few points."""

    def check(system, expected):
        for point in POINTS:
            np.testing.assert_allclose(system(point), expected(point), rtol=1e-8, atol=1e-10)

    return check


@pytest.fixture
def assert_jacobian():
    """Compare a structure's Jacobian with central differences, and check that no other entry moves."""

    def check(structure, x):
        x = np.asarray(x, dtype=float)
        jacobian = structure.jacobian(x)
        for index, step in enumerate(1e-6 * np.eye(len(x))):
            differences = (structure.gain(x + step) - structure.gain(x - step)) / 2e-6
            claimed = np.zeros_like(differences)
            claimed[structure.rows, structure.columns] = (np.eye(len(x)) if jacobian is None else jacobian)[:, index]
            np.testing.assert_allclose(claimed, differences, rtol=1e-5, atol=1e-6)

    return check
