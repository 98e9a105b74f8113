"""What holds for every goal."""

import dataclasses
import pickle

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.tunable import Design

s = control.tf("s")


def in_time(system, dt):
    """Tustin's map by substitution, which takes improper systems too."""
    if not dt:
        return system
    z = control.tf([1, 0], 1, dt)
    top, bottom = (np.trim_zeros(p[0][0], "f") for p in (system.num, system.den))
    degree = max(len(top), len(bottom)) - 1
    top, bottom = (
        sum(c * (2 / dt * (z - 1)) ** k * (z + 1) ** (degree - k) for k, c in enumerate(p[::-1])) for p in (top, bottom)
    )
    return top / bottom


GOALS = {
    "gain": lambda loop: hs.Gain(loop, ["r[0]", "u[1]"], ["y", "u[0]"], limit=2, band=(0.1, 3)),
    "improper limit": lambda loop: hs.Gain(loop, "u", "y", limit=in_time((s + 1) * (s - 2), loop.dt), band=(0, 9)),
    "limit zero at 0": lambda loop: hs.Gain(loop, "r", "e", limit=in_time(s / (s + 9), loop.dt)),
    "falling limit": lambda loop: hs.Gain(loop, "r", "y", limit=1 / (s + 1) ** 2 if not loop.dt else 1),
    "both ends": lambda loop: hs.Gain(loop, "u", "y", limit=s / (s + 1) ** 3 if not loop.dt else 1),
    "opened": lambda loop: hs.Gain(loop, "u[0]", "y[0]", openings="e[1]"),
    "tracking": lambda loop: hs.Tracking(loop, "r", "y", response_time=3),
    "sensitivity": lambda loop: hs.Sensitivity(loop, "u", limit=1.5),
    "rejection": lambda loop: hs.Rejection(loop, "y", attenuation=10, band=(0, 0.05)),
    "loop shape": lambda loop: hs.LoopShape(loop, "u", crossover=0.3),
    "margin": lambda loop: hs.Margins(loop, "u[0]", gain_db=6),
    "margins": lambda loop: hs.Margins(loop, ["u", "y[0]"], gain_db=6, phase_deg=30),
    "variance": lambda loop: hs.Variance(loop, "u", "y", limit=0.5),
    "step": lambda loop: hs.StepTracking(loop, "r", "y", reference=2.0),
    "decay": lambda loop: hs.Poles(loop, min_decay=1),
    "damping": lambda loop: hs.Poles(loop, min_damping=0.99),
    "frequency": lambda loop: hs.Poles(loop, max_frequency=1),
    "controller": lambda loop: hs.StableController(loop, min_decay=8),
}


@pytest.fixture
def random_loop(unity_loop):
    def build(seed, dt):
        rng = np.random.default_rng(seed)
        A, B = rng.standard_normal((4, 4)), rng.standard_normal((4, 2))
        G = control.ss(2 * (A - A.T) - np.diag(rng.uniform(1, 3, 4)), B, B.T + 0.2 * rng.standard_normal((2, 4)), 0)
        G = G * control.ss(-np.eye(2), np.eye(2), np.eye(2), 0)
        k = hs.Parameter("k", rng.uniform(0.3, 0.5))
        first = hs.pid(kp=k, ki=k**2, kd=0.03, tf=0.2, name="first")
        second = hs.pid("PI", kp=0.3, ki=0.2, name="second") * hs.lead_lag(k=k, zero=2.0, pole=4.0, name="lead")
        return unity_loop(control.c2d(G, dt) if dt else G, hs.decentralized(first, second, name="C"))

    return build


