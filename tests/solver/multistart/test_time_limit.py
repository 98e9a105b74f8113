"""A time limit is refused only where the problem's size rules it out. The machine's speed is made up."""

import re

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.multistart import time_limit
from hinfsyn.solver.multistart.time_limit import check_time_limit


@pytest.fixture
def probe_seconds(monkeypatch):
    def set_to(seconds):
        monkeypatch.setattr(time_limit, "_probe_seconds", lambda: seconds)
        monkeypatch.setattr(time_limit, "SLOWEST_PROBE_SECONDS", seconds)

    return set_to


def rod(n):
    """Heat flow along a rod, heated at one end and measured at the other."""
    return np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n, 1), np.eye(1, n, n - 1)


@pytest.fixture(params=["static", "order", "structure", "tune"])
def design(request, unity_loop):
    def run(n, limit):
        A, B, C = rod(n)
        options = {"time_limit": limit, "starts": 1, "workers": 1}
        if request.param == "tune":
            return hs.tune(hs.Gain(unity_loop(control.ss(A, B, C, 0), hs.pid("P")), "r", "e"), **options)
        form = {"static": {}, "order": {"order": 1}, "structure": {"structure": hs.low_pass()}}[request.param]
        return hs.hinfstruct(hs.Plant(A, B, B, C, C, D12=1.0), **form, **options)

    return run


def test_the_refusal_comes_before_any_factorisation_of_the_plant(design, probe_seconds, monkeypatch):
    def small_only(function):
        def checked(matrix, *arguments, **keywords):
            assert len(matrix) < 100
            return function(matrix, *arguments, **keywords)

        return checked

    probe_seconds(5.0)
    for name in ("eig", "eigvals", "svd", "inv", "solve"):
        monkeypatch.setattr(np.linalg, name, small_only(getattr(np.linalg, name)))
    with pytest.raises(hs.PlantError, match=r"time_limit=2 is too short for 300 states.* at least 6\d s"):
        design(300, 2)


def test_the_advised_limit_is_accepted(design, probe_seconds):
    probe_seconds(1e6)
    with pytest.raises(hs.PlantError) as refusal:
        design(3, 1)
    advised = float(re.search(r"Give time_limit=(\d+)", str(refusal.value))[1])
    assert design(3, advised).status is not hs.Status.TIME_LIMIT


def test_a_limit_that_is_overrun_only_a_little_stands(probe_seconds):
    probe_seconds(0.04)
    for limit, states in [(None, [10**4]), (1e-6, [300]), (1, [500]), (60, [1500]), (0.1, [20] * 1000)]:
        check_time_limit(limit, states)
    with pytest.raises(hs.PlantError, match="20 loops of up to 500 states"):
        check_time_limit(1, [500] * 20)


def test_a_modal_plant_is_allowed_less_time(probe_seconds):
    probe_seconds(0.1)
    check_time_limit(1, [800], np.kron(np.eye(400), [[-1, 5], [-5, -1]]))
    with pytest.raises(hs.PlantError, match="too short"):
        check_time_limit(1, [800], rod(800)[0])


def test_the_real_probe_refuses_a_huge_plant():
    with pytest.raises(hs.PlantError, match="too short"):
        check_time_limit(10, [20_000])
