"""The user's start is a candidate like any other, and the report says how sure the result is."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver import run
from tests.independent import peak_gain

s = control.tf("s")
PLANT = hs.example_plant("two-mass-spring")


@pytest.fixture(scope="module")
def good():
    return hs.hinfstruct(PLANT, order=1, starts=3, workers=1)


@pytest.fixture
def goals(unity_loop):
    loop = unity_loop(1 / (s + 1) ** 3, hs.pid("PI"))
    return hs.Tracking(loop, "r", "y", response_time=5), hs.Margins(loop, "u", gain_db=6, phase_deg=45)


@pytest.fixture
def useless_search(monkeypatch):
    """No run gets as far as a stable point."""
    monkeypatch.setattr(run, "stabilise", lambda problem, x, *_: (x, (1.0, 1.0)))


@pytest.mark.parametrize("order", [1, 3])
def test_a_controller_comes_back_whatever_the_search_does(good, order, useless_search):
    result = hs.hinfstruct(PLANT, order=order, initial=good, starts=1, workers=1)
    assert result.order == order
    assert result.gamma == pytest.approx(good.gamma, rel=1e-9)
    assert result.gamma == pytest.approx(peak_gain(PLANT.to_system().lft(result.controller)), rel=1e-5)


def test_parameters_come_back_whatever_the_search_does(goals, useless_search):
    start = {"kp": 0.5, "ki": 0.2}
    result = hs.tune(*goals, initial=start, starts=1, workers=1)
    assert dict(result.parameters) == start
    assert result.soft == (goals[0].evaluate(start),)
    assert result.status is hs.Status.STALLED


def test_an_unstable_start_is_no_result(goals, useless_search):
    with pytest.raises(hs.StabilizationError):
        hs.tune(*goals, initial={"kp": 50.0, "ki": 20.0}, starts=1, workers=1)


def test_a_start_comes_back_when_time_is_up_at_once(good):
    result = hs.hinfstruct(PLANT, initial=good, time_limit=1e-6, workers=1)
    assert result.status is hs.Status.TIME_LIMIT
    assert result.gamma <= good.gamma * (1 + 1e-9)


def test_added_states_keep_a_start_within_the_limits_on_the_poles(useless_search):
    plant = hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    result = hs.hinfstruct(plant, order=4, initial=-6.0, min_decay=4, max_radius=6, starts=1, workers=1)
    assert (abs(result.closed_loop.poles() + 5) <= 1).all()


@pytest.mark.parametrize("seed", range(4))
def test_no_result_is_worse_than_its_start(seed, goals):
    tuned = hs.tune(*goals, starts=1, workers=1).parameters
    start = {name: value * np.random.default_rng(seed).uniform(0.9, 1.0) for name, value in tuned.items()}
    before = max(goals[1].evaluate(start), 1.0), goals[0].evaluate(start)
    result = hs.tune(*goals, initial=start, starts=1, workers=1)
    assert (max(result.hard[0], 1.0), result.soft[0]) <= before


def test_the_report_counts_the_independent_starts_that_agree(goals, tmp_path):
    result = hs.tune(*goals, workers=1)
    assert 3 <= result.agreeing_starts <= result.starts
    assert f"{result.agreeing_starts} independent starts reached this value" in " ".join(str(result).split())
    hs.save_result(result, tmp_path / "r.json")
    assert hs.load_result(tmp_path / "r.json").agreeing_starts == result.agreeing_starts


def test_the_report_says_when_one_start_stands_alone(goals):
    assert "Only one start was tried" in " ".join(str(hs.tune(*goals, starts=1, workers=1)).split())
