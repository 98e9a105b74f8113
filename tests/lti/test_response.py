import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.lti import System
from hinfsyn.lti import response as module
from hinfsyn.lti.response import DirectResponse, ModalResponse, SchurResponse
from hinfsyn.lti.spectrum import Spectrum
from tests.lti.systems import random_system, response

OMEGA = np.array([0.0, 0.3, 1.0, 2.5, 7.0, 30.0])


def responses(system):
    spectrum = Spectrum(system.A, system.dt)
    return spectrum.response(system), spectrum.schur_response(system), DirectResponse(system)


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (7, 3, 2), (7, 1, 4), (16, 2, 5), (16, 3, 1)])
def test_the_three_responses_agree(sizes, dt):
    system = random_system(0, *sizes, dt)
    units = 10 ** np.linspace(-5, 5, system.nstates)
    scaled = System(system.A * units / units[:, None], system.B / units[:, None], system.C * units, system.D, dt)
    T, right, left = response(system, OMEGA), np.exp(1j * system.B[[0] * 6]), np.exp(1j * system.C.T[[0] * 6])
    for each, kind in zip(responses(scaled), (ModalResponse, SchurResponse, DirectResponse), strict=True):
        assert isinstance(each, kind) and each(OMEGA[:0]).shape == (0, *system.D.shape)
        assert_allclose(each(OMEGA), T, atol=1e-10)
        assert_allclose(each.times(OMEGA, right), np.einsum("kij,kj->ki", T, right), atol=1e-10)
        assert_allclose(each.adjoint_times(OMEGA, left), np.einsum("kij,ki->kj", T.conj(), left), atol=1e-10)
        assert dt or np.allclose(each(np.array([np.inf])), system.D)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_small_batches_and_no_table_of_residues_change_nothing(shape, monkeypatch):
    monkeypatch.setattr(module, "BATCH_ENTRIES", 40)
    monkeypatch.setattr(ModalResponse, "MAX_RESIDUE_ENTRIES", 0)
    system = random_system(1, 5, *shape)
    for each in responses(system):
        assert_allclose(each(OMEGA), response(system, OMEGA), atol=1e-10)


def test_a_repeated_pole_takes_the_schur_form():
    system = System(np.eye(8, k=-1) - np.eye(8), np.eye(8, 1), np.eye(1, 8, 7), np.zeros((1, 1)))
    quick = Spectrum(system.A).response(system)
    assert isinstance(quick, SchurResponse)
    assert_allclose(quick(OMEGA)[:, 0, 0], (1j * OMEGA + 1) ** -8)
