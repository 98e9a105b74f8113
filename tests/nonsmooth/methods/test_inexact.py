import numpy as np
import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth import minimize
from hinfsyn.nonsmooth.methods import inexact

CLASSICAL = functions.classical()


def test_classical_functions_in_half_again_the_papers_calls():
    results = [minimize(case.black_box, case.x0, "inexact-bundle") for case in CLASSICAL.values()]
    assert all(result.success for result in results)
    np.testing.assert_allclose([r.fun for r in results], [case.minimum for case in CLASSICAL.values()], 0, 1e-6)
    assert sum(result.nfev for result in results) <= 1.5 * 453


@pytest.mark.parametrize("epsilon", [1e-5, 0.01, 0.1])
@pytest.mark.parametrize("name", CLASSICAL)
def test_approximate_subgradients_give_an_epsilon_optimum(name, epsilon):
    case = CLASSICAL[name]
    result = minimize(functions.with_approximate_subgradients(case.fun, epsilon, seed=0), case.x0, "inexact-bundle")
    assert result.success
    assert result.fun - case.minimum <= epsilon


def test_the_reset_bounds_the_bundle(monkeypatch):
    sizes, solve, case = [], inexact.polyhedral_step, CLASSICAL["Rosen"]
    monkeypatch.setattr(inexact, "capacity", lambda size: 10)
    monkeypatch.setattr(inexact, "polyhedral_step", lambda *args: sizes.append(len(args[0])) or solve(*args))
    assert minimize(case.black_box, case.x0, "inexact-bundle").fun == pytest.approx(-44, abs=1e-6)
    assert max(sizes) == 10
