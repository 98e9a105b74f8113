from concurrent.futures import ThreadPoolExecutor
from functools import partial

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
tune = partial(hs.tune, workers=1, starts=2)


def unity_loop(G, C=None, *others, name=None):
    C = (C or hs.pid("PI")).with_names(inputs="e", outputs="u")
    blocks = [control.ss(G, inputs="u", outputs="y"), C, control.summing_junction(["r", "-y"], "e"), *others]
    return hs.interconnect(blocks, name=name)


def brute_force(cost, centre, spread):
    """Minimise on a grid over several decades, and then on finer ones around the best point."""
    axes = np.meshgrid(*[np.linspace(-1, 1, 11 if len(centre) > 2 else 25)] * len(centre))
    offsets, centre = np.stack([axis.ravel() for axis in axes], axis=1), np.array(centre, dtype=float)
    for _ in range(14):
        points = centre * spread**offsets
        costs = cost(*points.T[:, :, None])
        centre, spread = points[costs.argmin()], spread**0.6
    return costs.min()


@pytest.mark.parametrize(
    ("G", "kind"),
    [
        (1 / (s + 1) ** 3, "PI"),
        ((1 - s) / (s + 1) ** 2, "PI"),
        (1 / ((s - 1) * (s / 20 + 1)), "PI"),
        (1 / (s + 1) ** 4, "PID"),
    ],
)
def test_brute_force_finds_nothing_better(G, kind):
    points = 1j * np.geomspace(1e-2, 1e2, 300)
    response = G(points)

    def cost(kp, ki, kd=0.0):
        difference = 1 + response * (kp + ki / points + kd * points / (0.1 * points + 1))
        # By the argument principle, a stable loop's 1 + L turns by 90°, and by 180° more for each unstable pole.
        turn = np.angle(difference[:, 1:] / difference[:, :-1]).sum(axis=1)
        stable = abs(turn - np.pi / 2 - np.pi * (G.poles().real > 0).sum()) < 1.5
        robust = 2 * np.tan(np.radians(20)) * abs(1 / difference - 0.5).max(axis=1) <= 1
        load = np.maximum(abs(response / difference / points).max(axis=1), 1 / ki[:, 0])
        return np.where(stable & robust, load, np.inf)

    loop = unity_loop(G, hs.pid(tf=0.1, fixed="tf") if kind == "PID" else hs.pid(kind))
    result = tune(hs.Gain(loop, "u", "y", limit=s), hs.Margins(loop, "u", phase_deg=40))
    best = brute_force(cost, [1.0] * len(kind), 30.0)
    assert result.hard[0] <= 1
    assert 0.95 * best <= result.soft[0] <= 1.005 * best


def test_brute_force_finds_no_smaller_variance_in_a_pole_region():
    """For ÿ = w − k₁y − k₂ẏ, the variances of y and ẏ are 1/(2k₁k₂) and 1/(2k₂)."""
    G = control.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0, inputs="u", outputs=["y", "v"])
    loop = hs.interconnect([G, hs.static_gain(shape=(1, 2), inputs=["y", "v"], outputs="u")])

    def cost(k1, k2):
        variance = (1 + k1**2) / (2 * k1 * k2) + k2 / 2
        poles = (-k2 + np.array([-1, 1]) * np.sqrt(k2**2 - 4 * k1 + 0j)) / 2
        inside = ((poles.real <= -1) & (-poles.real >= 0.8 * abs(poles))).all(axis=1)
        return np.where(inside, np.sqrt(variance[:, 0]), np.inf)

    result = tune(hs.Variance(loop, "u", ["y", "u:driver"]), hs.Poles(loop, min_decay=1, min_damping=0.8))
    assert result.hard[0] <= 1
    assert result.soft[0] == pytest.approx(brute_force(cost, [1, 1], 30.0), rel=5e-3)


@pytest.mark.parametrize(
    "initial", [{"kp": 0.1, "ki": 0.05}, {"kp": 4, "ki": 1}, {"kp": -5, "ki": 9}, {"kp": 0, "ki": 0}]
)
def test_feasible_infeasible_and_unstable_starts_end_alike(initial):
    loop = unity_loop(1 / (s + 1) ** 3)
    goals = hs.Gain(loop, "u", "y", limit=s), hs.Sensitivity(loop, "u", limit=1.4)
    result = tune(*goals, initial=initial, starts=1)
    assert result.initial == initial
    assert result.soft == pytest.approx(tune(*goals, starts=1).soft, rel=1e-4)
    assert 0.999 < result.hard[0] <= 1
    assert [goal.evaluate(result) for goal in goals] == [*result.soft, *result.hard]


