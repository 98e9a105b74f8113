"""The built-in plants agree with their generator, and with physics."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

import hinfsyn as hs
from hinfsyn.files.builtin import EXAMPLE_PLANTS
from hinfsyn.lti.plant import DIMENSIONS

FOLDER = Path(__file__).parents[1] / "plants"
GENERATOR = runpy.run_path(str(FOLDER / "generate.py"))
STABILISING_GAINS = {
    "two-mass-spring": [[-0.5, -1]],
    "inverted-pendulum": [[2, 40, 4, 8]],
    "distillation-column": [[-0.5, 0], [0, 0.5]],
    "quarter-car": [[0, -1]],
    "flexible-beam": [[-30]],
}


def response(plant, C, B, s=0):
    return C @ np.linalg.solve(s * np.eye(plant.nstates) - plant.A, B)


def test_the_folder_holds_the_listed_plants_and_their_derivations():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(EXAMPLE_PLANTS)
    assert all((FOLDER / f"{name}.md").exists() for name in EXAMPLE_PLANTS)


@pytest.mark.parametrize("name", EXAMPLE_PLANTS)
def test_the_data_is_what_the_generator_makes(name):
    stored, made = hs.example_plant(name), GENERATOR[name.replace("-", "_")]()
    for key in DIMENSIONS:
        np.testing.assert_allclose(getattr(stored, key), getattr(made, key), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", EXAMPLE_PLANTS)
def test_each_is_regular_and_a_static_gain_stabilises_it(name):
    plant = hs.example_plant(name)
    assert (np.linalg.matrix_rank(plant.D12), np.linalg.matrix_rank(plant.D21)) == (plant.ncon, plant.nmeas)
    assert np.linalg.eigvals(plant.A + plant.B2 @ STABILISING_GAINS[name] @ plant.C2).real.max() < -1e-3


def test_two_masses_move_as_one_and_ring_at_the_reduced_mass_frequency():
    plant = hs.example_plant("two-mass-spring")
    np.testing.assert_allclose(np.sort(abs(np.linalg.eigvals(plant.A))), [0, 0, 2**0.5, 2**0.5], atol=1e-6)
    s = 1e-3j
    np.testing.assert_allclose(response(plant, plant.C2, plant.B2, s).ravel(), [1 / (2 * s**2), 1 / (2 * s)], rtol=1e-5)


def test_the_pendulum_falls_at_its_known_rate_and_the_cart_has_its_zero():
    plant = GENERATOR["inverted_pendulum"](friction=0.0)
    assert np.linalg.eigvals(plant.A).real.max() == pytest.approx(np.sqrt(9.81 * 1.2 / (1.0 * 0.5)))
    assert response(plant, plant.C2[0], plant.B2, np.sqrt(9.81 / 0.5)).item() == pytest.approx(0, abs=1e-12)


def test_the_column_conserves_the_light_component():
    plant = hs.example_plant("distillation-column")
    balances = GENERATOR["column_balances"]
    x = fsolve(lambda x: balances(x, [1.5, 2, 1, 0.5], 2.2, 7), np.linspace(0, 1, 16), xtol=1e-12)
    assert (x[-1], x[0]) == pytest.approx((0.98, 0.02), abs=1e-3)
    # Differentiate F zF = D xD + B xB, with D = V - L and B = F - D, by L, V, F and zF. D = B = 0.5 kmol/min.
    gains = response(plant, plant.C2, np.hstack([plant.B2, plant.B1[:, :2] / [0.2, 0.05]])) / 100
    np.testing.assert_allclose(0.5 * gains.sum(axis=0), [x[-1] - x[0], x[0] - x[-1], 0.5 - x[0], 1])


def test_the_column_model_gives_the_figures_of_skogestads_column_a():
    plant = GENERATOR["distillation_column"](41, 20, 1.5, reflux=2.70629, boilup=3.20629, holdup=0.5)
    np.testing.assert_allclose(response(plant, plant.C2, plant.B2), [[87.8, -86.4], [108.2, -109.6]], rtol=0.005)
    assert -1 / np.linalg.eigvals(plant.A).real.max() == pytest.approx(194, abs=0.5)


def test_the_car_has_its_two_modes_its_stiffness_and_the_wheel_hop_invariant():
    plant = hs.example_plant("quarter-car")
    bounce, hop = np.sqrt(1 / (1 / 18e3 + 1 / 190e3) / 320), np.sqrt((18e3 + 190e3) / 45)
    np.testing.assert_allclose(np.sort(abs(np.linalg.eigvals(plant.A)))[::2], [bounce, hop], rtol=0.02)
    np.testing.assert_allclose(response(plant, plant.C2, plant.B2).ravel(), [1e3 / 18e3, 0], atol=1e-12)
    # At the frequency of the wheel on its tyre, no strut force changes the body's acceleration.
    from_force = response(plant, plant.C1[0], plant.B2, 1j * np.sqrt(190e3 / 45)) + plant.D12[0]
    assert from_force.item() == pytest.approx(0, abs=1e-9)


def test_the_beam_has_its_frequencies_and_its_static_deflection():
    plant, rigidity = hs.example_plant("flexible-beam"), 70e9 * 0.04 * 0.003**3 / 12
    first = np.pi**2 * np.sqrt(rigidity / (2700 * 0.04 * 0.003))
    np.testing.assert_allclose(np.sort(abs(np.linalg.eigvals(plant.A)))[::2], first * np.arange(1, 6) ** 2)
    x, b = 0.55, 1 - 0.7  # a pinned beam of unit length, under a unit load at b from its far end
    deflection = 0.005 * response(plant, plant.C1[0], plant.B1[:, 0])
    assert deflection == pytest.approx(b * x * (1 - b**2 - x**2) / (6 * rigidity), rel=0.005)
