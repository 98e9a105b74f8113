"""A loop with its uncertain quantities in K, so that the chain rule of the criteria reaches them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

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
from hinfsyn.tunable.diagram.stand_in import taps_of, zero_for
from hinfsyn.tunable.expression import Expression, substituted
from hinfsyn.tunable.irrational.blocks import PADDING
from hinfsyn.tunable.irrational.kinds import Delay
from hinfsyn.tunable.parameter import generic_point
from hinfsyn.tunable.uncertainty.quantities import Scenario, Uncertain, dynamics_among, nominal_scenario, reals_among

# A search follows the poles of the stand-ins. At order 8 those are the exact loop's up to a lag of 10 rad.
SEARCH_ORDER, SEARCH_LAG = 8, 10.0
# A pole with a damping ratio below 0.3 is a resonance, at which the loop gain may reach 1 again.
RESONANT = 0.3
# Each order above 8 follows 1.7 rad more of lag. Above order 28 the search is too slow.
LAG_PER_ORDER, MAX_SEARCH_ORDER = 1.7, 28


class LiftedLoop(Loop):
    """`loop`, with every tunable or uncertain block along the diagonal of K. The quantities in `fixed` are bound.

    Uncertain dynamics are blocks of zeros in K: they drive the controls `p`, and read the measurements `q`. Delays and
    measured responses have stand-ins of an `order`, and taps after the other blocks of K, as in a `StandInLoop`. With
    no order the stand-ins are 0, so the taps alone carry them.

    Attributes
    ----------
    reals, dynamics : tuple
        The quantities that are left to vary.
    weights : list
        The `Weight` of each of `dynamics`, or None for a bound of 1.
    pieces : list of (Block, rows, columns)
        The blocks of K, with their places in it.
    times : list
        The time of each delay: a number or an expression.
    floors : ndarray
        For each of `reals`: 0 if it is a delay's time or a factor of one, and else −∞. No range grows below its floor.
    """

    def __init__(self, loop: Loop, fixed: Scenario, order: int | None) -> None:
        vars(self).update(vars(loop), _origin=loop.origin, _compiled={}, _wirings={}, is_rational=True)
        self._source = loop, fixed
        exact = [block.bind(fixed) for block in loop.parts]
        self.times = [block.irrational.time for block in exact if isinstance(block.irrational, Delay)]
        floored = {real for block in exact for real in _factors_of_time(block)}
        exact = [_padded(block) for block in exact]
        self.parts = tuple(block.approximated(loop.order_for(block, order or 1)) for block in exact)
        self._blocks = dict(zip(loop.blocks, (block for block in self.parts if block.parameters), strict=True))
        wires = (f".{number}" for number in count())
        parts = self.parts if order else [block if block.is_rational else zero_for(block) for block in exact]
        leaves = [leaf for block in parts for leaf in taken_apart(block, wires, lambda b: bool(b.uncertain))]
        self._fixed = [fixed_part(leaf) for leaf in leaves if not leaf.parameters and not leaf.uncertain]
        self._varying = {str(k): leaf for k, leaf in enumerate(leaves) if leaf.parameters or leaf.uncertain}
        self.pieces, rows, columns = [], 0, 0
        for leaf in self._varying.values():
            height, width = np.add(leaf.shape, leaf.nstates)
            self.pieces.append((leaf, rows + np.arange(height), columns + np.arange(width)))
            rows, columns = rows + height, columns + width
        if not all(block.is_rational for block in exact):
            taps, self._remainder = taps_of(loop, exact, order or 1, self._varying.values())
            self._varying |= taps
        free = dict.fromkeys(quantity for leaf in (*leaves, *exact) for quantity in leaf.uncertain)
        self.reals, self.dynamics = reals_among(free), dynamics_among(free)
        self.floors = np.array([0.0 if real in floored else -np.inf for real in self.reals])
        self.weights = [weight_of(dynamics, self.dt) for dynamics in self.dynamics]
        places = [piece for piece in self.pieces if dynamics_among(piece[0].uncertain)]
        self.p: Array = np.array([row for _, rows, _ in places for row in rows], dtype=int)
        self.q: Array = np.array([column for _, _, columns in places for column in columns], dtype=int)

    @property
    def _in_gain(self) -> Mapping[str, Block]:
        return self._varying

    def without_stand_ins(self) -> "LiftedLoop":
        """Return the loop in which the taps alone carry the delays, as a simulation needs it."""
        return LiftedLoop(*self._source, None)


class LiftedCompiler(GoalCompiler):
    """The LFTs of one lifted loop. x holds the design's parameters and then the loop's uncertain numbers."""

    def __init__(self, design: Design, loop: LiftedLoop) -> None:
        super().__init__(design, generic_point((*design.parameters, *loop.reals)), 0, SEARCH_ORDER)
        self.parameters = (*design.parameters, *loop.reals)
        self._loop = loop

    def _cut(self, loop: Loop) -> Loop:
        return self._loop.without_stand_ins()

    def paths(self, loop: Loop, plant: Plant) -> Paths:
        """Return the paths of a generic scenario's loop, in which no uncertain entry is zero or counts as tuned."""
        lifted = self._loop
        values = dict(zip(self.parameters, self.point.tolist(), strict=True))
        K = substituted(lifted.symbolic_gain, {real: values[real] for real in lifted.reals})
        for leaf, rows, columns in lifted.pieces:
            if dynamics_among(leaf.uncertain):
                K[np.ix_(rows, columns)] = 1.0
        if lifted._remainder is not None:
            delays = np.arange(len(lifted.times))
            K[lifted._remainder.controls.start + delays, lifted._remainder.measurements.start + delays] = 1.0
        return Paths(LFT(plant, CompiledGain(K, self.parameters)), self.point)


