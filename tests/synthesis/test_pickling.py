import pickle

import control

import hinfsyn as hs

G = control.tf(1, [1, 1], inputs="u", outputs="y")


def test_a_result_pickles_after_its_controller_was_read():
    result = hs.mixsyn(G, hs.makeweight(100, 1, 0.5), 1)
    controller, closed_loop = result.controller, result.closed_loop
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.controller(1j), copy.closed_loop.nstates) == (controller(1j), closed_loop.nstates)


def test_a_result_of_tune_pickles_after_its_blocks_were_read():
    C = hs.pid("P", inputs="e", outputs="u", name="C")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    result = hs.tune(hs.Gain(loop, "r", ["e", "u"]), starts=1, workers=1)
    gain = result.blocks["C"].D
    assert gain == pickle.loads(pickle.dumps(result)).blocks["C"].D
