"""`hinfstruct` on problems as users bring them. Every γ is confirmed by closing the loop in python-control."""

import control
import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import minimize_scalar

import hinfsyn as hs
from tests.independent import confirm, peak_gain, rescaled

pytestmark = pytest.mark.filterwarnings("ignore:connect\\(\\) is deprecated")
s = control.tf("s")


def mixed_sensitivity():
    return control.augw(200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), (s / 1.5 + 10) / (s + 0.001), control.tf(1, 1))


def tuned(P, nmeas=None, ncon=None, **options):
    result = hs.hinfstruct(P, nmeas, ncon, workers=1, **options)
    confirm(P, result)
    return result


def test_singular_problem():
    P = control.augw((s + 2) / (s**2 + 0.4 * s + 9), (s / 2 + 3) / (s + 0.03))
    assert tuned(P, 1, 1, order=1).gamma == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(("order", "at_most"), [(1, 2.0017), (2, 1.4040), (4, 1.36593 * 1.001)])
def test_regular_mixed_sensitivity(order, at_most):
    result = tuned(mixed_sensitivity(), 1, 1, order=order)
    assert result.controller.nstates == order
    assert 1.3659 < result.gamma <= at_most
    assert 1.34 < result.lower_bound <= 1.36594


def test_stiff_weight_on_an_unstable_plant():
    P = control.augw(3 / (s**2 - 16), (s / 3 + 2) / (s + 0.02), 0.0004 * (s + 50) / (s / 2e6 + 1))
    assert tuned(P, 1, 1, order=3).gamma == pytest.approx(1.2162, rel=1e-3)


@pytest.mark.parametrize(("name", "order"), [("two-mass-spring", 0), ("inverted-pendulum", 1), ("quarter-car", 0)])
def test_units_do_not_matter(name, order):
    plant, rng = hs.example_plant(name), np.random.default_rng(1)
    reference = tuned(plant, order=order, starts=4)
    for other in (rescaled(plant, rng), rescaled(plant, rng, decades=0, speed=1e3)):
        result = tuned(other, order=order, starts=4)
        assert result.gamma == pytest.approx(reference.gamma, rel=1e-2)
        assert result.evaluations < 3 * reference.evaluations


@pytest.mark.parametrize("order", [0, 2])
def test_feedthrough_changes_the_controller_but_not_gamma(order):
    plant = hs.example_plant("two-mass-spring")
    P = plant.to_system()
    P.D[-plant.nmeas :, -plant.ncon :] = 0.7
    result = tuned(P, plant.nmeas, plant.ncon, order=order, starts=3)
    assert result.gamma == pytest.approx(tuned(plant, order=order, starts=3).gamma, rel=1e-3)


@pytest.mark.parametrize("dt", [0.02, True])
def test_discrete_time(dt):
    sampled = control.c2d(mixed_sensitivity(), 0.02, "tustin")
    result = tuned(control.ss(sampled.A, sampled.B, sampled.C, sampled.D, dt), 1, 1, order=2, starts=4)
    assert result.controller.dt is dt or result.controller.dt == dt
    # Tustin's map keeps the norm, so the continuous optimum is the discrete one.
    assert result.gamma == pytest.approx(1.4039, rel=2e-3)


@pytest.mark.parametrize("structure", [None, hs.pid("P")])
def test_an_integrator_with_a_slow_weight_is_not_taken_for_a_slow_plant(structure):
    P = control.augw(1 / s, (s / 2 + 100) / (s + 1e-4), control.tf(1e-3, 1))
    result = tuned(P, 1, 1, structure=structure, starts=3)
    best = minimize_scalar(lambda k: peak_gain(P.lft(control.ss([], [], [], k))), bounds=(10, 1000))
    assert result.gamma == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(("speed", "power", "leak"), [(100, 2, 1e-6), (1e4, 3, 1e-4), (1e6, 2, 1e-4)])
def test_slow_weight_poles_do_not_hide_the_plants_integrator(speed, power, leak):
    weight = control.series(*[control.ss((s / 2 + 1) / (s + leak))] * power)
    P = control.augw(control.ss(speed / s / (s + speed)), weight, control.ss([], [], [], 0.1))
    assert hs.hinfstruct(P, 1, 1, starts=1, workers=1).closed_loop.poles().real.max() < 0


def test_gamma_is_not_left_to_rounding_where_the_optimum_cancels_a_double_integrator():
    P = control.augw(1 / s**2, (s / 2 + 1) / (s + 1e-6), control.tf(0.1, 1))
    result = tuned(P, 1, 1, order=2, max_radius=1e4)
    other_states = control.similarity_transform(result.controller, [[1, 0.3], [-0.7, 1]])
    assert peak_gain(P.lft(other_states)) == pytest.approx(result.gamma, rel=1e-5)
    assert result.gamma < 0.85


