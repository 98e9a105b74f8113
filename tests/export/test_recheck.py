import re

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
G = 1 / (s + 1) ** 3
GAINS = {"kp": 1.5, "ki": 0.5, "kd": 0.8, "tf": 0.3}


def digital(G, K, dt):
    """Return the plant behind a hold and the controller by Tustin's method, from python-control."""
    return control.c2d(control.ss(G), dt), control.c2d(control.ss(K), dt, "tustin")


def circle(dt):
    omega = np.geomspace(1e-4, np.pi / dt, 20_000)
    return omega, np.exp(1j * omega * dt)


def afters(result, path, **options):
    return [goal.after for goal in hs.export_controller(result, path / "c.c", **options).goals]


def test_goals_are_those_of_the_loop_that_python_control_samples(unity_loop, as_tuned, tmp_path):
    loop, dt = unity_loop(G, hs.pid(**GAINS, name="C")), 0.25
    result = as_tuned(
        hs.Gain(loop, "r", "u", limit=5),
        hs.Sensitivity(loop, "e", limit=2 * s / (s + 0.3)),
        hs.Margins(loop, "u", phase_deg=30),
        hs.Gain(loop, "u", "y", band=(1, 2)),
    )
    (omega, z), (P, K) = circle(dt), digital(G, result.blocks["C"], dt)
    S = 1 / (1 + P(z) * K(z))
    band = np.exp(1j * np.linspace(1, 2, 1000) * dt)
    expected = [
        abs(K(z) * S).max() / 5,
        abs(S * (1j * omega + 0.3) / (2j * omega)).max(),
        abs(S - 0.5).max() * 2 * np.tan(np.radians(15)),
        abs(P(band) / (1 + P(band) * K(band))).max(),
    ]
    report = hs.export_controller(result, tmp_path / "c.c", dt=dt)
    assert [goal.after for goal in report.goals] == pytest.approx(expected, rel=1e-5)
    assert tuple(goal.before for goal in report.goals) == result.soft
    assert f"{report.goals[2].after:#.5g}" in (tmp_path / "c.h").read_text()


def test_every_kind_of_goal_tends_to_its_tuned_value_as_sampling_quickens(unity_loop, as_tuned, tmp_path):
    loop = unity_loop(G, hs.pid(**GAINS) * hs.low_pass(omega=20.0, name="F"))
    result = as_tuned(
        hs.Tracking(loop, "r", "y", response_time=3, dc_error=0),
        hs.Rejection(loop, "u", attenuation=0.2 / s),
        hs.LoopShape(loop, "e", crossover=0.5),
        hs.Gain(loop, "u", "y", limit=s / (s + 1)),
        hs.Variance(loop, "r", "y", limit=1),
        hs.StepTracking(loop, "r", "y", reference=1 / (s + 1)),
        hs.Poles(loop, min_decay=0.5, min_damping=0.7, max_frequency=50),
    )
    assert afters(result, tmp_path, dt=1e-4) == pytest.approx(result.soft, rel=1e-3)


def test_a_cascade_with_an_opening_and_two_loops_at_once(as_tuned, tmp_path):
    parts = [
        control.tf(4, [1, 4], inputs="u", outputs="v"),
        control.tf(1, [1, 1], inputs="v", outputs="y"),
        hs.pid("PI", kp=2.0, ki=5.0, inputs="ev", outputs="u", name="inner"),
        hs.lead_lag(k=1.0, zero=1.0, pole=3.0, inputs="e", outputs="rv", name="outer"),
        control.summing_junction(["r", "-y"], "e"),
        control.summing_junction(["rv", "-v"], "ev"),
    ]
    loop = hs.interconnect(parts)
    result = as_tuned(
        hs.Margins(loop, "u", phase_deg=40, openings="y"),
        hs.Margins(loop, ["v", "y"], gain_db=3),
        hs.Poles(loop, min_decay=5, openings="y"),
        hs.StableController(loop, "outer", min_decay=4, max_frequency=20),
    )
    assert afters(result, tmp_path, dt=1e-4) == pytest.approx(result.soft, rel=1e-3)
    (_, z), (P, K) = circle(0.1), digital(4 / (s + 4), result.blocks["inner"], 0.1)
    inner = abs(1 / (1 + P(z) * K(z)) - 0.5).max() * 2 * np.tan(np.radians(20))
    assert afters(result, tmp_path, dt=0.1)[0] == pytest.approx(inner, rel=1e-5)


