"""Where goals are turned into terms: the circuits that they share, and the vector x that they read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.circuit import Circuit, ClosedCircuit
from hinfsyn.goals.criterion import Criterion
from hinfsyn.goals.paths import Paths, with_states
from hinfsyn.lti.plant import Plant
from hinfsyn.tunable import Design, Loop, Parameter, Structure


class Term(Protocol):
    """One of the numbers of which a goal is the largest."""

    @property
    def circuit(self) -> Circuit: ...

    def criterion(self, typical: Array) -> Criterion:
        """Return what the search reads, given an x with no special values. Raises `PlantError` if no x can meet it."""

    def measure(self, closed: ClosedCircuit) -> tuple[float, float]:
        """Return the exact value and its frequency."""


@dataclass(frozen=True, eq=False)
class PlainTerm:
    """A term that is its criterion."""

    plain: Criterion

    @property
    def circuit(self) -> Circuit:
        return self.plain.circuit

    def criterion(self, typical: Array) -> Criterion:
        return self.plain

    def measure(self, closed: ClosedCircuit) -> tuple[float, float]:
        return self.plain.verify(closed)


class Measurement(NamedTuple):
    """A goal's value, where it is reached in rad/s (NaN if nowhere in particular), on which loop, and by which term."""

    value: float
    frequency: float = np.nan
    loop: int = 0
    term: int = 0


class Workbench:
    """The circuits of a design. x holds the design's parameters and then `spares` hidden ones, which start at 0.

    Attributes
    ----------
    point : ndarray
        The x around which terms are set up.
    guarded : dict
        The circuits that must be stable, each with its loop and openings.
    """

    def __init__(self, design: Design, point: Array, spares: int) -> None:
        self._spares = [Parameter("hidden") for _ in range(spares)]
        self.parameters = (*design.parameters, *self._spares)
        self.point = np.append(point, np.zeros(spares))
        self._structures: dict[Any, Structure] = {loop: loop.structure(self.parameters) for loop in design.loops}
        self._circuits: dict[Any, Circuit] = {}
        self.guarded: dict[Circuit, tuple[Loop, tuple[str, ...]]] = {}

    def take_spares(self, count: int) -> list[Parameter]:
        return [self._spares.pop(0) for _ in range(count)]

    def channel(self, loop: Loop, inputs: Any, outputs: Any, openings: tuple[str, ...]) -> tuple[Circuit, Plant]:
        """Return a circuit that must be stable, and its plant for these signals.

        An opening strands states, such as an outer loop's integrator. Only those that the channel has are kept.
        """
        plant = loop.plant(inputs, outputs, openings)
        if not openings:
            return self._shared(loop, plant, (), None), plant
        self.whole(loop)
        keep = self.paths(loop, plant).in_channel()
        plant = with_states(plant, keep)
        return self._shared(loop, plant, openings, keep), plant

    def whole(self, loop: Loop, openings: tuple[str, ...] = ()) -> Circuit:
        """Return the circuit with a loop's poles; with openings, those that are still in a tuned feedback loop."""
        plant = loop.plant(loop.signals[0], loop.signals[0], openings)
        if not openings:
            return self._shared(loop, plant, (), None)
        self.whole(loop)
        keep = self.paths(loop, plant).in_tuned_feedback()
        return self._shared(loop, with_states(plant, keep), openings, keep)

    def paths(self, loop: Loop, plant: Plant) -> Paths:
        return Paths(Circuit(plant, self._structures[loop]), self.point)

    def measure(self, goals: Sequence[list[tuple[int, Term]]], x: Array) -> list[Measurement]:
        """Measure goals, each given as its terms with their loops' numbers. All are ∞ if a circuit is unstable."""
        closed: dict[Circuit, ClosedCircuit] = {}

        def at_x(circuit: Circuit) -> ClosedCircuit:
            return closed.get(circuit) or closed.setdefault(circuit, ClosedCircuit(circuit, x))

        def one(index: int, loop: int, term: Term) -> Measurement:
            value, frequency = term.measure(at_x(term.circuit))
            return Measurement(float(value), float(frequency), loop, index)

        try:
            if all(at_x(circuit).spectrum.stable for circuit in self.guarded):
                measured = [[one(index, *pair) for index, pair in enumerate(terms)] for terms in goals]
                return [max(each, key=lambda part: part.value, default=Measurement(0.0)) for each in measured]
        except np.linalg.LinAlgError:
            pass
        return [Measurement(np.inf) for _ in goals]

    def _shared(self, loop: Loop, plant: Plant, openings: tuple[str, ...], keep: Array | None) -> Circuit:
        key = loop, frozenset(openings), None if keep is None else keep.tobytes()
        circuit = self._circuits.setdefault(key, Circuit(plant, self._structures[loop]))
        self.guarded.setdefault(circuit, (loop, openings))
        return circuit
