import math
from dataclasses import replace

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti.slicot import central_controller
from hinfsyn.norms.hinf import Norm, Peak
from hinfsyn.synthesis.full_order import candidates, descent
from tests.independent import confirm, peak_gain, rescaled

pytestmark = pytest.mark.filterwarnings("ignore:connect")

s = control.tf("s")
# Both Riccati equations of x′ = w₁ + u, z = (x, u), y = x + w₂ give X = γ/√(γ² − 1), and X² = γ² at γ = √2.
INTEGRATOR = hs.Plant(A=0, B1=[1, 0], B2=1, C1=[[1], [0]], C2=1, D12=[[0], [1]], D21=[0, 1])


def designed(plant, **options):
    result = hs.hinfstruct(plant, order="full", **options)
    confirm(plant, result)
    assert result.order == plant.nstates
    return result


def mixed(G, *weights):
    return hs.Plant.from_system(control.augw(G, *weights), 1, 1)


def regular(seed):
    """A random plant with every feedthrough."""
    rng = np.random.default_rng(seed)
    n, u, y = rng.integers(1, 7), rng.integers(1, 3), rng.integers(1, 3)
    w, z = y + rng.integers(1, 3), u + rng.integers(1, 3)
    shapes = (n, n), (n, w), (n, u), (z, n), (y, n), (z, w), (z, u), (y, w), (y, u)
    A, *others = (rng.standard_normal(shape) for shape in shapes)
    return hs.Plant(A - np.eye(n), *others)


def test_an_optimum_known_by_hand():
    result = designed(INTEGRATOR)
    assert result.lower_bound <= math.sqrt(2) <= result.gamma <= 1.001 * math.sqrt(2)
    assert (result.status, result.warnings) == (hs.Status.OPTIMAL, ())
    assert "Riccati" in str(result)


@pytest.mark.parametrize("seed", range(6))
def test_regular_plants_match_slicot(seed):
    plant = regular(seed)
    P, result = plant.to_system(), designed(plant)

    def is_reached(gamma):
        K = central_controller(P.A, P.B, P.C, P.D, plant.nmeas, plant.ncon, gamma)
        loop = K and P.lft(control.ss(*K), plant.ncon, plant.nmeas)
        return bool(K) and loop.poles().real.max() < 0 and peak_gain(loop) < gamma

    assert result.status is hs.Status.OPTIMAL
    assert is_reached(1.01 * result.gamma)
    assert not is_reached(0.998 * result.gamma)
    assert not is_reached(result.lower_bound)


@pytest.mark.parametrize("seed", range(6))
def test_units_and_tustins_map_leave_the_optimum(seed):
    plant = regular(seed)
    plant = replace(plant, D12=plant.D12 * (seed % 2), D21=plant.D21 * (seed % 3 > 0))
    gamma = designed(plant).gamma
    sampled = hs.Plant.from_system(control.c2d(plant.to_system(), 0.1, "tustin"), plant.nmeas, plant.ncon)
    assert designed(rescaled(plant, np.random.default_rng(seed), 3, 1e3)).gamma == pytest.approx(gamma, rel=0.01)
    assert designed(sampled).gamma == pytest.approx(gamma, rel=0.01)


def test_a_singular_problem_nears_its_infimum_and_names_the_cause():
    # S is 1 at infinite frequency, where the weight is 1/2. The plant is of minimum phase, so nothing else binds.
    result = designed(mixed((s + 2) / (s**2 + 0.4 * s + 9), (s / 2 + 3) / (s + 0.03)))
    assert 0.5 <= result.gamma < 0.502
    assert "some control has no direct weight" in result.warnings[0]


def test_a_zero_in_the_right_half_plane_sets_a_singular_optimum():
    # S(2) = 1, so by the maximum modulus principle γ is at least W(2), and with no other limit it is W(2).
    W = (s / 2 + 3) / (s + 0.03)
    result = designed(mixed((2 - s) / (s + 1) ** 3, W))
    assert result.lower_bound <= W(2).real <= result.gamma < 1.005 * W(2).real


