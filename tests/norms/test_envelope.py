from dataclasses import replace

import numpy as np
import pytest

from benchmarks.norm_campaign import slicot_norm
from benchmarks.norm_speed import dense, lightly_damped
from hinfsyn.norms.envelope import proves_below
from hinfsyn.norms.peaks import scan
from tests.norms.curves import blind_scan, curve_of


@pytest.mark.parametrize("kind", [dense, lightly_damped])
@pytest.mark.parametrize("seed", range(6))
def test_the_norm_is_proved_and_nothing_below_it(kind, seed):
    system = kind(np.random.default_rng(seed), 60, 1 + seed % 3)
    curve, norm = curve_of(system), slicot_norm(system)[0]
    found = scan(curve, tolerance=1e-11, floor=0.01, limit=50)
    assert proves_below(curve, found, norm * (1 + 2e-9))
    for share in (1 - 1e-8, 0.99, 0.5):
        assert not proves_below(curve, blind_scan(curve), norm * share)


def test_a_band_leaves_out_the_peak_beside_it():
    system = lightly_damped(np.random.default_rng(0), 40, 1)
    norm, frequency = slicot_norm(system)
    curve = curve_of(system, (1.05 * frequency, 1e3))
    found = scan(curve, tolerance=1e-11, floor=0.01, limit=50)
    assert found.value < norm and proves_below(curve, found, found.value * (1 + 2e-9))


def test_a_response_that_is_zero_is_left_to_the_other_test():
    system = dense(np.random.default_rng(0), 60, 1)
    system = replace(system, C=0 * system.C, D=0 * system.D)
    curve = curve_of(system)
    assert not proves_below(curve, scan(curve, tolerance=1e-9, floor=0.5, limit=4), 0.0)
