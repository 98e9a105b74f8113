import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import Weight
from hinfsyn.norms.singular import singular_triplets
from hinfsyn.solver.variants.linearised import LinearisedGain
from hinfsyn.tunable import Design, StandardLoop

OMEGA = np.array([0.0, 0.3, 2.0, 50.0])


@pytest.fixture
def case():
    """A weighted gain under a filter whose gain is not linear in its parameters."""
    plant = hs.Plant(A=[[-1, 2], [-2, -1]], B1=np.eye(2), B2=[0, 1], C1=np.eye(2), C2=[1, 0], D12=[0, 1], D21=[0, 1])
    gain, pole = hs.Parameter("gain", -0.5), hs.Parameter("pole", 3.0)
    loop = StandardLoop(plant, hs.tf([gain * pole], [1, pole]))
    design = Design([loop])
    lft = LFT(loop.augmented, design.structure(loop))
    weight = Weight(System(*np.array([-1.0, 1, 2, 0]).reshape(4, 1, 1)), np.empty(0), np.array([-1.0]), 2.0)

    def read(step):
        goal = PeakGain(lft, lft.plant, (0.0, np.inf), weight)
        return goal.evaluate(ClosedLoop(lft, design.vector() + step), np.empty(0), 0.0)

    return LinearisedGain(read(0.0)), read


def test_the_curve_is_exact_to_first_order(case):
    (gain, read), step = case, np.array([0.02, -0.03])
    errors = [abs(gain.curve(d)(OMEGA) - read(d).curve(OMEGA)).max() for d in (step, step / 10)]
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_the_realisation_has_the_sampled_response(case):
    response = case[0].curve(np.array([0.4, 1.0])).response
    assert response.system.nstates == 6
    assert response(OMEGA) == pytest.approx(DirectResponse(response.system)(OMEGA))


def test_planes_touch_the_curve(case):
    gain, step = case[0], np.array([0.4, 1.0])
    curve = gain.curve(step)
    pairs = singular_triplets(curve.response, OMEGA, np.inf)
    assert gain.planes(OMEGA, pairs.left, pairs.right, np.empty((4, 0))).at(step) == pytest.approx(curve(OMEGA))
