import pickle
from dataclasses import replace
from itertools import islice

import control
import numpy as np
import pytest

import hinfsyn as hs
from benchmarks import variants as benchmark
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.lti.checks import frequency_band
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.nonsmooth.bundle.planes import OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import polyhedral_step
from hinfsyn.nonsmooth.bundle.working_model import WorkingModel
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.synthesis_model import Iterate
from hinfsyn.solver.variants import convex_models
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS
from hinfsyn.solver.variants.first_order import FIRST_ORDER, MAX_RECYCLED, FirstOrderModel
from hinfsyn.solver.variants.matrix_blocks import SemidefiniteModel
from hinfsyn.tunable import FreeGain

VARIANTS = list(METHODS)[1:]
QUIET = {"starts": 1, "workers": 1, "progress": False}


def random_plant(rng, dt=0.0):
    A = rng.standard_normal((5, 5))
    poles = np.linalg.eigvals(A)
    A = A / (1.1 * abs(poles).max()) if dt else A - (poles.real.max() + 0.1) * np.eye(5)
    B1, B2, C1, C2 = (rng.standard_normal(shape) for shape in [(5, 3), (5, 2), (3, 5), (2, 5)])
    D11, D12, D21, D22 = (0.3 * rng.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3), (2, 2)])
    return hs.Plant(A, B1, B2, C1, C2, D11, D12, D21, D22, dt=dt)


def static_problem(plant):
    lft = LFT(plant, FreeGain((plant.ncon, plant.nmeas)))
    return Problem(soft=(PeakGain(lft, plant, frequency_band(None, plant.dt)),), frequencies=(1.0, 1.0, 1.0))


def responses(plant, x, omega):
    """The closed loop's response, by plain solves on the open loop."""
    s = (np.exp(1j * omega * plant.dt) if plant.dt else 1j * omega)[:, None, None]
    resolvent, K = np.linalg.inv(s * np.eye(plant.nstates) - plant.A), x.reshape(plant.ncon, plant.nmeas)
    P11, P12 = (plant.C1 @ resolvent @ B + D for B, D in [(plant.B1, plant.D11), (plant.B2, plant.D12)])
    P21, P22 = (plant.C2 @ resolvent @ B + D for B, D in [(plant.B1, plant.D21), (plant.B2, plant.D22)])
    return P11 + P12 @ K @ np.linalg.solve(np.eye(plant.nmeas) - P22 @ K, P21)


def dense_model(plant, x, step):
    """φ by a dense scan, with the response's derivative by differences."""
    omega = (
        np.linspace(0, np.pi / plant.dt, 3000)
        if plant.dt
        else np.r_[np.linspace(0, 5, 2800), np.geomspace(5, 1e7, 200)]
    )
    T, up, down = (responses(plant, x + share * step, omega) for share in (0, 1e-6, -1e-6))
    return np.linalg.norm(T + (up - down) / 2e-6, 2, axis=(1, 2)).max()


def model_value(method, plant, x, step):
    model = METHODS[method].model(static_problem(plant), 0.0)
    cuts = model.cut(model.evaluate(x), model.evaluate(x + step), np.zeros((len(x), len(x))))
    return cuts[cuts.kinds == OBJECTIVE].at(step).max()


@pytest.mark.parametrize("dt", [0.0, 0.5])
@pytest.mark.parametrize(("seed", "length"), [(0, 0.003), (1, 0.05), (2, 3.0)])
def test_cuts_touch_the_peak_of_the_linearised_response(seed, length, dt):
    rng = np.random.default_rng(seed)
    plant, x, step = random_plant(rng, dt), 1e-3 * rng.standard_normal(4), length * rng.standard_normal(4)
    ideal, dense = model_value("ideal", plant, x, step), dense_model(plant, x, step)
    assert dense * (1 - 1e-7) <= ideal <= dense * (1 + 1e-4)
    assert model_value("first-order-ideal", plant, x, step) == pytest.approx(ideal, rel=1e-9)
    for method in ("peaks", "semidefinite", "first-order"):
        assert 0.99 * ideal <= model_value(method, plant, x, step) <= ideal * (1 + 1e-9)


def test_the_hamiltonian_test_finds_a_peak_that_the_scan_misses(monkeypatch):
    rng = np.random.default_rng(1)
    plant, x, step = random_plant(rng), np.zeros(4), 0.05 * rng.standard_normal(4)
    ideal, scan = model_value("ideal", plant, x, step), convex_models.scan

    class OnlyInfinity:
        def __init__(self, curve):
            self.curve, self.widths = curve, curve.widths

        def __call__(self, omega):
            return self.curve(omega)

        def grid(self, hints):
            return np.array([1e6, np.inf])

    monkeypatch.setattr(
        convex_models, "scan", lambda curve, hints, **options: scan(OnlyInfinity(curve), hints, **options)
    )
    assert model_value("peaks", plant, x, step) < 0.5 * ideal
    assert model_value("ideal", plant, x, step) == pytest.approx(ideal, rel=1e-7)


