"""An irrational loop as a rational one, with taps through which the exact blocks can be put back.

Each delay or measured response G is replaced by a stand-in Ĝ. Beside Ĝ goes a block of zeros in K, whose input q is
Ĝ's and whose output v is added to Ĝ's. Closing v = (G − Ĝ)·q gives the exact loop, whatever the stand-ins are.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hinfsyn.lti import System
from hinfsyn.lti.irrational.remainder import Remainder
from hinfsyn.tunable.block import Block, make_block
from hinfsyn.tunable.diagram.loop import Loop, fixed_part
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.irrational.kinds import Delay, Measured


class StandInLoop(Loop):
    """`loop`, which must not be uncertain, with stand-ins of an order."""

    def __init__(self, loop: Loop, order: int) -> None:
        vars(self).update(vars(loop.approximated(order)), _compiled={}, _wirings={}, _approximations={})
        self._taps, self._remainder = taps_of(loop, loop.parts, order, self._blocks.values())

    @property
    def _in_gain(self) -> Mapping[str, Block]:
        return self._blocks | self._taps


class CutLoop(StandInLoop):
    """`loop`, which must not be uncertain, with stand-ins of 0. The taps alone carry its delays."""

    def __init__(self, loop: Loop) -> None:
        parts = tuple(block if block.is_rational else zero_for(block) for block in loop.parts)
        vars(self).update(vars(loop._with_parts(parts)), _compiled={})
        self._fixed = [fixed_part(block) for block in parts if not block.parameters]
        self._blocks = {name: block for name, block in loop.blocks.items() if block.is_rational}
        self._taps, self._remainder = taps_of(loop, loop.parts, 0, self._blocks.values())


def zero_for(block: Block) -> Block:
    """Return a gain of 0 between a block's signals."""
    zero = make_block("cut", System.static(np.zeros(block.shape)), (), block.dt)
    return replace(zero, inputs=block.inputs, outputs=block.outputs)


def taps_of(
    loop: Loop, parts: Sequence[Block], order: int, in_gain: Iterable[Block]
) -> tuple[dict[str, Block], Remainder]:
    """Return the blocks that follow those `in_gain` along K, and the remainder, for a loop's irrational `parts`."""
    delays = [(block, exact) for block in parts if isinstance(exact := block.irrational, Delay)]
    measured = [(block, exact) for block in parts if isinstance(exact := block.irrational, Measured)]
    blocks = [block for block, _ in (*delays, *measured)]
    tap = _tap(*(sum((getattr(block, side) for block in blocks), ()) for side in ("inputs", "outputs")), loop.dt)
    rows, columns = sum((np.add(block.shape, block.nstates) for block in in_gain), np.zeros(2, int))
    controls, measurements = slice(rows, rows + tap.shape[0]), slice(columns, columns + tap.shape[1])
    # A tunable time is an entry of K that leads nowhere, so that derivatives with respect to K reach it.
    times = {index: exact.time for index, (_, exact) in enumerate(delays) if isinstance(exact.time, Expression)}
    taps = {".": tap} | {f".{index}": _entry(delays[index][0], index) for index in times}
    return taps, Remainder(
        times=np.array([1.0 if index in times else exact.time for index, (_, exact) in enumerate(delays)]),
        orders=np.array([loop.order_for(block, order) for block, _ in delays], dtype=int),
        fitted=tuple(exact.fitted(order) for _, exact in measured),
        controls=controls,
        measurements=measurements,
        tuned=tuple((index, controls.stop + k, measurements.stop + k) for k, index in enumerate(times)),
    )


def stand_in(loop: Loop, order: int) -> Loop:
    """Return a rational loop as it is, and the `StandInLoop` of any other: the same one each time."""
    if loop.is_rational:
        return loop
    if (key := ("tapped", order)) not in loop._approximations:
        loop._approximations[key] = StandInLoop(loop, order)
    return loop._approximations[key]


@lru_cache(maxsize=64)
def _tap(inputs: tuple[str, ...], outputs: tuple[str, ...], dt: float) -> Block:
    """Loops that are wired alike get the same block, and so share their K(x)."""
    zeros = make_block("tap", System.static(np.zeros((len(outputs), len(inputs)))), (), dt)
    return replace(zeros, inputs=inputs, outputs=outputs)


def _entry(block: Block, index: int) -> Block:
    """Return the gain that equals a tunable delay's time, between two signals of its own."""
    entries = vars(block).setdefault("_entries", {})
    if index not in entries:
        assert isinstance(block.irrational, Delay)
        time = make_block("time", System.static(np.array([[block.irrational.time]])), block.parameters, 0.0)
        entries[index] = replace(time, inputs=(f".time{index}",), outputs=(f".timed{index}",))
    return entries[index]
