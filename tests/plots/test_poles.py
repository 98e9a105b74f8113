import control
import numpy as np
import pytest
from matplotlib.path import Path

import hinfsyn as hs
from hinfsyn.plots import pole_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("limits", [(0.5, None, None), (None, 0.6, None), (None, None, 3), (0.5, 0.6, 3), (2, 0.1, 3)])
def test_the_shading_is_the_region(dt, limits):
    options = dict(zip(("min_decay", "min_damping", "max_frequency"), limits, strict=True))
    (patch,) = pole_plot(control.tf(1, [1, 8, 32], dt), **options).patches
    s = np.random.default_rng(0).uniform(-4, 4, (300, 2)) @ [1, 1j]
    decay, damping, radius = limits
    allowed = (-s.real >= (decay or 0)) & (-s.real >= (damping or 0) * abs(s)) & (abs(s) <= (radius or np.inf))
    points = np.exp(s * dt) if dt else s
    assert (Path(patch.get_xy()).contains_points(np.column_stack([points.real, points.imag])) == allowed).all()


def test_results_show_two_sets_of_poles(designs, tuned, drawn):
    ax = pole_plot(designs[1])
    for gid, A in (("closed loop", designs[1].closed_loop.A), ("open loop", designs[1].plant.A)):
        assert np.poly([1, 1j] @ drawn(ax, gid)) == pytest.approx(np.poly(A), abs=1e-8)
    ax = pole_plot(tuned)
    assert [drawn(ax, gid)[0, 0] for gid in ("before", "after")] == pytest.approx([-0.5, -4], rel=1e-4)


@pytest.mark.parametrize(("poles", "scale"), [([-1, -2, 3], "linear"), ([-1e-3, -1e5], "symlog"), ([0, 0], "linear")])
def test_every_pole_is_in_view(poles, scale):
    ax = pole_plot(control.zpk([], poles, 1))
    assert ax.get_xscale() == scale
    assert ax.get_xlim()[0] < min(poles) <= max(poles) < ax.get_xlim()[1]


def test_no_states():
    assert "no poles" in pole_plot(control.ss([], [], [], 1)).texts[0].get_text()


@pytest.mark.parametrize("options", [{"min_decay": -1}, {"min_damping": 2}, {"max_frequency": "3"}])
def test_a_bad_region(options):
    with pytest.raises(hs.PlantError, match=next(iter(options))):
        pole_plot(control.tf(1, [1, 1]), **options)
