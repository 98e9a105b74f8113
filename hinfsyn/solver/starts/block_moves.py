"""Variations of a design that move one ready-made block, or one group of parameters, and leave the others tuned.

A descent cannot revive a block that has gone idle, such as a notch far from any mode or a lead whose pole and zero have
parted: the goals no longer depend on where it is. Nor does it move a notch from one resonance to another. So the block
is set up afresh at its loop's present crossover, which keeps most of the design and takes few steps to tune again.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import System
from hinfsyn.solver.starts.block_draws import widely_drawn
from hinfsyn.solver.starts.crossover_fit import SIZE_POINT, CrossoverFit, CrossoverTarget, Group
from hinfsyn.solver.starts.parameter_roles import block_system
from hinfsyn.solver.starts.plant_scales import transfer
from hinfsyn.tunable.block import Block
from hinfsyn.tunable.diagram.feedback import Feedback

# A move offers 6 candidates, of which the run takes the one that harms the design least.
CANDIDATES = 6
# The standard deviation of the logarithm of a redrawn parameter: most fall within a factor of 3 of the usual value.
SPREAD = 1.0
# Half of the candidates start a filter as a plain wire, from which the descent grows a notch, a lead or a lag.
NEUTRAL_SHARE = 0.5
# A third have the other sign, which for a decoupler or a feedforward may be the right one.
FLIPPED_SHARE = 1 / 3
# A block's gain at the crossover is kept but for a factor from this range, since it must be stable to be of use.
GAIN_RANGE = (0.6, 1.0)
# Six bisections of the logarithm find a crossover to about 20 %, among six decades.
CROSSOVER_BISECTIONS = 6


def moves(fit: CrossoverFit, x: Array, turn: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield candidates for the `turn`-th variation of x.

    Each group is moved in its turn, and then all parameters are shaken at once. Where several groups have shapes,
    every other variation moves two of those far: a filter may only be of use if another one changes with it.
    """
    if len(fit.shaped_groups) > 1:
        turn, is_odd = divmod(turn, 2)
        if is_odd:
            yield _pair_moved(fit, x, rng)
            return
    groups = [*fit.shaped_groups, *(group for group in fit.groups if fit.is_gain[group.places].all()), None]
    group = groups[turn % len(groups)]
    crossover = 0.0 if group is None else crossover_of(fit, group, x)
    for _ in range(CANDIDATES):
        moved = _shaken(x, np.arange(len(x)), rng)
        with suppress(np.linalg.LinAlgError):
            moved = moved if group is None else _redrawn(fit, group, x, crossover, rng)
        yield fit.within_bounds(np.where(np.isfinite(moved), moved, x))


def crossover_of(fit: CrossoverFit, group: Group, x: Array) -> float:
    """Return the lowest frequency at which the gain of the loop through a group's block falls below 1.

    For a block with no such frequency, such as a decoupler, it is that of the first block that has one.
    """
    scale = fit.time_scale
    low, high = min(scale.slowest, scale.crossover) / 100, min(10 * scale.fastest, 3 * scale.ceiling)

    def is_high(omega: float, loop: Feedback, block: Block, system: System) -> bool:
        s = omega * SIZE_POINT
        return bool(abs(np.linalg.eigvals(fit.plant_seen(loop, block, x, s) @ transfer(system, s))).max() > 1)

    for loop, block in dict.fromkeys((each.loop, each.block) for each in (group, *fit.groups)):
        system, below, above = block_system(block, x[fit.places[block]]), low, high
        with suppress(np.linalg.LinAlgError):
            for _ in range(CROSSOVER_BISECTIONS):
                middle = float(np.sqrt(below * above))
                below, above = (middle, above) if is_high(middle, loop, block, system) else (below, middle)
            if low < below and above < high:
                return min(float(np.sqrt(below * above)), scale.ceiling)
    return scale.crossover


def _pair_moved(fit: CrossoverFit, x: Array, rng: np.random.Generator) -> Array:
    """Return x with two groups drawn widely: the first stable draw, since its goals say little of where it leads."""
    crossover, moved = crossover_of(fit, fit.shaped_groups[0], x), x
    for _ in range(CANDIDATES):
        moved = x
        with suppress(np.linalg.LinAlgError):
            for place in rng.choice(len(fit.shaped_groups), 2, replace=False):
                group = fit.shaped_groups[place]
                drawn = widely_drawn(fit, group, moved, crossover, rng)
                drawn = fit.within_bounds(np.where(np.isnan(drawn), _shaken(x, group.places, rng), drawn))
                moved = _with_gain_of(fit, group, drawn, moved, crossover, rng.uniform(*GAIN_RANGE) ** 2)
        moved = fit.within_bounds(np.where(np.isfinite(moved), moved, x))
        if fit.abscissa(moved) < 0:
            break
    return moved


def _shaken(x: Array, places: Array, rng: np.random.Generator) -> Array:
    moved = x.copy()
    moved[places] *= np.exp(rng.normal(0.0, rng.uniform(0.3, 1.5), len(places)))
    return moved


def _redrawn(fit: CrossoverFit, group: Group, x: Array, crossover: float, rng: np.random.Generator) -> Array:
    """Return x with the group's parameters drawn afresh around the crossover, and its block's gain there kept."""
    factors, given = np.exp(SPREAD * rng.normal(size=len(x))), x.copy()
    given[group.places] = np.nan
    gains, shapes = group.places[fit.is_gain[group.places]], group.places[~fit.is_gain[group.places]]
    factors[gains] = factors[gains] ** 2 * (-1 if rng.random() < FLIPPED_SHARE else 1)
    modes = np.append(fit.time_scale.resonances, crossover * np.exp(rng.normal(0.5, 0.7, 2)))
    target = CrossoverTarget(crossover, 1.0, factors, np.minimum(rng.choice(modes, 1), 2.9 * fit.time_scale.ceiling))
    moved = fit.fill(given, target)
    if rng.random() < NEUTRAL_SHARE:
        for pair in _alike(fit, shapes):
            moved[pair] = rng.choice(moved[pair]) if fit.hint(pair[0]).power else moved[pair].max()
    return _with_gain_of(fit, group, moved, x, crossover, rng.uniform(*GAIN_RANGE))


def _alike(fit: CrossoverFit, places: Array) -> list[Array]:
    """Return the pairs among some parameters that are shapes in one unit, such as a lead's zero and pole."""
    units: dict[float, list[int]] = {}
    for index in places.tolist():
        if (hint := fit.hint(index)).role == "shape":
            units.setdefault(hint.power, []).append(index)
    return [np.array(members) for members in units.values() if len(members) == 2]


def _with_gain_of(fit: CrossoverFit, group: Group, x: Array, old: Array, omega: float, factor: float) -> Array:
    """Return x, scaled so that the group's block has `factor` times the gain at ω that it has at `old`."""
    own = (each.places for each in (group, *fit.groups) if each.block is group.block)
    scaled = next((places for places in own if fit.is_gain[places].any()), None)
    if scaled is None:
        return x

    def size(point: Array) -> float:
        system = block_system(group.block, point[fit.places[group.block]])
        return float(np.linalg.norm(transfer(system, omega * SIZE_POINT)))

    # Gains may multiply each other, as B and C do, so the power with which they act is measured.
    gains = np.isin(np.arange(len(x)), scaled) & fit.is_gain
    now = size(x)
    power = np.log2(np.divide(size(np.where(gains, 2 * x, x)), now))
    return np.where(gains, x * np.divide(factor * size(old), now) ** (1 / max(power, 1.0)), x)
