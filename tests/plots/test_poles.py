import control
import matplotlib.pyplot as plt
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


def fractions(ax, points):
    """Return points of the complex plane as fractions of the axes' width and height."""
    return (ax.transData - ax.transAxes).transform(np.column_stack([np.real(points), np.imag(points)]))


def test_fast_sampled_poles_move_to_the_s_plane(drawn):
    dt, poles = 1e-5, np.array([-300.0, -20.0, -1.0])
    sys = control.ss(np.diag([*np.exp(poles * dt), 0]), np.ones((4, 1)), np.ones((1, 4)), 0, dt)
    ax = pole_plot(sys, min_decay=2)
    assert sorted(drawn(ax, "poles")[0]) == pytest.approx(poles)
    assert np.diff(fractions(ax, [*poles, 0])[:, 0]).min() > 0.1
    assert drawn(ax, "delays").ravel().tolist() == [ax.get_xlim()[0], 0]
    assert ax.patches[0].get_xy()[:, 0].max() == pytest.approx(-2)


@pytest.mark.parametrize(
    ("poles", "min_decay", "in_z_plane"), [([0.5, 0, 1], None, True), ([0.5], 1e-3, False), ([0.5, 400], None, False)]
)
def test_the_z_plane_is_kept_where_it_can_be_read(poles, min_decay, in_z_plane):
    ax = pole_plot(control.zpk([], poles, 1, dt=0.1), min_decay=min_decay)
    assert (ax.get_xlabel() == "Real part of z") == in_z_plane


def test_a_lightly_damped_pole_shows_its_side_of_the_axis():
    ax = pole_plot(control.zpk([], [-1e-3 + 40j, -1e-3 - 40j, 1e-3 + 70j, 1e-3 - 70j, -30], 1))
    assert np.diff(fractions(ax, [-1e-3, 0, 1e-3])[:, 0]).min() > 0.05


@pytest.mark.parametrize("poles", [[-1 + 9j, -1 - 9j], [-1e-5, -1e3 + 1e6j, -1e3 - 1e6j]])
def test_the_legend_and_the_ticks_hide_nothing(poles):
    ax = pole_plot(control.zpk([], poles, 1), min_damping=0.1, ax=plt.subplots(figsize=(3.6, 2.6))[1])
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((-1, np.imag(poles).max()))[1]
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