@pytest.mark.parametrize("method", VARIANTS)
def test_first_planes_are_exact_at_the_centre_and_below_the_model(method):
    rng = np.random.default_rng(3)
    plant = random_plant(rng)
    model = METHODS[method].model(static_problem(plant), 0.0)
    old, new = model.evaluate(np.zeros(4)), model.evaluate(2e-3 * rng.standard_normal(4))
    cuts = model.cut(old, model.evaluate(0.02 * rng.standard_normal(4)), np.zeros((4, 4)))
    planes = model.linearise(new, old, Planes.join([model.linearise(old).planes, cuts])).planes
    planes = planes[planes.kinds == OBJECTIVE]
    assert planes.values.max() == new.value
    for step in 0.02 * rng.standard_normal((4, 4)):
        assert planes.at(step).max() <= model_value("ideal", plant, new.x, step) * (1 + 1e-8)


def test_a_recycled_cut_is_the_tangent_of_its_own_frequency_and_vectors():
    rng = np.random.default_rng(4)
    plant = random_plant(rng)
    model = FirstOrderModel(static_problem(plant))
    old, new = model.evaluate(np.zeros(4)), model.evaluate(2e-3 * rng.standard_normal(4))
    cut = model.cut(old, model.evaluate(0.01 * rng.standard_normal(4)), np.zeros((4, 4)))[:1]
    planes = model.linearise(new, old, cut).planes
    (row,) = np.flatnonzero((planes.labels == cut.labels).all(axis=1))
    u, v = np.split(cut.labels[0, 4:10] + 1j * cut.labels[0, 10:], 2)

    def gain(x):
        return (u.conj() @ responses(plant, x, cut.labels[:, 1])[0] @ v).real

    assert cut.values[0] == pytest.approx(gain(old.x))
    assert planes.values[row] == pytest.approx(gain(new.x))
    differences = [(gain(new.x + h) - gain(new.x - h)) / 2e-7 for h in 1e-7 * np.eye(4)]
    assert planes.slopes[row] == pytest.approx(differences, rel=1e-5)


def test_only_the_newest_cuts_are_recycled():
    rng = np.random.default_rng(5)
    model = FirstOrderModel(static_problem(random_plant(rng)))
    centre = model.evaluate(np.zeros(4))
    first = model.linearise(centre).planes
    older, newer = (model.cut(centre, model.evaluate(x), None)[:1] for x in 0.01 * rng.standard_normal((2, 4)))
    planes = model.linearise(centre, centre, Planes.join([first, older, *[newer] * MAX_RECYCLED])).planes
    assert planes.slopes == pytest.approx(np.vstack([first.slopes, *[newer.slopes] * MAX_RECYCLED]))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_the_first_order_methods_stop_on_a_short_step_that_gains_little(unit):
    model = FirstOrderModel(static_problem(random_plant(np.random.default_rng(0))))
    old = Iterate(unit * np.array([3.0, 4.0]), unit * 3.0)  # the limits are 5e-5 on the step, and 9e-5 on γ²
    for length, gain, expected in [(4e-5, 8e-5, True), (6e-5, 8e-5, False), (4e-5, 10e-5, False)]:
        assert (
            model.meets_stopping_rule(old, Iterate(old.x + unit * np.array([length, 0]), unit * np.sqrt(9 - gain)))
            is expected
        )


def test_first_order_steps_have_no_curvature_and_do_not_depend_on_the_units_of_the_controls():
    plant, values = random_plant(np.random.default_rng(6)), []
    for units in ([1.0, 1.0], [1e-3, 1e3]):
        scaled = replace(plant, B2=plant.B2 * units, D12=plant.D12 * units, D22=plant.D22 * units)
        model, memory = FirstOrderModel(static_problem(scaled)), Memory()
        trials = islice(descend(model, model.evaluate(np.zeros(4)), FIRST_ORDER, memory), 8)
        values.append([trial.centre.value for trial in trials])
        assert memory.Q is None
    assert values[0] == pytest.approx(values[1], rel=1e-4)
    assert values[0][-1] < 0.9 * values[0][0]


class Cone:
    """K(x) = [[a, b], [b, −a]]. With T = (2I + K)/(s + 1) the norm is 2 + ‖x‖, and σ₁ is double at x = 0."""

    rows, columns = np.indices((2, 2)).reshape(2, -1)

    def gain(self, x):
        return (self.jacobian(x) @ x).reshape(2, 2)

    def jacobian(self, x):
        return np.array([[1.0, 0], [0, 1], [0, 1], [-1, 0]])


