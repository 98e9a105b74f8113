"""Choosing a run's start among a few candidates. Evaluating one takes about 1 % of the time of a run."""

from collections.abc import Callable, Iterable
from itertools import chain, islice

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.synthesis_model import HARD_LIMIT, SynthesisModel

# The screen stops once it has seen 3 stable candidates. More would make all starts alike.
STABLE_CANDIDATES = 3
# The merit is log(value) + 2·log(violation): backing a loop off to meet its margins costs about the square in value.
VIOLATION_POWER = 2.0


def screened(candidates: Iterable[Array], model: SynthesisModel, tick: Callable[[], None]) -> Array:
    """Return the stable candidate of least merit, or else the least unstable one. A lone candidate is not evaluated."""
    candidates = iter(candidates)
    first = list(islice(candidates, 2))
    if len(first) == 1:
        return first[0]
    best, least, stable = first[0], (np.inf, np.inf), 0
    for x in chain(first, candidates):
        tick()
        point = model.evaluate_from(x, (), 1.0)
        if point.evaluations:
            violation = max(point.constraint + HARD_LIMIT, 1.0)
            merit, stable = (0.0, np.log(point.value + 1e-300) + VIOLATION_POWER * np.log(violation)), stable + 1
        else:
            loops = [closed for closed in point.closed_loops if closed.lft.must_be_stable]
            merit = 1.0, max((closed.spectrum.abscissa for closed in loops), default=np.inf)
        if merit < least:
            best, least = x, merit
        if stable == STABLE_CANDIDATES:
            break
    return best
