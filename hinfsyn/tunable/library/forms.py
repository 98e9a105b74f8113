"""What a tuned block is, beyond its matrices: a PID with these gains, say, or a notch at this frequency."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hinfsyn.tunable.block import Block
from hinfsyn.tunable.expression import substituted
from hinfsyn.tunable.naming import parameter_names, value_vector

# The ready-made blocks that are described by a few named numbers.
NAMED_KINDS = ("pid", "pid2", "lead_lag", "notch", "low_pass")


@dataclass(frozen=True)
class Form:
    """A block's kind and, for one of `NAMED_KINDS`, all its numbers, tuned or fixed. The default is a free system."""

    kind: str = "state_space"
    settings: Mapping[str, float] = field(default_factory=dict)


def form_of(block: Block, values: Any) -> Form:
    """Return the form of a block at `values`, a dict or a result."""
    if block.kind not in NAMED_KINDS:
        return Form(block.kind)
    # Arithmetic passes on the kind of its one tunable operand, but 2·C or C·F no longer has that operand's formula.
    entries = getattr(block.realize, "keywords", None)
    if not entries or block.uncertain:
        return Form("block")
    x = value_vector(parameter_names([block]), values)
    known = dict(zip(block.parameters, x.tolist(), strict=True))
    numbers = substituted(np.array(list(entries.values()), dtype=object), known)
    return Form(block.kind, dict(zip(entries, map(float, numbers), strict=True)))