def test_the_semidefinite_step_lands_on_a_double_singular_value():
    eye = np.eye(2)
    plant = hs.Plant(-eye, 2 * eye, eye, eye, 0 * eye, D21=eye)
    problem = Problem(soft=(PeakGain(LFT(plant, Cone()), plant, (0.0, np.inf)),), frequencies=(1.0, 1.0, 1.0))
    model = SemidefiniteModel(problem)
    centre = model.evaluate(np.array([0.12, -0.05]))
    assert centre.value == pytest.approx(2.13)
    local, hessian = model.linearise(centre), np.array([[1.0, 0.7], [0.7, 1.0]]) / 10
    arguments = local.planes, ProgressFunction.at(centre, local, 0.0, 1.0), hessian, None
    step = METHODS["semidefinite"].method.tangent(*arguments)
    assert centre.x + step.direction == pytest.approx([0, 0], abs=1e-6)
    assert step.level == pytest.approx(2 / 2.13 - 1, abs=1e-6)
    planes_alone = METHODS["peaks"].model(problem, 0.0).linearise(centre).planes
    assert np.linalg.norm(centre.x + polyhedral_step(planes_alone, *arguments[1:]).direction) > 0.01


@pytest.mark.parametrize("method", VARIANTS)
def test_a_known_optimum(method):
    # z = (x, u) and dx/dt = −x + w + u: the norm is √(1 + k²)/(1 − k), least at k = −1.
    result = hs.hinfstruct(hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1]), method=method, **QUIET)
    assert result.gamma == pytest.approx(0.5**0.5, rel=2e-5)


@pytest.mark.parametrize("method", VARIANTS)
@pytest.mark.parametrize("kind", ["dynamic", "discrete", "structured"])
def test_every_kind_of_problem(method, kind):
    P = control.ss(
        [[-1, 1], [0, -2]], [[1, 0, 0], [0, 0, 2]], [[1, 0], [0, 0], [1, 0]], [[0, 0, 0], [0, 0, 0.5], [0, 0.3, 0]]
    )
    P = P.sample(0.2) if kind == "discrete" else P
    gain, pole = hs.Parameter("gain", -0.5, bounds=(-1.5, 0)), hs.Parameter("pole", 3.0, bounds=(1, 20))
    options = {"structure": hs.tf([gain * pole], [1, pole])} if kind == "structured" else {"order": 1}
    target = 1.002 * hs.hinfstruct(P, 1, 1, **options, **QUIET).gamma
    result = hs.hinfstruct(P, 1, 1, method=method, target=target, **options, **QUIET)
    assert result.gamma <= target < result.history[0].value
    assert result.gamma == pytest.approx(control.linfnorm(P.lft(result.controller))[0], rel=1e-6)


@pytest.mark.parametrize("method", VARIANTS)
def test_pole_limits_hold(method):
    plant = hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    result = hs.hinfstruct(plant, method=method, max_radius=100, **QUIET)
    assert 90 < abs(result.closed_loop.poles()).max() <= 100


@pytest.mark.parametrize("method", VARIANTS)
def test_a_second_order_correction_joins_the_bundle(method):
    # The pole is at k − 1. From just inside |s| ≤ 3, the trial crosses that limit.
    plant = hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 0.1])
    model = METHODS[method].model(replace(static_problem(plant), max_radius=3.0), 0.0)
    centre = model.evaluate(np.array([-1.9]))
    correction = model.correct(centre, model.evaluate(np.array([-2.1])))
    working = WorkingModel(centre, model.linearise(centre), None, METHODS[method].method, Memory(proximity=1e-3))
    assert len(correction) == 1
    assert -0.1 < working.minimise(correction).direction[0] < 0


def test_variants_survive_pickling():
    assert next(iter(METHODS)) == "default"
    assert pickle.loads(pickle.dumps(METHODS)) == METHODS


def test_the_tables_on_a_plant_with_a_known_optimum():
    plants, optimum = {"lag": hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])}, 0.5**0.5
    header, *rows = benchmark.one_start(plants, 60)
    assert [row[header.index("Method")] for row in rows] == list(METHODS)
    assert [float(row[header.index("γ")]) for row in rows] == pytest.approx([optimum] * len(rows), rel=1e-4)
    published = {"lag": [benchmark.Published(gamma, 1, 1, 60) for gamma in (optimum, optimum / 2)]}
    header, *rows = benchmark.race(plants, published, 0.05)
    assert all("missed" in row[header.index("γ")] for row in rows if row[1] != "first-order")
    header, *rows = benchmark.race(plants, {"lag": published["lag"][:1] * 2}, 60)
    assert [float(row[header.index("γ")]) for row in rows] == pytest.approx([optimum] * len(rows), rel=1.1e-3)


def test_the_sweep_tells_a_crash_from_a_refusal(monkeypatch):
    def hinfstruct(plant, method, **options):
        if error := {"ideal": ValueError, "peaks": hs.PlantError}.get(method):
            raise error

    monkeypatch.setattr(hs, "hinfstruct", hinfstruct)
    crashes = []
    _, row = benchmark.sweep({"lag": hs.Plant(A=-1, B1=1, B2=1, C1=1, C2=1)}, 1.0, crashes)
    assert row == ("lag", "static", len(METHODS) - 2, 1, 1)
    assert crashes == ["lag static ideal"]
