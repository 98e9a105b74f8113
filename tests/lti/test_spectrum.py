from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from hinfsyn.lti.spectrum import Spectrum, pole_position
from tests.lti.systems import random_system


def test_modal_coordinates_diagonalise():
    A = random_system(2, 6).A
    spectrum = Spectrum(A)
    assert_allclose(spectrum.modal_inputs(A) @ spectrum.modal_outputs(np.eye(6)), np.diag(spectrum.poles), atol=1e-12)
    assert spectrum.abscissa == pytest.approx(-0.3)
    assert Spectrum(np.diag([0.5, 0.0]), 0.1).abscissa == pytest.approx(10 * np.log(0.5))


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        (np.zeros((0, 0)), 0),
        (np.diag([-1e-12, -1e8]), 0),
        (block_diag(np.eye(3, k=1) - 1e-9 * np.eye(3), -1e7), 0),
        (np.array([[0, 1], [-1, -1e-13]]), 0),
        (np.eye(5, k=1), 1),
        (np.diag([1e-12 - 1, 1 - 1e-12]), 1),
    ],
)
def test_poles_that_the_entries_hold_exactly_are_stable(A, dt):
    assert Spectrum(A, dt).stable


@pytest.mark.parametrize("block", [0, [[0, 1], [0, 0]], [[0, 3], [-3, 0]], 1e-9])
def test_rounding_does_not_stabilise_a_marginal_pole(block):
    A = block_diag(block, -1, -2, -5)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        Q, skew = np.linalg.qr(rng.standard_normal(A.shape))[0], np.eye(len(A))
        skew[0, -1] = 10 ** rng.uniform(0, 4)
        assert not Spectrum(Q.T @ skew @ A @ np.linalg.inv(skew) @ Q).stable


def test_a_matrix_that_is_not_finite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Spectrum(np.array([[np.nan]]))


def test_a_pole_is_worded_in_its_own_plane():
    assert pole_position(-1 - 2j, 0.0) == "s = -1 ± 2j"
    assert pole_position(complex(-0.0), 0.1) == "z = 0"


def test_balancing_does_not_make_the_slow_poles_of_a_stiff_loop_unstable():
    # A distillation column under a D-K design with a pole at −6e6. Its slowest poles were computed to 40 digits.
    A = np.load(Path(__file__).parent / "samples" / "stiff_loop.npy")
    for seed in range(8):
        order = np.random.default_rng(seed).permutation(len(A))
        assert Spectrum(A[np.ix_(order, order)]).stable
        assert not Spectrum(A[np.ix_(order, order)] + 0.25 * np.eye(len(A))).stable


def test_an_unstable_real_pole_is_not_lost_in_a_computed_pair():
    # A sampled loop with gains of 1e6. To 60 digits it has poles at 0.99992 and 1.000019, which LAPACK makes a pair.
    assert not Spectrum(np.load(Path(__file__).parent / "samples" / "split_pair_loop.npy"), 1.3e-5).stable
