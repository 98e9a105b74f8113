"""The parameters of some loops, as one vector x."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.units import natural_poles
from hinfsyn.tunable.block import Block
from hinfsyn.tunable.diagram.feedback import Feedback
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.library.ready_made import TINY
from hinfsyn.tunable.naming import Values, named_blocks, parameter_names, value_vector
from hinfsyn.tunable.parameter import generic_point
from hinfsyn.tunable.structure import Structure
from hinfsyn.tunable.uncertainty.quantities import by_name

# A time constant with no lower bound of the user's stays above 1/(FASTEST_FILTER·|fastest pole of the plant|).
# A faster filter changes nothing but the rounding errors.
FASTEST_FILTER = 1e6
# A tunable delay with no positive lower bound stays above 1e-4 of its starting value: its stand-in has 1/τ in it.
SHORTEST_DELAY = 1e-4


class Design:
    """The parameters of loops that are tuned together, in order of first appearance.

    Attributes
    ----------
    loops : tuple of Feedback
        Each loop once.
    parameters : tuple of Parameter
    names : tuple of str
    lower, upper : ndarray
        The bounds on x, infinite where there are none.
    blocks : dict
        The tunable blocks of all the loops, by name, other than delays.
    """

    def __init__(self, loops: Iterable[Feedback]) -> None:
        self.loops = tuple(dict.fromkeys(loops))
        blocks = [block for loop in self.loops for block in loop.blocks.values()]
        self._names = parameter_names(blocks)
        self.parameters, self.names = tuple(self._names), tuple(self._names.values())
        self.blocks = named_blocks(self._distinct_blocks())
        self.lower, self.upper = np.array([p.bounds for p in self.parameters]).reshape(-1, 2).T.copy()
        self._uncertain = [name for loop in self.loops for name in loop.uncertain]
        by_name((each for loop in self.loops for each in loop.uncertain.values() if each.name), self.names)
        self._limit_time_constants(blocks)
        self._keep_delays_positive(blocks)
        self._structures: dict[Any, Structure] = {}

    def on(self, loops: Iterable[Feedback]) -> "Design":
        """Return the design with only some of its loops, or with loops bound from them. Its x is the same."""
        design = copy(self)
        design.loops = tuple(dict.fromkeys(loops))
        return design

    def structure(self, loop: Feedback, auxiliaries: tuple[Expression, ...] = ()) -> Structure:
        """Return a loop's K(x), where x ends with any `auxiliaries`. Loops with the same blocks share one."""
        key = loop.gain_blocks, auxiliaries
        if key not in self._structures:
            self._structures[key] = loop.structure((*self.parameters, *auxiliaries))
        return self._structures[key]

    def values(self, x: Array) -> dict[str, float]:
        """Return x by name. Any block or loop of the design accepts the result as its `values`."""
        return Values(zip(self.names, map(float, x), strict=True), self._names)

    def vector(self, values: Mapping[str, float] | None = None, *, partial: bool = False) -> Array:
        """Return x from values by name and else starting values. With neither: an error, or NaN if `partial`."""
        return value_vector(self._names, values, partial=partial, uncertain=dict.fromkeys(self._uncertain))

    def _distinct_blocks(self) -> Iterable[Block]:
        """Return the blocks of all the loops, counting once a block that several have, or that each built alike."""
        distinct: dict[Any, Block] = {}
        for loop in {loop.gain_blocks: loop for loop in self.loops}.values():
            earlier = set(distinct)
            for block in (block for block in loop.blocks.values() if block.is_rational):
                sample = block.structure.gain(generic_point(block.parameters))
                key = block.name, block.parameters, block.dt, sample.tobytes()
                if key not in earlier:
                    distinct[block if key in distinct else key] = block
        return distinct.values()

    def _keep_delays_positive(self, blocks: list[Block]) -> None:
        times = {getattr(block.irrational, "time", None) for block in blocks}
        for index, parameter in enumerate(self.parameters):
            if parameter in times and self.lower[index] <= 0:
                self.lower[index] = SHORTEST_DELAY * (parameter.value or min(self.upper[index], 1.0))

    def _limit_time_constants(self, blocks: list[Block]) -> None:
        times = {p for block in blocks for p, hint in block.hints.items() if hint.power == -1 and p.bounds[0] == TINY}
        if not times:
            return
        fastest = max(abs(natural_poles(loop.surroundings)).max(initial=0.0) for loop in self.loops) or 1.0
        for index, parameter in enumerate(self.parameters):
            if parameter in times:
                least = min(1 / (FASTEST_FILTER * fastest), parameter.value or np.inf, self.upper[index])
                self.lower[index] = max(least, TINY)
