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
    return hs.tune(soft, hs.Gain(loops[0], "r", "u", limit=4, name="effort"), starts=1, workers=1)


def test_the_table_has_each_goal_and_parameter(result):
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[0] == "The hard goals are met. The largest soft goal is 2.0000."
    assert "Gain r -> e #1 soft 2.0000 0 no weak" in lines
    assert "Gain r -> e #2 soft 0.50000 inf yes" in lines
    assert "effort hard 1.0000 inf yes" in lines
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
