"""`hinfstruct`: one H∞ goal on a plant in the standard form."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.goals.circuit import Circuit
from hinfsyn.goals.peak_gain import PeakGain
from hinfsyn.lti.checks import frequency_band, whole_number
from hinfsyn.lti.modes import check_plant
from hinfsyn.lti.plant import Plant, as_plant, augment, fitted_controller
from hinfsyn.lti.response import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.norms.hinf import UNSTABLE, Norm, weighted_norm
from hinfsyn.synthesis.block_starts import BlockStarts
from hinfsyn.synthesis.lower_bound import LowerBound
from hinfsyn.synthesis.options import Options, Update
from hinfsyn.synthesis.outcome import conclude
from hinfsyn.synthesis.polish import polish as newton_polish
from hinfsyn.synthesis.problem import Problem
from hinfsyn.synthesis.result import Result, closed_loop
from hinfsyn.synthesis.run import Engine, Starts
from hinfsyn.synthesis.search import Search
from hinfsyn.synthesis.starts import FreeStarts, balanced, ordinary_sizes
from hinfsyn.synthesis.status import HALTS
from hinfsyn.synthesis.threads import one_thread
from hinfsyn.synthesis.variants import METHODS
from hinfsyn.tunable import Block, Design, FreeGain, StandardLoop

# The search keeps a few square matrices with a row for each tuned entry, and factorises one at every step.
MAX_ENTRIES = 5000
# A γ this small beside the open loop's gain is zero, as far as rounding lets anyone tell.
NEGLIGIBLE = 1e-11


def hinfstruct(
    P: Plant | ControlSystem,
    nmeas: int | None = None,
    ncon: int | None = None,
    *,
    order: int | None = None,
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
    P : Plant, StateSpace or TransferFunction
        The plant, continuous or discrete.
    nmeas, ncon : int
        The last `nmeas` outputs of a system are y, and its last `ncon` inputs are u. A `Plant` knows them already.
    order : int, optional
        The number of controller states. The default is 0, a static gain, or the order of `initial`.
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
    plant = as_plant(P, nmeas, ncon)
    if structure is not None and order is not None:
        raise PlantError("give either order or structure, not both: a structure has its own order")
    if not isinstance(method, str) or method not in METHODS:
        raise PlantError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    with one_thread(), np.errstate(all="ignore"):
        units = Units.of(plant)
        if structure is None:
            form = _free_form(units, plant, order, initial, min_decay or 0.0)
        else:
            form = _block_form(plant, structure, initial)
        check_plant(plant, units.plant, min_decay or 0.0)
        result = _synthesise(plant, units, form, options, METHODS[method], polish)
    return replace(result, _labels=_signal_names(P, plant))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Form:
    """A kind of controller: the loop it closes, where it starts, and what x means."""

    circuit: Circuit
    starts: Starts
    controller: Callable[[Array], System]
    advice: str
    bounds: tuple[Array, Array] | None = None
    scales: Array | None = None
    #: The user's own start, if any.
    first: Array | None = None
    parameters: Callable[[Array], Mapping[str, float]] = lambda x: {}


def _free_form(units: Units, plant: Plant, order: int | None, initial: Any, min_decay: float) -> _Form:
    start = None
    if initial is not None:
        start = fitted_controller(plant, initial._realization if isinstance(initial, Result) else initial, "initial")[1]
        try:
            start = units.adopt(start)
        except np.linalg.LinAlgError:
            raise PlantError("initial makes the algebraic loop ill-posed: I − D22·K is singular") from None
    least = 0 if start is None else start.nstates
    states = least if order is None else whole_number("order", order, 0)
    if states < least:
        raise PlantError(f"initial has {least} states, more than order={order}; reduce it or raise the order")
    shape = states + plant.ncon, states + plant.nmeas
    if shape[0] * shape[1] > MAX_ENTRIES:
        raise PlantError(f"order={states} gives {shape[0] * shape[1]} entries to tune, and the limit is {MAX_ENTRIES}")
    starts, reduced = FreeStarts(units, states, start, min_decay), states < plant.nstates
    return _Form(
        circuit=Circuit(augment(units.plant, states), FreeGain(shape)),
        starts=starts,
        controller=lambda x: balanced(units.restore(System.from_gain(x.reshape(shape), states, plant.dt))),
        advice=f"There may be none of order {states}: raise the order." if reduced else "Try more starts.",
        scales=ordinary_sizes(units, states),
        first=None if start is None else starts(0, np.random.default_rng(0), None, lambda: None),
    )


def _block_form(plant: Plant, block: Block, initial: Any) -> _Form:
    loop = StandardLoop(plant, block)
    design = Design([loop])
    structure, starts = design.structure(loop), BlockStarts.of(design, initial)
    return _Form(
        circuit=Circuit(loop.augmented, structure),
        starts=starts,
        controller=lambda x: System.from_gain(structure.gain(x), loop.block.nstates, plant.dt),
        advice="There may be none of this structure: widen its bounds, or raise its order.",
        bounds=starts.bounds,
        scales=starts.scales,
        first=starts.first,
        parameters=design.values,
    )


def _synthesise(plant: Plant, units: Units, form: _Form, options: Options, engine: Engine, polish: bool) -> Result:
    band = frequency_band(None, plant.dt)
    goal = PeakGain(form.circuit, form.circuit.plant, band)
    problem = Problem(
        soft=(goal,),
        bounds=form.bounds,
        frequencies=units.frequencies,
        min_decay=options.min_decay or 0.0,
        max_radius=options.max_radius or np.inf,
        scales=form.scales,
        negligible=NEGLIGIBLE * units.gain,
    )
    problem = problem if form.first is None else problem.admitting(form.first)

    def verify(x: Array) -> tuple[float, float, tuple[System | None, Norm]]:
        """Close the user's own plant with the very controller that they will get."""
        try:
            controller = form.controller(x)
            loop = closed_loop(plant, controller)
            norm = weighted_norm(loop, band) if _within_limits(loop, options) else UNSTABLE
        except np.linalg.LinAlgError:
            return np.inf, 0.0, (None, UNSTABLE)
        return norm.value, 0.0, (controller, norm)

    bound = LowerBound(units.plant, goal)
    search = Search(problem, form.starts, options, engine, bound).run()
    if polish:
        search.improve(newton_polish)
    outcome = conclude(search, verify, form.advice)
    controller, norm = outcome.evidence
    assert controller is not None
    if outcome.status not in HALTS:
        with suppress(KeyboardInterrupt):
            bound(outcome.x, norm.value, lambda: options.seconds_left)
    return Result(
        plant=plant,
        _realization=controller,
        gamma=norm.value,
        frequency=norm.frequency,
        lower_bound=min(bound.value, norm.value),
        status=outcome.status,
        criticality=outcome.criticality,
        warnings=outcome.warnings,
        parameters=form.parameters(outcome.x),
        history=outcome.history,
        starts=outcome.starts,
        evaluations=outcome.evaluations,
        seconds=options.elapsed,
    )


def _within_limits(loop: System, options: Options) -> bool:
    if options.min_decay is None and options.max_radius is None:
        return True
    spectrum = Spectrum(loop.A, loop.dt)
    return spectrum.abscissa <= -(options.min_decay or 0.0) and spectrum.radius <= (options.max_radius or np.inf)


def _signal_names(P: Any, plant: Plant) -> dict[str, list[str]]:
    """Name the controller's signals as the user's system names y and u, so that `control.interconnect` joins them."""
    if not hasattr(P, "output_labels"):
        return {}
    return {"inputs": list(P.output_labels[-plant.nmeas :]), "outputs": list(P.input_labels[-plant.ncon :])}
