import numpy as np
import pytest

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth import LargestEigenvalue, minimize


@pytest.mark.parametrize(("size", "count"), [(50, 10), (12, 8)])
@pytest.mark.parametrize("convex", [True, False])
def test_lewis_and_wylies_functions(size, count, convex):
    fun, hess = functions.lewis_wylie(size, count, seed=0, convex=convex)
    result = minimize(fun, np.ones(size), "bundle-newton", hess=hess, convex=convex)
    assert result.success
    assert result.fun < 1e-12


def test_a_given_bundle_size_is_used():
    fun, hess = functions.lewis_wylie(10, 4, seed=0, convex=True)
    right, wrong = (minimize(fun, np.ones(10), "bundle-newton", hess=hess, convex=True, bundle_size=k) for k in (4, 2))
    assert right.fun < 1e-12
    assert right.nfev < wrong.nfev


@pytest.mark.parametrize(("convex", "first_phase"), [(True, "proximity"), (False, "bfgs")])
def test_eigenvalues_cluster_far_tighter_than_in_the_first_phase(convex, first_phase):
    A = functions.random_symmetric(15, 10, seed=0)
    fun = LargestEigenvalue(A)
    first = minimize(lambda x: fun(x), np.zeros(15), first_phase, tol=1e-6)
    final = minimize(fun, np.zeros(15), "bundle-newton", convex=convex)
    before, after = (np.ptp(np.linalg.eigvalsh(A[0] + np.tensordot(r.x, A[1:], 1))[-3:]) for r in (first, final))
    assert after < min(1e-12, 1e-4 * before)