def test_hard_goals_that_conflict_give_the_least_violating_design():
    loop = unity_loop(1 / (s + 1) ** 3)
    hard = [
        hs.Margins(loop, "u", phase_deg=70),
        hs.Poles(loop, max_frequency=9),
        hs.Gain(loop, "u", "y", limit=s, name="load"),
    ]
    result = tune(hs.Gain(loop, "r", "u"), hard)
    assert result.status is hs.Status.INFEASIBLE
    assert result.unmet == ("Margins at u", "load")
    assert "could not be met: Margins at u; load" in str(result)
    assert max(result.hard) == pytest.approx(max(tune(hard).soft), rel=1e-4)
    assert tune(hard=hard).status is hs.Status.INFEASIBLE


def test_hard_goals_alone_are_met_and_no_more():
    loop = unity_loop(1 / (s + 1) ** 3)
    result = tune(hard=[hs.Margins(loop, "u", phase_deg=70), hs.Gain(loop, "u", "y", limit=8 * s)])
    assert result.status is hs.Status.TARGET_REACHED
    assert result.soft == ()
    assert max(result.hard) <= 1 < result.history[0].hard


def test_a_hard_gain_pinned_at_its_limit_still_lets_the_soft_goal_fall():
    """S(∞) = 1 for all gains, and |S| ≤ |s/(s + 3)| needs ki ≥ 3 and (1 + kp)² ≥ 10 + 2ki."""
    loop = unity_loop(1 / (s + 1), hs.pid("PI", kp=9.0, ki=4.0))
    result = tune(hs.Gain(loop, "r", "u"), hs.Gain(loop, "r", "e", limit=s / (s + 3)), starts=1)
    assert result.hard == pytest.approx([1]) and not result.unmet
    assert result.soft == pytest.approx([3], rel=1e-3)


def test_a_goal_of_no_overshoot_is_met_at_its_limit():
    """T(0) = 1 for all gains, and |T| ≤ 1 needs 2ki ≤ 1 + 2kp."""
    loop = unity_loop(1 / (s + 1), hs.pid("PI", bounds={"kp": (0, 5)}))
    result = tune(hs.Gain(loop, "u", "y", limit=s), hs.Gain(loop, "r", "y"), starts=1)
    assert result.hard == pytest.approx([1]) and not result.unmet
    assert result.parameters["ki"] == pytest.approx(5.5, rel=3e-3)


def test_bounds_hold_exactly():
    loop = unity_loop(1 / (s + 1), hs.pid("PI", bounds={"kp": (0.1, 0.7), "ki": (0, 0.3)}))
    assert tune(hs.Gain(loop, "u", "y", limit=s + 0.2)).parameters["kp"] == 0.7
    assert tune(hs.Gain(loop, "u", "y", limit=s)).parameters["ki"] == 0.3


def test_a_stable_controller_where_an_unstable_one_does_better():
    """The closed loop has s² + (a + 4)s + 4a + k, so slow poles need a < 0; with a ≥ 1 they sum to −5 at least."""
    loop = unity_loop(1 / (s + 4), hs.tf([hs.Parameter("k", 1.0)], [1, hs.Parameter("a", 2.0)], name="K"))
    slow = hs.Poles(loop, min_damping=0.5, max_frequency=1)
    assert tune(slow).parameters["a"] < 0
    result = tune(slow, hs.StableController(loop, min_decay=1))
    assert result.blocks["K"].poles()[0].real <= -1
    assert result.soft == pytest.approx([2.5], rel=2e-3)


@pytest.mark.parametrize(("gain", "speed"), [(1e-7, 1), (1e7, 1e3), (1e4, 1e-3)])
def test_units_do_not_matter(gain, speed):
    def best(gain, speed, states):
        G = control.ss(1 / (s + 1) ** 3)
        G = control.similarity_transform(control.ss(speed * G.A, speed * gain * G.B, G.C, 0), np.diag(states))
        loop = unity_loop(G)
        return tune(hs.Gain(loop, "u", "y", limit=gain * s / speed), hs.Margins(loop, "u", gain_db=8), starts=1).soft

    assert best(gain, speed, [1e-4, 1, 1e4]) == pytest.approx(best(1, 1, [1, 1, 1]), rel=1e-4)


