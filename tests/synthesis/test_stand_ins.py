"""Tuning on loops with delays and data. Each result is checked on the exact response, computed here."""

import pickle

import control
import numpy as np
import pytest
from scipy.special import lambertw

import hinfsyn as hs

s, DENSE = control.tf("s"), np.linspace(1e-4, 60, 120_000)
JUNCTION = control.summing_junction(["r", "-y"], "e")


def closed(G, C):
    return hs.interconnect([G.with_names(inputs="u", outputs="y"), C.with_names(inputs="e", outputs="u"), JUNCTION])


def largest_ki(loops, Ms, low=1e-4, **options):
    return hs.tune(hs.Gain(loops, "u", "y", limit=s, band=(0, low)), hs.Gain(loops, "r", "e", limit=Ms), **options)


def sensitivity(result, values, omega):
    return abs(1 / (1 + values * (result.parameters["kp"] + result.parameters["ki"] / (1j * omega)))).max()


@pytest.mark.parametrize(("G", "time", "ki"), [(1 / (s + 1) ** 3, 15.0, 0.0266), (1 + 0 * s, 1.0, 0.472)])
def test_the_designs_of_astrom_panagopoulos_and_hagglund(G, time, ki):
    result = largest_ki(closed(G * hs.delay(time), hs.pid("PI")), 1.4)
    assert result.parameters["ki"] == pytest.approx(ki, rel=2e-3)
    sampled = sensitivity(result, G(1j * DENSE) * np.exp(-1j * DENSE * time), DENSE)
    assert sampled <= 1.4 * result.hard[0] < sampled * (1 + 1e-5)
    assert 0.9999 < result.hard[0] <= 1
    assert not result.warnings
    assert result.history[0].value > 1.01 * result.history[-1].value == 1.01 * result.soft[0]


def test_a_small_objective_is_not_taken_for_zero():
    result = largest_ki(closed(1 / (s + 1) * hs.delay(1e-5), hs.pid("PI", kp=1e4, ki=1e9)), 2.0)
    slower = largest_ki(closed(1 / (s + 1e-5) * hs.delay(1.0), hs.pid("PI")), 2.0, 1e-7)
    assert result.parameters["ki"] == pytest.approx(1e10 * slower.parameters["ki"], rel=2e-3)


def test_a_resonance_beyond_the_first_stand_in_is_respected():
    G = 1 / (s + 1) + 0.05 * 20**2 / (s**2 + 0.8 * s + 20**2)
    result = largest_ki(closed(G * hs.delay(2.0), hs.pid("PI")), 1.4)
    assert 1.399 < sensitivity(result, G(1j * DENSE) * np.exp(-2j * DENSE), DENSE) <= 1.4


def test_a_smith_predictor_finds_the_plants_delay():
    L, model = hs.Parameter("L", 2.6), control.tf(1, [1, 1])
    loop = hs.interconnect([
        (model * hs.delay(3.0)).with_names(inputs="u", outputs="y"),
        (model * (1 - hs.delay(L))).with_names(inputs="u", outputs="p"),
        hs.pid("PI", kp=1.0, ki=1.0, inputs="e", outputs="u", name="C"),
        control.summing_junction(["r", "-y", "-p"], "e"),
    ])  # fmt: skip
    result = hs.tune(hs.Gain(loop, "r", "e", limit=s / (s + 3)), hs.Gain(loop, "r", "u", limit=3), starts=1)
    assert result.parameters["L"] == pytest.approx(3, rel=0.01)
    assert result.soft[0] == pytest.approx(1, rel=0.01)
    assert list(result.blocks) == ["C"]


def test_several_measurements_are_a_list_of_loops():
    C, rng, data = hs.pid("PI"), np.random.default_rng(0), []
    for count, gain in ((200, 1.0), (150, 1.3)):
        omega = np.geomspace(0.01, 100, count)
        noise = 1 + 0.01 * rng.normal(size=count)
        data.append((gain * noise * np.exp(-0.5j * omega) / (2j * omega + 1), omega))
    result = largest_ki([closed(hs.measured(control.frd(*each)), C) for each in data], 1.5, 0.01)
    assert max(sensitivity(result, *each) for each in data) == pytest.approx(1.5 * result.hard[0])
    assert 0.9999 < result.hard[0] <= 1
    assert "rests on measured data: the goals hold at 150 to 200 frequencies" in " ".join(str(result).split())
    assert not result.warnings
    assert pickle.loads(pickle.dumps(result)).goals[1].evaluate(result) == result.hard[0]


def test_an_unstable_plant_is_stabilised_from_its_data():
    G, omega = 10 / ((s - 2) * (0.05 * s + 1)), np.geomspace(0.02, 2000, 200)
    loop = closed(hs.measured(control.frd(G, omega), unstable_poles=1), hs.pid("PI"))
    controller = largest_ki(loop, 1.6, 0.02).blocks["pid"]
    assert control.feedback(control.ss(G) * controller).poles().real.max() < 0


def test_no_stabilising_design_is_an_error_without_a_stand_ins_figures():
    loop = closed(1 / (s - 1) * hs.delay(1.5), hs.pid("P"))
    with pytest.raises(hs.StabilizationError, match="Nyquist criterion") as caught:
        hs.tune(hs.Gain(loop, "r", "e"), starts=2)
    assert "decay rate" not in str(caught.value)


def test_min_decay_holds_for_the_exact_poles():
    loop = closed(1 / s * hs.delay(1.0), hs.pid("P"))
    result = hs.tune(hs.Gain(loop, "u", "y", band=(0, 0.01)), min_decay=0.5)
    assert 0.5 <= -lambertw(-result.parameters["kp"]).real < 0.502


def test_what_needs_poles_or_an_integral_is_refused_by_name():
    omega = np.geomspace(0.01, 100, 30)
    delayed, data = (closed(G, hs.pid("PI")) for G in (hs.delay(1.0), hs.measured(control.frd(1 / (s + 1), omega))))
    for loop in (delayed, data):
        with pytest.raises(hs.PlantError, match="Poles needs a state-space model"):
            hs.Poles(loop, min_decay=0.1)
        with pytest.raises(hs.PlantError, match="Variance needs a state-space model"):
            hs.Variance(loop, "r", "y")
        with pytest.raises(hs.PlantError, match="max_radius"):
            hs.tune(hs.Gain(loop, "r", "e"), max_radius=10)
    with pytest.raises(hs.PlantError, match="min_decay"):
        hs.tune(hs.Gain(data, "r", "e"), min_decay=0.1)
