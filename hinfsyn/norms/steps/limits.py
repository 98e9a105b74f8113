"""Limits on a response in time, each scaled so that the value 1 is just on the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array

# Stands for t = ∞: every stable exponential is 0 there, and its product with a slope of 0 is still 0.
FOREVER = 1e150
# Every response has reached its steady state by this time, which is still before FOREVER.
STEADY_TIME = 1e100
# A time within 1e-9 samples of a sample is that sample: 0.3/0.1 is not quite 3.
SAMPLE_ROUNDING = 1e-9


class Side(NamedTuple):
    """The value gain·y(t) + offset(t), from the first of `times` on.

    The offset is linear between its points and held after the last. A time that is repeated makes it jump.
    """

    gain: float
    times: Sequence[float] | Array
    offsets: Sequence[float] | Array


@dataclass(frozen=True, eq=False)
class TimeLimits:
    """Sides, cut at each other's corners into segments. In discrete time a segment starts and ends at a sample.

    On segment k, side i has the value gains[i]·y(t) + offsets[i, k] + slopes[i, k]·(t − starts[k]). The offset is −∞
    before the side begins.
    """

    gains: Array
    starts: Array
    ends: Array
    offsets: Array
    slopes: Array

    @classmethod
    def of(cls, sides: Sequence[Side], dt: float) -> "TimeLimits":
        corners = np.unique(np.concatenate([side.times for side in sides]).astype(float))
        starts, ends = corners, np.append(corners[1:], FOREVER)
        if dt:
            starts, ends = dt * np.ceil(starts / dt - SAMPLE_ROUNDING), dt * np.floor(ends / dt + SAMPLE_ROUNDING)
            corners, starts, ends = (part[starts <= ends] for part in (corners, starts + 0.0, ends))
        offsets, slopes = np.empty((2, len(sides), len(starts)))
        for index, side in enumerate(sides):
            times, heights = np.asarray(side.times, float), np.asarray(side.offsets, float)
            piece = times.searchsorted(corners, "right") - 1
            widths = np.diff(times)
            slopes[index] = np.append(np.diff(heights) / np.where(widths > 0, widths, np.inf), 0.0)[piece]
            offsets[index] = np.where(piece < 0, -np.inf, heights[piece] + slopes[index] * (starts - times[piece]))
        return cls(np.array([side.gain for side in sides]), starts, ends, offsets, slopes)

    def values(self, times: Array, heights: Array, segments: Array, sides: Array | None = None) -> Array:
        """Return the values of a response that has these heights: of the given sides, or of all along a new axis 0."""
        if sides is None:
            sides = np.arange(len(self.gains)).reshape(-1, *[1] * times.ndim)
        ramps = self.slopes[sides, segments] * (times - self.starts[segments])
        return self.gains[sides] * heights + self.offsets[sides, segments] + ramps

    @property
    def edges(self) -> tuple[Array, Array]:
        """The start and the end of each segment in turn, and the segment of each."""
        return np.array([self.starts, self.ends]).T.ravel(), np.arange(2 * len(self.starts)) // 2

    def bounds(self, last: float) -> tuple[Array, Array]:
        """Return the edges' times, with `last` for the final one, and for each side the heights whose value is 1.

        A height is not finite where its side sets no limit.
        """
        times, segments = self.edges
        times = np.minimum(times, max(last, self.starts[-1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            return times, (1 - self.values(times, 0 * times, segments)) / self.gains[:, None]

    def times(self, factor: float) -> "TimeLimits":
        """Return the limits whose values are `factor` times these."""
        return replace(self, gains=factor * self.gains, offsets=factor * self.offsets, slopes=factor * self.slopes)