def test_a_very_fast_initial_controller_is_admitted():
    initial = control.ss(-3 / (s / 1e8 + 1))
    plant = hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    assert tuned(plant, initial=initial, starts=1).history[0].value == pytest.approx(np.sqrt(10) / 2)


def test_min_decay_is_met_where_pole_placement_can():
    e = np.eye(3)
    plant = hs.Plant(np.eye(3, k=1) - 0.1 * e, e[2], e[2], np.zeros((1, 3)), e[0], D12=1, D21=1)
    assert tuned(plant, order=3, min_decay=1.0, starts=2).closed_loop.poles().real.max() <= -1


def test_a_delay_is_a_plant_too():
    # z = w/(z − 0.5) + u/(z − 0.5) with the state measured: K = −0.5 leaves a pure delay, and no gain does better.
    result = tuned(hs.Plant(A=0.5, B1=1, B2=1, C1=1, C2=1, dt=0.1))
    assert (result.gamma, result.controller.D[0, 0]) == pytest.approx((1.0, -0.5), abs=1e-4)


def test_a_shared_unstable_pole_of_a_transfer_matrix_counts_once():
    P = control.tf([[[1], [1]], [[0], [1]], [[1], [1]]], [[[1, -1], [1, -1]], [[1], [1]], [[1, -1], [1, -1]]])
    result = hs.hinfstruct(P, 1, 1, max_radius=11, workers=1)
    # With u = −k·y the norm is √(1 + k²)/(k − 1), which falls until the pole 1 − k meets the radius.
    assert result.closed_loop.nstates == 1
    assert result.gamma == pytest.approx(np.sqrt(145) / 11, rel=1e-4)


def test_a_plant_without_states_reaches_parrotts_bound():
    D = np.random.default_rng(0).standard_normal((4, 4))
    D[3, 3] = 0
    result = tuned(control.ss([], [], [], D), 1, 1)
    sides = scipy.linalg.null_space(D[None, :3, 3]).T @ D[:3, :3], D[:3, :3] @ scipy.linalg.null_space(D[None, 3, :3])
    assert result.gamma == pytest.approx(max(np.linalg.norm(side, 2) for side in sides), rel=1e-4)
    assert result.status is hs.Status.OPTIMAL


def test_an_optimum_at_an_ill_posed_loop_gives_a_controller_next_to_it():
    # z = y = w + u, so γ = 1/|1 − K|.
    result = tuned(control.ss([], [], [], np.ones((2, 2))), 1, 1)
    assert result.gamma < 1e-5
    assert result.status is not hs.Status.OPTIMAL


def test_a_model_stacked_twice_names_its_pole():
    A = np.diag([2.0, 2.0])
    with pytest.raises(hs.StabilizationError, match=r"s = 2: the controls cannot reach.*used twice"):
        hs.hinfstruct(hs.Plant(A, [1, 0], [1, 1], [1, 0], [0, 1]), order=2)


def test_an_integrator_in_a_weight_names_its_pole():
    with pytest.raises(hs.StabilizationError, match=r"s = 0: the measurements cannot see.*integrator inside a weight"):
        hs.hinfstruct(control.augw(1 / (s + 1), (s + 1) / s), 1, 1, order=1)


def test_a_triple_integrator_needs_more_than_a_static_gain():
    plant = hs.Plant(np.eye(3, k=1), [0, 0, 1], [0, 0, 1], [[1, 0, 0], [0, 0, 0]], [1, 0, 0], D12=[0, 1], D21=1)
    with pytest.raises(hs.StabilizationError, match=r"best decay rate found is .*raise the order"):
        hs.hinfstruct(plant, workers=1)
    assert tuned(plant, order=2, starts=2).gamma < np.inf


@pytest.mark.parametrize(("C1", "D12", "infimum"), [([1, 0], [0, 1], 1.0), (1, 0, 0.0)])
def test_no_minimum_at_finite_gain(C1, D12, infimum):
    result = tuned(hs.Plant(A=1, B1=1, B2=1, C1=C1, C2=1, D12=D12))
    assert result.gamma == pytest.approx(infimum, abs=1e-3)
    assert abs(result.controller.D).max() < 1e6
    assert "gains were still growing" in str(result)


def test_a_finite_minimum_gets_no_warning():
    result = tuned(mixed_sensitivity(), 1, 1, order=1, starts=3)
    assert result.warnings == ()
    assert result.status is hs.Status.CONVERGED
    assert result.criticality < 1e-5


