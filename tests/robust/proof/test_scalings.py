import numpy as np
import pytest
import slycot
from scipy.linalg import block_diag

from hinfsyn.robust.proof import Dynamic, Real
from hinfsyn.robust.proof.multipliers import MAX_VARIABLES, Multipliers
from hinfsyn.robust.proof.scalings import find_scalings

A, B = Real("a", 0.0, -1.0, 1.0), Real("b", 0.0, -1.0, 1.0)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("seed", range(6))
def test_scalings_exist_just_above_slicots_bound_on_mu_and_not_below(seed):
    M = complex_normal(np.random.default_rng(seed), 5, 5)
    mu = slycot.ab13md(M, np.array([1, 1, 1, 2]), np.array([1, 1, 2, 2]))[0]
    multipliers = Multipliers([A, B, Dynamic("c"), Dynamic("d", (2, 2))])
    V = multipliers.rotated(np.array([np.vstack([M / (factor * mu), np.eye(5)]) for factor in (1.002, 0.98)]))
    assert (find_scalings(multipliers, V).margins > 0).tolist() == [True, False]


@pytest.mark.parametrize("seed", range(6))
def test_the_form_is_nonnegative_on_the_signals_of_every_delta_in_the_box(seed):
    rng, wide = np.random.default_rng(seed), Dynamic("wide", (1, 2))
    multipliers = Multipliers([A, wide, B, A, wide])
    x = rng.normal(size=(1, multipliers.count))
    identity = multipliers.positive.traces(np.eye(5)[None])
    x += identity * -np.linalg.eigvalsh(multipliers.positive(x)).min()
    centres, radii = np.array([[0.3, 0.0, -2.0]]), np.array([[0.1, 2.0, 0.5]])
    a, _, b = (centres + radii * rng.uniform(-1, 1, 3))[0]
    full = complex_normal(rng, 1, 2)
    full *= 2 / np.linalg.norm(full)
    signals = np.vstack([np.eye(7), block_diag(a, full, b, a, full)])
    V = multipliers.rotated(multipliers.normalisation(centres, radii) @ signals)[0]
    assert np.linalg.eigvalsh(V.conj().T @ multipliers.form(x)[0] @ V).min() > -1e-12


def test_many_copies_share_scalings_in_groups():
    assert 2 * 60 < Multipliers([A] * 60).count <= MAX_VARIABLES
