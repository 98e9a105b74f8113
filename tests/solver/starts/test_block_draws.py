import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.starts.block_draws import first_point, random_points
from hinfsyn.solver.starts.crossover_fit import CrossoverFit
from hinfsyn.tunable import Design, StandardLoop

s = control.tf("s")
PLANTS = {
    "lags": 1 / (s + 1) ** 3,
    "negative": -5 / (10 * s + 1) / (s + 1),
    "unstable": 1 / (s - 1) / (0.05 * s + 1),
    "pendulum": 1 / (s**2 - 4),
    "delay": control.tf(*control.pade(2, 3)) / (s + 1),
    "servo": 1 / s / (s + 2),
    "double integrator": 1 / s**2,
    "resonant": 1 / (s + 1) / (s**2 / 100 + 0.002 * s + 1),
}


def starting_point(design, rng, attempt, initial=None):
    """Return the first start, or the most stable of the candidates for a later one."""
    fit, given = CrossoverFit(design), np.clip(design.vector(initial, partial=True), design.lower, design.upper)
    with np.errstate(all="ignore"):
        return (
            min(random_points(fit, given, (), rng, attempt), key=fit.abscissa) if attempt else first_point(fit, given)
        )


def user_pi():
    kp, ti = hs.Parameter("kp"), hs.Parameter("ti")
    return hs.tf([kp * ti, kp], [ti, 0])


def user_ss():
    return hs.ss(hs.Parameter("a"), 1, hs.Parameter("c"), hs.Parameter("d"))


BLOCKS = {
    "pid": hs.pid,
    "series": lambda: hs.pid("PI") * hs.lead_lag() * hs.low_pass(2) * hs.notch(),
    "state space": lambda: hs.state_space(2),
    "user tf": user_pi,
    "user ss": user_ss,
    "custom": lambda: hs.custom(lambda k, tau: ([k], [tau, 1]), [hs.Parameter("k"), hs.Parameter("tau")]),
}


def standard_loop(G, block):
    G = control.ss(G)
    return StandardLoop(hs.Plant(G.A, G.B, G.B, G.C, G.C, D22=G.D, dt=G.dt), block)


def start(loop, attempt=0, **options):
    design = Design([loop])
    return design.values(starting_point(design, np.random.default_rng(attempt), attempt, **options))


def is_stable(system):
    return all(abs(system.poles()) < 1) if system.dt else all(system.poles().real < 0)


def stabilises(G, block, attempt=0):
    loop = standard_loop(G, block)
    return is_stable(control.feedback(control.ss(G), loop.block.to_control(start(loop, attempt)), sign=1))


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("plant", PLANTS)
def test_the_first_pid_stabilises(plant, dt):
    assert stabilises(control.ss(PLANTS[plant]).sample(dt) if dt else PLANTS[plant], hs.pid())


@pytest.mark.parametrize("plant", ["negative", "unstable", "resonant"])
@pytest.mark.parametrize("block", BLOCKS)
def test_the_first_start_of_other_blocks_stabilises(block, plant):
    assert stabilises(PLANTS[plant], BLOCKS[block]())


@pytest.mark.parametrize("attempt", [0, 5])
@pytest.mark.parametrize("block", BLOCKS)
def test_starts_follow_the_units_and_the_time_scale(block, attempt):
    G, gain, speed = control.ss(PLANTS["negative"]), -3e5, 2e-3
    responses = []
    for k, w in ((1, 1), (gain, speed)):
        loop = standard_loop(control.ss(G.A * w, G.B * w, G.C * k, 0), BLOCKS[block]())
        responses.append(k * loop.block.to_control(start(loop, attempt))(1j * w * np.array([0.01, 0.3, 5])))
    np.testing.assert_allclose(*responses, rtol=1e-5)


@pytest.mark.parametrize(
    "build", [lambda: hs.decentralized(hs.pid("PI"), hs.pid("PI")), lambda: hs.static_gain(shape=(2, 2))]
)
def test_each_channel_has_its_own_units(build):
    G = control.ss(-np.diag([1.0, 2.0]), [[2, 0.5], [0.3, -1]], np.eye(2), 0)
    left, right = np.diag([1e4, -1e-3]), np.diag([1e-2, 7.0])
    plain, scaled = standard_loop(G, build()), standard_loop(left * G * right, build())
    K = scaled.block.to_control(start(scaled))(1j)
    np.testing.assert_allclose(right @ K @ left, plain.block.to_control(start(plain))(1j), rtol=1e-6)
    assert stabilises(G, build())