def test_a_pole_left_at_the_margin_is_reported():
    # Any gain lets the noise into z, and none is needed except to move the integrator.
    result = tuned(hs.Plant(np.diag([0.0, -1.0]), [0, 1], [1, 0], [[0, 1], [0, 0]], [1, 1], D12=[0, 1]))
    assert result.gamma == pytest.approx(1.0, rel=1e-4)
    result = tuned(hs.Plant(A=0, B1=0, B2=1, C1=[0, 0], C2=1, D11=[1, 0], D12=[0, 1], D21=1), min_decay=0.5)
    assert result.gamma == pytest.approx(np.hypot(1, 0.5), rel=1e-3)
    assert "stability margin" in str(result)


@pytest.mark.parametrize("dt", [0, 0.05])
def test_the_poles_keep_min_decay_and_max_radius(dt):
    plant = hs.example_plant("two-mass-spring")
    P = control.c2d(plant.to_system(), dt) if dt else plant.to_system()
    result = tuned(P, plant.nmeas, plant.ncon, order=2, min_decay=0.4, max_radius=3.0, starts=4)
    poles = np.log(result.closed_loop.poles()) / dt if dt else result.closed_loop.poles()
    assert poles.real.max() <= -0.4
    assert abs(poles).max() <= 3.0


def test_a_fixed_pole_slower_than_min_decay_is_named():
    with pytest.raises(hs.StabilizationError, match=r"min_decay=0.1 cannot be met: the pole at s = -0.001"):
        hs.hinfstruct(mixed_sensitivity(), 1, 1, order=1, min_decay=0.1)


def test_an_initial_controller_is_never_lost():
    first = tuned(mixed_sensitivity(), 1, 1, order=1, starts=3)
    for initial in (first, first.controller, control.tf(first.controller)):
        again = tuned(mixed_sensitivity(), 1, 1, initial=initial, starts=1)
        assert again.gamma <= first.gamma * (1 + 1e-9)
        assert again.history[0].value == pytest.approx(first.gamma, rel=1e-6)
    assert tuned(mixed_sensitivity(), 1, 1, order=2, initial=first, starts=1).gamma < 0.99 * first.gamma


def test_an_initial_controller_need_not_stabilise():
    assert tuned(hs.Plant(A=1, B1=1, B2=1, C1=1, C2=1), initial=5.0, starts=1, max_radius=4).gamma == pytest.approx(
        0.25, rel=1e-3
    )


def test_the_controller_carries_the_plants_signal_names():
    P = control.ss(-1, [[1, 1]], [[1], [1]], [[0, 1], [1, 0]], inputs=["d", "force"], outputs=["z", "position"])
    controller = tuned(P, 1, 1, starts=1).controller
    assert (controller.input_labels, controller.output_labels) == (["position"], ["force"])


TALL = control.ss(-1, [[1, 1]], [[1], [1], [2], [3]], np.zeros((4, 2)))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((TALL, 1, 3), {}, "ncon=3 .* swapped"),
        ((TALL, 4, 1), {}, "nmeas=4 leaves no performance output"),
        ((TALL,), {}, "nmeas and ncon are needed"),
        ((TALL, 1.5, 1), {}, "nmeas must be a whole number"),
        ((control.ss(np.nan, [[1, 1]], [[1], [1]], 0), 1, 1), {}, "A has NaN"),
        ((control.combine_tf([[s, s], [s, 1 / s]]), 1, 1), {}, "improper"),
        (("plant.mat", 1, 1), {}, "must be a python-control"),
        ((TALL, 1, 1), {"order": -1}, "order must be"),
        ((TALL, 1, 1), {"order": 1000}, "entries to tune"),
        ((TALL, 1, 1), {"order": 1, "structure": hs.pid()}, "either order or structure"),
        ((TALL, 1, 1), {"initial": np.ones((2, 2))}, "initial has 2 input"),
        ((TALL, 1, 1), {"initial": [[1j]]}, "initial has complex"),
        ((TALL, 1, 1), {"initial": control.tf(1, [1, 0.5], 0.1)}, "initial has sample time"),
        ((TALL, 1, 1), {"initial": 1 / (s + 1), "order": 0}, "more than order=0"),
        ((TALL, 1, 1), {"starts": 0}, "starts must be"),
        ((TALL, 1, 1), {"seed": "a"}, "seed must be"),
        ((TALL, 1, 1), {"time_limit": np.nan}, "time_limit must be"),
        ((TALL, 1, 1), {"min_decay": 2, "max_radius": 1}, "no room"),
        ((TALL, 1, 1), {"callback": 3}, "callback must be"),
        ((TALL, 1, 1), {"executor": 3}, "executor must be"),
        ((TALL, 1, 1), {"method": "best"}, "method must be"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.hinfstruct(*arguments, **options)


@pytest.mark.parametrize(("name", "published"), [("AC2", 0.11149), ("HE4", 22.83907), ("AC18", 10.70115)])
def test_published_static_gains(shared, name, published):
    result = tuned(hs.load_plant(shared(f"compleib/{name}.mat")), target=published * 1.001)
    assert result.gamma <= published * 1.001
