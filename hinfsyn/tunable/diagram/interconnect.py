"""Joining blocks by signal name, and catching misspelt and unconnected signals."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.system import is_scipy, signal_names
from hinfsyn.tunable.block import Block, as_block
from hinfsyn.tunable.diagram.loop import Loop
from hinfsyn.tunable.naming import listing, suggestion
from hinfsyn.tunable.parameter import generic_point
from hinfsyn.tunable.signals import expand

# Two words whose difflib ratio is at least 0.75, as that of "meas" and "maes" is, count as one word misspelt.
MISSPELLING_RATIO = 0.75
# Words of fewer than 3 letters are never taken as misspelt: w and z, or Nz and Nzc, differ on purpose.
SHORTEST_WORD = 3


def interconnect(blocks: Sequence[Any], *, inputs: Any = None, outputs: Any = None, name: str | None = None) -> Loop:
    """Join fixed and tunable blocks: each input is fed by the output of the same name.

    Parameters
    ----------
    blocks : list
        Tunable blocks and python-control systems, `control.summing_junction` among them, with named signals.
    inputs : str or list of str, optional
        The external inputs; any other signal that no block drives is then an error. Without this list, such a
        signal is an external input unless it looks like a misspelling of an output that nothing reads.
    outputs : str or list of str, optional
        Signals that are meant to be read from outside. A tunable block's output must feed a block or be listed here.
    name : str, optional
        A label for reports.

    Returns
    -------
    Loop
        Every signal can be probed, disturbed or opened, whether it was listed or not.

    Examples
    --------
    >>> import control
    >>> from hinfsyn import pid
    >>> G = control.tf(1, [1, 1], inputs="u", outputs="y")
    >>> interconnect([G, pid(inputs="e", outputs="u", name="C"), control.summing_junction(["r", "-y"], "e")])
    <Loop: inputs 'r'; tunes 'C'>
    """
    if not isinstance(blocks, list | tuple) or not blocks:
        raise PlantError("blocks must be a list of tunable blocks and python-control systems, such as [G, C, junction]")
    for index, block in enumerate(blocks):
        if not isinstance(block, Block):
            _check_names(block, f"blocks[{index}]")
    parts = [as_block(block, f"blocks[{index}]") for index, block in enumerate(blocks)]
    _check_drivers(parts)
    loop = Loop(parts, str(name or ""))
    declared = () if outputs is None else expand("outputs", outputs, loop.signals)
    read = {signal for part in parts for signal in part.inputs}
    unread = [signal for signal in loop.signals if signal not in read and signal not in declared]
    if inputs is None:
        _check_spelling(parts, loop, unread)
    else:
        _check_inputs(parts, loop, expand("inputs", inputs, loop.signals))
    _check_tunable_outputs(parts, loop, unread)
    pairs = zip(loop.parameters, generic_point(loop.parameters), strict=True)
    loop.check_well_posed(np.array([other if p.value is None else p.value for p, other in pairs]))
    loop.check_ranges({})
    return loop


def _check_names(sys: Any, argument: str) -> None:
    """Refuse a fixed block unless each of its signals has a name of its own."""
    if not hasattr(sys, "input_labels"):
        cure = ". Name a SciPy system's signals with hs.decentralized(sys, inputs=..., outputs=...)" * is_scipy(sys)
        raise PlantError(
            f"{argument} must be a tunable block or a python-control system with named signals, "
            f"not {type(sys).__name__}{cure}"
        )
    for side in ("input", "output"):
        if None in (names := signal_names(sys, side)):
            raise PlantError(
                f"{argument} has two {side}s of the same name: {side} {names.index(None)} shares its name with a later "
                f"one, among {listing(getattr(sys, f'{side}_labels'))}. Give each its own name with {side}s="
            )


def _check_drivers(parts: Sequence[Block]) -> None:
    drivers: dict[str, int] = {}
    for index, part in enumerate(parts):
        for signal in part.outputs:
            first = drivers.setdefault(signal, index)
            if first != index:
                raise PlantError(
                    f"the signal {signal!r} is driven twice, by blocks[{first}] ({parts[first].description}) and "
                    f"blocks[{index}] ({part.description}). Name the outputs apart with outputs=, and add them with "
                    "control.summing_junction if that is meant"
                )


def _undriven(parts: Sequence[Block], signal: str) -> str:
    reader = next(part for part in parts if signal in part.inputs)
    return f"no block drives {signal!r}, an input of {reader.description}"


def _unnamed(parts: Sequence[Block]) -> str:
    """Return a sentence on the first block that has only the default signal names, if there is one."""
    for index, part in enumerate(parts):
        if (part.inputs[:1], part.outputs[:1]) == (("u[0]",), ("y[0]",)):
            return (
                f". If blocks[{index}] was meant to have other names, give it inputs= and outputs=: arithmetic on "
                "python-control systems drops them"
            )
    return ""


def _check_inputs(parts: Sequence[Block], loop: Loop, declared: Sequence[str]) -> None:
    for signal in loop.inputs:
        if signal not in declared:
            sources = [other for other in loop.signals if other in declared or other not in loop.inputs]
            raise PlantError(f"{_undriven(parts, signal)}, and it is not in inputs. {suggestion(signal, sources)}")


def _check_spelling(parts: Sequence[Block], loop: Loop, unread: Sequence[str]) -> None:
    """Refuse an undriven signal spelt like an unread one. If the diagram has no feedback, a common prefix will do."""
    feeds = np.array([[not set(source.outputs).isdisjoint(part.inputs) for source in parts] for part in parts])
    has_feedback = reachable(feeds).diagonal().any()
    for signal in loop.inputs:
        for output in unread:
            if _misspelt(signal, output) or (not has_feedback and len(loop.inputs) > 1 and _similar(signal, output)):
                raise PlantError(
                    f"{_undriven(parts, signal)}, and no block reads {output!r}. Did you mean {output!r}? If they "
                    f"are different signals, list the external inputs: inputs={list(loop.inputs)}{_unnamed(parts)}"
                )


def _misspelt(one: str, other: str) -> bool:
    """Tell whether two names differ only in case, punctuation, an index, or the spelling of a longer word."""
    if one.split("[")[0] == other or other.split("[")[0] == one:
        return True
    first, second = (re.findall(r"[^\W\d_]+|\d+", name.lower()) for name in (one, other))
    if "".join(first) == "".join(second):
        return True
    return len(first) == len(second) and all(
        a == b or _one_word_misspelt(a, b) for a, b in zip(first, second, strict=True)
    )


def _one_word_misspelt(one: str, other: str) -> bool:
    long_enough = one.isalpha() and min(len(one), len(other)) >= SHORTEST_WORD
    return long_enough and SequenceMatcher(None, one, other).ratio() >= MISSPELLING_RATIO


def _similar(one: str, other: str) -> bool:
    """Tell whether one name is the other with something added at its end, as "err" is to "e"."""
    shorter, longer = sorted((name.split("[")[0].lower() for name in (one, other)), key=len)
    return longer.startswith(shorter)


def _check_tunable_outputs(parts: Sequence[Block], loop: Loop, unread: Sequence[str]) -> None:
    for block in (part for part in parts if part.parameters or part.kind == "uncertain_dynamics"):
        for signal in block.outputs:
            if signal in unread:
                raise PlantError(
                    f"no block reads {signal!r}, an output of {block.description}. Correct the name (the undriven "
                    f"signals are {listing(loop.inputs) or 'none'}), or give outputs=[{signal!r}] if it is read only "
                    f"from outside{_unnamed(parts)}"
                )
