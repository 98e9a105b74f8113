import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import close
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.status import Halt, Status
from hinfsyn.solver.variants.polish import MAX_EVALUATIONS, polish
from hinfsyn.tunable import FreeGain

# The norm is √(1 + k²)/(1 − k), least at k = −1. The pole is at k − 1.
SMOOTH = hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
# T = [1/(s + 1) + a, b − 1]: the peaks at 0 and ∞ are ‖(1 + a, b − 1)‖ and ‖(a, b − 1)‖, and meet at (−½, 1).
KINKED = hs.Plant(A=-1, B1=1, B2=[0, 0], C1=[1, 0], C2=0, D11=[0, -1], D12=np.eye(2), D21=1)


def static_problem(plant, **limits):
    lft = LFT(plant, FreeGain((plant.ncon, plant.nmeas)))
    goal = PeakGain(lft, plant, frequency_band(None, plant.dt))
    return Problem(soft=(goal,), frequencies=(1.0, 1.0, 1.0), **limits)


def norm(plant, x):
    return hs.hinfnorm(close(plant, x.reshape(plant.ncon, plant.nmeas)).T11).value


def idle():
    pass


def test_a_smooth_minimum_to_rounding():
    assert norm(SMOOTH, polish(static_problem(SMOOTH), np.array([-0.9]), idle)) == pytest.approx(0.5**0.5, abs=1e-12)


def test_two_peaks_that_meet_to_rounding():
    x = polish(static_problem(KINKED), np.array([-0.4999, 1.01]), idle)
    assert norm(KINKED, x) == pytest.approx(0.5, abs=1e-11)


def test_a_variable_on_its_bound_stays_and_the_others_move():
    problem = static_problem(KINKED, bounds=(np.array([-1, 1.2]), np.array([0, 2])))
    x = polish(problem, np.array([-0.4999, 1.2]), idle)
    assert x[1] == 1.2
    assert x[0] == pytest.approx(-0.5, abs=1e-10)


@pytest.mark.parametrize(
    ("limits", "start", "low", "high"),
    [
        ({"bounds": (np.array([-0.95]), np.array([0.0]))}, -0.9, -0.95, -0.9),
        ({"max_radius": 1.95}, -0.9, -0.95, -0.9),
        ({"min_decay": 2.05}, -1.1, -1.1, -1.05),
    ],
)
def test_limits_hold(limits, start, low, high):
    assert low <= polish(static_problem(SMOOTH, **limits), np.array([start]), idle)[0] <= high


@pytest.mark.parametrize("start", [-1.0, 2.0, np.nan])
def test_an_optimal_or_unusable_point_comes_back(start):
    x = np.array([start])
    assert polish(static_problem(SMOOTH), x, idle) is x


@pytest.mark.parametrize("error", [Halt(Status.TIME_LIMIT), KeyboardInterrupt()])
def test_a_halt_keeps_the_best_point_so_far(error):
    values = []
    for allowed in range(10):
        ticks = iter(range(allowed))

        def tick(ticks=ticks):
            if next(ticks, None) is None:
                raise error

        values.append(norm(SMOOTH, polish(static_problem(SMOOTH), np.array([-0.8]), tick)))
    assert values == sorted(values, reverse=True)
    assert values[0] == norm(SMOOTH, np.array([-0.8])) > values[-1]


@pytest.mark.parametrize("seed", range(8))
def test_it_is_bounded_and_never_worse_far_from_a_minimum(seed):
    rng, ticks = np.random.default_rng(seed), []
    B1, B2, C1, C2, D12 = (rng.standard_normal(shape) for shape in [(4, 2), (4, 2), (3, 4), (2, 4), (3, 2)])
    A = rng.standard_normal((4, 4))
    A = A / (1.2 * abs(np.linalg.eigvals(A)).max()) - np.eye(4) * (seed % 2)
    plant, x = hs.Plant(A, B1, B2, C1, C2, D12=D12, dt=0.0 if seed % 2 else 0.1), np.zeros(4)
    assert norm(plant, polish(static_problem(plant), x, lambda: ticks.append(1))) <= norm(plant, x) < np.inf
    assert len(ticks) <= 2 * MAX_EVALUATIONS


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"structure": hs.static_gain(shape=(2, 1))}])
def test_through_hinfstruct(options):
    plain, polished = (hs.hinfstruct(KINKED, polish=flag, starts=1, workers=1, **options) for flag in (False, True))
    assert polished.gamma <= plain.gamma
