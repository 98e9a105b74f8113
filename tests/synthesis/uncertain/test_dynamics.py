"""`tune` and `hinfstruct` with uncertain dynamics, against answers that are known in closed form."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from tests.robust.scalings.scaled_loops import coupled_loop, s, sampled

QUICK = {"starts": 1, "workers": 1}
OMEGA = np.geomspace(1e-4, 1e4, 4000)


def feedback(G, bound, controller):
    plant = (G * (1 + hs.uncertain_dynamics(bound))).with_names(inputs="u", outputs="y")
    junction = control.summing_junction(["r", "-y"], "e")
    return hs.interconnect([plant, controller.with_names(inputs="e", outputs="u"), junction])


def worst_sensitivity(L, bound, limit):
    """For one scalar Δ at the input, the worst |S| is 1/(|1 + L| − |bound·L|)."""
    return (1 / (abs(1 + L) - abs(bound * L)) / abs(limit)).max()


@pytest.mark.parametrize("dt", [0.0, 0.05])
def test_a_soft_goal_is_the_least_worst_gain(dt):
    G, bound, limit = (
        sampled(each, dt) for each in (1 / (s + 1) ** 2, (s + 0.2) / (0.5 * s + 1), (2 * s + 0.6) / (s + 1))
    )
    result = hs.tune(hs.Sensitivity(feedback(G, bound, hs.pid("P", dt=dt)), "u", limit=limit), **QUICK)
    points = np.exp(1j * dt * OMEGA[OMEGA * dt < np.pi]) if dt else 1j * OMEGA
    G, bound, limit = G(points), bound(points), limit(points)
    best = min(worst_sensitivity(gain * G, bound, limit) for gain in np.linspace(0.1, 2.5, 500))
    assert result.soft[0] == pytest.approx(worst_sensitivity(result.parameters["kp"] * G, bound, limit), rel=1e-4)
    assert result.soft[0] == pytest.approx(best, rel=3e-3)
    assert result.soft[0] <= result.uncertainty.goals[0].upper_bound <= 1.05 * result.soft[0]


def test_a_hard_goal_holds_under_the_worst_dynamics():
    # |T| ≤ 1.5·k/(1 + 1.5·k) at rest, which is 0.9 at k = 6.
    loop = feedback(1 / (s + 1), 0.5, hs.pid("P"))
    result = hs.tune(
        hs.Gain(loop, "r", "e", band=(0, 1e-3)), hs.Gain(loop, "r", "y", limit=0.9, band=(0, 1e-3)), **QUICK
    )
    assert result.hard[0] <= 1
    assert result.parameters["kp"] == pytest.approx(6, rel=1e-2)


@pytest.mark.parametrize(
    "goal", [lambda loop: hs.Poles(loop, min_decay=100), lambda loop: hs.Gain(loop, "r", "e", band=(0, 0.01))]
)
def test_stability_limits_a_goal_that_does_not_see_it(goal):
    # bound·T = 3ks/((s + 10)(s + 1 + k)) peaks at 3k/(k + 11), which is 1 at k = 5.5.
    loop = feedback(1 / (s + 1), 3 * s / (s + 10), hs.pid("P"))
    result = hs.tune(goal(loop), **QUICK)
    assert 0.97 * 5.5 < result.parameters["kp"] < 5.5
    assert result.uncertainty.proved_stable


def test_uncertain_numbers_and_dynamics_together():
    gain, bound, limit = (
        hs.Uncertain("gain", 1.0, bounds=(0.6, 1.5)),
        (s + 0.2) / (0.5 * s + 1),
        (2 * s + 0.6) / (s + 1),
    )
    loop = feedback(hs.tf([gain], [1, 2, 1]), bound, hs.pid("P"))
    result = hs.tune(hs.Sensitivity(loop, "u", limit=limit), **QUICK)
    G, bound, limit = (each(1j * OMEGA) for each in (1 / (s + 1) ** 2, bound, limit))
    best = min(max(worst_sensitivity(k * g * G, bound, limit) for g in (0.6, 1.5)) for k in np.linspace(0.1, 2, 500))
    assert result.soft[0] == pytest.approx(best, rel=5e-3)


def test_scalar_and_full_blocks_with_disk_margins():
    loop = coupled_loop()
    soft, hard = (
        hs.Tracking(loop, ["r1", "r2"], ["y1", "y2"], response_time=1),
        hs.Margins(loop, ["u1", "u2"], gain_db=11),
    )
    result = hs.tune(soft, hard, **QUICK)
    assert result.soft[0] == pytest.approx(soft.evaluate(result), rel=1e-4)
    assert result.soft[0] < 0.7 * soft.evaluate()
    assert 0.9 < hard.evaluate(result) <= 1


def test_a_set_that_no_controller_stabilises_gives_the_share_achieved():
    # T = 1 at the unstable pole, so no controller tolerates a relative error above 1, which is half this bound.
    loop = feedback(1 / (s - 1), 2.0, hs.pid("P", kp=3))
    with pytest.raises(hs.StabilizationError, match=r"holds for (49|50)"):
        hs.tune(hs.Sensitivity(loop, "u", limit=2), **QUICK)


def standard_plant():
    """(r, u) to (weighted e, e), with e = r − G·(1 + Δ)·u."""
    G = 1 / (s + 1) * (1 + hs.uncertain_dynamics((s + 0.2) / (0.5 * s + 1)))
    outputs = control.combine_tf([[(0.5 * s + 1) / (s + 0.01)], [1]])
    return outputs * (np.array([[1.0, -1.0]]) * hs.decentralized(1.0, G))


def test_hinfstruct_reports_the_worst_gain_of_its_controller():
    result = hs.hinfstruct(standard_plant(), 1, 1, order=2, **QUICK)
    L, bound, limit = (
        each(1j * OMEGA)
        for each in (result.controller / (s + 1), (s + 0.2) / (0.5 * s + 1), (s + 0.01) / (0.5 * s + 1))
    )
    assert result.gamma == pytest.approx(worst_sensitivity(L, bound, limit), rel=1e-3)
    assert result.gamma < hs.hinfstruct(standard_plant(), 1, 1, structure=hs.pid("PI"), **QUICK).gamma


def test_a_seed_gives_one_result():
    goal = hs.Sensitivity(feedback(1 / (s + 1) ** 2, 0.3, hs.pid("P")), "u", limit=(2 * s + 0.6) / (s + 1))
    first, second = (hs.tune(goal, **QUICK) for _ in range(2))
    assert first.parameters == second.parameters


def test_a_hard_goal_out_of_reach_still_leaves_a_robustly_stable_design():
    loop = feedback(1 / (s + 1), 3 * s / (s + 10), hs.pid("P"))
    result = hs.tune([], hs.Gain(loop, "r", "e", limit=0.01, band=(0, 0.01)), **QUICK)
    assert result.status is hs.Status.INFEASIBLE
    assert 0.97 * 5.5 < result.parameters["kp"] < 5.5


def test_a_stopped_search_reports_the_worst_case_of_its_design():
    goal = hs.Sensitivity(feedback(1 / (s + 1) ** 2, 0.3, hs.pid("PI", kp=0.1, ki=0.1)), "u", limit=2 * s / (s + 0.5))
    result = hs.tune(goal, workers=1, callback=lambda update: update.evaluations > 5)
    assert result.status is hs.Status.STOPPED
    assert result.soft[0] == pytest.approx(goal.evaluate(result), rel=1e-5)


def test_ctrl_c_during_the_first_riccati_designs_keeps_the_latest(monkeypatch):
    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr("hinfsyn.robust.scalings.fit.Samples.fitted", interrupt)
    loop = feedback(1 / (s - 1), 0.1, hs.state_space(1))
    result = hs.tune(goal := hs.Gain(loop, ["r", "u"], ["e", "u"]), **QUICK)
    assert result.status is hs.Status.INTERRUPTED
    assert result.soft[0] == pytest.approx(goal.evaluate(result))
