from dataclasses import replace

import control
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hinfsyn as hs
from hinfsyn import Plant, PlantError
from hinfsyn.lti.plant import as_plant, augment, controller_names, fitted_controller, joined
from tests.lti.systems import random_plant, random_system

TWO = {"A": -np.eye(2), "B1": [1, 2], "B2": [0, 1], "C1": np.eye(2), "C2": [1, 0]}


def test_scalars_vectors_and_blanks_are_shaped_to_fit():
    plant = Plant(**TWO, D11=0, D12=[0, 3], D21=2, D22=[])
    assert_array_equal(
        joined(plant).as_gain(), [[-1, 0, 1, 0], [0, -1, 2, 1], [1, 0, 0, 0], [0, 1, 0, 3], [1, 0, 2, 0]]
    )
    wide = Plant(-1, [1, 0], 1, [1, 0], 1, D12=[0, 1], D21=[0, 1])
    assert (wide.D11.shape, wide.D12.shape, wide.D21.shape) == ((2, 2), (2, 1), (1, 2))


def test_a_plant_with_no_states():
    plant = Plant([], [], [], [], [], D11=[[1], [2]], D12=[1, 0], D21=1, D22=0)
    assert (plant.A.shape, plant.B2.shape, plant.C1.shape, plant.D12.shape) == ((0, 0), (0, 1), (2, 0), (2, 1))
    assert augment(plant, 2).B2.shape == (2, 3)


def test_a_plant_keeps_its_own_frozen_copy():
    A = -np.eye(2)
    plant = Plant(**TWO | {"A": A}, dt=0.5, name="rig")
    A[0, 0] = 5
    assert plant.A[0, 0] == -1 and not plant.A.flags.writeable
    assert repr(plant).startswith("Plant('rig', states=2") and repr(plant).endswith("dt=0.5)")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "A has shape .* square"),
        ({"B2": np.ones((3, 1))}, "B2 has shape .* A gives 2 states"),
        ({"C2": [1, 2, 3]}, "C2 has shape"),
        ({"D12": np.ones((2, 2))}, "D12 has shape .* B2 gives 1 controls"),
        ({"D11": 1}, "D11 has shape .* C1 gives 2 performance outputs"),
        ({"B2": []}, "no controls"),
        ({"C1": [[np.nan, 0]]}, "C1 has NaN"),
        ({"dt": -1}, "dt must"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(PlantError, match=message):
        Plant(**TWO | change)


def test_a_system_survives_the_round_trip():
    system = random_system(0, 3, 5, 3, 0.1)
    plant = as_plant(system.to_control(), 3, 1)
    assert (plant.nmeas, plant.ncon, plant.to_system().dt) == (3, 1, 0.1)
    assert_array_equal(joined(plant).as_gain(), system.as_gain())
    assert as_plant(plant, None, 1) is plant


@pytest.mark.parametrize(
    ("nmeas", "ncon", "message"),
    [(1, 3, "ncon=3 .* swapped"), (5, 1, "nmeas=5 leaves no"), (0, 1, "nmeas must"), (None, 1, "are needed")],
)
def test_a_bad_partition_is_named(nmeas, ncon, message):
    with pytest.raises(PlantError, match=message):
        as_plant(random_system(0, 3, 5, 3), nmeas, ncon)


def test_a_controller_must_fit_its_plant():
    plant = random_plant(0, dt=0.1)
    assert fitted_controller(plant, np.ones((2, 3)), "K")[1].dt == 0.1
    with pytest.raises(PlantError, match="K has 2 input"):
        fitted_controller(plant, np.ones((3, 2)), "K")
    with pytest.raises(PlantError, match="K has sample time"):
        fitted_controller(plant, control.rss(1, 2, 3), "K")
    with pytest.raises(PlantError, match="disagree"):
        as_plant(plant, 2, 3)


def test_a_plant_or_controller_with_an_open_time_base_takes_the_others():
    def plant(dt):
        return control.ss(0.5, [[1, 1]], [[1], [1]], [[0, 1], [1, 0]], dt)

    def slope(plant_dt, controller_dt):
        return hs.clarke_subgradients(plant(plant_dt), control.ss(0.2, 1, -0.1, -0.1, controller_dt))[0].gradients

    assert slope(None, 0.1) == pytest.approx(slope(0.1, 0.1)) and slope(0.1, None) == pytest.approx(slope(0.1, 0.1))
    structure = hs.state_space(1, dt=0.1)
    assert hs.hinfstruct(plant(None), 1, 1, structure=structure, starts=1, workers=1, target=5).controller.dt == 0.1


@pytest.mark.parametrize(
    ("outputs", "expected"),
    [(["a", "b", "c", "a"], ["c", "a"]), (["a", "a", "b", "c"], ["b", "c"]), (["a", "b", "c", "c"], ["y[0]", "y[1]"])],
)
def test_the_controller_is_never_named_after_another_signal(outputs, expected):
    P = control.ss(-1, [[1, 1, 1]], np.ones((4, 1)), 0, inputs=["f", "d", "f"], outputs=outputs)
    assert controller_names(P, hs.Plant.from_system(P, 2, 1)) == {"inputs": expected, "outputs": ["f"]}


def test_a_controller_reads_y_and_drives_u_even_from_a_file_without_names(tmp_path):
    plant = hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    result = hs.hinfstruct(plant, starts=1, workers=1)
    hs.save_result(replace(result, _labels={}), tmp_path / "result.json")
    for K in (result.controller, hs.load_result(tmp_path / "result.json").controller):
        assert (K.input_labels, K.output_labels) == (["y[0]"], ["u[0]"])
        loop = control.interconnect([plant.to_system(), K], inplist="w", outlist="z")
        assert hs.hinfnorm(loop).value == pytest.approx(result.gamma)
