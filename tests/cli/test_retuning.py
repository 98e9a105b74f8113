from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.cli import tune
from hinfsyn.lti import System
from hinfsyn.lti.lft import closed_loop


def design(pole=None, gain=-0.5, **members):
    """Return a result on lag.npz, with the controller `gain`, or gain/(1 − s/pole)."""
    plant = hs.load_plant("lag.npz")
    matrix = [[gain]] if pole is None else [[pole, -pole], [gain, 0]]
    controller = System.from_gain(np.array(matrix, float), len(matrix) - 1, 0.0)
    figures = {"frequency": 0.0, "lower_bound": 0.0, "criticality": 0.0, "status": hs.Status.INTERRUPTED}
    gamma = hs.hinfnorm(closed_loop(plant, controller)).value
    return hs.Result(plant=plant, _realization=controller, gamma=gamma, **figures, **members)


@pytest.fixture
def search_returns(monkeypatch):
    """Save an order-1 design as r.json. Return a function that sets the search's result, and gives its options."""
    hs.save_result(design(pole=-50), "r.json")

    def prepare(result):
        seen = {}
        monkeypatch.setattr(tune, "hinfstruct", lambda plant, **options: seen.update(options) or result)
        return seen

    return prepare


def test_the_saved_order_and_design_are_the_start(hinfsyn):
    hs.save_result(before := design(pole=-50), "r.json")
    assert hinfsyn("tune r.json --starts 1 --workers 1 --target 0.72 --out r.json").status == 0
    assert hs.load_result("r.json").order == 1 and hs.load_result("r.json").gamma <= before.gamma


@pytest.mark.parametrize(("flags", "starts_from_it"), [("", True), ("--order 2", True), ("--order 0", False)])
def test_the_design_is_the_start_where_it_fits(hinfsyn, search_returns, flags, starts_from_it):
    seen = search_returns(design())
    hinfsyn(f"tune r.json {flags}")
    assert ("initial" in seen) == starts_from_it


@pytest.mark.parametrize("line", ["r.json", "r.json --order 1", "lag.npz --initial r.json", "r.json --min-decay 0.1"])
def test_a_worse_design_does_not_replace_it(hinfsyn, search_returns, line):
    before = Path("r.json").read_bytes()
    search_returns(design(pole=-50, gain=0.5))
    assert "Kept ./r.json" in hinfsyn(f"tune {line} --out ./r.json --out other.json").err
    assert Path("r.json").read_bytes() == before and hs.load_result("other.json").gamma > 2


@pytest.mark.parametrize("flags", ["--order 0", "--pid", "--max-radius 10"])
def test_asking_for_another_design_replaces_it(hinfsyn, search_returns, flags):
    search_returns(worse := design(gain=0.5))
    hinfsyn(f"tune r.json {flags} --out r.json")
    assert hs.load_result("r.json").gamma == worse.gamma


def test_the_stored_gamma_is_not_trusted(hinfsyn, search_returns):
    search_returns(better := design(pole=-50, gain=-1))
    hs.save_result(replace(design(pole=-50), gamma=0.01), "r.json")
    hinfsyn("tune r.json --out r.json")
    assert hs.load_result("r.json").gamma == better.gamma


def test_a_change_of_order_or_structure_must_be_asked_for(hinfsyn, search_returns, refusal):
    search_returns(design())
    hs.export_controller(-1.0, "k.mat")
    assert "has order 1, and the new one would have order 0" in refusal("tune r.json --initial k.mat --out r.json")
    hs.save_result(design(pole=-50, parameters={"corner": 50.0}), "r.json")
    assert "give --order 1" in refusal("tune r.json --out r.json")
    assert "Wrote r.json" in hinfsyn("tune r.json --order 0 --out r.json").err


def test_a_pid_stays_a_pid(hinfsyn):
    hinfsyn("tune lag.npz --pid --starts 1 --target 1.5 --out r.json")
    assert hinfsyn("tune r.json --starts 1 --target 1.5 --out r.json --out new.json").status == 0
    assert set(hs.load_result("new.json").parameters) == {"kp", "ki", "kd", "tf"}
