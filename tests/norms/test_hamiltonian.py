import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.norm_campaign import slicot_norm
from hinfsyn.lti import System, as_system
from hinfsyn.norms import hamiltonian
from hinfsyn.norms.hamiltonian import certify, crossings
from tests.lti.systems import random_system, response
from tests.norms.curves import blind_scan, curve_of


@pytest.fixture(params=["hamiltonian", "shifted pencil", "qz"])
def route(request, monkeypatch):
    if request.param != "hamiltonian":
        monkeypatch.setattr(hamiltonian, "FEEDTHROUGH_GAP", np.inf)
    if request.param == "qz":
        monkeypatch.setattr(hamiltonian, "MAX_GROWTH", 0)


def test_the_crossings_of_a_resonance(route):
    # |1 − ω² + 0.2jω| = 1/2 is a quadratic in ω².
    found = crossings(as_system(control.tf([1], [1, 0.2, 1])), 2.0, np.ones(1))
    assert_allclose(found, np.sort(np.sqrt(np.roots([1, -1.96, 0.75]))))


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("shape", [(3, 2), (2, 3)])
def test_every_singular_value_is_followed(route, shape, dt):
    system = random_system(3, 6, *shape, dt)
    for level in np.linalg.svd(response(system, [1.3])[0], compute_uv=False):
        assert abs(crossings(system, level, np.ones(1)) - 1.3).min() < 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_a_scan_that_saw_nothing_is_raised_to_the_norm(route, seed):
    system = random_system(seed, 8, dt=0.1 * (seed % 2))
    curve = curve_of(system)
    blind = blind_scan(curve)
    found, missed = certify(curve, blind, floor=0.5, limit=4)
    assert found.value == pytest.approx(slicot_norm(system)[0], rel=1e-8)
    assert (found.peak_omega[0] in missed) == (found.value > blind.value)


def test_slow_crossings_survive_a_fast_pole():
    # Graded rows hold the slow resonance exactly, and its crossings are those of a system without the fast state.
    A = np.array([[-1e14, 1e14, -1e14], [1, -1, 2], [0.5, -1.5, 0.3]])
    slow = System(A[1:, 1:] + A[1:, :1] * [1, -1], np.c_[[0.0, 1]], np.eye(1, 2), np.zeros((1, 1)))
    stiff = System(A, np.c_[[0.0, 0, 1]], np.eye(1, 3, 1), slow.D)
    level = abs(response(slow, [0.9])).item()
    assert abs(crossings(stiff, level, np.array([1, 1e14]), stiff=True) - 0.9).min() < 1e-9
