"""The names that parameters and blocks are read back by, and values given under those names."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import count
from typing import Any, Protocol, TypeVar
from uuid import UUID, uuid4

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.tunable.parameter import Parameter, finite_number, parameters_in

# The longest list of names in an error message; the rest are counted.
MAX_LISTED = 12


class Named(Protocol):
    """What naming needs of a `Block`, which itself needs this module."""

    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> str: ...

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...


BlockT = TypeVar("BlockT", bound=Named)


@dataclass(frozen=True)
class Owner:
    """A ready-made block that was given no name."""

    kind: str
    identity: UUID = field(default_factory=uuid4)


class OwnedParameter(Parameter):
    """A gain of an unnamed block. Its full name depends on the loop's other blocks: see `parameter_names`."""

    owner: Owner

    def __init__(self, owner: Owner, name: str, value: float | None, bounds: Any) -> None:
        super().__init__(name, value, bounds=bounds)
        vars(self)["owner"] = owner


def own_parameter(owner: Owner, block_name: str | None, key: str, value: Any, bounds: Any) -> Parameter:
    """Return the parameter `key` of a ready-made block."""
    if block_name:
        return Parameter(f"{block_name}.{key}", value, bounds=bounds)
    return OwnedParameter(owner, key, value, bounds)


def parameter_names(blocks: Iterable[Named]) -> dict[Parameter, str]:
    """Return the blocks' parameters in order, each with a name of its own.

    A gain of an unnamed block is "kp", or "C.kp" inside a block named "C". Blocks whose gains would then collide
    are numbered by kind, in order: "pid1.kp" and "pid2.kp".
    """
    prefixes: dict[Parameter, str] = {}
    for block in blocks:
        for parameter in block.parameters:
            inherits = block.name and isinstance(parameter, OwnedParameter)
            prefixes.setdefault(parameter, f"{block.name}." if inherits else "")
    names = {parameter: prefix + parameter.name for parameter, prefix in prefixes.items()}
    uses = Counter(names.values())
    owned = [parameter for parameter in names if isinstance(parameter, OwnedParameter)]
    colliding = {parameter.owner for parameter in owned if uses[names[parameter]] > 1}
    numbers: dict[str, dict[Owner, int]] = {}
    for parameter in owned:
        if parameter.owner in colliding:
            stem = prefixes[parameter] + parameter.owner.kind
            siblings = numbers.setdefault(stem, {})
            names[parameter] = f"{stem}{siblings.setdefault(parameter.owner, len(siblings) + 1)}.{parameter.name}"
    for name, total in Counter(names.values()).items():
        if total > 1:
            raise PlantError(
                f"{total} different parameters are named {name!r}. To tune one number, create its Parameter or "
                "block once and use that object everywhere; to tune several, give them different names"
            )
    return names


def named_blocks(blocks: Iterable[BlockT]) -> dict[str, BlockT]:
    """Return tunable blocks by name. An unnamed one is called by its kind, numbered if there are several.

    Further forms of a block named "C", such as -C, share its parameters and its name. They are "C_2", "C_3", ...
    """
    blocks = list(blocks)
    taken = Counter(block.name or block.kind for block in blocks)
    numbers: Counter[str] = Counter()
    named: dict[str, BlockT] = {}
    for block in blocks:
        name = block.name or block.kind
        while not block.name and taken[name] > (name == block.kind):
            numbers[block.kind] += 1
            name = f"{block.kind}{numbers[block.kind]}"
        if name in named and set(block.parameters).isdisjoint(named[name].parameters):
            raise PlantError(f"two different tunable blocks are named {name!r}; give them different names")
        if name in named:
            name = next(f"{name}_{k}" for k in count(2) if f"{name}_{k}" not in (*named, *taken))
        named[name] = block
    return named


def all_parameters(blocks: Iterable[Named]) -> tuple[Parameter, ...]:
    """Return the blocks' parameters in order, each once."""
    return parameters_in(parameter for block in blocks for parameter in block.parameters)


class Values(dict[str, Any]):
    """Values by name, with the parameter behind each name: a block whose own name for "pid2.kp" is "kp" finds it."""

    def __init__(self, values: Any = (), names: Mapping[Parameter, str] | None = None) -> None:
        super().__init__(values)
        self.names = dict(names or {})
        # The names that it was made with, which are no misspellings even where a block does not know them.
        self.accounted = {*self, *self.names.values()} if names is not None else set()


def value_vector(
    names: Mapping[Parameter, str], values: Any, *, partial: bool = False, uncertain: Collection[str] = ()
) -> Array:
    """Return x for the parameters in `names`. One missing from `values`, a dict or a result, takes its starting value.

    Where it has none, that is an error, or NaN if `partial`. `values` may hold other blocks' parameters too, but
    a name that is unknown while another is missing is refused as a misspelling. The names in `uncertain` count as
    known, and as missing where a dict lacks them.
    """
    is_result, kind = hasattr(values, "parameters"), type(values).__name__
    values = {} if values is None else getattr(values, "parameters", values)
    if not isinstance(values, Mapping):
        advice = ". A block belongs in the loop; leave values out to take its starting values" if is_result else ""
        raise PlantError(f"values must be a dict from parameter names to numbers, or a result, not {kind}{advice}")
    if isinstance(values, Values):
        names = {parameter: values.names.get(parameter, name) for parameter, name in names.items()}
    missing = {parameter: name for parameter, name in names.items() if name not in values}
    if missing or (not is_result and any(name not in values for name in uncertain)):
        choices = [*names.values(), *uncertain]
        known = {*choices, *(values.accounted if isinstance(values, Values) else ())}
        for name in values:
            if name not in known:
                raise PlantError(f"there is no parameter {name!r}. {suggestion(str(name), choices)}")
    blank = [name for parameter, name in missing.items() if parameter.value is None]
    if blank and not partial:
        raise PlantError(f"no value and no starting value for {listing(blank)}; give values={{{blank[0]!r}: ...}}")
    x = [p.value if p in missing else finite_number(f"the value of {n!r}", values[n]) for p, n in names.items()]
    return np.array(x, dtype=float)


def listing(names: Sequence[str]) -> str:
    """Return names for a message."""
    rest = len(names) - MAX_LISTED
    return ", ".join(map(repr, names[:MAX_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def suggestion(name: str, known: Sequence[str]) -> str:
    """Return a sentence that offers the nearest of the known names, and lists them."""
    lowered = {candidate.lower(): candidate for candidate in known}
    near = get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    return (f"Did you mean {lowered[near[0]]!r}? " if near else "") + f"The choices are {listing(known) or 'none'}"
