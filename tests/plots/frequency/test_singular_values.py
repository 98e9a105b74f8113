import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.plots import singular_values_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
s = control.tf("s")


@pytest.mark.parametrize("damping", [0.3, 1e-3, 1e-8])
def test_a_resonance_has_its_true_height(damping, drawn):
    ax = singular_values_plot(49 / (s**2 + 14 * damping * s + 49))
    peak = 7 * np.sqrt(1 - 2 * damping**2), 1 / (2 * damping * np.sqrt(1 - damping**2))
    assert drawn(ax, "largest")[1].max() == pytest.approx(peak[1], rel=1e-6)
    assert drawn(ax, "active peaks").ravel() == pytest.approx(peak, rel=1e-5)
    assert ax.get_ylim()[0] < 1 < peak[1] < ax.get_ylim()[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_line_is_true_between_its_points_too(seed, drawn):
    np.random.seed(seed)
    sys = control.drss(6, 3, 2) if seed % 2 else control.rss(6, 3, 2)
    ax = singular_values_plot(sys)
    omega, gains = drawn(ax, "largest")

    def exact(omega):
        points = np.exp(1j * omega) if sys.dt else 1j * omega
        return np.linalg.svd(sys(points).transpose(2, 0, 1), compute_uv=False).T

    assert np.array([gains, drawn(ax, "others")[1]]) == pytest.approx(exact(omega), rel=1e-6)
    assert np.sqrt(gains[1:] * gains[:-1]) == pytest.approx(exact(np.sqrt(omega[1:] * omega[:-1]))[0], rel=0.02)


def test_peaks_are_active_or_secondary(drawn):
    modes = [height * 0.02 * w * s / (s**2 + 0.02 * w * s + w**2) for w, height in [(1, 2), (10, 1), (100, 2)]]
    ax = singular_values_plot(control.append(*map(control.ss, modes)))
    assert sorted(drawn(ax, "active peaks")[0]) == pytest.approx([1, 100])
    assert drawn(ax, "secondary peaks").ravel() == pytest.approx([10, 1])
    assert np.isclose(drawn(ax, "samples")[0], 10, rtol=1e-3).any()


@pytest.mark.parametrize(
    ("sys", "marker", "side", "gamma"),
    [(3 / (s + 1), "<", 0, 3), ((2 * s + 1) / (s + 1), ">", 1, 2), (control.ss([], [], [], [[3, 4]]), "<", 0, 5)],
)
def test_a_peak_at_zero_or_infinity_is_an_arrowhead(sys, marker, side, gamma):
    ax = singular_values_plot(sys)
    (line,) = (line for line in ax.lines if line.get_gid() == "active peaks")
    assert line.get_marker() == marker
    assert line.get_xydata()[0] == pytest.approx([ax.get_xlim()[side], gamma])


def test_a_sampled_system_ends_at_nyquist(drawn):
    ax = singular_values_plot(control.tf(1, [1, 0.9], 0.1))
    assert drawn(ax, "largest")[:, -1] == pytest.approx([10 * np.pi, 10])
    assert drawn(ax, "active peaks").ravel() == pytest.approx([10 * np.pi, 10])
    assert drawn(ax, "nyquist")[0] == pytest.approx(10 * np.pi)


def test_a_result_shows_its_gamma_and_bound_on_the_given_axes(designs, drawn):
    figure, given = plt.subplots()
    ax = singular_values_plot(designs[0], ax=given, omega_limits=(0.01, 50))
    assert ax is given and plt.get_fignums() == [figure.number]
    assert ax.get_xlim() == (0.01, 50)
    assert drawn(ax, "largest")[1].max() == pytest.approx(control.linfnorm(designs[0].closed_loop)[0], rel=1e-6)
    assert drawn(ax, "gamma")[1, 0] == designs[0].gamma
    assert drawn(ax, "lower bound")[1, 0] == designs[0].lower_bound


def test_no_gain_and_no_stability(drawn):
    assert not drawn(singular_values_plot(control.ss(-1, 0, 1, 0)), "largest")[1].any()
    for sys in (1 / (s - 1), 1 / (s**3 + s)):
        ax = singular_values_plot(sys)
        assert "not stable" in ax.get_title() and not drawn(ax, "gamma").size


def test_a_very_wide_system_shows_its_largest_value(drawn):
    rates = np.arange(1.0, 61)
    ax = singular_values_plot(control.ss(-np.diag(rates), np.eye(60), np.eye(60), 0), omega_limits=(0.1, 3))
    omega, gains = drawn(ax, "largest")
    assert gains == pytest.approx(1 / np.hypot(omega, 1), rel=1e-4)
    assert not drawn(ax, "others").size


@pytest.mark.parametrize("limits", [(0, 1), (2, 1), (1, np.inf), 3, "ab", (40, 50)])
def test_bad_limits(limits):
    with pytest.raises(hs.PlantError, match="omega_limits"):
        singular_values_plot(control.tf(1, [1, 0.5], 0.1), omega_limits=limits)
    assert not plt.get_fignums()


def test_a_result_of_tune_is_sent_to_goal_plot(tuned):
    with pytest.raises(hs.PlantError, match="goal_plot"):
        singular_values_plot(tuned)
