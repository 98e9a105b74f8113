"""Starting points: the given values first, then draws at the plant's own scales."""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.starts.crossover_fit import CrossoverFit, CrossoverTarget, Group
from hinfsyn.tunable.parameter import generic_point

# The first start tries crossovers at these multiples of the likely one, in order,
FREQUENCY_RATIOS = (1.0, 0.3, 3.0, 0.1, 10.0, 0.01)
# at each of these pairs of loop gains there. A negative gain is positive feedback.
LOOP_GAINS = ((1.0, 0.3), (3.0, 0.03), (-1.0, -0.3), (10.0, -3.0), (0.002, -0.02))
# Where those fail on a stable plant, it lowers both. A low enough gain, with the sign of the steady state, is stable.
GENTLE_RATIOS, GENTLE_GAINS = (1.0, 1e-2, 1e-4, 1e-6), (1e-2, 1e-4, 1e-6, 1e-8)
# It prefers a point that stays stable with its guessed gains doubled.
GAIN_MARGIN = 2.0
# A later start offers 12 random candidates to the screen.
DRAWS = 12
# Half of them cross over a little above one of the goals' corners, and the others among the plant's poles.
CORNER_SHARE = 0.5
# In the boldest starts, 40 % of the filters are drawn far from their usual shape.
WIDE_SHARE = 0.4
# Drawn widely, a notch lies between the crossover and 5 times that, where it shapes the loop and covers no one mode,
BROAD_NOTCH_SPAN = 5.0
# its damping ratios are up to 8 times the usual ones,
BROAD_DAMPING = 8.0
# and any other corner lies between 1/15 and 3 times its usual frequency.
CORNER_RANGE = (1 / 15, 3.0)
# Every third start gives each gain the same share of the loop gain, which puts a PI's zero at the crossover and not at
# a fifth of it. Weak and strong integral action are often separate minima, and the screen would always take the weak.
EQUAL_SHARES_EVERY = 3
# Every fourth start offers only one, since the best minimum may lie beyond points that look bad or are unstable.
UNSCREENED_EVERY = 4
# Each candidate costs an eigenvalue problem, so candidates × Σ states³ stays below 2e8, about a second's work.
MAX_WORK = 2e8
# A loop counts as stable if it decays at 1e-9 of the crossover frequency, which rounding cannot fake.
LEAST_DECAY = 1e-9


def first_point(fit: CrossoverFit, given: Array) -> Array:
    """Return `given` with its NaN entries filled in from the plant, so as to be stabilising if that is easy."""
    missing = np.isnan(given)
    margin = np.where(missing & fit.is_gain, GAIN_MARGIN, 1.0)
    stable = -LEAST_DECAY * fit.time_scale.crossover
    best, least = _fallback(fit, given), np.inf
    for target in islice(_planned_targets(fit, len(given)), _affordable(fit)):
        with np.errstate(all="ignore"):
            if (x := _filled(fit, given, target)) is None:
                continue
            abscissa = fit.abscissa(x)
            if abscissa < stable and ((margin == 1).all() or fit.abscissa(x * margin) < stable):
                return x
        if abscissa < least:
            best, least = x, abscissa
    return best


def random_points(
    fit: CrossoverFit, given: Array, corners: Sequence[float], rng: np.random.Generator, turn: int
) -> Iterator[Array]:
    """Yield candidates for an independent start, more widely spread at each turn. They vary the given values too.

    `corners` are the frequencies at which the goals change, and near which a crossover is likely.
    """
    trials = _random_trials(fit, given, corners, rng, turn)
    for values, target in islice(trials, min(DRAWS if turn % UNSCREENED_EVERY else 1, _affordable(fit))):
        x = _filled(fit, values, target)
        yield _fallback(fit, given) if x is None else x


