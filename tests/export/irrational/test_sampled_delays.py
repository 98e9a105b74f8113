import re

import control
import numpy as np
import pytest
import scipy.linalg

import hinfsyn as hs
from hinfsyn.export.irrational.loop import IrrationalLoop
from hinfsyn.export.irrational.step import delayed_step_value
from hinfsyn.export.routines import Target
from hinfsyn.export.sampled_loop import Channel
from hinfsyn.norms.steps.limits import Side
from hinfsyn.synthesis.tune_result import TunedBlock

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")


def closed(plant, C):
    plant = hs.decentralized(plant, inputs="u", outputs="y")
    return hs.interconnect([plant, C.with_names(inputs="e", outputs="u", name="C"), ERROR])


def running(loop, dt):
    blocks = {name: TunedBlock.of(block, None) for name, block in loop.blocks.items()}
    return IrrationalLoop(loop, Target("double", {}, {}).routines(blocks, dt), dt)


def behind_a_hold(G, time, dt):
    """Return G·e^(−s·time) at the samples, with a state for each past input, as in Åström and Wittenmark's book."""
    G, whole = control.ss(G), int(time / dt + 1e-9)
    late, n = max(time - whole * dt, 0.0), G.nstates

    def step(t):
        return np.hsplit(scipy.linalg.expm(np.block([[G.A, G.B], [np.zeros((1, n + 1))]]) * t)[:n], [n])

    (rest, new), (_, old) = step(dt - late), step(late)
    A = np.block([[step(dt)[0], rest @ old], [np.zeros((1, n + 1))]])
    C, D = np.hstack([G.C, G.D * (late > 1e-9)]), G.D * (late <= 1e-9)
    line = control.ss(np.eye(whole, k=-1), np.eye(whole, 1), np.eye(1, whole, whole - 1), 0, dt) if whole else 1
    return control.ss(A, np.vstack([new, [[1]]]), C, D, dt) * line


def afters(result, path, **options):
    return [goal.after for goal in hs.export_controller(result, path / "c.c", **options).goals]


@pytest.mark.parametrize(
    ("G", "time", "dt"), [(1 / (5 * s + 1), 2.0, 0.25), (0.2 / (s * (s + 1)), 0.93, 0.3), (control.tf(1, 1), 1.1, 0.2)]
)
def test_gains_are_those_of_the_exact_sampled_loop(G, time, dt, as_tuned, tmp_path):
    loop = closed(G * hs.delay(time), hs.pid("PI", kp=0.6, ki=0.1))
    result = as_tuned(
        hs.Gain(loop, "r", "e"), hs.Gain(loop, "r", "u", band=(1, 9)), hs.Gain(loop, "r", "e", limit=s, band=(0, 0.01))
    )
    omega = np.sort(np.append(np.geomspace(1e-5, np.pi / dt, 2000), [0.01, *np.linspace(1, 9, 3000)]))
    z, K = np.exp(1j * omega * dt), control.c2d(result.blocks["C"], dt, "tustin")
    S = 1 / (1 + behind_a_hold(G, time, dt)(z) * K(z))
    expected = abs(S).max(), abs(K(z) * S)[(omega >= 1) & (omega <= 9)].max(), abs(S / omega)[omega <= 0.01].max()
    assert afters(result, tmp_path, dt=dt) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("seed", range(30))
def test_stability_agrees_with_the_poles_of_a_shift_register(seed):
    generator = np.random.default_rng(seed)
    a, omega, time = generator.uniform(-0.2, 1), 10 ** generator.uniform(0, 1), 10 ** generator.uniform(-1, 0.7)
    first = [1 / (s + a), 1 / s, omega**2 / (s**2 + 0.05 * omega * s + omega**2), (s + 2) / (s + 3)][seed % 4]
    second, dt = 4 / (s + 4) if seed % 3 else control.tf(1, 1), time / generator.uniform(0.5, 30)
    C = hs.pid("PI", kp=10 ** generator.uniform(-1.5, 0.3), ki=10 ** generator.uniform(-2.5, -0.5))
    poles = control.feedback(
        behind_a_hold(first * second, time, dt) * control.c2d(C.to_control(), dt, "tustin")
    ).poles()
    assert running(closed(second * hs.delay(time) * first, C), dt).stable == (abs(poles).max() < 1)


def test_a_sample_time_that_adds_too_much_lag_is_refused_for_one_that_works(as_tuned, tmp_path):
    # k·e^(−s)/s sampled at dt = 1 has the poles z² − z + k = 0, so it is stable for k < 1, and not up to π/2.
    def result(k):
        return as_tuned(hs.Gain(closed(hs.delay(1.0) / s, hs.pid("P", kp=k)), "r", "e"))

    assert afters(result(0.999), tmp_path, dt=1)[0] > 500
    with pytest.raises(hs.PlantError, match="unstable") as refusal:
        hs.export_controller(over := result(1.001), tmp_path / "c.c", dt=1)
    assert afters(over, tmp_path, dt=float(re.search(r"dt=(\S+) works", str(refusal.value))[1]))[0] < 1.1 * over.soft[0]