def test_an_optimum_that_the_feedthrough_sets():
    # z₁ = w₁ whatever the controller does, and the rest can be made smaller.
    D11, D12 = [[1, 0], [0, 0]], [[0], [0.01]]
    plant = hs.Plant(A=-1, B1=[0, 0.01], B2=1, C1=[[0], [1]], C2=1, D11=D11, D12=D12, D21=[0, 0.1])
    assert designed(plant).gamma == pytest.approx(1, rel=1e-3)


def test_a_pole_at_the_nyquist_frequency_and_a_plant_with_no_states():
    assert designed(replace(INTEGRATOR, A=-1, dt=0.1)).gamma == pytest.approx(
        designed(replace(INTEGRATOR, A=1, dt=0.1)).gamma, rel=2e-3
    )
    static = hs.Plant.from_system(control.ss([], [], [], [[1, 1], [0, 1], [1, 0]]), 1, 1)
    assert designed(static).gamma == pytest.approx(math.sqrt(0.5), rel=1e-3)


def test_a_target_gives_a_milder_controller():
    best, mild = designed(INTEGRATOR), designed(INTEGRATOR, target=1.5)
    assert (mild.status, mild.gamma <= 1.5) == (hs.Status.TARGET_REACHED, True)
    assert abs(mild.closed_loop.poles()).max() < abs(best.closed_loop.poles()).max() / 10
    assert designed(INTEGRATOR, target=1.0).gamma == pytest.approx(best.gamma, rel=1e-3)


def test_the_search_takes_over_where_the_poles_break_a_limit():
    result = designed(INTEGRATOR, max_radius=5, starts=1, workers=1)
    assert abs(result.closed_loop.poles()).max() <= 5
    assert result.gamma < 1.5


@pytest.mark.parametrize(("stop", "status"), [(StopIteration, "STOPPED"), (KeyboardInterrupt, "INTERRUPTED")])
def test_a_halt_keeps_the_best_controller(stop, status):
    def callback(update):
        if update.value < math.inf:
            raise stop

    result = designed(mixed(1 / (s + 1) ** 3, (s / 2 + 3) / (s + 0.03)), callback=callback)
    assert (result.status.name, result.gamma > 0.51) == (status, True)


def test_the_path_of_large_plants_certifies_its_last_controller(monkeypatch):
    plant = mixed((2 - s) / (s + 1) ** 3, (s / 2 + 3) / (s + 0.03))
    thorough = designed(plant)
    monkeypatch.setattr(descent, "COSTLY_STATES", 0)
    assert designed(plant).gamma == pytest.approx(thorough.gamma, rel=5e-3)
    # A scan that misses the peak misleads the descent, but not the result.
    monkeypatch.setattr(candidates.Judge, "_scanned", lambda *_: Norm(1e-3, 0.0, (Peak(0.0, 1e-3),)))
    assert designed(plant).gamma >= thorough.lower_bound


def test_it_survives_a_file(tmp_path):
    result = designed(INTEGRATOR)
    hs.save_result(result, tmp_path / "full.json")
    assert str(hs.load_result(tmp_path / "full.json")) == str(result)


def test_a_pole_that_no_controller_moves_is_named():
    with pytest.raises(hs.StabilizationError, match=r"s = 2.*uncontrollable"):
        hs.hinfstruct(hs.Plant(np.diag([2, -1]), [1, 1], [0, 1], [1, 1], [1, 1]), order="full")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"order": "Full"}, 'or "full"'), ({"initial": -1}, "takes no initial"), ({"structure": hs.pid()}, "not both")],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.hinfstruct(INTEGRATOR, **{"order": "full", **options})


# Table 1 of Apkarian, Noll and Prot.
@pytest.mark.parametrize(
    ("name", "published"),
    [("AC2", 0.111495), ("HE4", 22.83857), ("AC18", 5.394531), ("HE6", 2.388637), ("JE1", 3.882812)],
)
def test_published_optima(name, published, shared):
    assert designed(hs.load_plant(shared(f"compleib/{name}.mat"))).gamma < 1.002 * published
