"""Variations of a design that move one ready-made block, or one group of parameters, and leave the others tuned.

A descent cannot revive a block that has gone idle, such as a notch far from any mode or a lead whose pole and zero have
parted: the goals no longer depend on where it is. Nor does it move a notch from one resonance to another. So the block
is set up afresh at its loop's present crossover, which keeps most of the design and takes few steps to tune again.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.starts.crossover_fit import CrossoverFit, CrossoverTarget, Group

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
    crossover = 0.0 if group is None else fit.crossover(group, x)
    for _ in range(CANDIDATES):
        moved = _shaken(x, np.arange(len(x)), rng)
        with suppress(np.linalg.LinAlgError):
            moved = moved if group is None else _redrawn(fit, group, x, crossover, rng)
        yield fit.within_bounds(np.where(np.isfinite(moved), moved, x))


def _pair_moved(fit: CrossoverFit, x: Array, rng: np.random.Generator) -> Array:
    """Return x with two groups drawn widely: the first stable draw, since its goals say little of where it leads."""
    crossover, moved = fit.crossover(fit.shaped_groups[0], x), x
    for _ in range(CANDIDATES):
        moved = x
        with suppress(np.linalg.LinAlgError):
            for place in rng.choice(len(fit.shaped_groups), 2, replace=False):
                group = fit.shaped_groups[place]
                drawn = fit.widely_drawn(group, moved, crossover, rng)
                drawn = fit.within_bounds(np.where(np.isnan(drawn), _shaken(x, group.places, rng), drawn))
                moved = fit.with_gain_of(group, drawn, moved, crossover, rng.uniform(*GAIN_RANGE) ** 2)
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
        for pair in fit.alike(shapes):
            moved[pair] = rng.choice(moved[pair]) if fit.power(pair[0]) else moved[pair].max()
    return fit.with_gain_of(group, moved, x, crossover, rng.uniform(*GAIN_RANGE))
