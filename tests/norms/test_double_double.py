from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

from hinfsyn.norms.double_double import PRECISION, accurate_solve, congruence, product, total

exact = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize("n", [1, 7, 300])
def test_a_product_has_thirty_digits(n):
    rng = np.random.default_rng(n)
    left, right = rng.uniform(0.5, 1, (2, n)) * [[1e-40], [1e9]], rng.uniform(0.5, 1, (n, 2)) * [1, 1e30]
    expected = exact(left) @ (exact(right) + exact(right * 1e-17))
    assert abs(sum(map(exact, product(left, right, right * 1e-17))) / expected - 1).max() < PRECISION


def test_what_cancels_in_double_precision_is_kept():
    ones = np.ones((2, 2))
    X = total(ones, 2.0**-80 * np.eye(2))
    assert congruence(np.array([[1.0, -1.0]]), X)[0].item() == 2.0**-79


def test_a_solve_is_accurate_beyond_its_condition_number():
    # The inverse of Hilbert's matrix has whole numbers as entries, and a condition number of 1e10.
    A = scipy.linalg.invhilbert(8, exact=True).astype(float)
    assert accurate_solve(A, np.eye(8)) == pytest.approx(scipy.linalg.hilbert(8), rel=1e-14)
