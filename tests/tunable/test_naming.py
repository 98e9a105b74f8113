import pickle

import pytest

import hinfsyn as hs
from hinfsyn.tunable.naming import named_blocks, parameter_names


def names(*blocks):
    return list(parameter_names(blocks).values())


def test_the_naming_rule():
    assert names(hs.pid()) == ["kp", "ki", "kd", "tf"]
    assert names(hs.pid("PI", name="C")) == ["C.kp", "C.ki"]
    assert names(hs.pid("P") * hs.low_pass()) == ["kp", "omega"]
    assert names((hs.pid("P") * hs.low_pass()).with_names(name="C")) == ["C.kp", "C.omega"]
    assert names(hs.pid("P"), hs.low_pass(), hs.pid("PI")) == ["pid1.kp", "omega", "pid2.kp", "pid2.ki"]
    assert names(hs.decentralized(hs.pid("P"), hs.pid("P"), name="C")) == ["C.pid1.kp", "C.pid2.kp"]
    assert names(hs.pid("P"), hs.static_gain(hs.Parameter("kp"))) == ["pid1.kp", "kp"]


def test_unnamed_blocks_are_called_by_kind():
    assert list(named_blocks([hs.pid(), hs.notch(), hs.pid(), hs.pid(name="pid1")])) == [
        "pid2",
        "notch",
        "pid3",
        "pid1",
    ]


def test_named_blocks_may_not_collide():
    with pytest.raises(hs.PlantError, match=r"different parameters are named 'C\.kp'"):
        names(hs.pid(name="C"), hs.pid(name="C"))
    with pytest.raises(hs.PlantError, match="blocks are named 'C'"):
        named_blocks([hs.pid(name="C"), hs.notch(name="C")])


def test_values_are_checked():
    block = pickle.loads(pickle.dumps(hs.pid("PI", kp=1, name="C")))
    assert block.system({"C.kp": 3, "C.ki": 2, "other": 5}).D[0, 0] == 3
    for values, message in [
        (None, r"no starting value for 'C\.ki'"),
        ({"C.ki": 1, "kp": 2}, r"Did you mean 'C\.kp'"),
        ({"C.ki": "1"}, "finite real number"),
        ([1, 2], "must be a dict"),
    ]:
        with pytest.raises(hs.PlantError, match=message):
            block.system(values)
