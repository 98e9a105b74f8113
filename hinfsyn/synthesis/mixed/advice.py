"""What cannot be done, and what went to extremes, in terms of G and the weights."""

from typing import Any

import numpy as np

from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.lti.modes import hidden_poles
from hinfsyn.lti.spectrum import continuous_poles, pole_position
from hinfsyn.lti.system import System, series
from hinfsyn.synthesis.diagnosis.fast_poles import WEIGH
from hinfsyn.synthesis.full_order import advice as riccati
from hinfsyn.synthesis.mixed.integrators import integrating_factor, integrators_first, last_integrators
from hinfsyn.synthesis.mixed.internal_model import Restated, crossover_of
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.synthesis.result import Result
from hinfsyn.tunable import Block
from hinfsyn.tunable.algebra import transposed

FINITE_GAIN = "give w1 a finite gain at frequency 0, as hs.makeweight(1e4, crossover, hf) has"
UNPROVED = f"No bound on gamma is proved for a structure where w1 has a pole at the origin. For a proof, {FINITE_GAIN}."
# A pole is the origin's if it is within NEAR_ORIGIN times the corner of it. Rounding moves a double one by 1e-8.
NEAR_ORIGIN = 1e-6


def check_request(problem: MixedProblem, order: Any) -> None:
    """Refuse an uncertain G at full order, and a G with a pole that no controller stabilises."""
    if problem.G.uncertain and isinstance(order, str):
        raise PlantError(
            'G is uncertain, and the default, order="full", is for one known plant. Give an order, such as order=3, '
            "or a structure, such as structure=hs.pid(). For the nominal plant alone, pass G.to_control()"
        )
    G = problem.G.system()
    poles = hidden_poles(G.A, G.B, G.C, G.dt, 0.0)
    if len(poles):
        pole = poles[continuous_poles(poles, G.dt).real.argmax()]
        raise StabilizationError(
            f"no controller can stabilise G's pole at {pole_position(pole, G.dt)}: its inputs cannot reach it, or its "
            "outputs cannot see it. If a zero cancels it, or a product or a stack of models has repeated it, remove "
            "it with control.minreal(G). Otherwise the plant needs another actuator or sensor."
        )


def check_integral_action(problem: MixedProblem, restated: Restated, structure: Block | None) -> None:
    """Refuse a pole of w1 at the origin that no loop around G, or none with this structure, can cancel."""
    if not restated.lacking:
        return
    W1 = problem.weights[0]
    assert W1 is not None
    factor = integrating_factor(W1, restated.corner)
    assert factor is not None
    loop = series(problem.G.system(), factor.model)
    hidden = continuous_poles(hidden_poles(loop.A, loop.B, np.eye(loop.nstates), loop.dt, 0.0), loop.dt)
    if (abs(hidden) < NEAR_ORIGIN * restated.corner).any():
        outputs, inputs = problem.G.shape
        cause = (
            f"G has only {inputs} input(s) to hold {factor.model.nstates} outputs on target"
            if inputs < factor.model.nstates
            else f"G has no steady-state gain{' in some direction' * (outputs > 1)} (a zero at {_origin(problem)})"
        )
        raise StabilizationError(
            f"{_demand(problem)}, but {cause}. S is then at least 1 at frequency 0, so keep w1 below 1 there"
            + ", except on as many outputs as can be held: w1 may be a list with a weight for each" * (outputs > 1)
        )
    if isinstance(structure, Block) and not structure.uncertain:
        # An integrator that is there at all values is there at these, which are nothing special.
        block = structure.with_time(problem.dt if structure.dt is None else structure.dt)
        K = block.structure.gain(np.random.default_rng(0).uniform(0.3, 0.9, len(block.parameters)))
        system = System.from_gain(K, block.nstates, block.dt or 0.0)
        if np.isfinite(K).all() and last_integrators(integrators_first(system)).sum() < restated.lacking:
            raise PlantError(not_integrating(problem))


def not_integrating(problem: MixedProblem) -> str:
    return (
        f"{_demand(problem)}, but G and the controller together lack an integrator for it, so w1·S is infinite. Use a "
        f'structure with integral action in every channel, such as hs.pid("PI"), or an order; or {FINITE_GAIN}'
    )


def order_too_low(problem: MixedProblem, order: int, count: int) -> str:
    return (
        f"{_demand(problem)}, so the controller needs {count} integrator(s), and order={order} has no room for them. "
        f"Give order={count} or more, or {FINITE_GAIN}"
    )


def cancelled_integrators(result: Result, problem: MixedProblem) -> tuple[str, ...]:
    """Warn of poles that a full-order design leaves beside G's integrators, unless the result does so already.

    The general test cannot tell them from a weight's slow pole. Here w1's crossover says what is slow.
    """
    W1, dt = problem.weights[0], problem.dt
    if W1 is None or not W1.nstates or any(riccati.SLOW_CURE in text for text in result.warnings):
        return ()
    if last_integrators(W1).any() or not integrating_factor(transposed(problem.G.system()), 1.0):
        return ()
    poles = np.linalg.eigvals(result._loop.A)
    closed, own = continuous_poles(poles, dt), continuous_poles(np.linalg.eigvals(result.plant.A), dt)
    has_moved = abs(closed[:, None] - own).min(axis=1) > riccati.UNMOVED * abs(closed)
    slow = np.flatnonzero(has_moved & (abs(closed) < riccati.SLOW * crossover_of(W1)))
    return (riccati.nearly_cancelled(poles[slow[closed.real[slow].argmax()]], dt),) if len(slow) else ()


def reworded(warnings: tuple[str, ...], problem: MixedProblem) -> tuple[str, ...]:
    """Return the warnings of `hinfstruct`, with the causes and cures that fit these weights."""
    weigh = "give w2 a gain that lasts to high frequency, such as a constant or hs.makeweight(0.1, bandwidth, 100)"
    G = problem.G.system()
    if (factor := integrating_factor(transposed(G), 1.0)) and factor.model.nstates == len(G.D):
        slow = "Give w1 a pole at the origin for each integrator of G: hs.makeweight(math.inf, crossover, hf) has one"
    else:
        slow = "Use hs.tune with an hs.Rejection goal at the plant's input, which does see it"
    phrases = {
        riccati.NO_WEIGHT: "no weight limits the control at high frequency",
        riccati.FAST_CURE: weigh[0].upper() + weigh[1:],
        riccati.SLOW_CURE: slow,
        WEIGH: weigh,
    }
    for general, own in phrases.items():
        warnings = tuple(text.replace(general, own) for text in warnings)
    return warnings


def _origin(problem: MixedProblem) -> str:
    return "z = 1" if problem.dt else "s = 0"


def _demand(problem: MixedProblem) -> str:
    return f"w1 has a pole at {_origin(problem)}, which asks for no steady-state error"
