"""Starting points: the given values first, then draws at the plant's own scales."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.starts.crossover_fit import CrossoverFit, CrossoverTarget
from hinfsyn.tunable.diagram.design import Design
from hinfsyn.tunable.diagram.loop import Feedback
from hinfsyn.tunable.parameter import generic_point

# The first attempt tries these multiples of the likely crossover, and these loop gains there, in this order.
FREQUENCY_RATIOS = (1.0, 0.3, 3.0, 0.1, 10.0, 0.01)
LOOP_GAINS = ((1.0, 0.3), (3.0, 0.03), (-1.0, -0.3), (10.0, -3.0), (0.002, -0.02))
# Where those fail on a stable plant, it tries these. A low enough gain, with the sign of the steady state, is stable.
GENTLE_RATIOS, GENTLE_GAINS = (1.0, 1e-2, 1e-4, 1e-6), (1e-2, 1e-4, 1e-6, 1e-8)
# It prefers a point that stays stable with its guessed gains multiplied by this.
GAIN_MARGIN = 2.0
# A later attempt takes the most stable of this many draws, except that one attempt in so many takes any draw.
DRAWS, UNSCREENED_EVERY = 12, 4
# Each candidate costs an eigenvalue problem: their number times the cube of the states stays below this.
WORK = 2e8
# A loop is stable if it decays at this fraction of the crossover frequency, which rounding cannot fake.
LEAST_DECAY = 1e-9


def starting_point(
    space: Design,
    loops: Sequence[Feedback],
    rng: np.random.Generator,
    attempt: int,
    *,
    initial: Mapping[str, float] | None = None,
) -> Array:
    """Return a finite x within the bounds. It is chosen to be stabilising if that is easy, but may not be.

    Attempt 0 keeps every starting value, those in `initial` first, and fills in the others from the plant that each
    block sees; it does not use `rng`. Later attempts are random, ever more widely, and vary the given values too.
    """
    given = np.clip(space.vector(initial, partial=True), space.lower, space.upper)
    missing = np.isnan(given)
    if not len(given) or (attempt == 0 and not missing.any()):
        return given
    fit = CrossoverFit(space, loops)
    affordable = max(1, int(WORK / sum((1 + loop.surroundings.nstates) ** 3 for loop in loops)))
    if attempt == 0:
        trials = islice(((given, target) for target in _planned_targets(fit, len(given))), affordable)
    else:
        draws = min(DRAWS if attempt % UNSCREENED_EVERY else 1, affordable)
        trials = islice(_random_trials(fit, space, given, rng, attempt), draws)
    margin = np.where(missing & fit.is_gain & (attempt == 0), GAIN_MARGIN, 1.0)
    stable = -LEAST_DECAY * fit.time_scale.crossover
    best, least = np.where(missing, fit.within_bounds(generic_point(space.parameters)), given), np.inf
    with np.errstate(all="ignore"):
        for values, target in trials:
            try:
                x = fit.fill(values, target)
            except np.linalg.LinAlgError:  # the aim fell on a pole, or the block is undefined there
                continue
            abscissa = fit.abscissa(x)
            if abscissa < stable and ((margin == 1).all() or fit.abscissa(x * margin) < stable):
                return x
            if abscissa < least:
                best, least = x, abscissa
    return best


def _planned_targets(fit: CrossoverFit, size: int) -> Iterator[CrossoverTarget]:
    scale = fit.time_scale
    for gains in LOOP_GAINS:
        for ratio, gain in product(FREQUENCY_RATIOS, gains):
            yield CrossoverTarget(min(ratio * scale.crossover, scale.ceiling), gain, np.ones(size))
    if fit.has_stable_plants:
        for gain, ratio, sign in product(GENTLE_GAINS, GENTLE_RATIOS, (1, -1)):
            yield CrossoverTarget(min(ratio * scale.crossover, scale.ceiling), sign * gain, np.ones(size))


def _random_trials(
    fit: CrossoverFit, space: Design, given: Array, rng: np.random.Generator, attempt: int
) -> Iterator[tuple[Array, CrossoverTarget]]:
    """Yield, without end, values to keep (NaN for the others) and an aim for the rest."""
    scale, size = fit.time_scale, len(given)
    boldness = attempt / (attempt + 3)  # from a quarter towards 1
    low, high = np.log([min(scale.slowest, scale.crossover) / 10, max(scale.fastest, scale.crossover) * 10])
    while True:
        frequency = np.exp((1 - boldness) * np.log(scale.crossover) + boldness * rng.uniform(low, high))
        loop_gain = np.exp(3 * boldness * rng.normal()) * (-1 if rng.random() < 0.3 else 1)
        factors = np.exp(1.5 * boldness * rng.normal(size=size)) * np.where(rng.random(size) < boldness / 4, -1, 1)
        # Given values are scaled, and zeros guessed afresh. So is everything at every third attempt.
        values = np.where((given == 0) | (attempt % 3 == 0), np.nan, given * abs(factors))
        across = np.isfinite(space.upper - space.lower) & (rng.random(size) < boldness / 2)
        values[across] = _across(space.lower[across], space.upper[across], rng)
        yield values, CrossoverTarget(min(frequency, scale.ceiling), loop_gain, factors)


def _across(lower: Array, upper: Array, rng: np.random.Generator) -> Array:
    """Return values spread over finite bounds: evenly, or over up to six decades where the bounds are positive."""
    fractions, positive = rng.random(len(lower)), lower > 0
    values = lower + fractions * (upper - lower)
    values[positive] = upper[positive] * np.maximum(lower[positive] / upper[positive], 1e-6) ** fractions[positive]
    return values
