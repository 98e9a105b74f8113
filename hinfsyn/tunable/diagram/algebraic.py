"""The check that no algebraic loop becomes ill-posed within the uncertain ranges."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.graph import reachable
from hinfsyn.tunable.block import Block
from hinfsyn.tunable.compiled import CompiledGain
from hinfsyn.tunable.diagram.wiring import ILL_POSED, cycles_in
from hinfsyn.tunable.expression import substituted
from hinfsyn.tunable.naming import listing
from hinfsyn.tunable.parameter import Parameter
from hinfsyn.tunable.uncertainty.quantities import uncertain_in, where
from hinfsyn.tunable.uncertainty.ranges import find_zero


def check_algebraic_loops(blocks: Sequence[Block], known: Mapping[Parameter, float]) -> None:
    """Raise an error if det(I − D) changes sign, where D holds the direct gains around an algebraic loop."""
    signals = list(dict.fromkeys(signal for block in blocks for signal in block.outputs))
    D = np.zeros((len(signals), len(signals)), dtype=object)
    for block in blocks:
        for (row, column), entry in np.ndenumerate(substituted(block.symbolic.D, known)):
            if block.inputs[column] in signals:
                D[signals.index(block.outputs[row]), signals.index(block.inputs[column])] += entry
    for cycle in cycles_in(reachable((D != 0).astype(float))):
        gains = D[np.ix_(cycle, cycle)]
        reals = uncertain_in(gains.flat)
        if reals and (zero := find_zero(partial(_determinant, CompiledGain(gains, reals)), reals)) is not None:
            raise PlantError(
                f"the algebraic loop through {listing([signals[index] for index in cycle])} is ill-posed at "
                f"{where(zero)}: its return difference passes through zero there. Narrow the range, or put a lag in "
                "the loop"
            )


def _determinant(gains: CompiledGain, values: Array) -> float:
    D = gains.gain(values)
    determinant = float(np.linalg.det(np.eye(len(D)) - D))
    return 0.0 if abs(determinant) < ILL_POSED and abs(np.linalg.eigvals(D) - 1).min() < ILL_POSED else determinant
