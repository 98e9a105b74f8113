"""Bounds that hold for a whole set of systems, at every frequency.

`pull_out` and `join` write an uncertain loop as a known system M in feedback with a block-diagonal Δ. `prove_gain` and
`prove_margin` then cover (frequencies × parameter box) with cells, each of which has D and G scalings that are
verified on the whole cell. `singular_point` checks that the loop exists on the whole box.

    model        M, the blocks of Δ, and how to join such systems
    extraction   from rational expressions to M;  reduction: as few copies of each parameter as it can find
    enclosure    exp, sqrt and their like as a polynomial and a bounded remainder
    delays       a delay as a Padé approximation and its error, and at high frequency as a disc
    weighting    limits and weights absorbed into M, in continuous time, with 0/0 divided out
    multipliers  the scalings as a quadratic form;  scalings: the search for them at one frequency
    intervals    their verification between two frequencies
    cover        branch and bound;  bounds: the levels to try;  singular: well-posedness
"""

from hinfsyn.robust.proof.bounds import Proof, prove_gain, prove_margin
from hinfsyn.robust.proof.delays import Delay, DelayedSystem
from hinfsyn.robust.proof.extraction import pull_out
from hinfsyn.robust.proof.model import Dynamic, NotProvableError, Real, UncertainPart, UncertainSystem, join
from hinfsyn.robust.proof.singular import singular_point

__all__ = [
    "Delay",
    "DelayedSystem",
    "Dynamic",
    "NotProvableError",
    "Proof",
    "Real",
    "UncertainPart",
    "UncertainSystem",
    "join",
    "prove_gain",
    "prove_margin",
    "pull_out",
    "singular_point",
]
