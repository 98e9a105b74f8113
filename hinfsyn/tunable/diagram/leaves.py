"""A block made by arithmetic, taken apart into a diagram of its operands."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.tunable import algebra
from hinfsyn.tunable.block import Block, as_block


def taken_apart(block: Block, wires: Iterator[str], is_opened: Callable[[Block], bool]) -> list[Block]:
    """Return the operands of a block, and theirs, for as long as `is_opened`. `wires` names the signals between."""
    if block.connect is None or not is_opened(block):
        return [block]

    def new(size: int) -> tuple[str, ...]:
        return tuple(next(wires) for _ in range(size))

    inputs, outputs, extra = block.inputs, block.outputs, []
    sides: Sequence[tuple[tuple[str, ...], tuple[str, ...]]]
    if block.connect is algebra.series:
        between = new(len(block.parts[0].inputs))
        sides = [(between, outputs), (inputs, between)]
    elif block.connect is algebra.parallel:
        sides = [(inputs, new(len(outputs))) for _ in block.parts]
        junction = as_block(np.tile(np.eye(len(outputs)), len(sides)), "the sum")
        extra = [replace(junction, inputs=sum((side[1] for side in sides), ()), outputs=outputs, dt=block.dt)]
    else:
        ends: Array = np.cumsum([(0, 0), *(part.shape for part in block.parts)], axis=0)
        sides = [(inputs[a[1] : b[1]], outputs[a[0] : b[0]]) for a, b in pairwise(ends)]
    wired = (replace(part, inputs=side[0], outputs=side[1]) for part, side in zip(block.parts, sides, strict=True))
    return [*(leaf for part in wired for leaf in taken_apart(part, wires, is_opened)), *extra]


def with_irrational_apart(blocks: Sequence[Block]) -> tuple[Block, ...]:
    """Return the same diagram, with each delay and each measured response as a block of its own.

    The signals that this adds are named after a block's output, as "y~1". A block's only tunable part takes its name.
    """
    if all(block.is_rational for block in blocks):
        return tuple(blocks)
    taken, found = {signal for block in blocks for signal in block.inputs + block.outputs}, []
    for block in blocks:
        wires = (wire for number in count(1) if (wire := f"{block.outputs[0]}~{number}") not in taken)
        parts = taken_apart(block, wires, lambda part: not part.is_rational)
        tunable = [part for part in parts if part.parameters and part.is_rational]
        heir = tunable[0] if block.name and len(tunable) == 1 else None
        found += [replace(part, name=block.name) if part is heir and part is not block else part for part in parts]
    return tuple(found)
