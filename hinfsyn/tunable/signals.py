"""Signal names. As in python-control, "u" stands for the vector u[0], u[1], ..."""

from collections.abc import Iterable, Sequence
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.lti.system import numbered
from hinfsyn.tunable.naming import suggestion


def name_list(argument: str, names: Any) -> tuple[str, ...]:
    """Return one name or a list of names as a tuple."""
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) and name for name in listed):
        raise PlantError(f"{argument} must be a signal name or a list of names, not {names!r}")
    return listed


def labels(argument: str, names: Any, size: int) -> tuple[str, ...]:
    """Return the names of a block's `size` inputs or outputs, where `argument` is "inputs" or "outputs"."""
    if names is None or (isinstance(names, int) and names == size):
        return tuple(numbered("u" if argument == "inputs" else "y", size))
    listed = name_list(argument, names)
    if len(listed) == 1 and size > 1:
        listed = tuple(numbered(listed[0], size))
    if len(listed) != size:
        raise PlantError(f"{argument}={names!r} names {len(listed)} signal(s), but the block has {size} {argument}")
    for name in listed:
        if "." in name or ":" in name:
            raise PlantError(f"{argument} has the name {name!r}, but a signal's name may not contain '.' or ':'")
        if listed.count(name) > 1:
            raise PlantError(f"{argument} names {name!r} twice")
    return listed


def expand(argument: str, names: Any, signals: Sequence[str]) -> tuple[str, ...]:
    """Return the scalar signals that `names` stand for, or raise an error that offers the nearest name."""
    found: list[str] = []
    for name in name_list(argument, names):
        elements = [signal for signal in signals if signal.startswith(f"{name}[")]
        if name not in signals and not elements:
            raise PlantError(f"{argument} names {name!r}, which is no signal of the loop. {suggestion(name, signals)}")
        found += [name] if name in signals else sorted(elements, key=lambda element: (len(element), element))
    return tuple(found)
