"""`mixsyn`, from the user's call to a result on the user's own weights."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.lti.checks import frequency_band, whole_number
from hinfsyn.lti.plant import Plant, fitted_controller, with_signal_labels
from hinfsyn.lti.system import System, numbered, time_base
from hinfsyn.norms.hinf import Norm, weighted_norm
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.threads import one_thread
from hinfsyn.synthesis.diagnosis.warnings import UNSTEADY
from hinfsyn.synthesis.mixed import advice
from hinfsyn.synthesis.mixed.integrators import last_integrators, leaking, weighted_loop
from hinfsyn.synthesis.mixed.internal_model import Restated, restate
from hinfsyn.synthesis.mixed.irrational import tuned_exactly
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.synthesis.mixed.tuned import MixedTuneResult
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.standard_form import hinfstruct
from hinfsyn.tunable import Block

# Two γ within a relative 1e-5 of each other are the same, for the choice of a realisation and for a target.
SAME_GAMMA = 1e-5
# So are two within 1e-9, since weights are scaled for a γ near 1.
ZERO_GAMMA = 1e-9
# A full-order design whose γ depends on the form of the loop is made again, for γ higher by each of these in turn.
MILDER = (1.005, 1.01, 1.02, 1.05, 1.1, 1.3)


def mixsyn(
    G: ControlSystem | Block,
    w1: Any = None,
    w2: Any = None,
    w3: Any = None,
    *,
    order: int | Literal["full"] = "full",
    structure: Block | None = None,
    initial: Any = None,
    **options: Any,
) -> Result | MixedTuneResult:
    """Design a controller u = K·(r − y) that minimises the H∞ norm γ of [w1·S; w2·K·S; w3·T].

    S = (I + G·K)⁻¹ and T = I − S. With γ ≤ 1, each of S, K·S and T is below the inverse of its weight.

    Parameters
    ----------
    G : StateSpace, TransferFunction or block
        The plant, continuous or discrete. With an `order` or a `structure` it may hold delays or measured data, or be
        uncertain, and then γ is the worst case.
    w1, w2, w3 : number, system or list, optional
        Stable weights, such as `makeweight` returns. A scalar one weights every channel alike, and a list gives one for
        each. `w1` may also have poles at the origin, and then the loop gets integral action.
    order : int or "full", optional
        The number of the controller's states. The default is as many as G and the weights have, which gives the global
        optimum with no search.
    structure : tunable block, optional
        Tune this, such as `pid()`, in place of a free controller.
    initial, **options
        As for `hinfstruct`: `target`, `time_limit`, `seed` and the rest.

    Returns
    -------
    Result
        Its `controller` reads r − y, so `control.feedback(G * result.controller)` is T. Its `closed_loop` is the
        weighted stack, and its `plot()` shows S, K·S and T against their limits.
    MixedTuneResult
        In its place where G holds a delay or measured data, and so no closed loop has a state-space model.

    Raises
    ------
    PlantError
        If an argument cannot be used.
    StabilizationError
        If no stabilising controller exists, or none was found.

    Examples
    --------
    >>> import control
    >>> from hinfsyn import makeweight
    >>> result = mixsyn(control.tf(1, [1, 1]), makeweight(100, 1.0, 0.5), 0.1)
    >>> result.order, round(result.gamma, 2)
    (2, 0.53)
    """
    began = time.monotonic()
    if isinstance(initial, MixedTuneResult) and structure is None:
        initial = initial._realization
    controllers = structure, initial._realization if isinstance(initial, Result) else initial
    problem = MixedProblem.of(G, (w1, w2, w3), next(filter(None, map(time_base, controllers)), 0.0))
    outputs, inputs = problem.G.shape
    labels: dict[str, Any] = {"inputs": numbered("e", outputs), "outputs": list(problem.G.inputs)}
    if isinstance(structure, Block) and structure.shape == (inputs, outputs):
        # Warnings call a block that has no name by its signals.
        structure = structure.with_names(**labels)
    is_default = isinstance(order, str) and order == "full"
    options |= {"order": None if is_default and structure is not None else order, "structure": structure}
    with one_thread(), np.errstate(all="ignore"):
        if not problem.G.is_rational:
            return tuned_exactly(problem, initial, options, _rational)
        advice.check_request(problem, options["order"])
        result = _rational(problem, initial, options)
        cancelled = advice.cancelled_integrators(result, problem) if options["order"] == "full" else ()
    signals = {
        "inputs": [*numbered("r", outputs), *numbered("u", inputs)],
        "outputs": [*numbered("z", len(result.plant.C1)), *labels["inputs"]],
    }
    return replace(
        result,
        plant=with_signal_labels(replace(result.plant, name=problem.G.name), signals),
        warnings=advice.reworded((*result.warnings, *cancelled), problem),
        seconds=time.monotonic() - began,
        _labels=labels,
        _mixed=problem,
    )


def _rational(problem: MixedProblem, initial: Any, options: dict[str, Any]) -> Result:
    if (W1 := problem.weights[0]) is not None and last_integrators(W1).any():
        return _with_integrators(problem, initial, options)
    return _solve(problem.standard_form(), problem, initial, options)


def _solve(form: Block, problem: MixedProblem, initial: Any, options: dict[str, Any], added: int = 0) -> Result:
    """Run `hinfstruct` on a standard form in which the controller reads `added` signals more than G has outputs."""
    outputs, inputs = problem.G.shape
    return hinfstruct(form if form.uncertain else form.system(), outputs + added, inputs, initial=initial, **options)


def _with_integrators(problem: MixedProblem, initial: Any, options: dict[str, Any]) -> Result:
    order, structure, plant = options["order"], options["structure"], problem.plant()
    kind = "structure" if structure is not None else "full" if isinstance(order, str) else "order"
    limits = Options(**{key: options.get(key) for key in ("min_decay", "max_radius", "target")})
    restated = restate(problem, kind, limits.min_decay or 0.0, limits.max_radius or np.inf)
    advice.check_integral_action(problem, restated, structure)
    if kind == "order" and (count := restated.model.nstates):
        if whole_number("order", order, 0) < count:
            raise PlantError(advice.order_too_low(problem, order, count))
        options = options | {"order": order - count}
        if initial is not None:
            initial = _start(restated, plant, initial, order)
    if limits.target:
        options = options | {"target": limits.target * (1 - SAME_GAMMA)}
    began, added = time.monotonic(), len(restated.model.D) - plant.nmeas
    inner = _solve(restated.form, problem, initial, options, added)
    result = _restored(inner, problem, restated, kind)
    for factor in MILDER if kind == "full" else ():
        if _agree(result, inner) or inner.status in HALTS:
            break
        # The gains are so high that the two forms of the loop round differently.
        milder = options | {"target": factor * inner.gamma}
        if options.get("time_limit"):
            milder["time_limit"] = max(options["time_limit"] - (time.monotonic() - began), inner.seconds)
        with suppress(StabilizationError):
            inner = replace(_solve(restated.form, problem, initial, milder, added), status=Status.STALLED)
            result = _restored(inner, problem, restated, kind)
    if not result.gamma < np.inf:
        raise StabilizationError(advice.not_integrating(problem))
    if not _agree(result, inner):
        status = Status.STALLED if inner.status in (Status.OPTIMAL, Status.TARGET_REACHED) else inner.status
        doubt = [UNSTEADY] * (kind != "structure" and UNSTEADY not in inner.warnings)
        result = replace(result, status=status, warnings=(*inner.warnings, *doubt))
    if result.uncertainty is None:
        return result
    return _on_own_weights(result, problem, is_exact=kind != "structure")


def _restored(inner: Result, problem: MixedProblem, restated: Restated, kind: str) -> Result:
    """Return the result of the restated problem with the user's controller, measured on the user's own weights."""
    plant = problem.plant(inner.uncertainty.goals[0]._scenario if inner.uncertainty else None)
    K = restated.controller(inner._realization)
    norm = _norm(plant, K)
    if kind == "full":
        with suppress(np.linalg.LinAlgError):
            smaller = restated.without_corner(K)
            if smaller is not K and abs((its := _norm(plant, smaller)).value - inner.gamma) <= SAME_GAMMA * inner.gamma:
                K, norm = smaller, its
    bound = min(inner.lower_bound * restated.bound_share, norm.value)
    return replace(inner, plant=plant, _realization=K, gamma=norm.value, frequency=norm.frequency, lower_bound=bound)


def _agree(result: Result, inner: Result) -> bool:
    return abs(result.gamma - inner.gamma) <= SAME_GAMMA * inner.gamma + ZERO_GAMMA


def _on_own_weights(result: Result, problem: MixedProblem, *, is_exact: bool) -> Result:
    """Put the user's weights into what a result says of its uncertain set. A proof for other weights is dropped."""
    (W1, W2, W3), report = problem.weights, result.uncertainty
    assert W1 is not None
    assert report is not None
    goal = replace(report.goals[0], value=result.gamma, nominal=_norm(problem.plant(), result._realization).value)
    if not is_exact and goal.upper_bound < np.inf:
        goal, report = replace(goal, upper_bound=np.inf), replace(report, notes=(*report.notes, advice.UNPROVED))
    stable = replace(problem, weights=(leaking(W1, last_integrators(W1), result._loop), W2, W3))
    return replace(result, uncertainty=replace(report, goals=(goal,)), _uncertain_plant=stable.standard_form())


def _start(restated: Restated, plant: Plant, initial: Any, order: int) -> System:
    given = fitted_controller(plant, initial._realization if isinstance(initial, Result) else initial, "initial")[1]
    start = restated.start(given)
    if start.nstates + restated.model.nstates > order:
        raise PlantError(
            f"initial has {start.nstates} state(s) besides any integrators, and w1 needs {restated.model.nstates} "
            f"integrator(s), which makes more than order={order}; reduce it or raise the order"
        )
    return start


def _norm(plant: Plant, controller: System) -> Norm:
    return weighted_norm(weighted_loop(plant, controller), frequency_band(None, plant.dt))