def search_order(loop: Loop) -> int:
    """Return the order of stand-ins that follows the longest delay up to the plant's highest resonance."""
    delays = [block for block in loop.parts if isinstance(block.irrational, Delay)]
    if not delays:
        return SEARCH_ORDER
    nominal = nominal_scenario(loop.uncertain.values())
    fixed = (block.bind(nominal) for block in loop.parts if block.is_rational and not block.parameters)
    poles: Array = np.concatenate([[0.0], *(np.linalg.eigvals(fixed_part(block).system.A) for block in fixed)])
    highest = poles.imag[abs(poles.real) <= RESONANT * abs(poles)].max()
    ends = [{real: real.bounds[end] for real in reals_among(nominal)} for end in (0, 1)]
    lag = highest * max(_typical_time(block, values) for block in delays for values in ends)
    return int(np.clip(SEARCH_ORDER + np.ceil((lag - SEARCH_LAG) / LAG_PER_ORDER), SEARCH_ORDER, MAX_SEARCH_ORDER))


def _typical_time(block: Block, values: Mapping[Uncertain, float]) -> float:
    """Return a delay's time with some uncertain numbers at `values`, the others nominal, and generic parameters."""
    assert isinstance(block.irrational, Delay)
    known: dict[Expression, float] = dict(zip(block.parameters, generic_point(block.parameters).tolist(), strict=True))
    known |= {real: values.get(real, real.nominal) for real in reals_among(block.uncertain)}
    return float(substituted(np.array([block.irrational.time], dtype=object), known)[0])


def _factors_of_time(block: Block) -> list[Uncertain]:
    """Return the uncertain numbers that are never negative, and that make a delay's time 0 when they are."""
    reals = reals_among(block.uncertain) if isinstance(block.irrational, Delay) else ()
    return [real for real in reals if real.bounds[0] >= 0 and _typical_time(block, {real: 0.0}) == 0]


def _padded(block: Block) -> Block:
    """Return a block as it is, or an uncertain delay that is just long enough at a time of 0 to have a stand-in.

    At its usual times it is longer by only a relative `PADDING`², which no search resolves.
    """
    if not (isinstance(block.irrational, Delay) and block.uncertain):
        return block
    padding = block.irrational.padding or PADDING * abs(_typical_time(block, {}))
    time: Any = block.irrational.time
    return replace(block, irrational=Delay(time + padding**2 / (padding + abs(time))))
