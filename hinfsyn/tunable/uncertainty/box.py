"""The box of some uncertain numbers, in coordinates that run from 0 to 1."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.tunable.uncertainty.quantities import Uncertain

# A range of one sign with upper/lower above this has a logarithmic coordinate, so that every decade is sampled alike.
LOGARITHMIC_RATIO = 10.0


class Box:
    """The ranges of `reals`, each grown about its nominal value by the factor `growth`, but not below `floors`."""

    def __init__(self, reals: Sequence[Uncertain], growth: float = 1.0, floors: Array | float = -np.inf) -> None:
        self.reals, self.growth = tuple(reals), growth
        self.nominal = np.array([real.nominal for real in reals])
        self._given = np.array([real.bounds for real in reals]).reshape(-1, 2).T
        self.lower, self.upper = self._given if growth == 1 else self.nominal + growth * (self._given - self.nominal)
        self.lower = np.maximum(self.lower, floors)
        with np.errstate(all="ignore"):
            ratios = np.log(self.upper / self.lower)
        # log(upper/lower) for a logarithmic coordinate, and 0 for a linear one.
        self._rates = np.where(np.isfinite(ratios) & (abs(ratios) > np.log(LOGARITHMIC_RATIO)), ratios, 0.0)

    def values(self, u: Array) -> Array:
        """Return the values at the coordinates u, or at each row of them. The bounds are met exactly."""
        inside = np.where(self._rates, self.lower * np.exp(self._rates * u), self.lower + u * (self.upper - self.lower))
        return np.where(u >= 1, self.upper, np.minimum(inside, self.upper))

    def derivatives(self, values: Array) -> Array:
        """Return the derivative of each value with respect to its coordinate."""
        return np.where(self._rates, self._rates * values, self.upper - self.lower)

    def coordinates(self, values: Array) -> Array:
        """Return the coordinates of the point of the box that is nearest to `values`."""
        values = np.clip(values, self.lower, self.upper)
        with np.errstate(all="ignore"):
            logarithmic = np.log(values / self.lower) / self._rates
            return np.nan_to_num(np.where(self._rates, logarithmic, (values - self.lower) / (self.upper - self.lower)))

    def growth_to(self, values: Array) -> float:
        """Return the least growth at which the box holds `values`."""
        offsets, reach = values - self.nominal, np.where(values > self.nominal, *self._given[::-1]) - self.nominal
        return float(np.divide(offsets, reach, out=np.zeros(len(reach)), where=reach != 0).max(initial=0.0))

    def corners(self, count: int) -> Array:
        """Return the coordinates of all the corners, or of `count` seeded random ones if there are more."""
        size = len(self.reals)
        if 2**size <= count:
            return np.array(list(product((0.0, 1.0), repeat=size)))
        half = np.vstack([np.zeros(size), np.random.default_rng(0).integers(0, 2, (count // 2 - 1, size))])
        return np.vstack([half, 1 - half])

    def interior(self, count: int) -> Array:
        """Return a seeded Latin hypercube: each coordinate has one point in each of `count` equal intervals."""
        random = np.random.default_rng(0)
        strata = random.permuted(np.tile(np.arange(count), (len(self.reals), 1)), axis=1).T
        return (strata + random.uniform(0.2, 0.8, strata.shape)) / count
