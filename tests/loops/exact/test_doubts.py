"""A result on measured data warns where those are too few, and measuring where it says ends the warning."""

import re

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.synthesis.stand_ins import data_remarks
from hinfsyn.tunable import Design

s = control.tf("s")
LAG = 1 / (s + 1) ** 3


def warnings_of(G, C, omega, **counts):
    plant = hs.measured(control.frd(G(1j * omega), omega), inputs="u", outputs="y", **counts)
    loop = hs.interconnect([plant, control.tf(-C, inputs="y", outputs="u")])
    with np.errstate(all="ignore"):
        return data_remarks(Design([loop]), np.empty(0))[1]


def numbers_in(text):
    return [float(number) for number in re.findall(r"\d[\d.]*(?:e[+-]\d+)?", text.split("easure ")[-1])]


def test_good_data_give_no_warning():
    assert not warnings_of(LAG, 1 + 0.4 / s, np.geomspace(0.01, 100, 60))


def test_a_coarse_grid_names_where_to_measure():
    omega, C = np.geomspace(0.01, 100, 11), 3 + 0.4 / s
    (warning,) = warnings_of(LAG, C, omega)
    low, high = numbers_in(warning)
    assert low < 1.1 < high
    assert not warnings_of(LAG, C, np.union1d(omega, np.geomspace(1.01 * low, 0.99 * high, 30)))


def test_data_that_end_before_the_roll_off_name_how_far_to_go():
    (warning,) = warnings_of(LAG, 3 + 0.4 / s, np.geomspace(0.01, 1, 60))
    assert not warnings_of(LAG, 3 + 0.4 / s, np.geomspace(0.01, numbers_in(warning)[0], 90))


def test_data_that_begin_above_the_crossover_name_how_far_to_go():
    warning = warnings_of(LAG, 0.02 / s, np.geomspace(0.3, 100, 60))[0]
    assert not warnings_of(LAG, 0.02 / s, np.geomspace(numbers_in(warning)[0], 100, 90))


@pytest.mark.parametrize("stated", [0, 1, 2])
def test_a_wrong_count_of_integrators_is_noticed(stated):
    warnings = warnings_of(LAG / s, 0.2 + 0 * s, np.geomspace(0.01, 100, 80), integrators=stated)
    assert any(f"integrators={stated}" in text for text in warnings) == (stated != 1)


def test_an_unstable_pole_that_was_not_stated_is_noticed():
    omega, G = np.geomspace(0.01, 1000, 300), 2 / (s - 1) / (s / 50 + 1)
    assert not warnings_of(G, 3 + 1 / s, omega, unstable_poles=1)
    (warning,) = warnings_of(G, -0.1 - 0.1 / s, omega)
    assert "unstable_poles=0" in warning


def test_a_phase_of_the_wrong_sign_is_noticed():
    warnings = warnings_of(lambda point: LAG(-point), 1 + 0.4 / s, np.geomspace(0.01, 100, 200))
    assert any("negative phase" in warning for warning in warnings)
