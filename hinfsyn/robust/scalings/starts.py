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
from hinfsyn.solver.status import Halt, Status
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
        """Yield one start. That takes long, so a halt carries the latest draft of it."""
        x = np.append(self.blocks.first, np.zeros(len(self.blocks.auxiliary)))
        try:
            for draft in self._drafts(x, draw, rng, tick):
                x = draft
        except Halt as halt:
            raise Halt(halt.status, x) from None
        except KeyboardInterrupt:
            raise Halt(Status.INTERRUPTED, x) from None
        yield x

    def _drafts(self, x: Array, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterator[Array]:
        designed = None
        for designed in self._designed(x, draw, rng, tick):
            yield designed
        points = self.blocks.candidates(draw, rng, tick) if designed is None else [designed]
        x, _ = stabilise(self.nominal, screened(points, SynthesisModel(self.nominal), tick), tick, STABILISING_TRIALS)
        yield x
        for criterion in self.criteria:
            yield (x := with_fitted(criterion, x, tick))

    def _designed(self, x: Array, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterator[Array]:
        """Yield x with the reductions of ever better D-K designs, if this start is to be one."""
        blocks, turn = self.blocks, draw.turn - (self.blocks.is_users or self.is_hurried)
        if not self.free or draw.parent is not None or turn < 0 or turn % DESIGN_EVERY:
            return
        regularisation = 10 ** rng.uniform(*REGULARISATION_DECADES) if turn else FIRST_REGULARISATION
        free = self.free[turn // DESIGN_EVERY % len(self.free)]
        with suppress(np.linalg.LinAlgError):
            for design in free.designs(regularisation, tick):
                with suppress(np.linalg.LinAlgError):
                    if np.isfinite(point := free.reduced_into(x, design)).all():
                        yield np.clip(point, *(blocks.bounds or (None, np.inf)))


def with_fitted(criterion: ScaledGain, x: Array, tick: Callable[[], None]) -> Array:
    """Return x with a criterion's scalings fitted to its controller. Where the loop is unstable, they stay."""
    x = x.copy()
    with suppress(np.linalg.LinAlgError):
        if (closed := ClosedLoop(criterion.lft, x)).spectrum.stable:
            x[criterion.scalings.places] = Samples(criterion.scalings, closed).fitted(criterion.penalty, tick)
    return x