def test_a_delay_of_very_many_samples_tends_to_the_tuned_values(as_tuned, tmp_path):
    loop = closed(hs.delay(15.0) / (s + 1) ** 3, hs.pid("PI", kp=0.16, ki=0.026))
    result = as_tuned(hs.Margins(loop, "u", phase_deg=40), hs.Gain(loop, "u", "y", limit=s), hs.Gain(loop, "r", "y"))
    assert afters(result, tmp_path, dt=1e-4) == pytest.approx(result.soft, rel=1e-4)


@pytest.mark.parametrize("feedback", [0.9, 1.5, 1.7])
def test_a_delay_in_the_state(feedback):
    # dx/dt = −feedback·x(t − 1) + u. Its pulse response comes from the method of steps, in closed form.
    plant = [
        hs.decentralized(1 / s, inputs="rate", outputs="y"),
        (-feedback * hs.delay(1.0)).with_names(inputs="y", outputs="back"),
    ]
    parts = [*plant, control.summing_junction(["u", "back"], "rate"), hs.pid("P", kp=0.02, inputs="e", outputs="u")]
    sampled, dt = running(hs.interconnect([*parts, ERROR]), 0.4), 0.4
    assert sampled.stable == (feedback < np.pi / 2)
    if feedback < 1:
        h, x = 1e-3, np.zeros(1000 + 80_000)
        for k in range(1000, len(x) - 1):
            x[k + 1] = x[k] + h * ((k < 1400) - feedback * (x[k - 1000] + x[k - 999]) / 2)
        omega, pulse = np.array([1e-3, 1.0, 3.0, np.pi / dt]), x[1000::400]
        expected = np.exp(-1j * np.outer(omega, np.arange(len(pulse))) * dt) @ pulse
        np.testing.assert_allclose(-sampled.at_samples(Channel((), ()))(omega).ravel(), expected, rtol=1e-4)


def test_each_entry_of_a_matrix_has_its_own_delay(as_tuned, tmp_path):
    entries = {(0, 0): (2 / (3 * s + 1), 0.5), (0, 1): (-1 / (4 * s + 1), 1.3), (1, 1): (1 / (2 * s + 1), 0.85)}
    parts = [(G * hs.delay(t)).with_names(inputs=f"u[{j}]", outputs=f"y{i}{j}") for (i, j), (G, t) in entries.items()]
    parts += [
        control.summing_junction(["r[0]", "-y00", "-y01"], "e[0]"),
        control.summing_junction(["r[1]", "-y11"], "e[1]"),
    ]
    C = hs.decentralized(hs.pid("PI", kp=1.0, ki=0.4), hs.pid("PI", kp=0.8, ki=0.5), inputs="e", outputs="u", name="C")
    loop, dt = hs.interconnect([*parts, C]), 0.25
    result = as_tuned(hs.Gain(loop, "r", "e"), hs.Gain(loop, "e[0]", "e[0]", openings="u[1]"))
    z = np.exp(1j * np.linspace(0.01, 4, 2000) * dt)
    P = np.zeros((len(z), 2, 2), complex)
    for (i, j), (G, time) in entries.items():
        P[:, i, j] = behind_a_hold(G, time, dt)(z)
    L = P @ np.moveaxis(control.c2d(result.blocks["C"], dt, "tustin")(z), -1, 0)
    expected = np.linalg.norm(np.linalg.inv(np.eye(2) + L), 2, (1, 2)).max(), abs(1 / (1 + L[:, 0, 0])).max()
    assert afters(result, tmp_path, dt=dt) == pytest.approx(expected, rel=1e-5)


def test_measured_data_are_checked_at_their_frequencies(as_tuned, tmp_path):
    G, omega, dt = 20 / (s * (s + 2) * (s + 10)), np.geomspace(0.02, 300, 300), 0.2
    loop = closed(hs.measured(control.frd(G, omega), integrators=1), hs.pid("PI", kp=1.5, ki=0.2))
    result = as_tuned(hs.Gain(loop, "r", "e"), hs.Gain(loop, "r", "y", band=(20, 30)))
    z = np.exp(1j * omega[omega < np.pi / dt] * dt)
    L = control.c2d(G, dt)(z) * control.c2d(result.blocks["C"], dt, "tustin")(z)
    report = hs.export_controller(result, tmp_path / "c.c", dt=dt)
    assert report.goals[0].after == pytest.approx(abs(1 / (1 + L)).max(), rel=1e-5)
    assert np.isnan(report.goals[1].after) and "measured data" in str(report)
    for dt in (1.0, 1.3, 1.6, 2.5):
        poles = control.feedback(control.c2d(G, dt) * control.c2d(result.blocks["C"], dt, "tustin")).poles()
        assert running(loop, dt).stable == (abs(poles).max() < 1)


