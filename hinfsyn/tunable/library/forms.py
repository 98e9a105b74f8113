"""What a tuned block is, beyond its matrices: a PID with these gains, say, or a PID and a notch in series."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hinfsyn.lti.system import System, series
from hinfsyn.tunable import algebra
from hinfsyn.tunable.block import Block
from hinfsyn.tunable.expression import substituted
from hinfsyn.tunable.irrational.kinds import Delay
from hinfsyn.tunable.naming import parameter_names, value_vector
from hinfsyn.tunable.parameter import Parameter

PID_KINDS = ("pid", "pid2")
# The ready-made blocks that are described by a few named numbers.
NAMED_KINDS = (*PID_KINDS, "lead_lag", "notch", "low_pass")
COMBINATIONS = {"series": algebra.series, "decentralized": algebra.side_by_side, "parallel": algebra.parallel}


class Member(NamedTuple):
    """One of the blocks that a combination is made of."""

    name: str
    system: System
    form: "Form"


@dataclass(frozen=True)
class Form:
    """A block's kind. The default is a free system.

    One of `NAMED_KINDS` has all its numbers, tuned or fixed, as `settings`. A "series" of scalar blocks, in the order
    that the signal takes, and a "decentralized" block have `members`, if any of those is of a named kind. So do scalar
    blocks in "parallel", if any has a "delay", whose one setting is its time.
    """

    kind: str = "state_space"
    settings: Mapping[str, float] = field(default_factory=dict)
    members: tuple[Member, ...] = ()

    @property
    def delays(self) -> int:
        """How many delays it shows."""
        return (self.kind == "delay" and bool(self.settings)) + sum(member.form.delays for member in self.members)


def joined_members(kind: str, systems: Sequence[System]) -> System:
    """Return the system that the members of one of the `COMBINATIONS` make."""
    if kind == "series":
        return series(*systems)
    return replace(reduce(lambda *pair: COMBINATIONS[kind](pair), systems), dt=systems[0].dt)


def form_of(block: Block, values: Any) -> Form:
    """Return the form of a block at `values`, a dict or a result."""
    if block.uncertain:
        return Form("block")
    x = value_vector(parameter_names([block]), values)
    return _form(block, dict(zip(block.parameters, x.tolist(), strict=True)), block.dt or 0.0)


def _form(block: Block, known: Mapping[Parameter, float], dt: float) -> Form:
    if isinstance(block.irrational, Delay):
        return Form("delay", {"time": float(block.irrational.bound(known).time)})
    for kind, connect in COMBINATIONS.items():
        operands = _operands(block, connect)
        if operands[0] is not block and (kind == "decentralized" or all(each.shape == (1, 1) for each in operands)):
            form = Form(kind, members=_members(operands[::-1] if kind == "series" else operands, known, dt))
            named = kind != "parallel" and any(each.form.settings or each.form.members for each in form.members)
            return form if named or form.delays else Form("block")
    if block.kind not in NAMED_KINDS:
        return Form(block.kind if block.kind not in ("delay", *COMBINATIONS) else "block")
    # Arithmetic passes on the kind of its one tunable operand, but C + F no longer has that operand's formula.
    if not (entries := getattr(block.realize, "keywords", None)):
        return Form("block")
    numbers = substituted(np.array(list(entries.values()), dtype=object), known)
    return Form(block.kind, dict(zip(entries, map(float, numbers), strict=True)))


def _operands(block: Block, connect: Any) -> list[Block]:
    """Return the blocks that `connect` joined to make this one, however they were bracketed; or else the block."""
    arguments: tuple[Any, ...] = getattr(block.realize, "args", ())
    if len(arguments) != 2 or arguments[0] is not connect:
        return [block]
    return [operand for part in arguments[1] for operand in _operands(part, connect)]


def _members(blocks: Sequence[Block], known: Mapping[Parameter, float], dt: float) -> tuple[Member, ...]:
    """Return the blocks at the known values. One with no name is called by its kind, and repeats are numbered."""
    forms = [_form(block, known, dt) for block in blocks]
    names = [block.name or form.kind for block, form in zip(blocks, forms, strict=True)]
    totals, seen, members = Counter(names), Counter[str](), []
    for block, form, name in zip(blocks, forms, names, strict=True):
        seen[name] += 1
        block = block.with_time(dt)
        K = block.structure.gain(np.array([known[parameter] for parameter in block.parameters]))
        label = name if totals[name] == 1 else f"{name}#{seen[name]}"
        members.append(Member(label, System.from_gain(K, block.nstates, dt), form))
    return tuple(members)