def test_the_compiled_code_closes_the_loop_that_was_checked(compiled):
    result, dt = hs.hinfstruct(hs.example_plant("two-mass-spring"), order=2, starts=1, workers=1), 0.05
    P = control.c2d(result.plant.to_system(), dt)
    closed = P.lft(control.c2d(result.controller, dt, "tustin"))
    code = compiled(result, dt=dt)
    peak = np.linalg.norm(closed(circle(dt)[1], squeeze=False), 2, axis=(0, 1)).max()
    assert code.report.goals[0].after == pytest.approx(peak, rel=1e-4)
    w = np.random.default_rng(0).normal(size=(closed.ninputs, 300))
    advance, x, z = code.start(), np.zeros(P.nstates), []
    for now in w.T:
        inputs = np.append(now, advance(P.C[-2:] @ x + P.D[-2:, :-1] @ now))
        z.append((P.C @ x + P.D @ inputs)[:-2])
        x = P.A @ x + P.B @ inputs
    np.testing.assert_allclose(np.transpose(z), control.forced_response(closed, U=w, squeeze=False).outputs, atol=1e-9)


def test_an_unstable_sample_time_is_refused_for_one_that_works(unity_loop, as_tuned, tmp_path):
    # A gain k on 1/s has its pole at z = 1 − k·dt.
    result = as_tuned(hs.Gain(unity_loop(1 / s, hs.pid("P", kp=4.0)), "r", "y"))
    limit = 2 / result.parameters["kp"]
    with pytest.raises(hs.PlantError, match="unstable") as refusal:
        hs.export_controller(result, tmp_path / "c.c", dt=1.001 * limit)
    assert not list(tmp_path.iterdir())
    named = float(re.search(r"dt=(\S+) works", str(refusal.value))[1])
    assert afters(result, tmp_path, dt=named)[0] <= 1.1
    assert afters(result, tmp_path, dt=0.999 * limit) == pytest.approx([999])


def test_the_worst_of_a_list_and_of_an_uncertain_range_decides(as_tuned, tmp_path):
    def loop(gain):
        return hs.interconnect([hs.tf([gain], [1, 0], inputs="u", outputs="y"), C, junction])

    C, junction = hs.pid("P", kp=1.0, inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")
    for loops, place in ([loop(1), loop(3)], "loop 1"), (loop(hs.Uncertain("k", 1, bounds=(0.5, 3))), "k ?= ?3"):
        result = as_tuned(hs.Sensitivity(loops, "e", limit=1))
        dt = 0.5 / result.parameters["kp"]
        assert afters(result, tmp_path, dt=dt) == pytest.approx([2 / (2 - 1.5)])
        with pytest.raises(hs.PlantError, match=place):
            hs.export_controller(result, tmp_path / "c.c", dt=1.5 * dt)


def test_a_broken_hard_goal_is_a_warning_and_an_unmeasurable_one_a_note(unity_loop, as_tuned, tmp_path):
    loop = unity_loop(1 / s, hs.pid("P", kp=1.0))
    result = as_tuned(hs.Gain(loop, "r", "y", band=(10, 20)), hard=[hs.Sensitivity(loop, "e", limit=1.1)])
    with pytest.warns(UserWarning, match="breaks hard goals: Sensitivity"):
        report = hs.export_controller(result, tmp_path / "c.c", dt=1)
    assert np.isnan(report.goals[0].after) and "Nyquist" in report.notes[0]


def test_a_discrete_design_is_unchanged(unity_loop, as_tuned, tmp_path):
    loop = unity_loop(control.c2d(G, 0.1), hs.pid(**GAINS))
    result = as_tuned(hs.Tracking(loop, "r", "y", response_time=3), hs.Variance(loop, "r", "u", limit=1))
    assert afters(result, tmp_path) == pytest.approx(result.soft, rel=1e-6)


def test_code_reads_a_plant_with_feedthrough_before_it_changes_its_input(unity_loop, as_tuned, tmp_path):
    # With y = u read a sample late, a gain k has its pole at −k however fast it runs.
    plant = (s + 2) / (s + 1)
    result = as_tuned(hs.Gain(unity_loop(plant, hs.pid("P", kp=0.5)), "r", "u"))
    report = hs.export_controller(result, tmp_path / "c.c", dt=1e-4)
    assert report.goals[0].after == pytest.approx(0.5 / (1 - 0.5), rel=1e-3) and "straight back" in str(report)
    with pytest.raises(hs.PlantError, match="strictly proper"):
        hs.export_controller(
            as_tuned(hs.Gain(unity_loop(plant, hs.pid("P", kp=2.0)), "r", "u")), tmp_path / "c.c", dt=1
        )
