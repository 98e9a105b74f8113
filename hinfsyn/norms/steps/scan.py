"""The peaks of a step response against its limits, over all time, by branch and bound.

Time is cut into cells. On a cell, the terms that are slow enough are replaced by the cubic with their values and slopes
at its ends, and the others by their amplitudes. That bounds the response from above, with no need to follow a fast ring
except where it could decide the supremum. Cells that could hold more than the best value known are cut again, depth
first and a fixed number at a time, so the memory needed does not depend on the time scales.
"""

from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.norms.steps.modes import StepModes

# The first grid has 96 times, evenly spaced in the logarithm.
FIRST_POINTS = 96
# A later round cuts up to 24 cells into 8 parts each, or fewer cells into as many as 16.
ROUND_CELLS = 24
MIN_PARTS, MAX_PARTS = 8, 16
# Hermite's cubic misses exp(pt) on a cell of width h by at most (|p|·h)⁴/384 of its amplitude.
HERMITE = 1 / 384
# Rounding blurs the response by 1e-14 of the sum of its amplitudes. A term below that has died out.
NOISE = 1e-14
# The tolerance is relative to the supremum, or to 1e-4 if that is nearer to 0.
LEAST_SCALE = 1e-4
# Lesser peaks are looked for in the first 3 rounds, down to 0.5 of the supremum, and located to 1e-3 of it.
LESSER_ROUNDS = 3
LESSER_SHARE = 0.5
LESSER_TOLERANCE = 1e-3
# The most peaks that are kept.
MAX_PEAKS = 24
# With up to 8 segments every edge counts as a peak. With more, only those that are above their neighbours do.
FEW_SEGMENTS = 8


class Peaks(NamedTuple):
    """Times at which a side of the limits has a value. `moves` marks smooth maxima, whose times are not fixed."""

    times: Array
    sides: Array
    values: Array
    moves: Array

    @classmethod
    def joined(cls, parts: list["Peaks"]) -> "Peaks":
        """Return the MAX_PEAKS highest of the parts, from the highest down."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.at(np.argsort(-whole.values, kind="stable")[:MAX_PEAKS])

    def at(self, index: Array) -> "Peaks":
        return Peaks(*(part[index] for part in self))


class Scan(NamedTuple):
    """The peaks, from the highest down, and a bound on the supremum.

    The bound is the highest peak, unless the rounds ran out. Then it may be higher.
    """

    peaks: Peaks
    bound: float


class _Cells(NamedTuple):
    """Intervals of time with a bound on each, from the least bound up."""

    starts: Array
    ends: Array
    bounds: Array


def scan(modes: StepModes, limits: TimeLimits, tolerance: float, rounds: int) -> Scan:
    """Find the supremum of the limits' values to a relative tolerance, and the lesser peaks."""
    return _Search(modes, limits, tolerance).run(rounds)


def edge_peaks(limits: TimeLimits, heights: Array) -> Peaks:
    """Return the peaks at the limits' edges, for a response with these heights there."""
    times, segments = limits.edges
    values = limits.values(times, heights, segments)
    sides, places = np.nonzero((values > -np.inf) & (len(limits.starts) <= FEW_SEGMENTS or _is_summit(values)))
    return Peaks(times[places], sides, values[sides, places], np.zeros(len(sides), bool))


def cubic_summits(left: Array, right: Array, rise: Array, fall: Array) -> tuple[Array, Array]:
    """Return where in (0, 1) the cubic with these end values and slopes has a local maximum, or 0, and its height."""
    gap = right - left
    square, cube = 3 * gap - 2 * rise - fall, rise + fall - 2 * gap
    root = np.sqrt(square * square - 3 * cube * rise)
    places = np.where(square < 0, rise / (root - square), (root + square) / (-3 * cube))
    places = np.where((places > 0) & (places < 1), places, 0.0)
    return places, left + places * (rise + places * (square + places * cube))


