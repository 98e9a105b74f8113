import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.lti.plant import augment
from hinfsyn.tunable import Design, StandardLoop, driver_side

G = control.tf([1, 3], [2, 1], inputs="u", outputs="y")


def closed(plant, K):
    return plant.to_system().lft(control.ss([], [], [], K, plant.dt), *K.shape)


def random_system(rng, states, outputs, inputs, dt, /, **names):
    K = 0.4 * rng.normal(size=(states + outputs, states + inputs))
    return control.ss(K[:states, :states], K[:states, states:], K[states:, :states], K[states:, states:], dt, **names)


@pytest.mark.parametrize("seed", range(12))
def test_random_diagrams_agree_with_python_control(seed, assert_response, assert_jacobian):
    rng, dt = np.random.default_rng(seed), 0.1 * (seed % 2)
    driven = [[f"s{block}_{k}" for k in range(rng.integers(1, 3))] for block in range(4)]
    signals = [name for names in driven for name in names]
    systems, blocks = [], []
    for index, outputs in enumerate(driven):
        names = {"inputs": [*map(str, rng.choice(signals, 2, replace=False)), "r"], "outputs": outputs}
        systems.append(random_system(rng, rng.integers(3), len(outputs), 3, dt, **names))
        tunable = hs.state_space(systems[-1].nstates, initial=systems[-1], **names)
        blocks.append(tunable if index % 2 else systems[-1])
    loop = hs.interconnect(blocks, inputs="r", outputs=signals)
    design = Design([loop])
    K = design.structure(loop).gain(design.vector())
    assert_jacobian(design.structure(loop), design.vector())

    # The reference closes each signal by hand: drivers = P·(signals, r), and signals = drivers + injections.
    n, cut = len(signals), int(rng.integers(len(signals)))
    picks = np.eye(n + 1)[[[*signals, "r"].index(name) for system in systems for name in system.input_labels]]
    P = control.append(*systems) * picks
    for openings in ([], [signals[cut]]):
        wires = np.eye(n + 1, n) * [name not in openings for name in signals]
        drivers = control.feedback(P, wires, sign=1)

        def expected(s, drivers=drivers, wires=wires):
            return np.vstack([(wires @ drivers(s) + np.eye(n + 1))[:n], drivers(s)[cut]])

        channel = [*signals, "r"], [*signals, driver_side(signals[cut])]
        plant, other = loop.plant(*channel, openings), loop.plant("r", signals[0], openings)
        assert_response(closed(plant, K), expected)
        assert_response(loop.to_control(*channel, openings=openings), expected)
        for key in ("A", "B2", "C2", "D22"):
            np.testing.assert_array_equal(getattr(plant, key), getattr(other, key))


def test_sensitivity_and_loop_transfer(assert_response):
    C = hs.pid("PI", kp=2, ki=1, inputs="e", outputs="u")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    L = G * control.tf([2, 1], [1, 0])
    assert_response(loop.to_control("u", "u"), 1 / (1 + L))
    assert_response(loop.to_control("r", "y"), L / (1 + L))
    assert_response(loop.to_control("u", "u:driver", openings="u"), -L)
    assert_response(loop.to_control("r", "y", {"kp": 0}), control.feedback(G * control.tf(1, [1, 0])))


def test_vector_signals_and_an_adopted_sample_time(assert_response):
    names = {"inputs": ["u[0]", "u[1]"], "outputs": ["y[0]", "y[1]"]}
    plant = random_system(np.random.default_rng(0), 3, 2, 2, 0.5, **names)
    plant.D[:] = 0
    junction = control.summing_junction(["r", "-y"], "e", dimension=2)
    C = hs.decentralized(hs.pid("PI", kp=1, ki=2), hs.pid("P", kp=3), inputs="e", outputs="u", name="C")
    loop = hs.interconnect([plant, C, junction])
    assert (loop.dt, loop.blocks["C"].dt, C.dt) == (0.5, 0.5, None)
    expected = control.interconnect([plant, loop.blocks["C"].to_control(), junction], inplist="r", outlist="y")
    assert_response(loop.to_control("r", "y"), expected)
    assert loop.expand(["y:driver", "e[1]"]) == ("y[0]:driver", "y[1]:driver", "e[1]")


def test_a_diagram_with_nothing_to_tune_still_has_a_plant(assert_response):
    loop = hs.interconnect([G, control.summing_junction(["r", "-y"], "u")])
    design = Design([loop])
    assert_response(closed(loop.plant("r", "y"), design.structure(loop).gain(design.vector())), G / (1 + G))


def test_unknown_signals_are_named():
    loop = hs.interconnect([G, control.summing_junction(["ref", "-y"], "u")])
    for arguments, message in [
        (("reff", "y"), "inputs names 'reff'.*Did you mean 'ref'"),
        (("ref", "Y"), "outputs names 'Y'.*Did you mean 'y'"),
        (("ref", "y", "v"), "openings names 'v'"),
        (([], "y"), "at least one signal"),
        (("ref", ["y", "y"]), "none twice"),
        ((0, "y"), "must be a signal name"),
    ]:
        with pytest.raises(hs.PlantError, match=message):
            loop.plant(*arguments)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_standard_form(dt, assert_response):
    P = random_system(np.random.default_rng(1), 3, 2, 2, dt)
    plant, block = hs.Plant.from_system(P, 1, 1), hs.pid(kp=1, ki=2, kd=0.1, tf=0.3)
    loop = StandardLoop(plant, block)
    K = loop.structure().gain(Design([loop]).vector())
    assert_response(closed(loop.augmented, K), P.lft(loop.block.to_control(), 1, 1))

    P.update_names(inputs=["w", "u"], outputs=["z", "y"])
    wired = hs.interconnect([P, block.with_names(inputs="y", outputs="u")]).plant("w", "z")
    for key in "ABCD":
        np.testing.assert_allclose(getattr(wired.to_system(), key), getattr(augment(plant, 2).to_system(), key))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (hs.pid2(), "2 input.*nmeas=1"),
        (hs.pid(dt=0.1), "the plant has dt=0.0 and structure has dt=0.1"),
        (hs.tf(1, [1, 1]), "no parameter"),
        (G, "must be a tunable block"),
    ],
)
def test_a_structure_that_does_not_fit(block, message):
    with pytest.raises(hs.PlantError, match=message):
        StandardLoop(hs.Plant(-1, 1, 1, 1, 1), block)
