import numpy as np
from numpy.testing import assert_allclose

from hinfsyn.lti import System
from hinfsyn.lti.partial_fractions import Fraction, clusters, summed
from tests.lti.systems import response


def test_each_cluster_gets_its_own_rank():
    bottom = np.poly([0, 0, 3, 3, 3, -1 + 20j, -1 - 20j, -1e4]).real
    top = np.poly([-1, -2, -5, -7, -30, -40, -500])
    poles, gains = np.roots(bottom).astype(complex), np.outer([1, 1e5], [2, 1e-6])
    parts = clusters([Fraction(cell, gains[cell] * top, bottom, poles) for cell in np.ndindex(2, 2)], (2, 2))
    assert sorted(len(part.part(1e-8)[0]) for part in parts) == [1, 2, 2, 3]
    omega = np.array([0.1, 3, 20, 1e4])
    exact = np.polyval(top, 1j * omega) / np.polyval(bottom, 1j * omega)
    assert_allclose(response(System(*summed(parts, 1e-8), 0 * gains), omega), exact[:, None, None] * gains, rtol=1e-8)
