"""A long list of loops is tuned on a working set, and every figure belongs to the whole list."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.synthesis import model_list

s = control.tf("s")


@pytest.fixture
def family(unity_loop):
    """Twenty lags under one PI. The hardest are in the middle of the list, where the first working set has none."""
    rng, C = np.random.default_rng(0), hs.pid("PI", name="C")
    gains, lags = rng.uniform(0.8, 1.2, 20), rng.uniform(0.3, 0.5, 20)
    gains[[4, 13]], lags[4] = (3.0, 0.4), 1.0
    pairs = enumerate(zip(gains, lags, strict=True))
    return [unity_loop(k / (s + 1) / (lag * s + 1) ** 2, C, name=f"model {i}") for i, (k, lag) in pairs]


def goals(loops):
    return hs.Tracking(loops, "r", "y", response_time=8), hs.Sensitivity(loops, "u", limit=1.5)


def test_the_working_set_gives_the_optimum_of_the_whole_list(family, monkeypatch):
    sizes, restate = [], model_list.ModelList.restate

    def counted(self, x):
        problem, starts = restate(self, x)
        sizes.append(len(problem.lfts))
        return problem, starts

    monkeypatch.setattr(model_list.ModelList, "restate", counted)
    soft, hard = goals(family)
    result = hs.tune(soft, hard, workers=1)
    assert 3 < max(sizes) <= 8
    assert (result.soft[0], result.hard[0]) == pytest.approx((soft.evaluate(result), hard.evaluate(result)), rel=1e-9)
    assert result.hard[0] <= 1
    assert [row.loop for row in result.report] == ["model 13", "model 4"]
    monkeypatch.setattr(model_list, "MAX_WHOLE_LIST", 100)
    assert result.soft[0] == pytest.approx(hs.tune(soft, hard, starts=1, workers=1).soft[0], rel=1e-4)


@pytest.mark.parametrize("starts", [1, 3])
def test_the_starts_asked_for_are_the_starts_counted(family, starts):
    result = hs.tune(*goals(family), starts=starts, workers=1)
    assert result.starts == starts
    assert result.hard[0] <= 1


@pytest.mark.parametrize("calls", [25, 45])
def test_a_halt_reports_only_what_holds_for_every_loop(family, calls):
    soft, hard = goals(family)
    seen = []
    result = hs.tune(
        soft,
        hard,
        initial={"C.kp": 0.1, "C.ki": 0.02},
        workers=1,
        callback=lambda u: seen.append(u) or len(seen) == calls,
    )
    assert result.status is hs.Status.STOPPED
    assert (result.soft[0], result.hard[0]) == pytest.approx((soft.evaluate(result), hard.evaluate(result)), rel=1e-9)
    assert result.hard[0] <= 1
    assert all(update.hard > 1 or update.value >= result.soft[0] * (1 - 1e-3) for update in seen)


def test_a_target_is_reached_on_every_loop(family):
    soft, hard = goals(family)
    target = 1.2 * hs.tune(soft, hard, starts=1, workers=1).soft[0]
    result = hs.tune(soft, hard, target=target, workers=1)
    assert result.status is hs.Status.TARGET_REACHED
    assert soft.evaluate(result) <= target * (1 + 1e-4)
    assert hard.evaluate(result) <= 1


def test_a_parameter_that_one_loop_alone_has_is_tuned(family, unity_loop):
    family[7] = unity_loop(-2 / (s + 1) ** 3, hs.pid("PI", name="odd"))
    result = hs.tune(*goals(family), starts=1, workers=1)
    assert result.parameters["odd.ki"] < 0 < result.parameters["C.ki"]


def test_a_loop_that_cannot_be_stabilised_is_named(family):
    C, junction = family[0].blocks["C"], control.summing_junction(["r", "-y"], "e")
    G = control.ss(np.diag([1.0, -1.0]), [[0], [1]], [[1, 1]], 0, inputs="u", outputs="y")
    family[7] = hs.interconnect([G, C, junction], name="broken")
    with pytest.raises(hs.StabilizationError, match="broken"):
        hs.tune(*goals(family), workers=1)


def test_an_infinite_goal_on_a_loop_outside_the_first_set_is_refused(unity_loop):
    C = hs.pid("P")
    loops = [unity_loop(1 / (s + (i == 2)) / (s + 2 + i), C) for i in range(7)]
    with pytest.raises(hs.PlantError, match="loop 2"):
        hs.tune([hs.Gain(loops, "r", "e", limit=s / (s + 1)), hs.Gain(loops, "r", "u", limit=5)], workers=1)
