import numpy as np

import hinfsyn as hs
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import joined
from hinfsyn.robust.proof import Dynamic, UncertainPart, UncertainSystem, join
from hinfsyn.tunable.diagram.wiring import Part
from tests.robust.proof.loops import Ranges


def test_closing_a_plant_commutes_with_fixing_the_parameters():
    rng, ranges = np.random.default_rng(0), Ranges()
    a, b = ranges.add("a", 1.0, 0.5, 4.0), ranges.add("b", 0.0, -1.0, 0.5)
    controller, values = hs.tf([b, a], [a, 1 + b * b]), ranges.draw(rng)
    shapes = (3, 3), (3, 2), (3, 1), (2, 3), (1, 3), (2, 2), (2, 1), (1, 2), (1, 1)
    plant = hs.Plant(*(rng.normal(size=shape) for shape in shapes))
    expected = closed_loop(plant, controller.system(values))
    parts = [Part(joined(plant), "vwu", "xzy"), UncertainPart(ranges.model(controller), "y", "u")]
    np.testing.assert_allclose(join(parts, "vw", "xz").at(values).as_gain(), expected.as_gain())


def test_dynamics_on_their_own_pass_the_input_to_delta_and_its_output_on():
    model = UncertainSystem.of_dynamics(Dynamic("Delta", (1, 2)))
    p, w = [5.0], [6.0, 7.0]
    assert model.channels == (2, 1)
    assert (model.system.D @ (p + w)).tolist() == w + p
