"""The step response of a system with delays, as polynomials on pieces of time, by Radau collocation.

A piece may be far longer than a delay, or than a fast mode's time constant: the method is implicit and L-stable, and
what a delay reads from within the piece is solved for with the rest. A piece is kept if its polynomials have converged
and reproduce the history that they read. A jump or a kink comes round again after each delay, and a piece that fails
is cut at such a time. So those are met exactly while they matter, and are forgotten once they are smooth.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.system import System

# A polynomial of degree 12 follows about 4 radians of a ring.
DEGREE = 12
# Its last two Chebyshev coefficients must be below 1e-8 of the signal's size. The error is smaller than they are.
TOLERANCE = 1e-8
# The states are watched only so that no spike passes between the nodes, for which 1e-5 will do.
STATE_TOLERANCE = 1e-5
# Rounding blurs a sum by 1e-13 of its terms.
NOISE = 1e-13
# Two times are the same within a relative 2e-15, and no piece is shorter than 1,000 times that.
SAME_TIME = 2e-15
SHORTEST = 1000 * SAME_TIME
# The length doubles where the error predicts that it can, and else after 4 pieces: rounding can hide the room.
PATIENCE = 4
# A signal is still once it is below 10 times the error allowed, which can itself keep a lightly damped ring going.
STILL = 10.0
# The factorisations that are kept, by the piece's length.
KEPT_FACTORS = 4

# The start of a piece and its right Radau points, on [0, 1].
NODES = np.r_[0.0, (np.sort(legendre.legroots(np.r_[np.zeros(DEGREE - 1), -1, 1]))[:-1] + 1) / 2, 1.0]


def basis(places: Array) -> Array:
    """Return the Chebyshev polynomials of [0, 1] at some places, along a new last axis."""
    return np.cos(np.arccos(np.minimum(np.maximum(2 * places - 1, -1.0), 1.0))[..., None] * np.arange(DEGREE + 1))


# These take values at the nodes to coefficients, and coefficients to those of the derivative on [0, 1].
FIT = np.linalg.inv(basis(NODES))
DERIVATIVE = np.vstack([2 * chebyshev.chebder(np.eye(DEGREE + 1)), np.zeros(DEGREE + 1)])
_SLOPES = basis(NODES[1:]) @ DERIVATIVE @ FIT
# A piece reads its start from the right of any jump, and its other nodes from the left.
_SIDES = np.r_[1.0, -np.ones(DEGREE)][:, None]
_START, _MIDDLE, _END = basis(np.array([0.0, 0.5, 1.0]))


class Pieces:
    """Signals as polynomials. Piece 0 is the constant before t = 0, and piece k runs from edges[k] to edges[k + 1]."""

    def __init__(self, before: Array) -> None:
        self.count, self._edges, self._coefficients = 1, np.zeros(65), np.zeros((64, len(before), DEGREE + 1))
        self._edges[0], self._coefficients[0, :, 0] = -1e300, before

    @property
    def edges(self) -> Array:
        return self._edges[: self.count + 1]

    @property
    def coefficients(self) -> Array:
        """By piece, signal and degree."""
        return self._coefficients[: self.count]

    def append(self, end: float, coefficients: Array) -> None:
        if self.count == len(self._coefficients):
            self._edges = np.append(self._edges, np.zeros(self.count))
            self._coefficients = np.concatenate([self._coefficients, 0 * self._coefficients])
        self._coefficients[self.count], self._edges[self.count + 1] = coefficients, end
        self.count += 1

    def find(self, times: Array) -> Array:
        """Return the piece of each time. An edge belongs to the piece that it starts."""
        return self._edges[1 : self.count].searchsorted(times, "right")

    def places(self, times: Array, pieces: Array) -> Array:
        starts = self._edges[pieces]
        return (times - starts) / (self._edges[pieces + 1] - starts)

    def at(self, times: Array, pieces: Array, signals: Array | int) -> Array:
        return np.vecdot(basis(self.places(times, pieces)), self._coefficients[pieces, signals])


class _Trial(NamedTuple):
    """The outputs, the states and the delayed signals at the nodes, a row for each node."""

    outputs: Array
    states: Array
    delayed: Array


class Collocation:
    """The response of `system` from (w, v) to (z, q), with v[k](t) = q[k](t − times[k]), to a step of the scalar w.

    With the `steady` states and outputs of a stable loop, `pieces` holds the departure from them, whose rounding dies
    out with it. Without, it holds the outputs themselves.
    """

    def __init__(self, system: System, times: Array, steady: tuple[Array, Array] | None) -> None:
        self._times, n, outputs = times, system.nstates, len(system.D)
        self._rates, self._reading = np.hstack([system.A, system.B[:, 1:]]), np.hstack([system.C, system.D[:, 1:]])
        self._q = np.arange(outputs - len(times), outputs)
        states, levels = steady or (np.zeros(n), np.zeros(outputs))
        self._forcing, self._offset = (part[:, 0] * (steady is None) for part in (system.B, system.D))
        self.pieces, self._state = Pieces(-levels), -states
        self._finals, self._areas = abs(np.append(levels, states)), np.zeros(outputs + n)
        self._tolerances = np.append(np.full(outputs, TOLERANCE), np.full(n, STATE_TOLERANCE))
        self._factors: dict[float, tuple[Array, Array, Array]] = {}
        # The equations at the nodes, with the states and v of each node in turn, but for the terms that vary.
        self._template = np.kron(np.eye(DEGREE), np.vstack([-self._rates, np.eye(len(times), n + len(times), n)]))
        self._slopes = np.kron(_SLOPES[:, 1:], np.diag(np.arange(n + len(times)) < n))

    def march(self, attempts: int) -> Iterator[tuple[float, bool]]:
        """Add pieces, in so many attempts. Yield the end of each, and whether an output stands out from 0 on it."""
        fastest = abs(self._rates[:, : len(self._state)]).sum(axis=1).max(initial=0.0)
        time, length = 0.0, float(min([*self._times, 4 / (fastest + 1e-300)]))
        echoes, streak, failures = np.unique(self._times), 0, 0
        end = length
        for _ in range(attempts):
            width = length if end == time + length else end - time
            trial = self._solved(time, width)
            coefficients = FIT @ (values := np.hstack([trial.outputs, trial.states]))
            sizes = abs(values).max(axis=0)
            allowed = self._allowed(trial, sizes, time, width)
            error = float(((abs(coefficients[-1]) + abs(coefficients[-2])) / allowed).max())
            if not error < np.inf:
                return
            if width > SHORTEST * time and (error > 1 or not self._has_read(trial, time, end, allowed)):
                inside = echoes[echoes < end * (1 - SAME_TIME)]
                length, streak, failures = length / (2 if failures < 2 else 8), 0, failures + 1
                while not len(inside) and length >= width:
                    length /= 2
                end = float(inside[abs(inside - (time + end) / 2).argmin()]) if len(inside) else time + length
                continue
            count = trial.outputs.shape[1]
            self.pieces.append(end, coefficients[:, :count].T)
            self._state, self._areas = trial.states[-1], self._areas + sizes * width
            if len(echoes) and echoes[0] <= end * (1 + SHORTEST):
                is_met = abs(echoes - end).min() <= SHORTEST * end
                echoes = echoes[echoes > end * (1 + SHORTEST)]
                echoes = np.union1d(echoes, end + self._times) if is_met else echoes
            streak, failures = streak + 1, 0
            if width == length and (error < 2.0**-DEGREE or streak >= PATIENCE):
                length, streak = 2 * length, 0
            time, length = end, max(length, SHORTEST * end / 2)
            end = time + length
            yield time, bool((sizes[:count] > STILL * allowed[:count]).any())

    def _solved(self, time: float, width: float) -> _Trial:
        n, pieces, q = len(self._state), self.pieces, self._q
        read = (time + width * NODES)[:, None] - self._times
        known = pieces.at(read, pieces.find(read + SAME_TIME * (time + width) * _SIDES), q)
        first = np.append(self._state, known[0])
        start = self._reading @ first + self._offset
        factor, pivots, weights = self._factored(width)
        inside = weights[:, :, 0] * start[q] + weights[:, :, 1:].sum(axis=2) * self._offset[q]
        right = np.empty((DEGREE, len(first)))
        right[:, :n] = self._forcing - _SLOPES[:, :1] / width * self._state
        right[:, n:] = np.where(width * NODES[1:, None] > self._times, inside, known[1:])
        unknown = np.vstack([first, lapack.dgetrs(factor, pivots, right.ravel())[0].reshape(right.shape)])
        return _Trial(unknown @ self._reading.T + self._offset, unknown[:, :n], unknown[:, n:])

    def _factored(self, width: float) -> tuple[Array, Array, Array]:
        """Return the LU factors, and for each node and delay the weights by which it reads the piece's own nodes."""
        if width not in self._factors:
            n, size = len(self._state), self._rates.shape[1]
            weights = basis(NODES[1:, None] - self._times / width) @ FIT
            weights *= (width * NODES[1:, None] > self._times)[:, :, None]
            matrix = self._template + self._slopes / width
            matrix.reshape(DEGREE, size, DEGREE, size)[:, n:] -= weights[:, :, 1:, None] * self._reading[self._q, None]
            if len(self._factors) >= KEPT_FACTORS:
                del self._factors[next(iter(self._factors))]
            factor, pivots, _ = lapack.dgetrf(matrix)
            self._factors[width] = factor, pivots, weights
        self._factors[width] = self._factors.pop(width)
        return self._factors[width]

    def _allowed(self, trial: _Trial, sizes: Array, time: float, width: float) -> Array:
        """Return the error allowed in each output and state. A past spike counts by its area, not by its height."""
        scales = np.maximum(np.maximum(self._finals, sizes), self._areas / (time + width))
        count = trial.outputs.shape[1]
        floor = NOISE * scales[count:].max(initial=0.0)
        terms = NOISE * np.append(sizes[count:] + floor / NOISE**0.5, abs(trial.delayed).max(axis=0))
        noise = np.append(abs(self._reading) @ terms, np.full(len(self._state), floor))
        # Rounding in the time itself blurs what changes within a very short piece.
        return self._tolerances * scales + noise + sizes * (DEGREE * SAME_TIME * time / width) + 1e-300

    def _has_read(self, trial: _Trial, time: float, end: float, allowed: Array) -> bool:
        """Whether v is right on both sides of each edge of the history that it spans, and in each piece's middle."""
        pieces, coefficients, blur = self.pieces, FIT @ trial.delayed, SHORTEST * end
        for k, (delay, q) in enumerate(zip(self._times.tolist(), self._q.tolist(), strict=True)):
            first, last = pieces.edges.searchsorted([time - delay + blur, end - delay - blur])
            if first < last:
                edges, before = pieces.edges[first : last + 1], pieces.coefficients[first - 1 : last - 1, q]
                after = pieces.coefficients[first:last, q]
                middles = (edges[1:] + edges[:-1]) / 2
                times = np.concatenate([edges[: len(before)], edges[: len(after)], middles]) + delay
                true = np.concatenate([before @ _END, after @ _START, after @ _MIDDLE])
                errors = abs(basis((times - time) / (end - time)) @ coefficients[:, k] - true)
                if (errors[times < end] > DEGREE * allowed[q] + TOLERANCE * abs(true).max()).any():
                    return False
        return True
