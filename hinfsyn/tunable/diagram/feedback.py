"""Tunable blocks in feedback with a fixed system, and the simplest case: one block around a standard plant."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import Plant, System
from hinfsyn.lti.plant import augment
from hinfsyn.tunable.algebra import block_diagonal
from hinfsyn.tunable.block import Block, common_sample_time
from hinfsyn.tunable.compiled import CompiledGain
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.irrational.holders import irrational_note
from hinfsyn.tunable.naming import all_parameters, listing, named_blocks, parameter_names
from hinfsyn.tunable.uncertainty.quantities import (
    Quantity,
    by_name,
)


class Feedback(ABC):
    """Tunable blocks, and the fixed system that surrounds them.

    Attributes
    ----------
    parameters : tuple of Parameter
    uncertain : dict
        The uncertain numbers and dynamics, by name.
    dt : float
        The sample time, or 0 in continuous time.
    """

    def __init__(self, blocks: Sequence[Block], dt: float) -> None:
        self.dt = dt
        self.parameters = all_parameters(blocks)
        self._names = parameter_names(blocks)
        self._blocks = named_blocks(block.with_time(dt) for block in blocks)
        self.uncertain: dict[str, Quantity] = {}
        # The last structure compiled. Loops bound from this one share it, unless a tunable block is uncertain.
        self._compiled: dict[tuple[Expression, ...], CompiledGain] = {}

    @property
    def blocks(self) -> Mapping[str, Block]:
        """The tunable blocks by name, in the order they have in K, and each with the loop's sample time."""
        return MappingProxyType(self._blocks)

    @property
    @abstractmethod
    def surroundings(self) -> System:
        """The fixed system from all the tunable blocks' outputs to all their inputs."""

    @property
    def _in_gain(self) -> Mapping[str, Block]:
        """The blocks that make up K, by name."""
        return self._blocks

    @property
    def gain_blocks(self) -> tuple[Block, ...]:
        """The blocks that make up K, in order. Loops with the same ones have the same K(x)."""
        return tuple(self._in_gain.values())

    @property
    def symbolic_gain(self) -> Array:
        """K, with expressions among its entries."""
        gains = [block.symbolic.as_gain() for block in self._in_gain.values()]
        return block_diagonal(gains) if gains else np.zeros((1, 1))

    def structure(self, parameters: Sequence[Expression] | None = None) -> CompiledGain:
        """Return x ↦ K(x), where x holds `parameters`: by default, the loop's own."""
        key = tuple(self.parameters if parameters is None else parameters)
        if (structure := self._compiled.get(key)) is None:
            self._compiled.clear()
            structure = self._compiled[key] = CompiledGain(self.symbolic_gain, key)
        return structure


class StandardLoop(Feedback):
    """A plant in the standard form, closed by u = K y with one block as K.

    Attributes
    ----------
    block : Block
        The block, with the plant's sample time.
    augmented : Plant
        The plant that `structure()` closes: `augment(plant, block.nstates)`.
    """

    def __init__(self, plant: Plant, block: Block) -> None:
        if not isinstance(block, Block):
            raise PlantError(f"structure must be a tunable block, such as hs.pid(), not {type(block).__name__}")
        if block.uncertain:
            raise PlantError(f"structure must not be uncertain, but it holds {listing(list(by_name(block.uncertain)))}")
        if not block.is_rational:
            raise PlantError(
                f"structure holds {irrational_note([block])}; put it in a loop, and tune that with hs.tune"
            )
        if not block.parameters:
            raise PlantError("structure has no parameter to tune")
        if block.shape != (plant.ncon, plant.nmeas):
            raise PlantError(
                f"structure has {len(block.inputs)} input(s) and {len(block.outputs)} output(s), but the plant has "
                f"nmeas={plant.nmeas} and ncon={plant.ncon}. Join blocks with hs.decentralized, or give "
                f"hs.static_gain and hs.state_space shape={plant.ncon, plant.nmeas}"
            )
        super().__init__([block], common_sample_time([("the plant", plant.dt), ("structure", block.dt)]) or 0.0)
        (self.block,) = self.blocks.values()
        self.augmented = augment(plant, block.nstates)
        self._plant = plant

    @property
    def surroundings(self) -> System:
        return System(self._plant.A, self._plant.B2, self._plant.C2, self._plant.D22, self.dt)
