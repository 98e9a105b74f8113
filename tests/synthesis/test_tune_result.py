import dataclasses
import pickle

import control
import pytest

import hinfsyn as hs
from hinfsyn.synthesis.tune_result import GoalReport


@pytest.fixture(scope="module")
def result():
    C, error = hs.pid("P", kp=1.0, inputs="e", outputs="u", name="C"), control.summing_junction(["r", "-y"], "e")
    loops = [
        hs.interconnect([control.tf(gain, [1, 1], inputs="u", outputs="y"), C, error], name=name)
        for name, gain in (("strong", 2), ("weak", 1))
    ]
    soft = [hs.Gain(loops, "r", "e", limit=0.1, band=(0, 0)), hs.Gain(loops[0], "r", "e", limit=2)]
    return hs.tune(soft, hs.Gain(loops[0], "r", "u", limit=4, name="cost"), starts=1, workers=1)


def test_the_table_has_each_goal_and_parameter(result):
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[0] == "The hard goals are met. The largest soft goal is 2.0000."
    assert "Gain r -> e #1 soft 2.0000 0 no weak" in lines
    assert "Gain r -> e #2 soft 0.50000 inf yes" in lines
    assert "cost hard 1.0000 inf yes" in lines
    assert any(line.startswith("C.kp") and line.endswith(" 1") for line in lines)


def test_a_value_just_above_one_is_not_printed_as_one(result):
    assert "1.0000003" in str(dataclasses.replace(result, report=(GoalReport("goal", True, 1.0000003, 1.0),)))


def test_blocks_carry_their_names(result):
    C = result.blocks["C"]
    assert (C.name, C.input_labels, C.output_labels, C.D[0, 0]) == ("C", ["e"], ["u"], result.parameters["C.kp"])


def test_the_plain_data_stands_without_the_goals(result):
    plain = pickle.loads(pickle.dumps(dataclasses.replace(result, goals=())))
    assert (str(plain), repr(plain), plain.soft) == (str(result), repr(result), result.soft)
    assert plain.blocks["C"].D == result.blocks["C"].D


def pi_loop(feedback="-y"):
    """Return a loop with S = s/(s + 1) at kp = ki = 1, where the bounds keep the gains."""
    bounds = {"kp": (1, 1.001), "ki": (1, 1.001)}
    C = hs.pid("PI", kp=1.0, ki=1.0, bounds=bounds, inputs="e", outputs="u")
    G = control.tf(1 if feedback == "-y" else -1, [1, 1], inputs="u", outputs="y")
    return hs.interconnect([G, C, control.summing_junction(["r", feedback], "e")])


@pytest.mark.parametrize(
    ("kind", "signals", "arguments", "expected"),
    [
        (hs.Tracking, "ry", {"response_time": 0.5}, "response_time=0.5"),
        (hs.Tracking, "ry", {"response_time": 10, "peak_error": 0.9}, "peak_error=0.9"),
        (hs.Tracking, "re", {"response_time": 10}, "dc_error=0.001"),
        (hs.Tracking, "ry", {"limit": 2}, ""),
        (hs.Margins, "u", {"gain_db": 6, "phase_deg": 45}, "phase_deg=45"),
        (hs.Margins, "u", {"gain_db": 12, "phase_deg": 45}, "gain_db=12"),
        (hs.LoopShape, "u", {"crossover": 5}, "crossover, on S"),
        (hs.LoopShape, "u", {"crossover": 0.2}, "crossover, on T"),
        (hs.Poles, "", {"min_decay": 3, "min_damping": 0.5}, "min_decay=3"),
        (hs.Poles, "", {"min_decay": 0.1, "min_damping": 0.9}, "min_damping=0.9"),
        (hs.Poles, "", {"min_decay": 0.1, "max_frequency": 0.5}, "max_frequency=0.5"),
    ],
)
def test_the_argument_that_sets_a_value_is_named(kind, signals, arguments, expected, tmp_path):
    result = hs.tune(kind(pi_loop(), *signals, **arguments), starts=1, workers=1)
    assert result.report[0].set_by == expected
    assert expected in str(result)
    assert ("Set by" in str(result)) == bool(expected)
    hs.save_result(result, tmp_path / "result.json")
    assert hs.load_result(tmp_path / "result.json").report[0].set_by == expected


@pytest.mark.parametrize(("feedback", "warned"), [("y", True), ("-y", False)])
def test_a_goal_that_a_wrong_sign_puts_out_of_reach_is_warned_of(feedback, warned):
    result = hs.tune(hs.Tracking(pi_loop(feedback), "r", "y", response_time=0.5), starts=1, workers=1)
    assert result.soft[0] > 1
    assert any("no effect on the value of Tracking r -> y" in text for text in result.warnings) == warned


def test_a_result_serves_as_values(result):
    loop = result.goals[0].loops[0]
    assert result.parameters["C.kp"] == loop.blocks["C"].to_control(result).D
    assert result.parameters["C.kp"] == loop.to_control("r", "u", result).D
