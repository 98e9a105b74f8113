import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.singular import LANCZOS_WIDTH, largest_singular_values, singular_triplets
from tests.lti.systems import random_system, response

# Lanczos is precise only where the gain is not far below the highest.
OMEGA = np.array([0.5, 0.6, 0.7])
WIDE = LANCZOS_WIDTH + 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 4), (4, 2), (3, 5), (WIDE, WIDE + 9), (WIDE + 9, WIDE)])
def test_values_and_vectors_match_the_svd(shape):
    system = random_system(0, 12, *shape)
    quick, T = Spectrum(system.A).response(system), response(system, OMEGA)
    values = np.linalg.svd(T, compute_uv=False)
    assert_allclose(largest_singular_values(quick, OMEGA), values[:, 0], rtol=1e-9)
    top = singular_triplets(quick, OMEGA, np.inf)
    assert top.at.tolist() == [0, 1, 2] and not top.rank.any()
    assert_allclose(top.values, values[:, 0], rtol=1e-9)
    pairs = singular_triplets(quick, OMEGA, 0.2 * values[:, 0])
    assert_allclose((T[pairs.at] @ pairs.right[:, :, None])[:, :, 0], pairs.values[:, None] * pairs.left, atol=1e-8)
    assert_allclose([np.linalg.norm(vectors, axis=1) for vectors in (pairs.left, pairs.right)], 1)
    assert (pairs.values <= values[pairs.at, pairs.rank] * (1 + 1e-9)).all()
    assert min(shape) >= WIDE or len(pairs.at) == (values > 0.2 * values[:, :1]).sum()
