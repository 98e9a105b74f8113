"""`hinfstruct`: one H∞ goal on a plant in the standard form."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.modes import check_plant
from hinfsyn.lti.plant import Plant, as_plant, controller_names
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.norms.hinf import UNSTABLE, Norm, weighted_norm
from hinfsyn.solver.multistart.options import Options, Update
from hinfsyn.solver.multistart.time_limit import check_time_limit
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Variant
from hinfsyn.solver.threads import one_thread
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS
from hinfsyn.synthesis.diagnosis import Subject
from hinfsyn.synthesis.full_order import check_full_order, full_order_result, order_to_search
from hinfsyn.synthesis.lower_bound import LowerBound
from hinfsyn.synthesis.parametrisation import Parametrisation, free_controller, structured_controller
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.solve import solve
from hinfsyn.synthesis.statement import NEGLIGIBLE, Statement
from hinfsyn.synthesis.uncertain.standard_plant import UncertainPlant
from hinfsyn.tunable import Block
from hinfsyn.tunable.irrational.holders import irrational_note
from hinfsyn.tunable.library.forms import Form, form_of


def hinfstruct(
    P: Plant | ControlSystem | Block,
    nmeas: int | None = None,
    ncon: int | None = None,
    *,
    order: int | Literal["full"] | None = None,
    structure: Block | None = None,
    initial: Any = None,
    starts: int | None = None,
    seed: int | None = 0,
    target: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    callback: Callable[[Update], Any] | None = None,
    min_decay: float | None = None,
    max_radius: float | None = None,
    method: str = "default",
    polish: bool = False,
) -> Result:
    """Tune a controller u = K y that stabilises a plant and minimises the H∞ norm from w to z.

    Parameters
    ----------
    P : Plant, StateSpace, TransferFunction or uncertain block
        The plant, continuous or discrete. If it is uncertain, as `hs.ss` can make it, γ is the worst case.
    nmeas, ncon : int
        The last `nmeas` outputs of a system are y, and its last `ncon` inputs are u. A `Plant` knows them already.
    order : int or "full", optional
        The number of controller states. The default is 0, a static gain, or the order of `initial`. "full" is the
        plant's own number, for which Riccati equations give the global optimum with no search.
    structure : tunable block, optional
        Tune this, such as `pid()`, in place of a free controller of some order.
    initial : optional
        The first start: a controller of at most that order, a matrix or an earlier result. With a `structure`, its
        parameters' values by name. It need not be stabilising.
    starts : int, optional
        How many starting points to try. By default the search goes on until several agree, within a bounded effort.
    seed : int or None, optional
        The same seed gives the same result, whatever the workers. None draws a new one.
    target : float, optional
        Stop as soon as γ is at most this.
    time_limit : float, optional
        Seconds for the whole call. When they are up, as on Ctrl-C, the best controller so far is returned.
        A limit that the plant's size makes impossible is refused at once, with the time needed.
    workers : int, optional
        The number of processes, this one included. The default is one for each core.
    executor : concurrent.futures.Executor, optional
        Run the starts on this instead.
    progress : bool, optional
        Show a progress bar. By default one appears after a second, in a terminal or notebook.
    callback : callable, optional
        Called as the search goes with an object that has the best `value` so far, `starts`, `evaluations` and
        `seconds`. It stops the search by returning True or raising StopIteration.
    min_decay, max_radius : float, optional
        Every closed-loop pole s has Re s ≤ −min_decay and |s| ≤ max_radius. A discrete pole z counts as log(z)/dt.
        The default radius is 1e5 times the plant's fastest frequency.
    method : str, optional
        A variant from the papers in place of the default: "ideal", "peaks", "semidefinite", "first-order" or
        "first-order-ideal". They are slower, and are here to be compared.
    polish : bool, optional
        Finish with bundle Newton steps, which never make the result worse.

    Returns
    -------
    Result

    Raises
    ------
    PlantError
        If an argument cannot be used.
    StabilizationError
        If no stabilising controller exists, or none was found.

    Examples
    --------
    >>> plant = Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    >>> result = hinfstruct(plant, max_radius=100)
    >>> round(result.gamma, 3)
    1.01
    """
    options = Options(
        starts=starts, seed=seed, target=target, time_limit=time_limit, workers=workers, executor=executor,
        progress=progress, callback=callback, min_decay=min_decay, max_radius=max_radius,
    )  # fmt: skip
    if isinstance(P, Block) and not P.is_rational:
        raise PlantError(
            f"P holds {irrational_note([P])}, and hinfstruct needs a state-space model. Join P and the controller with "
            "hs.interconnect, and call hs.tune(hs.Gain(loop, 'w', 'z')), which takes it as it is"
        )
    controllers = structure, initial._realization if isinstance(initial, Result) else initial
    uncertain = UncertainPlant(P, nmeas, ncon, *controllers) if getattr(P, "uncertain", None) else None
    plant = as_plant(P, nmeas, ncon, *controllers) if uncertain is None else uncertain.nominal
    if structure is not None and order is not None:
        raise PlantError("give either order or structure, not both: a structure has its own order")
    if not isinstance(method, str) or method not in METHODS:
        raise PlantError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    if uncertain is not None and (polish or method != "default"):
        raise PlantError("method and polish are for plants with no uncertainty; leave them out")
    if isinstance(order, str):
        searching = initial is not None or polish or method != "default"
        check_full_order(order, uncertain=uncertain is not None, searching=searching)
    with one_thread(), np.errstate(all="ignore"):
        starts_open = not order and structure is None and initial is None
        check_time_limit(time_limit, [plant.nstates], plant.A if starts_open else None)
        units = Units.of(plant)
        if isinstance(order, str):
            check_plant(plant, units.plant, min_decay or 0.0)
            result = full_order_result(plant, units, options)
            if _within_limits(closed_loop(plant, result._realization), options):
                return replace(result, _labels=controller_names(P, plant))
            order = order_to_search(result)
        if structure is None:
            parametrisation = free_controller(units, plant, order, initial, options)
        else:
            parametrisation = structured_controller(plant, structure, initial)
        check_plant(plant, units.plant, min_decay or 0.0)
        statement, report = _state(plant, units, parametrisation, options, METHODS[method], polish), None
        if uncertain is None:
            outcome = solve(statement, options)
        else:
            outcome, plant, report = uncertain.solve(statement, parametrisation, units, initial, options)
    controller, norm = outcome.evidence
    assert controller is not None
    return Result(
        plant=plant,
        _realization=controller,
        gamma=norm.value,
        frequency=norm.frequency,
        lower_bound=outcome.lower_bound,
        status=outcome.status,
        criticality=outcome.criticality,
        warnings=outcome.warnings,
        parameters=parametrisation.parameters(outcome.x),
        history=outcome.history,
        starts=outcome.starts,
        agreeing_starts=outcome.agreeing_starts,
        evaluations=outcome.evaluations,
        seconds=options.elapsed,
        _labels=controller_names(P if uncertain is None else uncertain.block.to_control(), plant),
        _form=Form()
        if structure is None
        else form_of(structure.with_time(plant.dt), parametrisation.parameters(outcome.x)),
        uncertainty=report,
        _uncertain_plant=None if uncertain is None else uncertain.block,
    )


def _state(
    plant: Plant, units: Units, parametrisation: Parametrisation, options: Options, variant: Variant, polish: bool
) -> Statement[tuple[System | None, Norm]]:
    """State the problem of minimising one peak gain. Its evidence is the controller with its closed loop's norm."""
    band = frequency_band(None, plant.dt)
    goal = PeakGain(parametrisation.lft, parametrisation.lft.plant, band)
    problem = Problem(
        soft=(goal,),
        bounds=parametrisation.bounds,
        frequencies=units.frequencies,
        min_decay=options.min_decay or 0.0,
        max_radius=options.max_radius or np.inf,
        scales=parametrisation.scales,
        units=parametrisation.units,
        negligible=NEGLIGIBLE * units.gain,
    )

    def verify(x: Array) -> tuple[float, float, tuple[System | None, Norm]]:
        """Close the user's own plant with the very controller that they will get."""
        try:
            controller = parametrisation.controller(x)
            loop = closed_loop(plant, controller)
            norm = weighted_norm(loop, band) if _within_limits(loop, options) else UNSTABLE
        except np.linalg.LinAlgError:
            return np.inf, 0.0, (None, UNSTABLE)
        return norm.value, 0.0, (controller, norm)

    problem = problem if parametrisation.first is None else problem.admitting(parametrisation.first)
    return Statement(
        problem=parametrisation.confined(problem),
        starts=parametrisation.starts,
        verify=verify,
        advice=parametrisation.advice,
        subject=Subject(
            fastest=units.frequencies[2], design=parametrisation.design, controller=parametrisation.controller
        ),
        initial=parametrisation.first,
        variant=variant,
        lower_bound=LowerBound(units.plant, goal),
        polish=polish,
    )


def _within_limits(loop: System, options: Options) -> bool:
    if options.min_decay is None and options.max_radius is None:
        return True
    spectrum = Spectrum(loop.A, loop.dt)
    return spectrum.abscissa <= -(options.min_decay or 0.0) and spectrum.radius <= (options.max_radius or np.inf)