def test_a_cascade_with_a_filter_and_a_prefilter():
    loop = hs.interconnect(
        [
            hs.lead_lag(inputs="r", outputs="rf", name="prefilter"),
            hs.pid("PI", inputs="e", outputs="vr", name="outer"),
            hs.pid("PI", inputs="ev", outputs="c", name="inner"),
            hs.low_pass(inputs="c", outputs="u"),
            control.tf(-300, [1, 10], inputs="u", outputs="v"),
            control.tf(1e-3, [1, 2, 1], inputs="v", outputs="y"),
            control.summing_junction(["rf", "-y"], "e"),
            control.summing_junction(["vr", "-v"], "ev"),
        ]
    )
    values = start(loop)
    assert is_stable(loop.to_control("r", "y", values))
    assert -1 < values["inner.kp"] < -1e-3
    assert 100 < values["outer.kp"] < 1e5
    assert 0.3 < values["prefilter.k"] < 3


def test_a_notch_starts_on_the_resonance():
    assert start(standard_loop(PLANTS["resonant"], hs.pid("PI") * hs.notch()))["omega"] == pytest.approx(10)


def test_given_values_are_kept_first_and_varied_later_within_bounds():
    loop = standard_loop(PLANTS["lags"], hs.pid(kp=-0.5, kd=0, bounds={"ki": (-0.01, 0), "tf": (0.1, 0.2)}))
    first = start(loop, initial={"tf": 0.15})
    assert (first["kp"], first["kd"], first["tf"]) == (-0.5, 0, 0.15)
    later = [start(loop, attempt) for attempt in range(1, 25)]
    assert all(-0.01 <= values["ki"] <= 0 and 0.1 <= values["tf"] <= 0.2 and values["kd"] for values in later)
    gains = np.array([values["kp"] for values in later])
    assert gains.min() < 0 < gains.max()
    assert abs(gains).max() > 30 * abs(gains).min()
    assert start(loop, 7) == later[6]


@pytest.mark.parametrize("attempt", [0, 1, 4])
def test_awkward_problems_still_get_a_finite_start(attempt):
    a = hs.Parameter("a")
    for G, block in [
        (1 / s**3, hs.static_gain()),
        (control.ss(-1, 0, 1, 0), hs.pid()),
        (control.tf(1, [1, 0, 0], True), hs.state_space(1) * hs.notch()),
        (1 / (s + 1), hs.static_gain(np.sqrt(a - 1e9))),
        (control.tf(1, [1, -0.5], 0.1), hs.tf([a, hs.Parameter("b")], [1, -1], dt=0.1)),
    ]:
        assert np.isfinite(list(start(standard_loop(G, block), attempt).values())).all()
    assert np.isfinite(list(start(StandardLoop(hs.Plant([], [], [], [], [], 1, 1, 1, 0.5), hs.pid())).values())).all()


@pytest.mark.parametrize("kind", ["PI", "PID"])
@pytest.mark.parametrize("seed", range(12))
def test_the_first_pid_stabilises_a_stable_plant(seed, kind):
    rng = np.random.default_rng(seed)
    omega, damping, zero = 10 ** rng.uniform([-1, -3, -4], [1, -2, -2])
    G = rng.choice([-1, 1]) * (s - zero * omega) / (s**2 + 2 * damping * omega * s + omega**2)
    C = hs.pid(kind, inputs="e", outputs="u")
    loop = hs.interconnect([control.tf(G, inputs="u", outputs="y"), C, control.summing_junction(["r", "-y"], "e")])
    design = Design([loop])
    K = C.to_control(design.values(starting_point(design, rng, 0)))
    assert control.feedback(control.ss(G) * K).poles().real.max() < 0


def test_every_third_start_has_strong_integral_action():
    fit = CrossoverFit(Design([standard_loop(PLANTS["lags"], hs.pid("PI"))]))

    def zero(turn, rng=np.random.default_rng):
        draws = [x for seed in range(4) for x in random_points(fit, np.full(2, np.nan), (), rng(seed), turn)]
        return np.median([abs(ki / kp) for kp, ki in draws])

    assert zero(1) > 2.5 * zero(2)