def test_sampled_data_are_checked_as_they_were_tuned(as_tuned, tmp_path):
    data = control.frd(control.c2d(1 / (s + 1) ** 2, 0.1), np.geomspace(0.02, 30, 200))
    result = as_tuned(hs.Margins(closed(hs.measured(data), hs.pid("PI", kp=1.5, ki=1.0)), "u", phase_deg=40))
    assert afters(result, tmp_path) == pytest.approx(result.soft, rel=1e-6)


@pytest.mark.parametrize("dt", [0.3, 0.01])
def test_a_smith_predictor_runs_as_it_was_checked_and_saves_with_its_delay(dt, compiled, as_tuned, tmp_path):
    G = 1 / (3 * s + 1)
    parts = [
        (G * hs.delay(2.0)).with_names(inputs="u", outputs="y"),
        hs.pid("PI", kp=2.0, ki=0.8, inputs="e", outputs="u", name="C"),
        control.tf(G, inputs="u", outputs="early"),
        hs.delay(hs.Parameter("time", 2.234), inputs="early", outputs="late", name="wait"),
        control.summing_junction(["r", "-y", "-early", "late"], "e"),
    ]
    result = as_tuned(hs.Gain(hs.interconnect(parts), "r", "u"))
    code, plant, model = compiled(result, dt=dt), behind_a_hold(G, 2.0, dt), control.c2d(control.ss(G), dt)
    pi, wait = code.start("controller_C"), code.start("controller_wait")
    x, own, pulse = np.zeros(plant.nstates), np.zeros(1), []
    for k in range(int(100 / dt)):
        u = pi((k == 0) - plant.C @ x - model.C @ own + wait(model.C @ own))
        x, own = plant.A @ x + plant.B @ u, model.A @ own + model.B @ u
        pulse.append(u.item())
    assert code.report.goals[0].after == pytest.approx(abs(np.fft.rfft(pulse, 2**20)).max(), rel=1e-4)

    hs.save_result(result, tmp_path / "r.json")
    assert compiled(hs.load_result(tmp_path / "r.json"), dt=dt).source == code.source
    with pytest.raises(hs.PlantError, match="tuned delay"):
        hs.export_controller(result, tmp_path / "K.mat")


@pytest.mark.parametrize(
    ("G", "kp", "ki"), [(1 / (5 * s + 1), 2, 0.6), (1 / s, 0.4, 0.04), (control.tf(1, 1), 0.15, 0.45)]
)
def test_a_step_response_agrees_with_a_fine_simulation(G, kp, ki):
    time, dt, parts = 1.3, 0.5, 50
    C = hs.pid("PI", kp=kp, ki=ki)
    K, sampled = control.c2d(C.to_control(), dt, "tustin"), running(closed(G * hs.delay(time), C), dt)
    u = control.forced_response(control.feedback(K, behind_a_hold(G, time, dt)), U=np.ones(60)).outputs
    y = control.forced_response(control.c2d(control.ss(G), dt / parts), U=np.repeat(u, parts)).outputs
    y = np.append(np.zeros(130), y)

    def value(output, *sides):
        return delayed_step_value(sampled, Channel(("r",), (output,)), [Side(*side) for side in sides])

    assert value("y", (1, [0], [0])) == pytest.approx(y.max(), rel=1e-4)
    assert value("y", (1, [4.22], [-1]), (-1, [4.22], [1])) == pytest.approx(abs(y[422:] - 1).max(), rel=1e-3)
    assert value("y", (-1, [0], [0])) == pytest.approx(0, abs=1e-6)
    assert value("u", (1, [0], [0])) == pytest.approx(u.max(), rel=1e-5)


def test_the_longest_of_an_uncertain_delay_decides(as_tuned, tmp_path):
    G, dt = 1 / (5 * s + 1), 0.3
    loop = closed(G * hs.delay(hs.Uncertain("time", 1.0, bounds=(0, 2))), hs.pid("PI", kp=1.0, ki=0.25))
    result = as_tuned(hs.Gain(loop, "r", "e"))
    S = control.feedback(1, behind_a_hold(G, 2.0, dt) * control.c2d(result.blocks["C"], dt, "tustin"))
    assert afters(result, tmp_path, dt=dt) == pytest.approx([control.linfnorm(S)[0]], rel=1e-5)


def test_a_step_goal_with_a_delay_tends_to_its_tuned_value(as_tuned, tmp_path):
    loop = closed(hs.delay(1.3) / (5 * s + 1), hs.pid("PI", kp=2.0, ki=0.6))
    result = as_tuned(hs.Step(loop, "r", "y", overshoot=10), hs.Step(loop, "r", "u", peak=2))
    assert afters(result, tmp_path, dt=2e-3) == pytest.approx(result.soft, rel=3e-3)
