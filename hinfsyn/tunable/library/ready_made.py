"""What the ready-made blocks share: turning their arguments into parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.tunable.block import Block, Hint, make_block
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.naming import Owner, own_parameter, suggestion
from hinfsyn.tunable.parameter import Parameter, checked_bounds, finite_number, parameters_in

# The lower bound of a time constant or a frequency that was given none. `Design` raises that of a time constant
# to suit the plant.
TINY = 1e-12


@dataclass(frozen=True)
class Setting:
    """One of a ready-made block's numbers: what the user gave for it, how to start it, and its natural lower bound."""

    given: Any
    hint: Hint
    least: float = -math.inf


def ready_made(
    kind: str,
    realize: Callable[..., System],
    settings: Mapping[str, Setting],
    bounds: Any,
    fixed: Any,
    dt: Any,
    **names: Any,
) -> Block:
    """Return the block whose matrices are `realize(dt, **entries)`, with one entry for each setting."""
    bounds, fixed = {} if bounds is None else bounds, fixed_names(fixed)
    if not isinstance(bounds, Mapping):
        raise PlantError(f"bounds must be a dict such as {{{next(iter(settings))!r}: (0.1, 10)}}, not {bounds!r}")
    for argument, keys in (("bounds", bounds), ("fixed", fixed)):
        for key in keys:
            if key not in settings:
                raise PlantError(
                    f"{argument} names {key!r}, which this {kind} lacks. {suggestion(str(key), [*settings])}"
                )
    owner = Owner(kind)
    entries = {
        key: _entry(owner, names["name"], key, setting, bounds.get(key), key in fixed)
        for key, setting in settings.items()
    }
    hints = {e: replace(settings[key].hint, group=owner) for key, e in entries.items() if isinstance(e, Parameter)}
    return make_block(kind, partial(realize, **entries), parameters_in(entries.values()), dt, hints, **names)


def fixed_names(fixed: Any) -> tuple[str, ...]:
    """Return the `fixed` option as a tuple of names."""
    if isinstance(fixed, list | tuple | set | frozenset):
        return tuple(fixed)
    if isinstance(fixed, str):
        return (fixed,)
    raise PlantError(f"fixed must be a name or a list of names, as in tf=0.01, fixed='tf', not {fixed!r}")


def _entry(owner: Owner, name: str | None, key: str, setting: Setting, bounds: Any, fixed: bool) -> Any:
    if isinstance(setting.given, Expression):
        if fixed or bounds is not None:
            raise PlantError(
                f"{key} is given as {setting.given}, so it cannot be in fixed or bounds: bound the Parameter"
            )
        return setting.given
    value = None if setting.given is None else finite_number(key, setting.given)
    if value is not None and value < setting.least:
        raise PlantError(f"{key} must be {'positive' if setting.least else 'zero or more'}, not {value:g}")
    lower, upper = checked_bounds(key, bounds)
    if upper < setting.least:
        raise PlantError(f"{key} must be positive, but its bounds are {bounds!r}")
    if fixed and value is None:
        raise PlantError(f"{key} is fixed, so it needs a value: give {key}=...")
    parameter = own_parameter(owner, name, key, value, (max(lower, setting.least), upper))
    return value if fixed else parameter