def test_margins_at_signals_in_very_different_units():
    def best(unit):
        G = control.tf(unit / (s + 1) ** 3, inputs="u", outputs="y")
        loop = unity_loop(G)
        margins = hs.Margins(loop, ["u", "y"], gain_db=4)
        result = tune(hs.Gain(loop, "u", "y", limit=unit * s), margins, starts=1)
        assert margins.evaluate(result) == pytest.approx(result.hard[0], rel=1e-7)
        assert 0.999 < result.hard[0] <= 1
        assert list(result.parameters) == ["kp", "ki"]
        return result.soft

    assert best(1e6) == pytest.approx(best(1), rel=1e-4)


def test_pole_limits_apply_to_the_loop_and_not_to_a_reference_model():
    loop = unity_loop(1 / (s + 1) ** 2)
    result = tune(hs.StepTracking(loop, "r", "y", reference=20), min_decay=0.2, max_radius=5, starts=1)
    poles = loop.to_control("r", "y", result.parameters).poles()
    assert poles.real.max() == pytest.approx(-0.2, rel=1e-2)
    assert poles.real.max() <= -0.2 and abs(poles).max() <= 5


def test_target_callback_and_executor():
    loop = unity_loop(1 / (s + 1) ** 3)
    goals = hs.Gain(loop, "u", "y", limit=s), hs.Margins(loop, "u", phase_deg=60)
    reached, updates = tune(*goals, target=4), []
    assert reached.status is hs.Status.TARGET_REACHED and reached.soft[0] <= 4 and reached.hard[0] <= 1
    stopped = tune(*goals, callback=lambda update: updates.append(update) or True)
    assert stopped.status is hs.Status.STOPPED and stopped.hard == pytest.approx([updates[0].hard], rel=1e-4)
    assert "not met when the search stopped" in str(stopped)
    with ThreadPoolExecutor(1) as executor:
        assert tune(*goals, executor=executor).parameters == tune(*goals).parameters


def test_a_goal_that_is_always_infinite_is_refused_with_its_cause():
    loop = unity_loop(1 / (s + 1), hs.pid("P"))
    with pytest.raises(hs.PlantError, match=r"^slow: .*zero at 0 rad/s.*integral action"):
        tune(hs.Gain(loop, "r", "e", limit=s / (s + 1), name="slow"))
    with pytest.raises(hs.PlantError, match=r"high frequency.*roll-off"):
        tune(hs.Gain(loop, "r", "e"), hs.Gain(loop, "r", "u", limit=1 / (s + 1)))


def test_poles_that_nothing_moves_are_named():
    weighted = unity_loop(1 / (s + 1), None, control.tf(1 / s, inputs="e", outputs="z"), name="weighted")
    with pytest.raises(hs.StabilizationError, match=r"'weighted'.*s = 0.*cannot see"):
        tune(hs.Gain(weighted, "r", "z"))
    outside = unity_loop(1 / (s + 1), None, hs.pid("I", inputs="command", outputs="r", name="ramp"))
    with pytest.raises(hs.StabilizationError, match=r"s = 0 .*no feedback loop"):
        tune(hs.Gain(outside, "u", "y"))
    with pytest.raises(hs.StabilizationError, match="with 'u' open"):
        tune(hs.Gain(unity_loop(1 / (s - 2), hs.pid("P")), "u", "y", openings="u"))
    with pytest.raises(hs.StabilizationError, match="best decay rate"):
        tune(hs.Gain(unity_loop(1 / s**3, hs.pid("P")), "u", "y"), starts=1)


def test_mistakes_are_named():
    loop = unity_loop(1 / (s + 1))
    fixed = hs.interconnect([control.tf(1 / (s + 1), inputs="u", outputs="y")])
    for arguments, message in [
        ({}, "at least one goal"),
        ({"soft": loop}, "soft must be a goal"),
        ({"hard": [hs.Gain(loop, "r", "e"), None]}, "hard must be a goal"),
        ({"soft": hs.Gain(fixed, "u", "y")}, "no parameter to tune"),
        ({"soft": hs.Gain(loop, "r", "e"), "initial": {"Kp": 1}}, "Did you mean 'kp'"),
        ({"soft": hs.Gain(loop, "r", "e"), "initial": {"kp": 1, "ki": 1, "kd": 1}}, "no parameter 'kd'"),
        ({"soft": hs.Gain(loop, "r", "e"), "initial": [1, 2]}, "by name"),
        ({"soft": hs.Gain(loop, "r", "e"), "starts": 0}, "starts"),
    ]:
        with pytest.raises(hs.PlantError, match=message):
            tune(**arguments)
