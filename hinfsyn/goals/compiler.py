"""Where goals are turned into terms: the LFTs that they share, and the vector x that they read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.exact.delay_equation import DelayEquation
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.loops.paths import Paths, with_states
from hinfsyn.lti.plant import Plant
from hinfsyn.tunable import Design, Loop, Parameter, Structure
from hinfsyn.tunable.diagram.stand_in import CutLoop, stand_in
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER


class Term(Protocol):
    """One part of a goal, such as one gain on one loop. The goal's value is the largest of its terms' values."""

    @property
    def lft(self) -> LFT: ...

    def criterion(self, typical: Array) -> Criterion:
        """Return the criterion to tune. `typical` is a generic x. Raises `PlantError` if no x can meet the goal."""

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        """Return the exact value and its frequency."""


@dataclass(frozen=True, eq=False)
class PlainTerm:
    """A term that is its criterion."""

    plain: Criterion

    @property
    def lft(self) -> LFT:
        return self.plain.lft

    def criterion(self, typical: Array) -> Criterion:
        return self.plain

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        return self.plain.verify(closed)


class Measurement(NamedTuple):
    """A goal's value, where it is reached in rad/s (NaN if nowhere in particular), on which loop, and by which term."""

    value: float
    frequency: float = np.nan
    loop: int = 0
    term: int = 0


@cache
def _auxiliary(index: int) -> Parameter:
    """Return the same parameter for the same place in x, so that compilers can share their structures."""
    return Parameter("auxiliary")


class GoalCompiler:
    """The LFTs of a design. x holds the design's parameters and then the auxiliaries, which start at 0.

    An auxiliary is a variable that the search tunes but the user never sees, such as the logarithm of a scaling.

    Attributes
    ----------
    point : ndarray
        The x around which terms are set up.
    stabilised : dict
        The LFTs that must be stable, each with its `rational` loop and openings.
    order : int
        The order of the stand-ins for delays and measured data. Measurements are exact whatever it is.
    """

    def __init__(self, design: Design, point: Array, auxiliaries: int, order: int = FIRST_ORDER) -> None:
        self.order = order
        self._auxiliaries = [_auxiliary(index) for index in range(auxiliaries)]
        self.parameters: tuple[Expression, ...] = (*design.parameters, *self._auxiliaries)
        self.point = np.append(point, np.zeros(auxiliaries))
        self._design = design
        self._lfts: dict[Any, LFT] = {}
        self._equations: dict[Any, DelayEquation] = {}
        self.stabilised: dict[LFT, tuple[Loop, tuple[str, ...]]] = {}

    def take_auxiliaries(self, count: int) -> list[Parameter]:
        return [self._auxiliaries.pop(0) for _ in range(count)]

    def rational(self, loop: Loop) -> Loop:
        """Return the loop whose matrices the LFTs have: with stand-ins, if it needs them."""
        return stand_in(loop, self.order)

    def channel(self, loop: Loop, inputs: Any, outputs: Any, openings: tuple[str, ...]) -> tuple[LFT, Plant]:
        """Return an LFT that must be stable, and its plant for these signals.

        An opening can leave states outside any feedback, such as an outer loop's integrator. So with openings, only the
        states on a path from the inputs to the outputs are kept.
        """
        loop = self.rational(loop)
        plant = loop.plant(inputs, outputs, openings)
        if not openings:
            return self._shared(loop, plant, (), None), plant
        self.whole(loop)
        paths, mask = self.paths(loop, plant), None
        if loop._remainder is not None:
            mask = paths.taps_in_channel(loop._remainder.controls, loop._remainder.measurements)
        plant = with_states(plant, keep := paths.in_channel())
        return self._shared(loop, plant, openings, keep, mask), plant

    def whole(self, loop: Loop, openings: tuple[str, ...] = ()) -> LFT:
        """Return the LFT with a loop's poles; with openings, those that are still in a tuned feedback loop."""
        loop = self.rational(loop)
        plant = loop.plant(loop.signals[0], loop.signals[0], openings)
        if not openings:
            return self._shared(loop, plant, (), None)
        self.whole(loop)
        keep = self.paths(loop, plant).in_tuned_feedback()
        return self._shared(loop, with_states(plant, keep), openings, keep)

    def delay_equation(self, loop: Loop, source: str, target: str, openings: tuple[str, ...]) -> DelayEquation:
        """Return the exact equation from one signal to another, in a loop with delays."""
        if (key := (loop, source, target, frozenset(openings))) not in self._equations:
            cut = self._cut(loop)
            lft = LFT(cut.plant(source, target, openings), self._structure(cut), remainder=cut._remainder)
            self._equations[key] = DelayEquation(lft)
        return self._equations[key]

    def _cut(self, loop: Loop) -> Loop:
        return CutLoop(loop)

    def paths(self, loop: Loop, plant: Plant) -> Paths:
        return Paths(LFT(plant, self._structure(loop)), self.point)

    def measure(
        self, goals: Sequence[list[tuple[int, Term]]], x: Array, min_decay: float = 0.0, max_radius: float = np.inf
    ) -> list[Measurement]:
        """Measure goals, each given as its terms with their loops' numbers.

        All are ∞ if an LFT is unstable, or if one with no openings has a pole beyond `min_decay` or `max_radius`.
        """
        closed: dict[LFT, ClosedLoop] = {}

        def at_x(lft: LFT) -> ClosedLoop:
            return closed.get(lft) or closed.setdefault(lft, ClosedLoop(lft, x))

        def one(index: int, loop: int, term: Term) -> Measurement:
            value, frequency = term.measure(at_x(term.lft))
            return Measurement(float(value), float(frequency), loop, index)

        def admitted(lft: LFT) -> bool:
            spectrum = at_x(lft).spectrum
            if lft.opened:
                return is_stable(at_x(lft))
            return spectrum.radius <= max_radius and is_stable(at_x(lft), min_decay)

        try:
            if all(map(admitted, self.stabilised)):
                measured = [[one(index, *pair) for index, pair in enumerate(terms)] for terms in goals]
                return [max(each, key=lambda part: part.value, default=Measurement(0.0)) for each in measured]
        except np.linalg.LinAlgError:
            pass
        return [Measurement(np.inf) for _ in goals]

    def _structure(self, loop: Loop) -> Structure:
        """Return K(x) of any loop whose parameters are among the design's, such as one bound to a scenario."""
        return self._design.structure(loop, self.parameters[len(self._design.parameters) :])

    def _shared(
        self, loop: Loop, plant: Plant, openings: tuple[str, ...], keep: Array | None, mask: Array | None = None
    ) -> LFT:
        key = loop, frozenset(openings), *(None if marks is None else marks.tobytes() for marks in (keep, mask))
        remainder = loop._remainder and replace(loop._remainder, mask=mask)
        lft = self._lfts.setdefault(key, LFT(plant, self._structure(loop), opened=bool(openings), remainder=remainder))
        self.stabilised.setdefault(lft, (loop, openings))
        return lft
