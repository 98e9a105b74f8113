import numpy as np
import pytest

from hinfsyn.lti.irrational.gain_phase import excess_lead
from hinfsyn.lti.irrational.measurement import MeasuredResponse

OMEGA = np.geomspace(1e-3, 1e3, 600)


def lead(values, omega=OMEGA, dt=0.0):
    return excess_lead(MeasuredResponse(omega, values[:, None, None], dt))


def test_an_unstable_pole_leads_by_its_all_pass_factor():
    found, low, high = lead(1 / (1j * OMEGA - 1))
    assert found == pytest.approx(2 * (np.arctan(high) - np.arctan(low)), abs=0.01) and found > 3.1


@pytest.mark.parametrize(("pole", "expected"), [(0.9, 0.0), (1.1, np.pi)])
def test_a_sampled_response(pole, expected):
    z = np.exp(1j * (omega := np.geomspace(1e-4, np.pi, 2000)))
    assert lead(z / (z - pole), omega, 1.0)[0] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_stable_systems_with_resonances_delays_and_noise_do_not_lead(seed):
    rng, s = np.random.default_rng(seed), 1j * OMEGA
    omega, zeta = 10 ** rng.uniform(-2, 2, (5, 1)), 10 ** rng.uniform(-2.5, 0.5, (5, 1))
    zeta[0] *= rng.choice([-1, 1])
    factors = s**2 + 2 * zeta * omega * s + omega**2
    noise = 1 + 0.02 * (rng.standard_normal(600) + 1j * rng.standard_normal(600))
    G = factors[:2].prod(axis=0) / factors[2:].prod(axis=0) * np.exp(-rng.uniform(0, 1) * s) / s ** (seed % 3)
    assert lead(G * noise)[0] < np.radians(45)
