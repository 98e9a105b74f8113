import pytest

from tests.solver.multistart.searches import tuned


@pytest.fixture(scope="session")
def serial():
    return tuned(starts=6, seed=3)
