"""From a plant to the `Result` of its full-order design."""

from contextlib import closing

import numpy as np

from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import Units
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.reporter import Reporter
from hinfsyn.solver.points import Iteration, ScoredPoint
from hinfsyn.solver.status import HALTS, Halt, Status
from hinfsyn.synthesis.full_order.advice import warnings_of
from hinfsyn.synthesis.full_order.candidates import Judge
from hinfsyn.synthesis.full_order.descent import Descent
from hinfsyn.synthesis.full_order.image import Image
from hinfsyn.synthesis.parametrisation import MAX_ENTRIES
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.solve import past_one_interrupt

# A γ within 0.5 % of a proved lower bound is reported as optimal.
NEAR_BOUND = 5e-3
# The progress bar is full after this many levels of γ, which few singular problems exceed.
USUAL_LEVELS = 100
NO_CONTROLLER = (
    "no stabilising controller passed its check, although one should exist: the plant is too ill-conditioned for the "
    "Riccati equations. The usual cause is an unstable pole that the controls barely reach or the measurements barely "
    "see, as when a zero nearly cancels it. Remove such a pair with control.minreal, or add an actuator or a sensor."
)


def check_full_order(order: str, *, uncertain: bool, searching: bool) -> None:
    """Refuse any other word for `order`, and what does not go with "full". `searching` is for a search's options."""
    if order != "full":
        raise PlantError(f'order must be a whole number, 0 or more, or "full", not {order!r:.80}')
    if uncertain:
        raise PlantError(
            'order="full" is for one known plant: no Riccati equation gives the best controller for an uncertain set, '
            "whose order may be any. Give a number, such as order=3, or a structure"
        )
    if searching:
        raise PlantError('order="full" needs no search, so it takes no initial, method or polish; leave them out')


def order_to_search(result: Result) -> int:
    """Return the order at which to search, given a full-order design that breaks the limits on the poles.

    The Riccati equations know no such limits. Raises an error where the search cannot take over.
    """
    plant = result.plant
    if result.status in HALTS:
        raise StabilizationError(f"no controller within the limits on the poles was found: {result.status.value}")
    if (plant.nstates + plant.ncon) * (plant.nstates + plant.nmeas) <= MAX_ENTRIES:
        return plant.nstates
    poles = Spectrum(closed_loop(plant, result._realization).A, plant.dt)
    raise PlantError(
        f"the full-order design has a decay rate of {-poles.abscissa:.3g} and a radius of {poles.radius:.3g}, outside "
        f"min_decay or max_radius. Only a search can keep to those, and {plant.nstates} states are too many for it: "
        f"give a lower order, or leave them out and ask for a milder design with a target above {result.gamma:.4g}"
    )


def full_order_result(plant: Plant, units: Units, options: Options) -> Result:
    """Design for a plant that has passed `check_plant`. Raises `StabilizationError` if no controller passes."""
    judge, halt = Judge(plant, units), None
    with closing(Reporter(options)) as reporter:

        def tick(descent: Descent) -> None:
            if descent.best is not None:
                reporter.offer(ScoredPoint(np.empty(0), descent.best.norm.value, 0.0))
            reporter.report(0, descent.levels, min(descent.levels / USUAL_LEVELS, 0.99))
            if options.seconds_left <= 0:
                raise Halt(Status.TIME_LIMIT)

        try:
            descent = Descent(Image(units), judge, options.target or 0.0, tick)
        except np.linalg.LinAlgError:
            raise StabilizationError(NO_CONTROLLER) from None
        try:
            descent.run()
        except (Halt, KeyboardInterrupt) as stop:
            halt = stop.status if isinstance(stop, Halt) else Status.INTERRUPTED
            descent.salvage()
        with past_one_interrupt():
            descent.certify()
    if (best := descent.best) is None:
        early = halt and f"no stabilising controller was found yet: {halt.value}. Allow more time."
        raise StabilizationError(early or NO_CONTROLLER)
    gamma = best.norm.value
    if gamma <= (options.target or -1.0):
        status = Status.TARGET_REACHED
    elif gamma <= max(descent.bound * (1 + NEAR_BOUND), judge.negligible):
        status = Status.OPTIMAL
    else:
        status = halt or (Status.STALLED if descent.cut_short else Status.CONVERGED)
    return Result(
        plant=plant,
        _realization=best.controller,
        gamma=gamma,
        frequency=best.norm.frequency,
        lower_bound=min(descent.bound, gamma),
        status=status,
        criticality=np.nan,
        warnings=warnings_of(descent, status, judge.open_loop, units),
        history=tuple(Iteration(each.norm.value, 0.0, 1.0, 0, levels) for each, levels in descent.found),
        evaluations=descent.levels,
        seconds=options.elapsed,
    )
