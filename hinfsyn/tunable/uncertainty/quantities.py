"""Uncertain numbers and uncertain dynamics, their names, and the values that users give them."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti import System, as_system
from hinfsyn.lti.checks import real_number
from hinfsyn.tunable.expression import Expression, in_order
from hinfsyn.tunable.parameter import bounds_pair, finite_number
from hinfsyn.tunable.python_control import let_division_defer


@dataclass(frozen=True, init=False, repr=False)
class Uncertain(Expression):
    """A real constant that is known only to lie in a range. It can stand wherever a `Parameter` can.

    Objects with the same name, nominal value and range are the same quantity.

    Parameters
    ----------
    name : str
        Its key in `values`.
    nominal : float
        The value that it has unless another is asked for.
    bounds : (float, float)
        The least and the greatest value.
    percent : float
        In place of `bounds`, the range nominal ± percent %.

    Examples
    --------
    >>> Uncertain("mass", 2.0, percent=25)
    Uncertain('mass', 2.0, bounds=(1.5, 2.5))
    """

    name: str
    nominal: float
    bounds: tuple[float, float]

    def __init__(
        self, name: str, nominal: float, *unnamed: Any, bounds: Any = None, percent: float | None = None
    ) -> None:
        if unnamed:
            option = "percent" if np.isscalar(unnamed[0]) and len(unnamed) == 1 else "bounds"
            given = unnamed[0] if len(unnamed) == 1 else unnamed
            raise PlantError(f"the range must be named, as in Uncertain({name!r}, {nominal!r}, {option}={given!r})")
        if not isinstance(name, str) or not name:
            raise PlantError(f"the name must be a string, as in Uncertain('k', 1.0, percent=20), not {name!r}")
        nominal = finite_number(f"the nominal value of {name!r}", nominal)
        if (bounds is None) == (percent is None):
            raise PlantError(f"give {name!r} either bounds=(lower, upper) or percent=")
        if percent is not None:
            if not nominal:
                raise PlantError(f"the range of {name!r} is empty, since its nominal value is 0; give bounds=")
            radius = abs(nominal) * real_number(f"the percent of {name!r}", percent) / 100
            bounds = nominal - radius, nominal + radius
        lower, upper = _checked_range(name, bounds)
        if not lower <= nominal <= upper:
            raise PlantError(
                f"the nominal value of {name!r}, {nominal:g}, is outside its bounds ({lower:g}, {upper:g})"
            )
        vars(self).update(name=name, nominal=nominal, bounds=(lower, upper))
        let_division_defer()

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Uncertain({self.name!r}, {self.nominal}, bounds={self.bounds})"


def _checked_range(name: str, bounds: Any) -> tuple[float, float]:
    lower, upper = bounds_pair(name, bounds)
    subject = f"the range of {name!r}, ({lower:g}, {upper:g}),"
    if not math.isfinite(upper - lower):
        raise PlantError(f"{subject} is infinite or undefined; both bounds must be finite numbers")
    if lower >= upper:
        raise PlantError(f"{subject} is empty; give (lower, upper) with lower < upper, or use a plain number")
    return lower, upper


@dataclass(frozen=True)
class Dynamics:
    """Any stable system Δ of `shape` = (outputs, inputs) with σ₁(Δ) ≤ `bound`, a `Magnitude`, at every frequency."""

    name: str
    shape: tuple[int, int]
    # What tells it from others: the bound's gain and roots if it has a name, and else a random number.
    identity: Hashable
    bound: Any = field(compare=False)

    @property
    def nominal(self) -> System:
        return System.static(np.zeros(self.shape))


Quantity: TypeAlias = Uncertain | Dynamics
# A float for each `Uncertain`, and a `System` for each `Dynamics`.
Scenario: TypeAlias = Mapping[Quantity, Any]


def uncertain_in(entries: Iterable[Any]) -> tuple[Uncertain, ...]:
    """Return the uncertain numbers that `entries` depend on, in order of appearance."""
    return tuple(node for node in in_order(entries) if isinstance(node, Uncertain))


def reals_among(quantities: Iterable[Quantity]) -> tuple[Uncertain, ...]:
    return tuple(quantity for quantity in quantities if isinstance(quantity, Uncertain))


def dynamics_among(quantities: Iterable[Quantity]) -> tuple[Dynamics, ...]:
    return tuple(quantity for quantity in quantities if isinstance(quantity, Dynamics))


def merged(groups: Iterable[Iterable[Quantity]]) -> tuple[Quantity, ...]:
    """Return the quantities of blocks that are being joined, each once. Uncertain dynamics may be in only one."""
    uses = Counter(quantity for group in groups for quantity in group)
    for dynamics in dynamics_among(uses):
        if uses[dynamics] > 1:
            raise PlantError(
                f"the uncertain dynamics {dynamics.name or 'Delta'!r} are used {uses[dynamics]} times in one system, "
                "but can be used only once. If the copies vary independently, call hs.uncertain_dynamics for each, "
                "with different names; if not, draw the diagram so that one block feeds every use"
            )
    return tuple(uses)


def by_name(quantities: Iterable[Quantity], parameter_names: Iterable[str] = ()) -> dict[str, Quantity]:
    """Return quantities by name. Unnamed dynamics are "Delta", or "Delta1", "Delta2", ... if that would collide."""
    listed, taken = list(dict.fromkeys(quantities)), set(parameter_names)
    given = {quantity.name for quantity in listed} | taken
    alone = sum(not quantity.name for quantity in listed) == 1
    spare = (
        name for k in range(not alone, 2 * len(listed) + len(taken) + 1) if (name := f"Delta{k or ''}") not in given
    )
    named: dict[str, Quantity] = {}
    for quantity in listed:
        name = quantity.name or next(spare)
        if name in taken:
            raise PlantError(f"{name!r} names both a tunable parameter and an uncertain value; rename one of them")
        if name in named:
            raise PlantError(
                f"the name {name!r} has two ranges: {_range(named[name])}, and {_range(quantity)}. Create the "
                "uncertain value once and use that object everywhere, or give the two different names"
            )
        named[name] = quantity
    return named


def _range(quantity: Quantity) -> str:
    if isinstance(quantity, Dynamics):
        return f"uncertain dynamics of shape {quantity.shape} with a bound of their own"
    return f"{quantity.bounds} about {quantity.nominal}"


def named_scenario(quantities: Mapping[str, Quantity], values: Any, dt: float = 0.0) -> dict[Quantity, Any]:
    """Return the checked values of those quantities that `values`, a dict or a result, names.

    They may lie outside the ranges. A system that leaves its time base open gets `dt`.
    """
    values = getattr(values, "parameters", values)
    scenario: dict[Quantity, Any] = {}
    for name, quantity in quantities.items():
        if not isinstance(values, Mapping) or name not in values:
            continue
        label = f"the value of {name!r}"
        if isinstance(quantity, Uncertain):
            scenario[quantity] = finite_number(label, values[name])
            continue
        system = as_system(values[name], label, default_dt=dt)
        if not system.nstates and system.D.shape == (1, 1) and not system.D.any():
            system = quantity.nominal
        if system.D.shape != quantity.shape:
            raise PlantError(f"{label} must have the (outputs, inputs) {quantity.shape}, not {system.D.shape}")
        scenario[quantity] = system
    return scenario


def nominal_scenario(quantities: Iterable[Quantity]) -> dict[Quantity, Any]:
    return {quantity: quantity.nominal for quantity in quantities}


def where(scenario: Mapping[Any, float]) -> str:
    """Return the values of some numbers for a message: "k=2, m=0.9"."""
    return ", ".join(f"{quantity.name}={value:.6g}" for quantity, value in scenario.items())
