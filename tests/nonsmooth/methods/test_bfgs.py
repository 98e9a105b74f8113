import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth import minimize

CASES = functions.classical() | functions.others()


# Mifflin1 starts on its kink, where the subgradient gives no descent.
@pytest.mark.parametrize("name", ["CB2", "Mifflin1", "Rosen", "Shor", "Crescent", "Rosenbrock", "Kinked Rosenbrock"])
def test_known_minima(name):
    result = minimize(CASES[name].black_box, CASES[name].x0, "bfgs")
    assert result.success
    assert result.fun == pytest.approx(CASES[name].minimum, abs=1e-6)
