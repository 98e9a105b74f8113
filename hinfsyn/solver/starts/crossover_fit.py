"""Filling in missing parameters so that each block's loop has a chosen gain at a chosen frequency."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import Plant
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import augment
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.solver.starts.parameter_roles import block_hints, block_system, response_slopes
from hinfsyn.solver.starts.plant_scales import PathResponse, TimeScale, signal_sizes, transfer
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.block import Block, Hint
from hinfsyn.tunable.diagram.design import Design
from hinfsyn.tunable.diagram.feedback import Feedback
from hinfsyn.tunable.naming import Owner

# Sizes of responses are taken at s = ω·e^(1.2j) for a crossover ω: off the axis, where no resonance distorts them.
SIZE_POINT = np.exp(1.2j)
# Signs are taken at s = ω/√2, on the real axis, where every response is real. The irrational factor misses the poles.
SIGN_POINT = np.sqrt(0.5)
# Gains that multiply each other are fitted in turn, twice over.
SWEEPS = 2
# A gain whose effect does not come straight back round the loop, as in a decoupler, still gets 10 % of its full size.
LEAST_RETURN = 0.1
# A resonance's height is taken at s = ω·(1e-3 + j), just off the axis, so that an undamped one is finite.
PEAK_POINT = 1e-3 + 1j


@dataclass(frozen=True)
class CrossoverTarget:
    """A loop gain, negative for positive feedback, at a frequency; and a factor on each parameter, to vary it."""

    frequency: float
    loop_gain: float
    factors: Array
    #: The frequencies that notches are put on, in turn.
    modes: Array


class Group(NamedTuple):
    """The parameters that one ready-made block, or one block written by hand, has: their places in x."""

    loop: Feedback
    block: Block
    places: Array


class CrossoverFit:
    """Guesses at the parameters of a design, and tells how stable they leave its loops.

    Each parameter has a `Hint`: it is a *gain*, or else a *shape* such as a corner frequency or a damping ratio.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._loops = [loop for loop in design.loops if loop.blocks]
        self._responses = {loop: PathResponse(loop.surroundings) for loop in self._loops}
        self._augmented = {loop: _augmented(loop) for loop in self._loops}
        place = {parameter: index for index, parameter in enumerate(design.parameters)}
        blocks = [block for loop in self._loops for block in loop.blocks.values()]
        #: For each block, the places of its parameters in x.
        self.places = {block: np.array([place[parameter] for parameter in block.parameters]) for block in blocks}
        self._hints = [(Hint("shape"), 0.0)] * len(place)
        for block in reversed(blocks):
            for parameter, hint in block_hints(block).items():
                self._hints[place[parameter]] = hint, block.dt or 0.0
        self.is_gain = np.array([hint.role == "gain" for hint, _ in self._hints])
        #: Marks the shapes of ready-made blocks that have no unit, such as damping ratios.
        self.is_ratio = np.array([h.role == "shape" and not h.power and h.group is not None for h, _ in self._hints])
        #: Marks the time constants of ready-made blocks in continuous time.
        self.is_time_constant = np.array([h.power == -1 and h.group is not None and not dt for h, dt in self._hints])

    @cached_property
    def time_scale(self) -> TimeScale:
        """That of the paths between the blocks, else of all the fixed dynamics, else 1 rad/s."""
        inner = TimeScale.of([response.system for response in self._responses.values()])
        return inner or TimeScale.of([loop.surroundings for loop in self._loops]) or TimeScale(1, 1, 1, (), np.inf)

    @property
    def has_stable_plants(self) -> bool:
        """Whether the fixed blocks are stable without the tunable ones."""
        return all(Spectrum(loop.surroundings.A, loop.dt).stable for loop in self._loops)

    def fill(self, given: Array, target: CrossoverTarget) -> Array:
        """Return `given` with its NaN entries chosen to meet the target, within the bounds."""
        x, pending = given.copy(), np.isnan(given) & self.is_gain
        modes = cycle(target.modes.tolist() or [min(10 * target.frequency, 2 * self.time_scale.ceiling)])
        for index in np.flatnonzero(np.isnan(given) & ~self.is_gain).tolist():
            x[index] = self._shape_value(index, target, modes)
        x = self.within_bounds(x)
        x[pending] = 0.0
        # A block sees a plant only once the blocks in series with it, or inside its loop, have their gains.
        for _ in self.places:
            waiting = [(loop, b) for loop in self._loops for b in loop.blocks.values() if pending[self.places[b]].any()]
            if not waiting:
                break
            seeing = (pair for pair in waiting if self.plant_seen(*pair, x, target.frequency * SIZE_POINT).any())
            loop, block = next(seeing, waiting[0])
            self._fit_gains(loop, block, x, pending, target)
            pending[self.places[block]] = False
        return x

    @cached_property
    def groups(self) -> list[Group]:
        """Every parameter in one group."""
        owners = [hint.group if isinstance(hint.group, Owner) else None for hint, _ in self._hints]
        members: dict[Any, tuple[Feedback, Block, list[int]]] = {}
        seen: set[int] = set()
        for loop in self._loops:
            for block in loop.blocks.values():
                for index in sorted(set(self.places[block].tolist()) - seen):
                    members.setdefault(owners[index] or block, (loop, block, []))[2].append(index)
                    seen.add(index)
        return [Group(loop, block, np.array(places)) for loop, block, places in members.values()]

    @cached_property
    def shaped_groups(self) -> list[Group]:
        """The groups that have more than gains."""
        return [group for group in self.groups if not self.is_gain[group.places].all()]

    def hint(self, index: int) -> Hint:
        return self._hints[index][0]

    def modes_above(self, omega: float) -> Array:
        """Return the resonances, those above a crossover frequency first, each set from the highest peak down."""
        return np.array(sorted(self._resonances, key=lambda mode: mode < omega))

    @cached_property
    def _resonances(self) -> list[float]:
        def height(omega: float) -> float:
            return max(abs(response(omega * PEAK_POINT)).max() for response in self._responses.values())

        return sorted(self.time_scale.resonances, key=height, reverse=True)

    def within_bounds(self, x: Array) -> Array:
        """Return x within the bounds, with the other sign where they allow only that."""
        lower, upper = self.design.lower, self.design.upper
        return np.clip(np.where(((x < 0) & (lower >= 0)) | ((x > 0) & (upper <= 0)), -x, x), lower, upper)

    def abscissa(self, x: Array) -> float:
        """Return the largest real part, in rad/s, of any loop's poles. It is infinite where a loop is undefined."""
        worst = -np.inf
        for loop in self._loops:
            K = side_by_side([block_system(block, x[self.places[block]]) for block in loop.blocks.values()])
            try:
                poles = np.linalg.eigvals(close(self._augmented[loop], K.as_gain()).T11.A)
            except np.linalg.LinAlgError:
                return np.inf
            worst = max(worst, continuous_poles(poles, loop.dt).real.max(initial=-np.inf))
        return worst

    def _shape_value(self, index: int, target: CrossoverTarget, modes: Iterator[float]) -> float:
        (hint, dt), variation = self._hints[index], target.factors[index]
        rate = hint.factor * target.frequency
        match hint.role:
            case "pole":
                return np.exp(rate * abs(variation) * dt) if dt else rate * abs(variation)
            case "coupling":
                return rate * variation * (dt or 1.0)
            case "resonance":
                return next(modes) * abs(variation) ** 0.03  # a notch is of use only near its mode
        return hint.factor * target.frequency**hint.power * (variation if dt else abs(variation))

    def plant_seen(self, loop: Feedback, block: Block, x: Array, s: complex) -> Array:
        """Return the plant that a block sees at s, from its outputs to its inputs, with the other blocks closed."""
        G, blocks = self._responses[loop](s), list(loop.blocks.values())
        if len(blocks) == 1:
            return G
        K, row, column = np.zeros(G.shape[::-1], complex), 0, 0
        for other in blocks:
            outputs, inputs = slice(row, row := row + other.shape[0]), slice(column, column := column + other.shape[1])
            if other is block:
                own = inputs, outputs
            else:
                K[outputs, inputs] = transfer(block_system(other, x[self.places[other]]), s)
        K = np.where(np.isfinite(K), K, 0.0)
        connected = (G != 0) | (reachable((G != 0) @ (K != 0)) @ (G != 0))
        return (np.linalg.solve(np.eye(len(G)) - G @ K, G) * connected)[own]

    def _fit_gains(self, loop: Feedback, block: Block, x: Array, pending: Array, target: CrossoverTarget) -> None:
        """Set the block's pending gains in x, each to supply its share of the loop gain, in negative feedback."""
        size_point, sign_point = target.frequency * SIZE_POINT, target.frequency * SIGN_POINT
        G, real_G = self.plant_seen(loop, block, x, size_point), self.plant_seen(loop, block, x, sign_point).real
        loop_gain = target.loop_gain
        if not G.any():  # a block outside any loop gets a gain of 1
            G, real_G, loop_gain = np.ones(G.shape), -np.ones(G.shape), 1.0
        input_sizes, output_sizes = signal_sizes(G)
        units = np.outer(output_sizes, input_sizes)
        places, groups = self.places[block], dict[object, list[int]]()
        for own, index in enumerate(places):
            if pending[index]:
                x[index] = 1.0
                groups.setdefault(self.hint(index).group, []).append(own)
        for members in list(groups.values()) * (SWEEPS if len(groups) > 1 else 1):
            x[places] = self.within_bounds(x)[places]
            slopes = response_slopes(block, x[places], size_point)[members]
            sizes = np.linalg.norm(slopes * units, axis=(1, 2))
            # Between 0 and 1: how much of a gain's effect comes straight back round the loop.
            returned = abs(np.einsum("pij,ji->p", slopes, G)) / sizes
            feedback = np.einsum("pij,ji->p", response_slopes(block, x[places], sign_point)[members].real, real_G)
            shares = np.array([self.hint(index).factor for index in places[members]])
            values = np.where(feedback > 0, -1, 1) * loop_gain * shares * np.maximum(returned, LEAST_RETURN) / sizes
            x[places[members]] = np.where(np.isfinite(values), values, shares)
        varied = places[pending[places]]
        x[varied] *= target.factors[varied]
        x[places] = self.within_bounds(x)[places]


def _augmented(loop: Feedback) -> Plant:
    """Return a plant that the loop's blocks close as one controller. Only its poles matter."""
    G = loop.surroundings
    return augment(Plant(G.A, G.B, G.B, G.C, G.C, D22=G.D), sum(block.nstates for block in loop.blocks.values()))