@pytest.mark.parametrize(("seed", "dt"), [(0, 0), (1, 0), (2, 0.1)])
@pytest.mark.parametrize("kind", GOALS)
def test_planes_agree_with_differences(kind, seed, dt, random_loop):
    goal = GOALS[kind](random_loop(seed, dt))
    design = Design(goal.loops)
    compiler = GoalCompiler(design, design.vector(), goal._auxiliaries())
    x = compiler.point + 0.01
    for _, term in goal._terms(compiler):
        criterion = pickle.loads(pickle.dumps(term.criterion(x)))

        def read(point, criterion=criterion):
            return criterion.evaluate(ClosedLoop(criterion.lft, point), np.empty(0), 0.0)

        evaluation = read(x).certified()
        planes = evaluation.planes(evaluation.value)
        assert planes.values.max() == pytest.approx(criterion.verify(ClosedLoop(criterion.lft, x))[0], rel=1e-7)
        expected = np.array([(read(x + step).value - read(x - step).value) / 2e-5 for step in 1e-5 * np.eye(len(x))])
        assert abs(expected).max() > 1e-4
        np.testing.assert_allclose(planes.slopes[planes.values.argmax()], expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize("kind", GOALS)
def test_an_unstable_loop_is_infinite(kind, random_loop):
    goal = GOALS[kind](random_loop(0, 0))
    assert 0 < goal.evaluate() < np.inf
    assert goal.evaluate({"second.ki": -1.0}) == np.inf


def test_a_list_of_loops_gives_the_worst(unity_loop):
    C = hs.pid("P", kp=1.0)
    loops = [unity_loop(gain / (s + 1), C) for gain in (1, 3, 2)]
    goal = hs.Gain(loops, "r", "y")
    loops.clear()
    assert goal.evaluate() == pytest.approx(3 / 4)
    assert goal.evaluate({"kp": -0.4}) == np.inf


def test_goals_on_one_loop_share_one_lft(random_loop):
    loop = random_loop(0, 0)
    design = Design([loop])
    compiler = GoalCompiler(design, design.vector(), 0)
    terms = [term for kind in ("gain", "margin", "variance", "decay") for _, term in GOALS[kind](loop)._terms(compiler)]
    assert {term.lft for term in terms} == set(compiler.stabilised)
    assert len(compiler.stabilised) == 1


def test_a_goal_is_immutable(unity_loop):
    limit = 1 / (s + 1)
    goal = hs.Gain(unity_loop(1 / s, hs.pid("P", kp=1.0)), "r", "y", limit=limit)
    limit.num[0][0][:] = 5
    assert goal.evaluate() == pytest.approx(1)
    assert pickle.loads(pickle.dumps(goal)).evaluate() == pytest.approx(1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        goal.band = (0, 1)


def test_values_that_cannot_be_used_are_named(unity_loop):
    goal = hs.Gain(unity_loop((s + 2) / (s + 1), hs.pid("P")), "r", "y")
    for values, message in [(None, "no starting value"), ({"Kp": 1}, "Did you mean 'kp'"), ({"kp": -1}, "ill-posed")]:
        with pytest.raises(hs.PlantError, match=message):
            goal.evaluate(values)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda loop: hs.Gain(1 / s, "r", "e"), "must be a loop"),
        (lambda loop: hs.Gain([], "r", "e"), "must be a loop"),
        (lambda loop: hs.Gain(loop, "r", "ee"), "outputs names 'ee'"),
        (lambda loop: hs.Gain([loop, loop], "r", "e", openings="x"), "on loop 0: openings names 'x'"),
        (lambda loop: hs.Gain(loop, "r", "e", band=(2, 1)), "band"),
        (lambda loop: hs.Gain(loop, "r", "e", name=3), "name"),
        (lambda loop: hs.Gain(loop, "r", "e", limit=control.tf(1, [1, 0.5], 0.1)), "sample times differ"),
        (lambda loop: hs.Tracking(loop, "r", "y"), "response_time or limit"),
        (lambda loop: hs.Tracking(loop, "r", ["y", "u"], response_time=1), "1 input.* 2 output"),
        (lambda loop: hs.Tracking(loop, "r", "y", response_time=1, dc_error=5), "not per cent"),
        (lambda loop: hs.Sensitivity(loop, "r", limit=2), "external input"),
        (lambda loop: hs.Margins(loop, "u", gain_db=6, openings="u"), "among the openings"),
        (lambda loop: hs.Margins(loop, "u"), "gain_db, phase_deg or both"),
        (lambda loop: hs.Margins(loop, "u", phase_deg=90), "below 90"),
        (lambda loop: hs.Margins(loop, "u", gain_db=-6), "gain_db"),
        (lambda loop: hs.LoopShape(loop, "u"), "shape or crossover"),
        (lambda loop: hs.LoopShape(loop, "u", shape=3), "crossover="),
        (lambda loop: hs.Variance(loop, "r", "u"), "feedthrough"),
        (lambda loop: hs.Variance(loop, "r", "y", limit=0), "limit"),
        (lambda loop: hs.StepTracking(loop, "r", "y", reference=1 / (s - 1)), "stable"),
        (lambda loop: hs.Poles(loop), "give min_decay"),
        (lambda loop: hs.Poles(loop, min_damping=1), "below 1"),
        (lambda loop: hs.Poles(loop, min_decay=2, max_frequency=1), "no room"),
        (lambda loop: hs.StableController(loop, "K"), "no tunable block"),
    ],
)
def test_mistakes_are_named(make, message, unity_loop):
    with pytest.raises(hs.PlantError, match=message):
        make(unity_loop(1 / (s + 1), hs.pid("PI")))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [(hs.Gain, {}), (hs.Variance, {}), (hs.Tracking, {"response_time": 1}), (hs.StepTracking, {"reference": 1})],
)
def test_swapped_inputs_and_outputs_are_refused(kind, arguments):
    G, C = control.tf(1, [1, 1], inputs="u", outputs="y"), hs.pid("PI", inputs="e", outputs="u")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    with pytest.raises(hs.PlantError, match=r"no block drives r, .* inputs first"):
        kind(loop, "y", "r", **arguments)
