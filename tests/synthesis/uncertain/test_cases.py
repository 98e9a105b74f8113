"""A lag of gain k under a gain kp has |S(0)| = 1/(1 + k·kp), and a peak of T of k·kp/(1 + k·kp).

With T ≤ 0.8 the best kp is 4/max k, and the worst |S(0)| is 1/(1 + 4·min k/max k).
"""

from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.synthesis.uncertain.inspection import Inspector

K = hs.Uncertain("k", 1.0, bounds=(0.5, 2))
P = hs.Uncertain("p", -0.5, bounds=(-1, 1))
# From 0.31 at p = −1 to 2 at p = 0.3.
HUMP = 2 - (P - 0.3) ** 2
QUICK = {"starts": 1, "workers": 1}


def closed(G, C=None, **options):
    C = C or hs.pid("P", inputs="e", outputs="u")
    return hs.interconnect(
        [G.with_names(inputs="u", outputs="y"), C, control.summing_junction(["r", "-y"], "e")], **options
    )


def lag(k, dt=0):
    return hs.tf([0.1 * k], [1, -0.9], dt=dt) if dt else hs.tf([k], [1, 1])


def goals(loops):
    return hs.Gain(loops, "r", "e", band=(0, 1e-5)), hs.Gain(loops, "r", "y", limit=0.8)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_goals_hold_at_the_ends_of_a_range(dt):
    result = hs.tune(*goals(closed(lag(K, dt))), **QUICK)
    soft, hard = result.uncertainty.goals
    assert result.parameters["kp"] == pytest.approx(2, rel=1e-4) and result.soft == pytest.approx([0.5], rel=1e-4)
    assert (soft.values, hard.values) == ({"k": 0.5}, {"k": 2.0})
    assert soft.nominal == pytest.approx(1 / 3, rel=1e-4) and result.hard == (hard.value,)
    assert hard.value <= 1 and hard.value <= hard.upper_bound < 1.05 and result.uncertainty.proved_stable
    assert "is worst at k = 0.5" in str(result) and "proved on the whole set" in str(result)


def test_a_goal_that_is_level_on_the_whole_set_has_no_worst_place():
    loop = closed(lag(K))
    result = hs.tune(goals(loop)[0], [goals(loop)[1], hs.Poles(loop, min_damping=0.5, name="damping")], **QUICK)
    assert "damping was found no worse anywhere" in str(result) and "damping is worst at" not in str(result)


def test_a_worst_case_inside_the_range_joins_the_set():
    result = hs.tune(*goals(closed(lag(HUMP))), **QUICK)
    assert 2 - 3e-3 < result.parameters["kp"] <= 2 and result.soft == pytest.approx([1 / 1.62], rel=1e-3)
    assert result.uncertainty.goals[1].values["p"] == pytest.approx(0.3, abs=1e-3)


def test_a_case_that_only_the_proof_finds_joins_the_set(monkeypatch):
    monkeypatch.setattr(Inspector, "searched", lambda self, x, known, depth, watch: self.measured(x, known))
    result = hs.tune(*goals(closed(lag(HUMP))), **QUICK)
    assert 2 - 3e-3 < result.parameters["kp"] <= 2 and not result.unmet


def test_each_loop_of_a_list_has_its_own_set():
    C = hs.pid("P", inputs="e", outputs="u")
    loops = [closed(lag(k), C) for k in (1.0, 0.4 * K, 1.0, 1.0, 2 * HUMP, 1.0)]
    result = hs.tune(*goals(loops), **QUICK)
    assert result.soft == pytest.approx([1 / 1.2], rel=1e-3)
    assert [row.loop for row in result.report] == ["loop 1", "loop 4"]
    assert [list(each.values) for each in result.uncertainty.goals] == [["k"], ["p"]]


def test_goals_without_a_proof_are_tuned_and_say_so():
    # The pole is at −(1 + k·kp), so a decay of 4.1 takes kp = 10. The H2 norm from r to y, k·kp/√(2 + 2·k·kp), grows.
    loop = closed(lag(HUMP))
    result = hs.tune(hs.Variance(loop, "r", "y"), hs.Poles(loop, min_decay=4.1), **QUICK)
    assert result.parameters["kp"] == pytest.approx(10, rel=1e-4)
    assert result.soft == pytest.approx([20 / np.sqrt(42)], rel=1e-4)
    assert [each.upper_bound for each in result.uncertainty.goals] == [np.inf] * 2 and result.uncertainty.proved_stable
    assert "Nothing is proved" in str(result)


def test_limits_on_the_poles_hold_on_the_whole_set():
    result = hs.tune(goals(closed(lag(HUMP)))[0], max_radius=9, **QUICK)
    assert 3.9 < result.parameters["kp"] <= 4


def test_a_search_alone_is_not_called_a_proof():
    result = hs.tune(*goals(closed(lag(abs(K)))), **QUICK)
    assert result.soft == pytest.approx([0.5], rel=1e-4) and not result.uncertainty.proved_stable
    assert "Stability: not proved" in str(result) and "at most" not in str(result)


def test_goals_that_only_the_nominal_loop_can_meet_are_infeasible():
    loop = closed(lag(K))
    result = hs.tune(hard=[hs.Gain(loop, "r", "e", band=(0, 1e-5), limit=0.3), goals(loop)[1]], **QUICK)
    assert result.status is hs.Status.INFEASIBLE and result.unmet


def test_the_start_is_never_worsened_and_a_callback_hears_only_worst_cases():
    heard, loop = [], closed(lag(HUMP))
    result = hs.tune(*goals(loop), initial={"kp": 1.999999}, callback=lambda update: heard.append(update), workers=1)
    assert result.soft[0] <= goals(loop)[0].evaluate({"kp": 1.999999}) * (1 + 1e-12) and not result.unmet
    assert all(update.value >= 1 / 1.62 - 1e-9 for update in heard if update.hard <= 1)


@pytest.mark.parametrize(("stop", "status"), [(KeyboardInterrupt, "INTERRUPTED"), (StopIteration, "STOPPED")])
def test_a_stopped_tuning_still_reports_worst_cases(stop, status):
    def callback(update):
        raise stop

    soft, hard = goals(closed(lag(HUMP)))
    result = hs.tune(soft, hard, callback=callback, workers=1)
    assert result.status.name == status and not result.uncertainty.proved_stable
    assert (*result.soft, *result.hard) == pytest.approx([soft.evaluate(result), hard.evaluate(result)])


def test_a_design_is_kept_if_its_check_is_interrupted(monkeypatch):
    searched = Inspector.searched

    def once(*arguments):
        monkeypatch.setattr(Inspector, "searched", searched)
        raise KeyboardInterrupt

    monkeypatch.setattr(Inspector, "searched", once)
    result = hs.tune(*goals(closed(lag(K))), workers=1)
    assert result.status is hs.Status.INTERRUPTED and result.soft == pytest.approx([0.5], rel=1e-4)


def test_an_executor_gives_the_same_result():
    problem = goals(closed(lag(HUMP)))
    with ThreadPoolExecutor(2) as executor:
        assert (
            hs.tune(*problem, starts=3, executor=executor).parameters
            == hs.tune(*problem, starts=3, workers=1).parameters
        )
