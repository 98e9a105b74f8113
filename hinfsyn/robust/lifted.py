"""A loop with its uncertain quantities in K, so that the chain rule of the criteria reaches them."""

from collections.abc import Mapping
from itertools import count

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.loops.paths import Paths
from hinfsyn.lti.plant import Plant
from hinfsyn.robust.dynamics import weight_of
from hinfsyn.tunable import Block, Design, Loop
from hinfsyn.tunable.compiled import CompiledGain
from hinfsyn.tunable.diagram.leaves import taken_apart
from hinfsyn.tunable.diagram.loop import fixed_part
from hinfsyn.tunable.expression import substituted
from hinfsyn.tunable.parameter import generic_point
from hinfsyn.tunable.uncertainty.quantities import Scenario, dynamics_among, reals_among


class LiftedLoop(Loop):
    """`loop`, with every tunable or uncertain block along the diagonal of K. The quantities in `fixed` are bound.

    Uncertain dynamics are blocks of zeros in K: they drive the controls `p`, and read the measurements `q`.

    Attributes
    ----------
    reals, dynamics : tuple
        The quantities that are left to vary.
    weights : list
        The `Weight` of each of `dynamics`, or None for a bound of 1.
    pieces : list of (Block, rows, columns)
        The blocks of K, with their places in it.
    """

    def __init__(self, loop: Loop, fixed: Scenario) -> None:
        vars(self).update(vars(loop), _origin=loop.origin, _compiled={}, _wirings={})
        self.parts = tuple(block.bind(fixed) for block in loop.parts)
        self._blocks = dict(zip(loop.blocks, (block for block in self.parts if block.parameters), strict=True))
        wires = (f".{number}" for number in count())
        leaves = [leaf for block in self.parts for leaf in taken_apart(block, wires, lambda b: bool(b.uncertain))]
        self._fixed = [fixed_part(leaf) for leaf in leaves if not leaf.parameters and not leaf.uncertain]
        self._varying = {str(k): leaf for k, leaf in enumerate(leaves) if leaf.parameters or leaf.uncertain}
        self.pieces, rows, columns = [], 0, 0
        for leaf in self._varying.values():
            height, width = np.add(leaf.shape, leaf.nstates)
            self.pieces.append((leaf, rows + np.arange(height), columns + np.arange(width)))
            rows, columns = rows + height, columns + width
        free = dict.fromkeys(quantity for leaf in leaves for quantity in leaf.uncertain)
        self.reals, self.dynamics = reals_among(free), dynamics_among(free)
        self.weights = [weight_of(dynamics, self.dt) for dynamics in self.dynamics]
        places = [piece for piece in self.pieces if dynamics_among(piece[0].uncertain)]
        self.p: Array = np.array([row for _, rows, _ in places for row in rows], dtype=int)
        self.q: Array = np.array([column for _, _, columns in places for column in columns], dtype=int)

    @property
    def _in_gain(self) -> Mapping[str, Block]:
        return self._varying


class LiftedCompiler(GoalCompiler):
    """The LFTs of one lifted loop. x holds the design's parameters and then the loop's uncertain numbers."""

    def __init__(self, design: Design, loop: LiftedLoop) -> None:
        super().__init__(design, generic_point((*design.parameters, *loop.reals)), 0)
        self.parameters = (*design.parameters, *loop.reals)
        self._loop = loop

    def paths(self, loop: Loop, plant: Plant) -> Paths:
        """Return the paths of a generic scenario's loop, in which no uncertain entry is zero or counts as tuned."""
        lifted = self._loop
        values = dict(zip(self.parameters, self.point.tolist(), strict=True))
        K = substituted(lifted.symbolic_gain, {real: values[real] for real in lifted.reals})
        for leaf, rows, columns in lifted.pieces:
            if dynamics_among(leaf.uncertain):
                K[np.ix_(rows, columns)] = 1.0
        return Paths(LFT(plant, CompiledGain(K, self.parameters)), self.point)
