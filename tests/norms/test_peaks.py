from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinfsyn.norms.peaks import scan


@dataclass
class Formula:
    function: object
    samples: tuple

    def __call__(self, omega):
        return self.function(omega)

    def widths(self, omega):
        return np.full(len(omega), 0.3)

    def grid(self, hints):
        return np.unique([*self.samples, *hints])


def test_the_floor_and_the_limit_choose_the_peaks():
    curve = Formula(lambda x: np.exp(np.sin(x) - x / 10), np.linspace(0, 30, 40))
    places = np.arccos(0.1) + 2 * np.pi * np.arange(5)
    found = scan(curve, tolerance=1e-11, floor=0.2, limit=9)
    assert_allclose(found.peak_omega, places[:3], atol=1e-2)
    assert found.value == pytest.approx(curve(places)[0], rel=1e-10)
    assert len(scan(curve, tolerance=1e-11, floor=0.0, limit=4).peak_omega) == 4


@pytest.mark.parametrize("samples", [(0.01, 3.0, 9.0), (0.2, 0.21, 30.0), (0.001, 1.9, 1.90001)])
def test_a_lopsided_bracket_converges(samples):
    found = scan(Formula(lambda x: 1 + x * np.exp(-x), samples), tolerance=1e-11, floor=0.5, limit=1)
    assert found.value == pytest.approx(1 + 1 / np.e, rel=1e-10)


@pytest.mark.parametrize("place", [1.0, 1.001, 0.9])
def test_noise_between_twin_samples_neither_lifts_nor_hides_a_peak(place):
    curve = Formula(lambda x: (1 + 1e-10 * np.sin(1e15 * x)) / np.hypot(0.3, x - 1), (0.5, place, 1.4))
    for offset in np.geomspace(1e-13, 1e-6, 30):
        found = scan(curve, np.array([place + offset]), tolerance=1e-11, floor=0.5, limit=3)
        assert found.value == pytest.approx(1 / 0.3, rel=2e-9)


def test_degenerate_curves():
    assert scan(Formula(np.zeros_like, (0.0, 1.0)), tolerance=0, floor=0.5, limit=3).value == 0
    assert scan(Formula(np.exp, (0.0,)), tolerance=0, floor=0.5, limit=3).value == 1
    with pytest.raises(np.linalg.LinAlgError):
        scan(Formula(lambda x: x * np.nan, (0.0, 1.0)), tolerance=0, floor=0.5, limit=3)
