"""Parameters, blocks and their interconnection: x ↦ K(x) and its Jacobian.

A `Block` is a state-space system whose entries are numbers or expressions in parameters. A `Loop` pulls the tunable
blocks out of a diagram, which leaves a fixed plant closed by one static gain K: the blocks' [[A, B], [C, D]] along a
diagonal. A `Design` lists the parameters of some loops as one vector x, and gives each loop's K(x) as a `Structure`.
Entries may also be `Uncertain`: `Loop.bind` gives them values, and returns an ordinary loop.
"""

from hinfsyn.tunable.block import Block, decentralized
from hinfsyn.tunable.diagram.design import Design
from hinfsyn.tunable.diagram.feedback import Feedback, StandardLoop
from hinfsyn.tunable.diagram.interconnect import interconnect
from hinfsyn.tunable.diagram.loop import Loop, driver_side
from hinfsyn.tunable.formulas.formula import Formula
from hinfsyn.tunable.irrational.blocks import delay, measured
from hinfsyn.tunable.library.filters import lead_lag, low_pass, notch
from hinfsyn.tunable.library.matrices import state_space, static_gain
from hinfsyn.tunable.library.pid import pid, pid2
from hinfsyn.tunable.parameter import Parameter
from hinfsyn.tunable.structure import FreeGain, Structure
from hinfsyn.tunable.tf_ss import ss, tf
from hinfsyn.tunable.uncertainty.quantities import Uncertain
from hinfsyn.tunable.user_function import custom

__all__ = [
    "Block",
    "Design",
    "Feedback",
    "Formula",
    "FreeGain",
    "Loop",
    "Parameter",
    "StandardLoop",
    "Structure",
    "Uncertain",
    "custom",
    "decentralized",
    "delay",
    "driver_side",
    "interconnect",
    "lead_lag",
    "low_pass",
    "measured",
    "notch",
    "pid",
    "pid2",
    "ss",
    "state_space",
    "static_gain",
    "tf",
]
