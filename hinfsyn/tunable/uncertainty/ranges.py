"""Whether a system exists on the whole of its ranges: nothing that is divided by may pass through zero.

These checks sample the box. `hs.worst_case` and `hs.robust_stability` add a branch and bound.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.tunable.compiled import Tape
from hinfsyn.tunable.expression import Expression, Operation, in_order, substituted
from hinfsyn.tunable.parameter import parameters_in
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import Uncertain, uncertain_in, where

# The most corners at which a function is sampled, and the number of interior points.
SAMPLES = 32
# Bisections for the zero between two samples: enough for the six digits of a message.
BISECTIONS = 40


def check_entries(gain: Array, known: Mapping[Any, float], description: str) -> None:
    """Refuse a matrix that is undefined somewhere in the ranges. What depends on a parameter not `known` is skipped."""
    entries = [entry for entry in substituted(gain, known).flat if isinstance(entry, Expression)]
    for divisor in dict.fromkeys(factor for node in in_order(entries) for factor in _divisors(node)):
        if parameters_in([divisor]):
            continue
        reals = uncertain_in([divisor])
        if (zero := find_zero(partial(_scalar, Tape([divisor], reals)), reals)) is not None:
            raise PlantError(
                f"{description} divides by {divisor}, a denominator's leading coefficient or another divisor, which "
                f"passes through zero at {where(zero)}. Narrow the range so that it keeps one sign"
            )
    entries = [entry for entry in entries if not parameters_in([entry])] if parameters_in(entries) else entries
    reals = uncertain_in(entries)
    tape = Tape(entries, reals)
    for values in samples(reals) if reals else ():
        if not np.isfinite(tape(values)).all():
            raise PlantError(
                f"{description} is undefined at {where(dict(zip(reals, values, strict=True)))}, within the ranges: an "
                "entry is not a finite real number, or the order changes. Narrow the ranges"
            )


def find_zero(function: Callable[[Array], float], reals: Sequence[Uncertain]) -> dict[Uncertain, float] | None:
    """Return values at which a function of `reals` is zero, if its sign at a sample differs from the nominal one."""
    inside, *others = samples(reals)
    sign = np.sign(function(inside))
    outside = next((values for values in [inside, *others] if sign * function(values) <= 0), None)
    if outside is None:
        return None
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if sign * function(middle) > 0 else (inside, middle)
    box = Box(reals)
    rounded = np.where(abs(outside) < 1e-9 * (box.upper - box.lower), 0.0, outside)
    return dict(zip(reals, rounded.tolist(), strict=True))


def samples(reals: Sequence[Uncertain]) -> Array:
    """Return the nominal values, and then corners and interior points, one a row."""
    box = Box(reals)
    return np.vstack([box.nominal, box.values(np.vstack([box.corners(SAMPLES), box.interior(SAMPLES)]))])


def _scalar(tape: Tape, values: Array) -> float:
    return float(np.ravel(tape(values))[0])


def _divisors(node: Expression) -> Iterator[Expression]:
    """Yield the factors of what one operation divides by. A square keeps its sign, so its base is tested."""
    if not isinstance(node, Operation):
        return
    *_, last = node.operands
    inverts = node.function is math.pow and isinstance(last, float) and last < 0
    pending = [last] if node.function is operator.truediv else [node.operands[0]] if inverts else []
    seen = set()
    while pending:
        factor = pending.pop()
        if not isinstance(factor, Expression) or factor in seen:
            continue
        seen.add(factor)
        function = getattr(factor, "function", None)
        if function in (operator.mul, operator.neg, abs, math.sqrt):
            pending += factor.operands
        elif function in (operator.truediv, math.pow):
            pending.append(factor.operands[0])
        else:
            yield factor
