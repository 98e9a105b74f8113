"""The examples of docs/examples.md, each confirmed by closing its loop in python-control."""

import re
from functools import partial
from pathlib import Path

import control
import numpy as np
import pytest

import hinfsyn as hs

PAGE = (Path(__file__).parents[2] / "docs" / "examples.md").read_text(encoding="utf-8")
s = control.tf("s")
AXIS = 1j * np.geomspace(1e-5, 1e5, 5000)


@pytest.fixture
def example(monkeypatch):
    """Return a function that runs the page's first block and the one under a heading, and returns their names."""
    monkeypatch.setattr(hs, "tune", partial(hs.tune, workers=1, starts=2), raising=False)

    def run(heading):
        names = {}
        for text in (PAGE, PAGE.split(f"## {heading}")[1]):
            exec(re.search(r"```python\n(.*?)```", text, re.S)[1], names)
        assert max(*names["result"].soft, *names["result"].hard) <= 1
        return names["result"], names

    return run


def gains(system, points=AXIS):
    return np.linalg.norm(system(points, squeeze=False), 2, axis=(0, 1))


def sensitivity(L):
    S = control.feedback(control.ss([], [], [], np.eye(L.ninputs), L.dt), L)
    assert abs(S.poles()).max() < 1 if L.dt else S.poles().real.max() < 0
    return S


def disk(L, phase_deg, points=AXIS):
    return 2 * np.tan(np.radians(phase_deg / 2)) * gains(sensitivity(L) - 0.5, points).max()


def test_a_pid_with_margins_on_a_delay(example):
    result, names = example("A PID with margins")
    G, C = names["G"].to_control(pade=12), result.blocks["C"]
    assert result.soft == pytest.approx([(gains(control.feedback(G, C)) / abs(2 * AXIS)).max()], rel=1e-4)
    assert result.hard == pytest.approx([disk(G * C, 45), gains(control.feedback(C, G)).max() / 20], rel=1e-4)
    gain_margin, phase_margin = control.margin(G * C)[:2]
    assert gain_margin >= 2 and phase_margin >= 45


def test_a_cascade(example):
    result, names = example("A cascade")
    inner = control.ss(names["valve"]) * result.blocks["inner"]
    outer = control.ss(names["process"]) * control.feedback(inner) * result.blocks["outer"]
    tracking = (gains(sensitivity(outer)) * abs((AXIS + 0.25) / (1.5 * AXIS + 0.00025))).max()
    shape = max(
        (gains(sensitivity(inner)) * abs(5 / AXIS)).max(), (gains(control.feedback(inner)) * abs(AXIS / 5)).max()
    )
    assert result.soft == pytest.approx([tracking, shape / 1.5], rel=1e-4)
    assert result.hard == pytest.approx([disk(outer, 45), disk(inner, 50)], rel=1e-4)


def test_decentralised_pi_on_the_column(example):
    result, names = example("Decentralised PI")
    G, C = names["G"], result.blocks["C"]
    assert C(1j)[0, 1] == C(1j)[1, 0] == 0
    tracking = gains(sensitivity(G * C)) * abs((AXIS + 0.1) / (2 * AXIS + 1e-4))
    assert result.soft == pytest.approx([tracking.max()], rel=1e-4)
    _, gain_db, phase_deg = control.disk_margins(C * G, np.geomspace(1e-3, 10, 300))
    assert gain_db >= 5 and phase_deg >= 35


def test_one_controller_for_three_models(example):
    result, names = example("One controller")
    loops = [control.ss(G / (0.2 * s + 1)) * result.blocks["C"] for G in names["models"].values()]
    times = np.linspace(0, 60, 3001)
    errors = [control.step_response(control.feedback(L), times).outputs - 1 + np.exp(-times) for L in loops]
    assert result.soft == pytest.approx([np.sqrt(2 * np.trapezoid(np.square(errors), times).max()) / 0.4], rel=2e-3)
    poles = np.concatenate([sensitivity(L).poles() for L in loops])
    peak, damping = max(gains(sensitivity(L)).max() for L in loops), (-poles.real / abs(poles)).min()
    assert result.hard == pytest.approx([peak / 1.4, 2 - damping / 0.4], rel=1e-4)


def test_mixed_h2_and_hinf(example):
    result, names = example("Mixed")
    G, K = control.ss(names["G"]), result.blocks["K"]
    S = sensitivity(-G * K)
    variance = sum(control.norm(T, 2) ** 2 for T in (S * G, 0.1 * S * G * K, K * S * G, 0.1 * K * S))
    assert result.soft == pytest.approx([np.sqrt(variance) / 1.5], rel=1e-6)
    assert result.hard == pytest.approx([1.25 * control.norm(K * S * G, "inf")], rel=1e-5)
    assert result.hard[0] > 0.999


def test_a_discrete_pi(example):
    result, names = example("A discrete-time PI")
    assert result.blocks["C"].dt == 0.1
    L, z = control.ss(names["G"]) * result.blocks["C"], np.exp(0.1j * np.geomspace(1e-4, 10 * np.pi, 5000))
    limit = control.c2d(1.5 * s / (s + 0.8), 0.1, "tustin")
    assert result.soft == pytest.approx([(gains(sensitivity(L), z) / abs(limit(z))).max()], rel=1e-4)
    assert result.hard == pytest.approx([disk(L, 50, z)], rel=1e-4)
