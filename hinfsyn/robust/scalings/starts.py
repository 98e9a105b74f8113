"""Starting points for a problem with scalings: a stabilising controller, and scalings fitted to it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.robust.scalings.criterion import ScaledGain
from hinfsyn.robust.scalings.dk import FreeController
from hinfsyn.robust.scalings.fit import Samples
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Draw
from hinfsyn.solver.screening import screened
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.synthesis_model import SynthesisModel

# The first D-K iteration adds weights on u and y of 1e-3 times the plant's own gains, which makes its problem regular.
FIRST_REGULARISATION = 1e-3
# Later ones add 10^k times those gains, with k from this range.
REGULARISATION_DECADES = (-4.0, -1.0)
# Every third start of a free controller is a D-K design. Those are costly and much alike, and see only one goal.
DESIGN_EVERY = 3
# The trials that stabilising a start may take here. The run goes on with that if they are not enough.
STABILISING_TRIALS = 100


@dataclass(frozen=True, eq=False)
class ScaledStarts:
    """The starts of the blocks, or D-K designs where a controller is free, each with fitted scalings.

    `nominal` is the problem with Δ = 0, on the same x. It judges and stabilises a controller that has no scalings yet.
    """

    blocks: BlockStarts
    nominal: Problem
    criteria: tuple[ScaledGain, ...]
    free: tuple[FreeController, ...]
    #: Whether the time limit is too short to begin with a D-K design.
    is_hurried: bool = False

    @property
    def variations(self) -> int:
        return 0 if self.free else self.blocks.variations

    @property
    def patience(self) -> int:
        return self.blocks.patience

    @property
    def min_cost(self) -> float:
        return self.blocks.min_cost

    @property
    def early_lower(self) -> Array | None:
        return self.blocks.early_lower

    def candidates(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterator[Array]:
        points = self._designed(draw, rng, tick) or self.blocks.candidates(draw, rng, tick)
        x = screened(points, SynthesisModel(self.nominal), tick)
        x, _ = stabilise(self.nominal, x, tick, STABILISING_TRIALS)
        for criterion in self.criteria:
            x = with_fitted(criterion, x, tick)
        yield x

    def _designed(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> list[Array]:
        """Return the best reduction of a D-K design, if this start is to be one and it succeeds."""
        blocks, turn = self.blocks, draw.turn - (self.blocks.is_users or self.is_hurried)
        if not self.free or draw.parent is not None or turn < 0 or turn % DESIGN_EVERY:
            return []
        regularisation = 10 ** rng.uniform(*REGULARISATION_DECADES) if turn else FIRST_REGULARISATION
        x = np.append(blocks.first, np.zeros(len(blocks.auxiliary)))
        with suppress(np.linalg.LinAlgError):
            free = self.free[turn // DESIGN_EVERY % len(self.free)]
            points = free.starts(x, regularisation, tick)[:1]
            return [np.clip(point, *(blocks.bounds or (None, np.inf))) for point in points if np.isfinite(point).all()]
        return []


def with_fitted(criterion: ScaledGain, x: Array, tick: Callable[[], None]) -> Array:
    """Return x with a criterion's scalings fitted to its controller. Where the loop is unstable, they stay."""
    x = x.copy()
    with suppress(np.linalg.LinAlgError):
        if (closed := ClosedLoop(criterion.lft, x)).spectrum.stable:
            x[criterion.scalings.places] = Samples(criterion.scalings, closed).fitted(criterion.penalty, tick)
    return x
