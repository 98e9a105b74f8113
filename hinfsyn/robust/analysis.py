"""What `worst_case` and `robust_stability` share: reading their arguments, and showing a scenario."""

import numbers
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.goal import check_defined
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.system import System
from hinfsyn.progress import ProgressBar
from hinfsyn.robust.certificates import Prover
from hinfsyn.robust.proof import NotProvableError
from hinfsyn.robust.search import LoopSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.solver.threads import one_thread
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.naming import Values
from hinfsyn.tunable.uncertainty.quantities import Scenario, named_scenario

# The width to which notes are wrapped.
WIDTH = 100


@contextmanager
def watched(title: str, time_limit: float | None, progress: bool | None) -> Iterator[Watch]:
    """Set up an analysis: its watch and progress bar, one BLAS thread, and no floating-point warnings."""
    if time_limit is not None:
        real_number("time_limit", time_limit, positive=True)
    if not isinstance(progress, numbers.Integral | None):
        raise PlantError(f"progress must be True, False or None, not {progress!r}")
    bar = ProgressBar(title, progress)
    try:
        with one_thread(), np.errstate(all="ignore"):
            yield Watch(time_limit, bar)
    finally:
        bar.close()


def read_values(loops: Sequence[Loop], values: Any) -> tuple[Design, Array, dict[Loop, Scenario]]:
    """Return the loops' design, its x, and each loop's fixed quantities. Raise an error if a loop does not exist."""
    design = Design(loops)
    x = design.vector(values)
    known, fixed = dict(zip(design.parameters, x.tolist(), strict=True)), dict[Loop, Scenario]()
    for loop in loops:
        fixed[loop] = named_scenario(loop.uncertain, values, loop.dt)
        check_defined(Design([loop.bind(fixed[loop])]), np.array([known[parameter] for parameter in loop.parameters]))
        loop.check_ranges(known | dict(fixed[loop]))
    return design, x, fixed


def prover_for(search: LoopSearch, x: Array) -> Prover | str:
    """Return a loop's prover, after it has checked that the loop exists on the whole set, or why there is none."""
    try:
        prover = Prover(search, x)
    except NotProvableError as error:
        return str(error)
    prover.check_well_posed()
    return prover


def user_values(loop: Loop, scenario: Scenario) -> dict[str, Any]:
    """Return a scenario by name: floats, and python-control systems."""
    values = {name: scenario[quantity] for name, quantity in loop.uncertain.items()}
    return {
        name: replace(value, dt=loop.dt).to_control() if isinstance(value, System) else value
        for name, value in values.items()
    }


def with_design(design: Design, x: Array, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tuned parameters and some uncertain values together, as any block or loop accepts them."""
    tuned = design.values(x)
    return Values({**tuned, **values}, getattr(tuned, "names", None))


def printout(lines: Sequence[str], values: Mapping[str, Any], notes: Sequence[str]) -> str:
    """Return a result's headline figures, then its uncertain values, one a line, and then its notes."""
    width = max(map(len, values), default=0)
    rows = [f"  {name:<{width}}  {shown(value)}" for name, value in values.items()]
    return "\n".join([*lines, *rows, *(textwrap.fill(note, WIDTH) for note in notes)])


def shown(value: Any) -> str:
    """Return an uncertain number, or a system for uncertain dynamics, as a report gives it."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if value.nstates:
        return f"a system of order {value.nstates}"
    return f"{value.D.item():.6g}" if value.D.size == 1 else "a constant gain" if value.D.any() else "0"


def rounded(bound: float, *, up: bool) -> str:
    """Return a proved bound to five digits, rounded to the side on which it still holds."""
    if not 0 < bound < np.inf:
        return f"{bound:g}"
    unit = 10.0 ** (np.floor(np.log10(bound)) - 4)
    return f"{(np.ceil if up else np.floor)(round(bound / unit, 6)) * unit:.5g}"