def widely_drawn(fit: CrossoverFit, group: Group, x: Array, crossover: float, rng: np.random.Generator) -> Array:
    """Return x with a group's shapes far from their usual values (a broad notch, an early lead), or else NaN."""
    x = x.copy()
    for index in group.places[~fit.is_gain[group.places]].tolist():
        hint, share = fit.hint(index), rng.random()
        if hint.role == "resonance":
            x[index] = min(crossover * BROAD_NOTCH_SPAN**share, 2 * fit.time_scale.ceiling)
        elif hint.role == "shape" and hint.power:
            low, high = CORNER_RANGE
            x[index] = hint.factor * (crossover * low * (high / low) ** share) ** hint.power
        elif fit.is_ratio[index] and fit.design.lower[index] >= 0:
            x[index] = hint.factor * BROAD_DAMPING**share
        else:
            x[index] = np.nan
    return x


def _affordable(fit: CrossoverFit) -> int:
    return max(1, int(MAX_WORK / sum((1 + loop.surroundings.nstates) ** 3 for loop in fit.design.loops)))


def _fallback(fit: CrossoverFit, given: Array) -> Array:
    return np.where(np.isnan(given), fit.within_bounds(generic_point(fit.design.parameters)), given)


def _filled(fit: CrossoverFit, given: Array, target: CrossoverTarget) -> Array | None:
    try:
        return fit.fill(given, target)
    except np.linalg.LinAlgError:  # the target fell on a pole, or the block is undefined there
        return None


def _planned_targets(fit: CrossoverFit, size: int) -> Iterator[CrossoverTarget]:
    scale = fit.time_scale

    def target(ratio: float, gain: float) -> CrossoverTarget:
        frequency = min(ratio * scale.crossover, scale.ceiling)
        return CrossoverTarget(frequency, gain, np.ones(size), fit.modes_above(frequency))

    for gains in LOOP_GAINS:
        for ratio, gain in product(FREQUENCY_RATIOS, gains):
            yield target(ratio, gain)
    if fit.has_stable_plants:
        for gain, ratio, sign in product(GENTLE_GAINS, GENTLE_RATIOS, (1, -1)):
            yield target(ratio, sign * gain)


def _random_trials(
    fit: CrossoverFit, given: Array, corners: Sequence[float], rng: np.random.Generator, attempt: int
) -> Iterator[tuple[Array, CrossoverTarget]]:
    """Yield, without end, values to keep (NaN for the others) and a target for the rest."""
    scale, space, size = fit.time_scale, fit.design, len(given)
    boldness = attempt / (attempt + 3)  # from a quarter towards 1
    low, high = np.log([min(scale.slowest, scale.crossover) / 10, max(scale.fastest, scale.crossover) * 10])
    while True:
        frequency = np.exp((1 - boldness) * np.log(scale.crossover) + boldness * rng.uniform(low, high))
        if len(corners) and rng.random() < CORNER_SHARE:
            frequency = rng.choice(corners) * np.exp(rng.normal(0.5, 1.0))
        loop_gain = np.exp(3 * boldness * rng.normal()) * (-1 if rng.random() < 0.3 else 1)
        factors = np.exp(1.5 * boldness * rng.normal(size=size)) * np.where(rng.random(size) < boldness / 4, -1, 1)
        if attempt % EQUAL_SHARES_EVERY == 1:
            factors /= [fit.hint(index).factor if fit.is_gain[index] else 1.0 for index in range(size)]
        # Given values are scaled, and zeros guessed afresh. So is everything at every third attempt.
        values = np.where((given == 0) | (attempt % 3 == 0), np.nan, given * abs(factors))
        across = np.isfinite(space.upper - space.lower) & (rng.random(size) < boldness / 2)
        values[across] = _across(space.lower[across], space.upper[across], rng)
        frequency = min(frequency, scale.ceiling)
        for group in fit.shaped_groups:
            if rng.random() < boldness * WIDE_SHARE:
                values = widely_drawn(fit, group, values, frequency, rng)
        modes = rng.permutation(scale.resonances) if rng.random() < boldness / 2 else fit.modes_above(frequency)
        yield values, CrossoverTarget(frequency, loop_gain, factors, modes)


def _across(lower: Array, upper: Array, rng: np.random.Generator) -> Array:
    """Return values spread over finite bounds: evenly, or over up to six decades where the bounds are positive."""
    fractions, positive = rng.random(len(lower)), lower > 0
    values = lower + fractions * (upper - lower)
    values[positive] = upper[positive] * np.maximum(lower[positive] / upper[positive], 1e-6) ** fractions[positive]
    return values
