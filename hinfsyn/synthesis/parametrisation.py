"""The two kinds of controller that `hinfstruct` tunes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.plant import Plant, augment, fitted_controller
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.starts.free_controller import FreeStarts, balanced, ordinary_sizes
from hinfsyn.synthesis.fixed_modes import check_integrators
from hinfsyn.synthesis.result import Result
from hinfsyn.tunable import Block, Design, FreeGain, StandardLoop

# The search keeps a few square matrices with a row for each tuned entry, and factorises one at every step.
MAX_ENTRIES = 5000


@dataclass(frozen=True, eq=False, kw_only=True)
class Parametrisation:
    """A kind of controller: the loop it closes, where it starts, and what x means."""

    lft: LFT
    starts: Starts
    controller: Callable[[Array], System]
    advice: str
    #: The blocks whose parameters are x, if the controller has a structure.
    design: Design | None = None
    bounds: tuple[Array, Array] | None = None
    scales: Array | None = None
    units: Array | float = 1.0
    #: The first start, if the user gave it or any part of it.
    first: Array | None = None
    parameters: Callable[[Array], Mapping[str, float]] = lambda x: {}
    #: Adds the bounds on x that follow from a problem's limits on the poles.
    confined: Callable[[Problem], Problem] = lambda problem: problem


def free_controller(units: Units, plant: Plant, order: int | None, initial: Any, options: Options) -> Parametrisation:
    """Every entry of a controller of some order is tuned, on the plant in its own units."""
    min_decay, max_radius = options.min_decay or 0.0, options.max_radius or np.inf
    given = start = None
    if initial is not None:
        given = fitted_controller(plant, initial._realization if isinstance(initial, Result) else initial, "initial")[1]
        try:
            start = units.adopt(given)
        except np.linalg.LinAlgError:
            raise PlantError("initial makes the algebraic loop ill-posed: I − D22·K is singular") from None
    least = 0 if start is None else start.nstates
    states = least if order is None else whole_number("order", order, 0)
    if states < least:
        raise PlantError(f"initial has {least} states, more than order={order}; reduce it or raise the order")
    shape = states + plant.ncon, states + plant.nmeas
    if shape[0] * shape[1] > MAX_ENTRIES:
        raise PlantError(f"order={states} gives {shape[0] * shape[1]} entries to tune, and the limit is {MAX_ENTRIES}")
    starts, reduced = FreeStarts(units, states, start, min_decay, max_radius), states < plant.nstates
    first = None if start is None else starts.users_point()

    def controller(x: Array) -> System:
        tuned = units.restore(System.from_gain(x.reshape(shape), states, plant.dt))
        if given is None or not np.array_equal(x, first):  # type: ignore[arg-type]
            return balanced(tuned)
        # The user's own matrices, since a round trip through other units can spoil a stiff controller. Nothing drives
        # the added states, so they change nothing.
        K = tuned.as_gain()
        K[least:states, :least] = K[least:states, states:] = 0.0
        rows, columns = (np.r_[:least, states:size] for size in shape)
        K[np.ix_(rows, columns)] = given.as_gain()
        return System.from_gain(K, states, plant.dt)

    return Parametrisation(
        lft=LFT(augment(units.plant, states), FreeGain(shape)),
        starts=starts,
        controller=controller,
        advice=f"There may be none of order {states}: raise the order. One exists at order={plant.nstates}."
        if reduced
        else "Try more starts.",
        scales=ordinary_sizes(units, states),
        units=np.outer(*(np.append(np.ones(states), side) for side in (units.controls, units.measurements))).ravel(),
        first=first,
    )


def structured_controller(plant: Plant, block: Block, initial: Any) -> Parametrisation:
    """The parameters of a block are tuned, on the plant as it is."""
    loop = StandardLoop(plant, block)
    check_integrators(loop)
    design = Design([loop])
    structure, starts = design.structure(loop), BlockStarts.of(design, initial)
    return Parametrisation(
        lft=LFT(loop.augmented, structure),
        starts=starts,
        controller=lambda x: System.from_gain(structure.gain(x), loop.block.nstates, plant.dt),
        advice="There may be none of this structure: widen any bounds, add dynamics, or use order= in its place.",
        bounds=starts.bounds,
        scales=starts.scales,
        first=starts.first if starts.is_users else None,
        parameters=design.values,
        design=design,
        confined=starts.confined,
    )
