"""D-K iteration with full-order Riccati designs, whose reduced controller is a start for a free one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.bilinear import continuous_image, discrete_image
from hinfsyn.lti.plant import Plant, augment, joined
from hinfsyn.lti.system import System, series
from hinfsyn.lti.units import Units
from hinfsyn.robust.lifted import LiftedLoop
from hinfsyn.robust.scalings.fit import Samples
from hinfsyn.robust.scalings.rational import Scalings
from hinfsyn.solver.starts.free_controller import RICCATI_STATES, FreeStarts, balanced
from hinfsyn.solver.starts.riccati import balanced_in_loop, reduced, regularised, riccati_controller, sampled_norm
from hinfsyn.tunable import FreeGain, Parameter
from hinfsyn.tunable.algebra import side_by_side

# The most D-K steps. They end sooner when one lowers the penalised peak by less than 1 %.
MAX_STEPS = 8
MIN_STEP_GAIN = 1e-2
# The penalty while D and K move by turns. A low one keeps the level near that of the final design.
PENALTY = 2.0
# A Riccati design is within 1 % of the optimum for its scalings. Closer, its poles only run off to infinity.
GAMMA_RATIO = 1.01
# The regularisation is lowered 10 times over, up to 8 times, for as long as that lowers the norm by 2 %.
EASING = 10.0
MAX_EASINGS = 8
MIN_EASING_GAIN = 2e-2
# A Riccati design needs stable weights, so their poles keep 1e-3 of the slowest frequency away from the axis.
MIN_WEIGHT_DECAY = 1e-3
# An improper weight levels off at 100 times the fastest frequency.
ROLL_OFF = 100.0

# A controller of full order, after the units and the continuous plant in which it was made.
RiccatiDesign = tuple[Units, Plant, System]


@dataclass(frozen=True, eq=False)
class FreeController:
    """The only tunable block of a channel, where every entry of its A, B and C is a parameter of its own.

    Attributes
    ----------
    scalings : Scalings
        Those of the channel on the plant without the block's states, whose u and y are the block's.
    places : ndarray
        The index in x of each entry of [[A, B], [C, D]], or −1 for a fixed one.
    """

    scalings: Scalings
    order: int
    places: Array

    @classmethod
    def of(cls, scalings: Scalings, loop: LiftedLoop, parameters: Sequence[Parameter]) -> "FreeController | None":
        """Return the channel's free controller, or None if it has another structure or is too large."""
        tuned, channel = [piece for piece in loop.pieces if piece[0].parameters], scalings.channel
        if len(tuned) != 1 or channel.lft.opened:
            return None
        (block, rows, columns), index = tuned[0], {parameter: place for place, parameter in enumerate(parameters)}
        order, gain, P = block.nstates, block.symbolic.as_gain(), channel.plant
        places = np.reshape([index.get(entry, -1) for entry in gain.flat], gain.shape)
        free = places[places >= 0]
        is_free = (places[:order] >= 0).all() and (places[:, :order] >= 0).all() and len(set(free)) == len(free)
        weight_states = sum(len(channel.weights[block].poles) + 4 * scalings.sections for block in channel.rows)
        if not (order and is_free and P.nstates - order + weight_states <= RICCATI_STATES):
            return None
        keep, u, y = ~P.B2[:, rows[:order]].any(axis=1), rows[order:], columns[order:]
        plant = Plant(
            P.A[np.ix_(keep, keep)], P.B1[keep], P.B2[np.ix_(keep, u)], P.C1[:, keep], P.C2[np.ix_(y, keep)],
            P.D11, P.D12[:, u], P.D21[y], P.D22[np.ix_(y, u)], dt=P.dt,
        )  # fmt: skip
        channel = replace(channel, lft=LFT(plant, FreeGain((len(u), len(y)))), plant=plant)
        return cls(replace(scalings, channel=channel, first=0), order, places)

    def reduced_into(self, x: Array, design: RiccatiDesign) -> Array:
        """Return x with the block set to the best of some reductions of a design. May raise `LinAlgError`."""
        units, plant, controller = design
        if controller.nstates > self.order:
            controller = balanced_in_loop(plant, controller)
            kept = np.arange(min(self.order, controller.nstates))
            options = [reduced(controller, kept, at) for at in (0.0, units.frequencies[1], np.inf)]
            controller = min(options, key=lambda option: sampled_norm(plant, option))
        controller = discrete_image(controller, units.plant.dt)
        point = FreeStarts(units, self.order, controller).users_point().reshape(self.places.shape)
        gain, x = balanced(units.restore(System.from_gain(point, self.order, controller.dt))).as_gain(), x.copy()
        x[self.places[self.places >= 0]] = gain[self.places >= 0]
        return x

    def designs(self, regularisation: float, tick: Callable[[], None]) -> Iterator[RiccatiDesign]:
        """Yield the designs of D-K iteration, each better than the last. May raise `LinAlgError`."""
        theta, least = None, np.inf
        for _ in range(MAX_STEPS):
            units = Units.of(self._weighted(theta))
            plant = continuous_image(units.plant)
            controller, regularisation = _designed(plant, units, regularisation, tick)
            if controller is None:
                break
            if is_first := theta is None:
                yield units, plant, controller
            samples = self._samples(units.restore(discrete_image(controller, units.plant.dt)))
            theta = samples.fitted(PENALTY, tick)
            value = samples.penalised(theta, PENALTY)
            if value < least and not is_first:
                yield units, plant, controller
            if value > least * (1 - MIN_STEP_GAIN):
                break
            least = value

    def _samples(self, controller: System) -> Samples:
        scalings, K = self.scalings, controller.as_gain()
        plant = augment(scalings.channel.plant, controller.nstates)
        channel = replace(scalings.channel, lft=LFT(plant, FreeGain(K.shape)), plant=plant)
        return Samples(replace(scalings, channel=channel), ClosedLoop(channel.lft, K.ravel()))

    def _weighted(self, theta: Array | None) -> Plant:
        """Return the plant with its weights and scalings realised as stable filters. None stands for D = I, γ = 1."""
        scalings, channel, plant = self.scalings, self.scalings.channel, self.scalings.channel.plant
        dt, blocks = plant.dt, len(channel.weights)
        forward = backward = [System.static(np.ones((1, 1)), dt)] * blocks
        if theta is not None:
            forward, backward = ([self._scaling(theta, block, sign) for block in range(blocks)] for sign in (1, -1))
        level = np.exp(theta[scalings.count - 1]) if theta is not None and scalings.has_level else 1.0
        weights = [self._filter(each.times(1 / level) if block >= channel.dynamics else each)
                   for block, each in enumerate(channel.weights)]  # fmt: skip
        before = [*(backward[block] for block in channel.columns), System.static(np.eye(plant.ncon), dt)]
        after = [series(weights[block], forward[block]) for block in channel.rows]
        system = series(side_by_side(before), joined(plant), side_by_side([*after, System.static(np.eye(plant.nmeas))]))
        return Plant.from_system(replace(system, dt=dt), plant.nmeas, plant.ncon)

    def _scaling(self, theta: Array, block: int, sign: int) -> System:
        """Return a block's d, or 1/d for a negative sign."""
        scalings, dt = self.scalings, self.scalings.channel.plant.dt
        gain = np.exp(theta[block]) if block < len(scalings.channel.weights) - 1 else 1.0
        if block >= scalings.shaped:
            return System.static(np.array([[gain**sign]]), dt)
        roots, corners = scalings.roots(theta)[block], scalings.quadratics(theta)[block, :, 0]
        gain *= np.exp(corners[1::2].sum() - corners[::2].sum())
        zeros, poles = (roots[::2].ravel(), roots[1::2].ravel())[::sign]
        return discrete_image(System.from_roots(gain**sign, zeros, poles, 0.0), dt)

    def _filter(self, weight: Magnitude) -> System:
        """Return a proper, stable system with about this magnitude on the plant's frequencies."""
        scalings, dt = self.scalings, self.scalings.channel.plant.dt
        slowest, fastest = np.exp(scalings.centre + np.array([-scalings.span, scalings.span]))
        gain, poles, decay = weight.gain, weight.poles, MIN_WEIGHT_DECAY * slowest
        missing = max(len(weight.zeros) - len(poles), 0)
        if dt:
            sizes = abs(poles) + 1e-300
            gain /= np.maximum(sizes, 1.0).prod()
            poles = poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), np.exp(-decay * dt))
            poles = np.append(poles, np.zeros(missing))
        else:
            gain *= (ROLL_OFF * fastest) ** missing
            poles = np.append(-np.maximum(abs(poles.real), decay) + 1j * poles.imag, [-ROLL_OFF * fastest] * missing)
        return System.from_roots(gain, weight.zeros, poles, dt)


def _designed(
    plant: Plant, units: Units, regularisation: float, tick: Callable[[], None]
) -> tuple[System | None, float]:
    """Return a Riccati design, and the regularisation, at most the one given, that costs it little.

    What is little depends on the weights: one that is all but an integrator magnifies any added noise.
    """
    best, least, chosen = None, np.inf, regularisation
    for size in regularisation / EASING ** np.arange(MAX_EASINGS):
        regular = regularised(plant, size * units.sight, size * units.reach)
        controller = riccati_controller(regular, 10 * units.gain if best is None else least, GAMMA_RATIO, tick)
        norm = np.inf if controller is None else sampled_norm(plant, controller)
        if not norm < least * (1 - MIN_EASING_GAIN):
            break
        best, least, chosen = controller, norm, size
    return best, chosen