class _Search:
    def __init__(self, modes: StepModes, limits: TimeLimits, tolerance: float) -> None:
        self.modes, self.limits, self.tolerance, self.dt = modes, limits, tolerance, modes.dt
        sizes = abs(modes.amplitudes)
        noise = NOISE * (sizes.sum() + abs(modes.final))
        alive = sizes > noise
        self.rates, self.amplitudes = modes.rates[alive], modes.amplitudes[alive]
        self.lives, self.speeds = np.log(sizes[alive] / noise) / -self.rates.real, abs(self.rates)
        self.noise = noise * abs(limits.gains).max()
        self.edges = edge_peaks(limits, modes(limits.edges[0]))
        #: The highest value that a sample has had, with its time and side.
        self.best, self.best_place = float(self.edges.values.max()), (0.0, -1)
        self.summits: list[Peaks] = []

    def run(self, rounds: int) -> Scan:
        stack, grid = [], self._first_grid()
        with np.errstate(invalid="ignore", divide="ignore"):
            for count in range(1, rounds + 1):
                if grid is None:
                    break
                stack.append(self._examine(grid, count <= LESSER_ROUNDS))
                grid = self._next_grid(stack, count < LESSER_ROUNDS) if count < rounds else None
            parts = [self.edges, *([self._refined(Peaks.joined(self.summits))] if self.summits else [])]
        if self.best > max(part.values.max(initial=-np.inf) for part in parts) + self.noise:
            time, side = self.best_place
            parts.append(Peaks(np.array([time]), np.array([side]), np.array([self.best]), np.array([True])))
        peaks = Peaks.joined(parts)
        return Scan(peaks, float(max([peaks.values[0], *(cells.bounds.max(initial=-np.inf) for cells in stack)])))

    def _first_grid(self) -> Array | None:
        """Return, as one row, times from the first limit until the response has died out, with the limits' edges."""
        first, last = self.limits.starts[0], self.lives.max(initial=0.0) + self.dt
        if not len(self.rates) or last <= first:
            return None
        least = min(max(first, 0.5 / self.speeds.max(), self.dt), last)
        times = least * (last / least) ** np.linspace(0, 1, FIRST_POINTS)
        times = self.dt * np.rint(times / self.dt) if self.dt else times
        times = np.unique(np.concatenate([times, self.limits.starts, self.limits.ends[:-1]]))
        return times[None, (times >= first) & (times <= last + self.dt)]

    def _next_grid(self, stack: list[_Cells], with_lesser: bool) -> Array | None:
        """Take the most promising cells of the latest rounds off the stack, and return their parts, a row for each."""
        level, room, taken = self._level(with_lesser), ROUND_CELLS, []
        while stack and room:
            starts, ends, bounds = stack.pop()
            useful = int(bounds.searchsorted(level, "right"))
            first = max(useful, len(bounds) - room)
            taken.append((starts[first:], ends[first:]))
            room -= len(bounds) - first
            if useful < first:
                stack.append(_Cells(starts[useful:first], ends[useful:first], bounds[useful:first]))
        if room == ROUND_CELLS:
            return None
        starts, ends = (np.concatenate(part)[:, None] for part in zip(*taken, strict=True))
        parts = min(MIN_PARTS * ROUND_CELLS // len(starts), MAX_PARTS)
        if not self.dt:
            return np.minimum(starts + (ends - starts) * (np.arange(parts + 1) / parts), ends)
        starts, ends = np.rint(starts / self.dt), np.rint(ends / self.dt)
        return self.dt * np.minimum(starts + np.ceil((ends - starts) / parts) * np.arange(parts + 1), ends)

    def _slack(self, tolerance: float) -> float:
        return tolerance * max(abs(self.best), LEAST_SCALE) + self.noise

    def _level(self, with_lesser: bool) -> float:
        """Return the bound below which a cell is of no interest."""
        return self.best - (1 - LESSER_SHARE) * abs(self.best) if with_lesser else self.best

    def _examine(self, grid: Array, with_lesser: bool) -> _Cells:
        """Bound the cells between neighbours in each row. Note the summits in those that are settled, return others."""
        limits, starts, ends = self.limits, grid[:, :-1], grid[:, 1:]
        widths, terms = ends - starts, np.exp(grid[..., None] * self.rates) * self.amplitudes
        segments = limits.starts.searchsorted(starts, "right") - 1
        # In discrete time, the cell from the last sample of one segment to the first of the next belongs to neither.
        is_cell = (widths > 0) & (ends <= limits.ends[segments])

        heights = self.modes.final + terms.sum(axis=2).real
        at_starts = limits.values(starts, heights[:, :-1], segments)
        if (highest := float(at_starts.max())) > self.best:
            side, row, column = np.unravel_index(at_starts.argmax(), at_starts.shape)
            self.best, self.best_place = highest, (starts[row, column], int(side))

        misfits = HERMITE * np.square(np.square(widths[..., None] * self.speeds))
        errors = np.vecdot(abs(terms[:, :-1]), np.minimum(misfits, 1.0))
        smooth = np.array([terms[:, :-1], terms[:, 1:]]) * (misfits < 1)
        gains, ramps = limits.gains[:, None, None], limits.slopes[:, segments] * widths
        (left, right), (rise, fall) = self.modes.final + smooth.sum(axis=3).real, (smooth @ self.rates).real * widths
        offsets = at_starts - gains * heights[:, :-1]
        left, right = gains * left + offsets, gains * right + offsets + ramps
        places, tops = cubic_summits(left, right, gains * rise + ramps, gains * fall + ramps)
        errors = abs(gains) * errors
        bounds = np.fmax(tops, np.maximum(left, right)) + errors

        matters = is_cell & (bounds > self._level(with_lesser))
        slack = np.where(bounds > self.best, self._slack(self.tolerance), self._slack(LESSER_TOLERANCE))
        is_open = matters & (errors > slack) & (widths > 1.5 * self.dt)
        is_settled = matters & ~is_open.any(axis=0)
        if self.dt:
            # Between neighbouring samples the cubic means nothing, and the samples themselves are the summits.
            is_short = widths < 1.5 * self.dt
            is_sample = _is_summit(np.where(is_cell, at_starts, -np.inf))
            places, tops = np.where(is_short, 0.0, places), np.where(is_short, at_starts, tops)
            is_settled &= np.where(is_short, is_sample, places > 0)
        else:
            is_settled &= places > 0
        sides, rows, columns = np.nonzero(is_settled)
        if len(sides):
            times = starts[rows, columns] + widths[rows, columns] * places[is_settled]
            found = Peaks(times, sides, tops[is_settled], np.ones(len(sides), bool))
            self.summits = [found] if not self.summits else [Peaks.joined([*self.summits, found])]

        is_open, bounds = is_open.any(axis=0), bounds.max(axis=0)
        order = np.argsort(bounds[is_open])
        return _Cells(starts[is_open][order], ends[is_open][order], bounds[is_open][order])

    def _refined(self, summits: Peaks) -> Peaks:
        """Move the cubics' summits to the response's own: by a step of Newton's method, or to the nearest samples."""
        limits, times, sides = self.limits, summits.times, summits.sides
        segments = limits.starts.searchsorted(times, "right") - 1
        if self.dt:
            tried = self.dt * (np.rint(times / self.dt) + np.arange(-2, 3)[:, None])
        else:
            slopes, bends = self.modes.derivatives(times)
            gains = limits.gains[sides]
            steps = (gains * slopes + limits.slopes[sides, segments]) / (-gains * bends)
            tried = np.array([times, times + np.where(gains * bends < 0, steps, 0.0)])
        tried = np.clip(tried, limits.starts[segments], limits.ends[segments])
        values = limits.values(tried, self.modes(tried), segments, sides)
        best, each = values.argmax(axis=0), np.arange(len(times))
        if not self.dt:
            return Peaks(tried[best, each], sides, values[best, each], summits.moves)
        # The neighbours of the highest sample are about to take its place, so they are peaks too.
        rows, columns = np.nonzero(abs(np.arange(len(tried))[:, None] - best) <= 1)
        peaks = Peaks(tried[rows, columns], sides[columns], values[rows, columns], np.ones(len(rows), bool))
        return peaks.at(np.unique(peaks.times + 1j * peaks.sides, return_index=True)[1])


def _is_summit(values: Array) -> Array:
    """Mark the entries that are no lower than their neighbours along the last axis."""
    is_summit = np.ones(values.shape, bool)
    is_summit[..., 1:] = values[..., 1:] >= values[..., :-1]
    is_summit[..., :-1] &= values[..., :-1] >= values[..., 1:]
    return is_summit
