"""`mixsyn` on a plant with a delay or measured data, which is drawn as a diagram and tuned on its exact response."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.goals.frequency import Gain
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.plant import fitted_controller
from hinfsyn.lti.system import System, numbered
from hinfsyn.solver.multistart.options import Options
from hinfsyn.synthesis.mixed import advice
from hinfsyn.synthesis.mixed.internal_model import Restated, restate, with_limit
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.synthesis.mixed.tuned import MixedTuneResult
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tuning import tune
from hinfsyn.tunable import Block, Loop
from hinfsyn.tunable.block import make_block
from hinfsyn.tunable.irrational.holders import irrational_in, irrational_note
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER, Delay
from hinfsyn.tunable.library.matrices import state_space

# A free controller starts from a design for a rational stand-in, which may take a third of the time limit.
DRAFT_SHARE = 1 / 3

# Designs for a rational problem, given `initial` and the options.
Drafter = Callable[[MixedProblem, Any, dict[str, Any]], Result]


def tuned_exactly(problem: MixedProblem, initial: Any, options: dict[str, Any], draft: Drafter) -> MixedTuneResult:
    """Tune the `order` or the `structure` that the options name."""
    options = dict(options)
    order, structure = options.pop("order"), options.pop("structure")
    _check(problem, order, structure, options)
    limits = Options(**{key: options.get(key) for key in ("min_decay", "time_limit")})
    stand_in = replace(problem, G=problem.G.approximated(FIRST_ORDER))
    advice.check_request(stand_in, order)
    restated = restate(stand_in, "order", limits.min_decay or 0.0, float("inf"))
    advice.check_integral_action(stand_in, restated, structure)
    stable, limit = with_limit(problem, restated.corner)
    if structure is None:
        quick = options | {"order": order, "structure": None, "callback": None, "target": None}
        quick["time_limit"] = limits.time_limit and DRAFT_SHARE * limits.time_limit
        structure, initial = _free(stand_in, restated, initial, quick, draft), None
    outputs, inputs = problem.G.shape
    form, (r, e), u = stable.standard_form(), (numbered(stem, outputs) for stem in "re"), numbered("u", inputs)
    z = numbered("z", len(form.outputs) - outputs)
    loop = Loop([form.with_names(inputs=r + u, outputs=z + e), structure.with_names(inputs=e, outputs=u)])
    if limits.time_limit:
        options["time_limit"] = max(limits.seconds_left, DRAFT_SHARE * limits.time_limit)
    result = tune(Gain(loop, r, z, limit=limit, name="gamma"), initial=initial, **options)
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    values |= {"warnings": advice.reworded(result.warnings, stand_in), "seconds": limits.elapsed}
    return MixedTuneResult(**values, _mixed=problem)


def _check(problem: MixedProblem, order: Any, structure: Any, options: dict[str, Any]) -> None:
    held = f"G holds {irrational_note([problem.G])}"
    if structure is None and isinstance(order, str):
        delays_only = all(isinstance(each, Delay) for each in irrational_in([problem.G]))
        raise PlantError(
            f'{held}, so it has no states to count, and the default, order="full", does not apply. Give an order, such '
            "as order=3, or a structure, such as structure=hs.pid(): either is tuned on the exact response"
            + ". For the full-order design of an approximation, pass G.to_control(pade=4)"
            * delays_only
        )
    if structure is not None and order is not None:
        raise PlantError("give either order or structure, not both: a structure has its own order")
    if structure is not None and not (isinstance(structure, Block) and structure.shape == problem.G.shape[::-1]):
        outputs, inputs = problem.G.shape
        raise PlantError(f"structure must be a tunable block with {outputs} input(s) and {inputs} output(s), as for G")
    if structure is not None and not structure.is_rational:
        raise PlantError("structure holds a delay, as a Smith predictor does. Draw that diagram, and use hs.tune")
    if options.pop("method", "default") != "default" or options.pop("polish", False):
        raise PlantError(f"{held}, and method and polish are for state-space models; leave them out")


def _free(stand_in: MixedProblem, restated: Restated, initial: Any, options: dict[str, Any], draft: Drafter) -> Block:
    """Return a free controller behind the integrators that it needs. It starts from `initial`, or from a draft."""
    order, model = whole_number("order", options["order"], 0), restated.model
    if order < model.nstates:
        raise PlantError(advice.order_too_low(stand_in, order, model.nstates))
    given: System | None = None
    if initial is not None:
        own = initial._realization if isinstance(initial, Result) else initial
        given = fitted_controller(stand_in.plant(), own, "initial")[1]
    if given is None or given.nstates != order:
        with suppress(StabilizationError):
            given = draft(stand_in, given, options)._realization
    start = given and (restated.start(given) if model.nstates else given)
    states, shape = order - model.nstates, (stand_in.G.shape[1], len(model.D))
    fitting = start if start is not None and start.nstates == states else None
    free = state_space(states, shape=shape, initial=fitting, dt=stand_in.dt, name="K")
    return free * make_block("system", model, (), stand_in.dt) if model.nstates else free
