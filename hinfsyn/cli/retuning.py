"""Tuning a saved result again: it gives the order and the start, and its file is not replaced by a lesser design."""

from argparse import Namespace

import numpy as np

from hinfsyn.cli.values import UsageError
from hinfsyn.lti import Plant
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import DIMENSIONS
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms import hinfnorm
from hinfsyn.synthesis import Result
from hinfsyn.tunable import pid


def is_pid(saved: Result) -> bool:
    """Return whether a result has the parameters of `--pid`. A file does not hold the structure itself."""
    names = {parameter.name for parameter in pid().parameters}
    return set(saved.parameters) == names and saved._realization.D.shape == (1, 1)


def continued(options: Namespace, saved: Result) -> Namespace:
    """Return the options, with the saved design as the start, which also sets the order, unless they rule it out."""
    filled = Namespace(**vars(options))
    if options.initial is None and options.order != "full":
        filled.pid = options.pid or (options.order is None and is_pid(saved))
        if is_pid(saved) if filled.pid else options.order is None or options.order >= saved.order:
            filled.initial = options.plant
    return filled


def check_same_kind(path: str, saved: Result, order: int) -> None:
    """Refuse to replace the design in `path` by a free controller of `order` states, unless it is one itself."""
    if saved.parameters:
        change = "has a structure, which a free controller would lose"
    elif order != saved.order:
        change = f"has order {saved.order}, and the new one would have order {order}"
    else:
        return
    cure = f"give --order {order}{' or --pid' * is_pid(saved)} to replace it, or choose another name for the output"
    raise UsageError(f"the design in {path} {change}; {cure}")


def gamma_to_beat(saved: Result, plant: Plant, options: Namespace) -> float:
    """Return the γ of a saved design, computed afresh, or ∞ if the options ask for a design that it is not."""
    same_plant = saved.plant.dt == plant.dt and all(
        np.array_equal(getattr(saved.plant, key), getattr(plant, key)) for key in DIMENSIONS
    )
    order = plant.nstates if options.order == "full" else options.order
    same_kind = is_pid(saved) if options.pid else order in (None, saved.order)
    if not (same_plant and same_kind):
        return np.inf
    try:
        loop = closed_loop(plant, saved._realization)
        spectrum = Spectrum(loop.A, loop.dt)
        if spectrum.abscissa > -(options.min_decay or 0.0) or spectrum.radius > (options.max_radius or np.inf):
            return np.inf
        return hinfnorm(loop).value
    except np.linalg.LinAlgError:
        return np.inf
