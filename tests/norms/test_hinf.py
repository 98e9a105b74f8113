import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import hinfsyn as hs
from benchmarks import norm_campaign
from hinfsyn.lti import System, as_system
from hinfsyn.lti.system import series
from tests.lti.systems import gains, random_system

s, z = control.tf("s"), control.tf([1, 0], [1], 0.1)


def chain(section, count):
    return series(*[as_system(section)] * count)


@pytest.mark.parametrize(
    ("system", "band", "value", "frequency"),
    [
        (1 / (s**2 + 2e-6 * s + 1), None, 1 / (2e-6 * np.sqrt(1 - 1e-12)), 1),
        (1 / (s**2 + 1.4 * s + 1), None, 1 / (1.4 * np.sqrt(0.51)), np.sqrt(0.02)),
        (chain(1 / (s + 1), 8), None, 1, 0),
        (chain(s / (s + 1) ** 2, 4), None, 1 / 16, 1),
        ((2 * s + 1) / (s + 1), None, 2, np.inf),
        (1 + 1e-7 * s / (s**2 + s + 1), None, 1 + 1e-7, None),
        (1 / (z + 0.8), None, 5, 10 * np.pi),
        (1 / (z - 0.8), (0, 1e3), 5, 0),
        (z**-3, None, 1, None),
        (1 - z**-2, None, 2, 5 * np.pi),
        (control.tf([1], [1, 0.8], True), None, 5, np.pi),
        (1 / (s**2 + 0.2 * s + 1), (2, 10), 1 / np.sqrt(9.16), 2),
        (1 / (s**2 + 0.2 * s + 1), (0, 0.5), 1 / np.sqrt(0.5725), 0.5),
        (1 / (s**2 + 0.2 * s + 1), (1, 1), 5, 1),
        (1 / (z + 0.8), (10 * np.pi, np.inf), 5, 10 * np.pi),
        (1e-6 / (s + 1e-9) + 1e9 / (s + 1e9), None, 1001, 0),
        (control.ss([], [], [], [[3, 4]]), None, 5, None),
        (control.ss(-1, 0, 1, 0), None, 0, None),
        ((-1, 1e150, 1e100, 0), None, 1e250, 0),
        ((-1e60, 1e-100, 1e-100, 0), None, 1e-260, 0),
    ],
)
def test_norms_known_by_hand(system, band, value, frequency):
    norm = hs.hinfnorm(system, band=band)
    assert float(norm) == pytest.approx(value, rel=1e-9, abs=0)
    assert frequency is None or norm.frequency == pytest.approx(frequency, rel=1e-4)
    assert norm.peaks[0] == (norm.frequency, norm.value)


def test_an_all_pass_has_a_finite_list_of_peaks():
    norm = hs.hinfnorm((s - 1) * (s - 2) / ((s + 1) * (s + 2)))
    assert norm.value == pytest.approx(1, rel=1e-12) and 1 <= len(norm.peaks) <= 50


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_a_system_minus_itself_is_about_zero(dt):
    G = random_system(0, dt=dt).to_control()
    assert hs.hinfnorm(G - G).value < 1e-12


@pytest.mark.parametrize(
    "system", [1 / (s - 1), 1 / s, 1 / s**2, 1 / (s**2 + 2), 1 / (z - 1), 1 / (z + 1), 1 / (z**2 + 1)]
)
def test_unstable_and_marginal_systems(system):
    norm = hs.hinfnorm(system, band=(5, 6))
    assert norm.value == np.inf and np.isnan(norm.frequency) and norm.peaks == ()


def test_secondary_peaks_come_from_the_highest_down():
    modes = [(10.0, 0.001), (0.1, 0.003), (2.0, 0.01)]
    A = block_diag(*(omega * np.array([[0, 1], [-1, -2 * zeta]]) for omega, zeta in modes))
    B, C = block_diag(*([[0], [omega]] for omega, _ in modes)), np.eye(6)[::2]
    expected = [(omega * np.sqrt(1 - 2 * zeta**2), 1 / (2 * zeta * np.sqrt(1 - zeta**2))) for omega, zeta in modes]
    assert_allclose(hs.hinfnorm((A, B, C, 0)).peaks, expected, rtol=1e-4)
    assert_allclose(hs.hinfnorm((A, B, C, 0), band=(0.05, 5)).peaks[:2], expected[1:], rtol=1e-4)


@pytest.mark.parametrize("order", [4, 10, 16])
def test_a_sensitivity_of_high_order_peaks_above_its_feedthrough(order):
    system = control.feedback(1, 0.02 * chain(1 / (s + 1), order).to_control())
    expected = abs(1 / (1 + 0.02 / (1j * np.linspace(0, 2, 200_001) + 1) ** order)).max()
    assert hs.hinfnorm(system).value == pytest.approx(expected, rel=1e-8) and expected > 1.001


def test_the_peak_that_slicot_misses(shared):
    data = np.load(shared("cases/missed_peak.npz"))
    norm = hs.hinfnorm(tuple(data[key] for key in "ABCD"))
    assert norm.value == pytest.approx(1035.53106, abs=1e-5)
    # The loop is optimised, and has two peaks that tie to nine digits. This is the higher one in 40-digit arithmetic.
    assert_allclose([peak.value for peak in norm.peaks[:2]], 1035.5310576775, rtol=2e-10)
    assert_allclose([peak.frequency for peak in norm.peaks[:2]], [4.355, 1.9747], atol=1e-3)


def test_many_light_modes(shared):
    plant = hs.load_plant(shared("compleib/ISS1.mat"))
    norm = hs.hinfnorm((plant.A, plant.B1, plant.C1, plant.D11))
    assert norm.value == pytest.approx(337.39383, abs=1e-5) and norm.frequency == pytest.approx(0.7751, abs=1e-4)


@pytest.mark.parametrize(("n", "dt"), [(12, 0.0), (50, 0.0), (12, 0.1)])
def test_many_inputs_and_outputs(n, dt):
    system = random_system(n, n, 45, 43, dt)
    norm = hs.hinfnorm(system)
    assert norm.value == pytest.approx(norm_campaign.slicot_norm(system)[0], rel=1e-8)
    assert norm.value == pytest.approx(gains(system, [norm.frequency])[0], rel=1e-8)


def test_what_floating_point_cannot_hold_is_refused():
    with pytest.raises(hs.PlantError, match=r"sys .*other units"):
        hs.hinfnorm(System(*np.array([-1e200, 1e200, 1, 0]).reshape(4, 1, 1)))
