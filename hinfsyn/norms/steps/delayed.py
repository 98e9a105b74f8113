"""The step response of a loop with exact delays, and its peaks against limits."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.collocation import DERIVATIVE, Collocation, basis
from hinfsyn.norms.steps.limits import FOREVER, TimeLimits
from hinfsyn.norms.steps.scan import Peaks, Scan, cubic_summits, edge_peaks

# A response is followed for up to 20,000 pieces, which is about 10,000 periods of a ring.
MAX_ATTEMPTS = 20_000
# It has ended once it has been still for the last fifth of its time and for all its delays in a row,
STILL_SHARE = 0.2
# but not before 3 times 1/|pole| of its slowest pole, by when that mode has shown itself.
SLOW_TIME = 3.0
# A time within a relative 1e-12 of a jump is at the jump: three delays of 0.1 are not quite 0.3.
AT_JUMP = 1e-12
# Peaks are looked for in 10 cells of each piece, each of which has at most one.
CELLS = 10
# A height within 2e-8 of the response's size from 0 or from the final value is that value, so that the error of the
# polynomials does not take a response across an envelope on which it starts or ends.
BLUR = 2e-8


class DelayedStep:
    """y(t) after a unit step of w, for `system` from (w, v) to (y, q) with v[k](t) = q[k](t − times[k]).

    A stable loop is followed until it has died out, and `slowest` is the least |pole| of its rational stand-in.
    Any loop can instead be followed `until` a time, and is NaN from where it overflows or the attempts run out.
    Raises `numpy.linalg.LinAlgError` if a stable response can neither be followed to its end nor be seen to decay.

    Attributes
    ----------
    start, final : float
        y just after the step, and its limit.
    dead_time : float
        y is 0 until then.
    is_whole : bool
        Whether it was followed to its end.
    """

    dt = 0.0

    def __init__(
        self, system: System, times: Array, *, slowest: float = np.inf, until: float = 0.0, attempts: int = MAX_ATTEMPTS
    ) -> None:
        system, times = on_path(system, times)
        self.start, self.dead_time = float(system.D[0, 0]), _dead_time(system, times)
        if not system.nstates and not len(times):
            # A constant gain leaves no equation to solve, so it gets an idle delay.
            system, times = System.static(np.pad(system.D, (0, 1))), np.ones(1)
        steady = None if until else steady_state(system)
        self.final = 0.0 if steady is None else float(steady[1][0])
        collocation, moved, has_ended = Collocation(system, times, steady), 0.0, False
        for time, is_moving in collocation.march(attempts):
            moved = time if is_moving else moved
            if has_ended := time >= (until or max(SLOW_TIME / slowest, moved / (1 - STILL_SHARE) + times.sum())):
                break
        self._pieces = collocation.pieces
        self.edges, self.is_whole = self._pieces.edges[1:], has_ended
        areas = abs(self._pieces.coefficients[1:, 0]).sum(axis=1) * np.diff(self.edges)
        self._blur = 0.0 if until else BLUR * max(abs(self.final), areas.sum() / (self.edges[-1] + 1e-300))
        #: How far the response may be from `final` after the last piece.
        self._rest = 0.0 if has_ended else np.nan if until else self._last_swing(slowest)

    def __call__(self, times: Array) -> Array:
        """Return y. At a jump it is the value after it."""
        heights = self._heights(times, self._pieces.find(times * (1 + AT_JUMP)))
        return np.where(times > self.edges[-1], self.final + 0 * self._rest, heights)

    def line(self, end: float, cells: int = CELLS) -> tuple[Array, Array]:
        """Return times up to `end` and heights that draw the response, with both sides of each jump."""
        count, places = int(self.edges[:-1].searchsorted(end)), np.linspace(0, 1, cells + 1)
        times = self.edges[:count, None] + np.diff(self.edges[: count + 1])[:, None] * places
        heights = self.final + self._pieces.coefficients[1 : count + 1, 0] @ basis(places).T
        return times[times <= end], heights[times <= end]

    def scan(self, limits: TimeLimits) -> Scan:
        """Return the peaks of the limits' values over all time."""
        last, (times, segments) = self.edges[-1], limits.edges
        # A segment ends just before any jump there.
        ends = np.arange(len(times)) % 2 * (times < FOREVER)
        parts = [edge_peaks(limits, self(times * (1 - 2 * AT_JUMP * ends)))]
        if limits.starts[0] < last:
            parts.append(self._summits(limits))
        peaks = Peaks.joined(parts)
        late = np.maximum(times, last)[is_late := limits.ends[segments] >= last]
        rest = limits.values(late, self.final + 0 * late, segments[is_late]) + abs(limits.gains[:, None]) * self._rest
        return Scan(peaks, float(max(peaks.values[0], rest.max() if self._rest else -np.inf)))

    def _heights(self, times: Array, pieces: Array) -> Array:
        departures = self._pieces.at(times, pieces, 0)
        heights = self.final + departures * (abs(departures) > self._blur)
        return heights * (abs(heights) > self._blur)

    def _summits(self, limits: TimeLimits) -> Peaks:
        """Return the highest value in each cell that is no lower than its neighbours."""
        grid = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.arange(CELLS) / CELLS
        grid, corners = np.append(grid, self.edges[-1]), limits.starts[limits.starts < self.edges[-1]]
        is_corner = corners.searchsorted(grid * (1 - AT_JUMP)) < corners.searchsorted(grid * (1 + AT_JUMP), "right")
        grid = np.union1d(grid[~is_corner], corners)
        grid = grid[grid >= limits.starts[0]]
        starts, widths, pieces = grid[:-1], np.diff(grid), self._pieces.find((grid[:-1] + grid[1:]) / 2)
        segments, own = limits.starts.searchsorted(starts, "right") - 1, self._pieces.coefficients[:, 0]
        ends = np.array([starts, grid[1:]])
        terms, gains = basis(self._pieces.places(ends, pieces)), limits.gains[:, None, None]
        values = limits.values(ends, self.final + np.vecdot(terms, own[pieces]), segments[None])
        slopes = np.vecdot(terms, (own @ DERIVATIVE.T)[pieces]) / np.diff(self._pieces.edges)[pieces]
        slopes = (gains * slopes + limits.slopes[:, None, segments]) * widths
        with np.errstate(invalid="ignore", divide="ignore"):
            places, tops = cubic_summits(values[:, 0], values[:, 1], slopes[:, 0], slopes[:, 1])
        places = np.where(values[:, 1] > np.fmax(tops, values[:, 0]), 1.0, np.where(tops > values[:, 0], places, 0.0))
        tops = np.pad(np.fmax(tops, values.max(axis=1)), ((0, 0), (1, 1)), constant_values=-np.inf)
        sides, cells = np.nonzero((tops[:, 1:-1] > tops[:, :-2]) & (tops[:, 1:-1] >= tops[:, 2:]))
        times = starts[cells] + widths[cells] * places[sides, cells]
        heights = self._heights(times, pieces[cells])
        return Peaks(times, sides, limits.values(times, heights, segments[cells], sides), places[sides, cells] % 1 > 0)

    def _last_swing(self, slowest: float) -> float:
        """Return the largest departure in the last quarter of the time, if the third quarter had a larger one."""
        times, heights = self.line(last := self.edges[-1])
        earlier, later = (abs(heights - self.final)[times > share * last].max(initial=0.0) for share in (0.5, 0.75))
        if not (later < earlier and last * slowest > SLOW_TIME):
            raise np.linalg.LinAlgError("the step response rings for too long to be followed")
        return float(later)


