import control
import pytest

import hinfsyn as hs


def diagram(u="u", y="y", e="e", fed="y", read="e", driven="u"):
    plant = control.tf(1, [1, 1], inputs=u, outputs=y, name="G")
    return [plant, hs.pid(inputs=read, outputs=driven, name="C"), control.summing_junction(["r", f"-{fed}"], e)]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ({"read": "err"}, {}, "no block drives 'err', an input of the block 'C'.*Did you mean 'e'"),
        ({"y": "speed", "fed": "sped"}, {}, "'sped'.*Did you mean 'speed'"),
        ({"fed": "Y"}, {}, "'Y'.*Did you mean 'y'"),
        ({"y": "y[0]"}, {}, r"Did you mean 'y\[0\]'"),
        ({"driven": "v"}, {}, "no block reads 'v', an output of the block 'C'.*'u'"),
        ({"fed": "m"}, {"inputs": "r"}, "no block drives 'm'.*not in inputs"),
        ({}, {"inputs": ["r", "d"]}, "inputs names 'd'"),
        ({}, {"outputs": "z"}, "outputs names 'z'"),
        ({"driven": "y"}, {}, "'y' is driven twice.*'G'.*'C'"),
    ],
)
def test_slips_are_named(names, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.interconnect(diagram(**names), **options)


@pytest.mark.parametrize(
    ("source", "sink"), [("w1", "z1"), ("Nzc", "Nz"), ("d", "dV"), ("w_perf", "z_perf"), ("pos1", "pos2")]
)
def test_names_that_differ_on_purpose_pass(source, sink):
    loop = hs.interconnect([*diagram(), control.tf(1, [1, 2], inputs=source, outputs=sink)])
    assert loop.inputs == ("r", source)


def test_declaring_signals_settles_doubts():
    blocks = [*diagram(), hs.low_pass(inputs="noise", outputs="noises")]
    with pytest.raises(hs.PlantError, match="inputs="):
        hs.interconnect(blocks)
    assert list(hs.interconnect(blocks, inputs=["r", "noise"], outputs="noises").blocks) == ["C", "low_pass"]


def test_ill_posed_algebraic_loops_name_only_their_signals():
    junction = control.summing_junction(["a", "y"], "b")
    with pytest.raises(hs.PlantError, match="through 'b', 'a' is ill-posed"):
        hs.interconnect([control.tf(1, 1, inputs="b", outputs="a"), junction, *diagram()])
    with pytest.raises(hs.PlantError, match="through 'a', 'b' is ill-posed"):
        hs.interconnect([hs.static_gain(1, inputs="b", outputs="a"), junction])
    loop = hs.interconnect([hs.static_gain(inputs="b", outputs="a"), junction])
    assert loop.system("y", "b", {"k": 0.5}).D[0, 0] == pytest.approx(2)
    with pytest.raises(hs.PlantError, match="ill-posed"):
        loop.system("y", "b", {"k": 1})


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (hs.pid(), "must be a list"),
        ([*diagram(), 2.0], r"blocks\[3\] must be"),
        ([*diagram(), control.tf([1, 0], 1, inputs="y", outputs="z")], r"blocks\[3\] is improper"),
        ([*diagram(), control.tf(1, [1, 0], 0.1, inputs="y", outputs="z", name="H")], "'G' has dt=0.0.*'H' has dt=0.1"),
    ],
)
def test_bad_blocks(blocks, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.interconnect(blocks)


def test_a_block_without_names_is_pointed_out():
    G, C = control.tf(1, [1, 1], inputs="u", outputs="y"), hs.pid(inputs="e", outputs="u")
    for pair, index in (([2 * G, C], 0), ([G, hs.pid()], 1)):
        with pytest.raises(hs.PlantError, match=rf"blocks\[{index}\] was meant to have other names"):
            hs.interconnect([*pair, control.summing_junction(["r", "-y"], "e")])
