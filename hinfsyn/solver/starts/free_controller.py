"""Starting points for a controller of given order with every entry free, on a plant in its own `Units`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.lti.bilinear import continuous_image, discrete_image
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units, working_band
from hinfsyn.solver.run import Draw
from hinfsyn.solver.starts.gain_moves import moved
from hinfsyn.solver.starts.riccati import balanced_in_loop, reduced, regularised, riccati_controller

# Without agreement, 30 starts may fail to better the best before the search ends.
PATIENCE = 30
# Starts are made until the cost is 0.35 s even if they agree: nobody minds that wait, and a high gain may do better.
MIN_COST = 0.35
# A Riccati design costs some ten Schur forms of twice the plant's size, so plants above 130 states go without.
RICCATI_STATES = 130
# New states get B and C of 0.03 times the usual size, which keeps the loop stable but gives the search a slope.
FAINT = 0.03
# A random static gain has the size 10^k, with k from these ranges by turns: some minima need a high gain.
GAIN_DECADES = ((0.0, 2.0), (-2.0, 1.0), (1.5, 3.0))
# A Riccati design adds weights on u and y of 10^k times the plant's own gains, with k from this range.
REGULARISATION_DECADES = (-4.0, -0.5)
# The first Riccati design is not left to chance: its added weights are 1e-3, and its γ is within twice the optimum.
FIRST_DESIGN = (1e-3, 2.0)
# Where it needs next to no reduction, it is made nearly optimal, since it is then nearly the answer.
FULL_ORDER_DESIGN = (1e-5, 1.002)
# Every third variation of a dynamic controller moves its gain. The others swap a state for a new one.
MOVE_EVERY = 3
# A static gain must have been moved 12 times in vain, which is each move about twice, before the search ends.
STATIC_VARIATIONS = 12
# A Riccati design aims at 1.1 times min_decay, since reducing it loses some decay.
DECAY_MARGIN = 1.1


@dataclass(frozen=True, eq=False)
class FreeStarts:
    """The user's controller first, if any. Then reduced Riccati controllers take turns with zero and random ones."""

    units: Units
    order: int
    initial: System | None = None
    min_decay: float = 0.0
    max_radius: float = np.inf

    patience, min_cost, early_lower = PATIENCE, MIN_COST, None

    @property
    def variations(self) -> int:
        return 0 if self.order else STATIC_VARIATIONS

    def candidates(self, draw: Draw, rng: np.random.Generator, tick: Callable[[], None]) -> Iterator[Array]:
        plant, turn = self.units.plant, draw.turn - (self.initial is not None)
        if draw.parent is None and turn < 0:
            yield self.users_point()
            return
        has_riccati, controllers = 0 < plant.nstates <= RICCATI_STATES, []
        # Reduced to a static gain, Riccati designs are much alike, so they get every third turn and not every other.
        period = 2 if self.order else 3
        with suppress(np.linalg.LinAlgError):
            if draw.parent is not None:
                gain = draw.parent.reshape(self.order + plant.ncon, self.order + plant.nmeas)
                controllers = [self._varied(System.from_gain(gain, self.order, plant.dt), draw.turn, rng)]
            elif turn == has_riccati:
                controllers = [System.static(np.zeros((plant.ncon, plant.nmeas)), plant.dt)]
            elif has_riccati and turn % period == 0:
                controllers = self._riccati(rng, tick, is_first=turn == 0)
        controllers = [controller for controller in controllers if np.isfinite(controller.as_gain()).all()]
        if not controllers:
            size = 10 ** rng.uniform(*GAIN_DECADES[(turn - turn // period) % len(GAIN_DECADES)])
            gain = size * rng.standard_normal((plant.ncon, plant.nmeas))
            controllers = [self._padded(System.static(gain, plant.dt), rng, np.sqrt(size))]
        yield from (self._padded(controller, rng, FAINT).as_gain().ravel() for controller in controllers)

    def users_point(self) -> Array:
        """Return the user's controller. No measurement drives any added state yet, so it keeps its very γ."""
        assert self.initial is not None
        padded = self._padded(self.initial, np.random.default_rng(0), FAINT)
        padded.B[self.initial.nstates :] = 0
        return padded.as_gain().ravel()

    def _padded(self, controller: System, rng: np.random.Generator, strength: float) -> System:
        """Add stable states, at frequencies drawn from the plant's range, until the order is reached."""
        count, dt = self.order - controller.nstates, controller.dt
        if count == 0:
            return controller
        low, high = np.log(working_band(self.units.frequencies))
        rates = np.exp(rng.uniform(low - 1.5, high + 1.5, count))
        # The new poles keep well inside the user's limits, so that they cannot spoil a start that does.
        middle = np.sqrt(self.min_decay * self.max_radius) if self.min_decay * (self.max_radius < np.inf) > 0 else None
        rates = np.clip(rates, min(2 * self.min_decay, middle or np.inf), max(self.max_radius / 2, middle or 0.0))
        rates = -np.expm1(-rates * dt) if dt else rates
        ties = strength * np.sqrt(rates)
        B = ties[:, None] * rng.standard_normal((count, controller.D.shape[1]))
        C = ties * rng.standard_normal((len(controller.D), count))
        A = block_diag(controller.A, np.diag(1 - rates if dt else -rates))
        return System(A, np.vstack([controller.B, B]), np.hstack([controller.C, C]), controller.D, dt)

    def _riccati(self, rng: np.random.Generator, tick: Callable[[], None], *, is_first: bool) -> list[System]:
        """Return reductions of one full-order design to the wanted order."""
        units = self.units
        share, ratio = 10 ** rng.uniform(*REGULARISATION_DECADES), 10 ** rng.uniform(0.05, 0.6)
        if is_first:
            share, ratio = FULL_ORDER_DESIGN if self.order >= units.plant.nstates - 1 else FIRST_DESIGN
        # A controller that stabilises the plant with its poles moved right gives the decay that is asked for.
        shift = DECAY_MARGIN * self.min_decay
        plant = regularised(continuous_image(units.plant), share * units.sight, share * units.reach)
        plant = replace(plant, A=plant.A + shift * np.eye(plant.nstates))
        controller = riccati_controller(plant, 10 * units.gain, ratio, tick)
        if controller is None:
            return []
        options = [controller]
        if controller.nstates > self.order:
            controller = balanced_in_loop(plant, controller)
            kept = np.arange(min(self.order, controller.nstates))
            options = [reduced(controller, kept, at) for at in (0.0, units.frequencies[1], np.inf)]
        # A gain of zero has a turn of its own.
        options = [replace(each, A=each.A - shift * np.eye(each.nstates)) for each in options if each.as_gain().any()]
        return [balanced(discrete_image(each, units.plant.dt)) for each in options]

    def _varied(self, controller: System, turn: int, rng: np.random.Generator) -> System:
        """Swap a state that matters little for a new one, or else move the gain."""
        if not self.order:
            return moved(controller, turn, rng)
        if turn % MOVE_EVERY == MOVE_EVERY - 1:
            return moved(controller, turn // MOVE_EVERY, rng)
        controller = balanced_in_loop(self.units.plant, controller)
        states = np.arange(controller.nstates)
        dropped = controller.nstates - rng.geometric(0.6)
        kept = states[states != max(dropped, 0)]
        return balanced(reduced(controller, kept, rng.choice([0.0, self.units.frequencies[1], np.inf])))


def balanced(controller: System) -> System:
    """Return the same controller with its states scaled to entries of like size."""
    return System(*balance_states(controller.A, controller.B, controller.C), controller.D, controller.dt)


def ordinary_sizes(units: Units, order: int) -> Array:
    """Return the size that each entry of x has in a controller of unit gain at the plant's fastest frequency."""
    plant = units.plant
    rate = 1.0 if plant.dt else np.sqrt(units.frequencies[2])
    return np.outer(
        *(np.where(np.arange(order + size) < order, rate, 1.0) for size in (plant.ncon, plant.nmeas))
    ).ravel()