def on_path(system: System, times: Array) -> tuple[System, Array]:
    """Return the balanced system with only the states and delays on a path from w to y, such as openings leave."""
    n, (links, fed, read) = system.nstates, _graph(system)
    paths = reachable(links + np.eye(len(links)))
    keep = np.logical_and(paths[:, fed].any(axis=1), paths[read].any(axis=0))
    states, signals = keep[:n], np.append(True, keep[n:])
    A, B, C = system.A[np.ix_(states, states)], system.B[np.ix_(states, signals)], system.C[np.ix_(signals, states)]
    A, B, C = balance_states(A, B, C) if len(A) else (A, B, C)
    return replace(system, A=A, B=B, C=C, D=system.D[np.ix_(signals, signals)]), times[keep[n:]]


def steady_state(system: System) -> tuple[Array, Array]:
    """Return the states and the outputs at rest, where v = q."""
    n, whole = system.nstates, system.as_gain()
    inner = np.delete(np.delete(whole, n, 0), n, 1)
    matrix: Array = np.diag(np.arange(len(inner)) >= n) - inner
    given = np.delete(whole[:, n], n)
    rest = np.linalg.solve(matrix, given)
    rest += np.linalg.solve(matrix, given - matrix @ rest)
    return rest[:n], np.append(np.delete(whole[n], n) @ rest + whole[n, n], rest[n:])


def _graph(system: System) -> tuple[Array, Array, Array]:
    """Return the links among the states and the delays, and mark those that w feeds and that y reads."""
    n, whole = system.nstates, system.as_gain() != 0
    return np.delete(np.delete(whole, n, 0), n, 1) * 1.0, np.delete(whole[:, n], n), np.delete(whole[n], n)


def _dead_time(system: System, times: Array) -> float:
    """Return the least sum of delays on a path from w to y."""
    links, fed, read = _graph(system)
    lags = np.append(np.zeros(system.nstates), times)
    arrivals = np.where(fed, lags, np.inf)
    for _ in lags:
        arrivals = np.minimum(arrivals, np.where(links, arrivals, np.inf).min(axis=1) + lags)
    return 0.0 if system.D[0, 0] else float(arrivals[read].min(initial=np.inf))
