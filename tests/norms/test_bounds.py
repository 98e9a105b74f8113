import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import joined
from hinfsyn.norms.bounds import parrott_bound
from hinfsyn.norms.peaks import NO_HINTS
from tests.lti.systems import random_plant, response, small_gain

s = control.tf("s")


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_parrotts_bound_is_the_open_loops_whatever_the_controller(seed, dt):
    plant, band = random_plant(seed, dt=dt), (0.0, np.pi / dt if dt else np.inf)
    P = response(joined(plant), np.linspace(0, band[1], 1500) if dt else [0, *np.geomspace(1e-2, 1e3, 1500), 1e9])
    expected = np.linalg.norm(
        P[:, :4, :3] - P[:, :4, 3:] @ np.linalg.pinv(P[:, :4, 3:]) @ P[:, :4, :3], 2, (1, 2)
    ).max()
    for K in (np.zeros((2, 3)), small_gain(seed) / 3):
        loop = close(plant, K)
        bound = parrott_bound(loop, band, NO_HINTS)
        assert bound == pytest.approx(expected, rel=1e-3) and bound < hs.hinfnorm(loop.T11).value


def test_parrotts_bound_on_a_singular_problem():
    G, W = (s + 2) / (s**2 + 0.4 * s + 9), (s / 2 + 3) / (s + 0.03)
    plant = hs.Plant.from_system(control.combine_tf([[W, -W * G], [1, -G]]), 1, 1)
    assert 0.5 - 1e-8 < parrott_bound(close(plant, np.zeros((1, 1))), (0.0, np.inf), NO_HINTS) <= 0.5
