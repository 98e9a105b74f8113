import copy
import dataclasses
import pickle

import control
import numpy as np
import pytest
from scipy.linalg import block_diag

import hinfsyn as hs
from benchmarks.norm_campaign import slicot_norm
from benchmarks.norm_speed import dense, lightly_damped
from hinfsyn.lti import System, as_system
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.norms.quick import quick_norm
from tests.lti.systems import gains

s = control.tf("s")
RESONANCE = 1 / (s**2 + 0.2 * s + 1)


@pytest.mark.parametrize("kind", [dense, lightly_damped])
@pytest.mark.parametrize("seed", range(6))
def test_an_ordinary_norm_is_slicots_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    system, units = kind(rng, 12, 4), 10 ** rng.uniform(-4, 4, 12)
    rows, columns = [(1, 1), (4, 1), (2, 4), (4, 3), (4, 4), (1, 3)][seed]
    A, B, C, D = system.A, system.B[:, :columns], system.C[:rows], system.D[:rows, :columns]
    value, frequency = quick_norm(
        System(1e3 * A * units / units[:, None], 1e-9 * B / units[:, None], C * units, 1e-12 * D)
    )
    plain = System(A, B, C, D)
    assert 1e12 * value == pytest.approx(slicot_norm(plain)[0], rel=3e-9)
    assert 1e12 * value == pytest.approx(gains(plain, [frequency / 1e3])[0], rel=1e-9)


@pytest.mark.parametrize("ratio", [0.0, 0.5, 0.9, 0.93, 0.95, 0.99, 1.0])
def test_a_second_singular_value_never_adds_to_the_norm(ratio):
    one = as_system(RESONANCE)
    system = System(
        block_diag(one.A, one.A), block_diag(one.B, one.B), block_diag(one.C, ratio * one.C), np.zeros((2, 2))
    )
    assert ratio > 0.9 or quick_norm(system) is not None
    assert hs.hinfnorm(system).value == pytest.approx(1 / (0.2 * np.sqrt(0.99)), rel=1e-9)


@pytest.mark.parametrize(
    "G", [1 / (s - 1), 1 / (s**2 + 1), 1 / (s + 1) ** 3, (s + 1) / (s + 2), (s - 1) / (s + 1), 1e-60 * RESONANCE]
)
def test_hard_systems_are_declined(G):
    assert quick_norm(as_system(G)) is None


def test_peaks_that_are_found_later_behave_as_a_field():
    system = lightly_damped(np.random.default_rng(0), 8, 2)
    expected, matrices = weighted_norm(system, (0.0, np.inf)).peaks, (system.A.copy(), system.B, system.C, system.D)
    norm = hs.hinfnorm(matrices)
    copies = [pickle.loads(pickle.dumps(norm)), copy.deepcopy(norm), hs.hinfnorm(matrices)]
    matrices[0][:] = 0
    assert len(expected) > 1 and norm.peaks == ((norm.frequency, norm.value), *expected[1:])
    assert all(other == norm == dataclasses.replace(other) for other in copies)
    assert not hasattr(norm, "peak")
