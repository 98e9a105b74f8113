"""The frequency response at the samples of a system with delays or measured responses, whose inputs are held.

Along one path through its delays, the system is a rational one and a single delay. The modified z-transform (Jury,
1958) samples that exactly, whatever fraction of a sample the delay leaves over. Where paths go round and round, or
through data, the rest is summed over its aliases: P(e^(jωT)) = Σ G(jω_k)·H(jω_k), at ω_k = ω + 2πk/T.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.export.hold import held, hold_response, read_later
from hinfsyn.export.sampled_loop import closed_by
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import EPSILON
from hinfsyn.lti.system import System, series
from hinfsyn.norms.steps.limits import SAMPLE_ROUNDING

# The most paths that are sampled one by one. A 6 × 6 matrix of delays has 37.
MAX_PATHS = 64
# The aliases that are summed on each side. Their terms fall at least as 1/k³, where the paths have the asymptote.
ALIASES = 8

# From frequencies in rad/s to a matrix for each.
Response = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Pulled:
    """A system from (w, v) to (z, q), with irrational blocks from q to v: first the delays, then any data."""

    system: System
    times: Array
    data: Sequence[Response] = ()
    #: The sizes of q and v.
    reads: int = 0
    drives: int = 0

    def blocks(self, omega: Array) -> Array:
        """Return the responses from q to v."""
        E, row, column = np.zeros((len(omega), self.drives, self.reads), complex), len(self.times), len(self.times)
        E[:, range(row), range(row)] = np.exp(-1j * omega[:, None] * self.times)
        for each in (response(omega) for response in self.data):
            E[:, row : (row := row + each.shape[1]), column : (column := column + each.shape[2])] = each
        return E

    def __call__(self, omega: Array) -> Array:
        """Return the response from w to z."""
        return closed_by(DirectResponse(self.system)(omega), self.blocks(omega))

    @property
    def inner(self) -> System:
        """The system from v to q."""
        return _part(
            self.system, slice(len(self.system.D) - self.reads, None), slice(self.system.D.shape[1] - self.drives, None)
        )

    @property
    def has_cycle(self) -> bool:
        """Whether an irrational block's output comes back to its input."""
        count = len(self.times)
        through = np.ones((self.drives, self.reads))
        through[:count], through[:, :count] = np.eye(count, self.reads), np.eye(self.drives, count)
        return bool(reachable(through @ _links(self.inner)).diagonal().any())


class HeldResponse:
    """The response from w to z of a continuous `Pulled`, behind holds, and read `offset` after each sample."""

    def __init__(self, pulled: Pulled, dt: float, offset: float = 0.0) -> None:
        self._pulled, self._dt, self._offset = pulled, dt, offset
        paths = list(_paths(pulled))
        self.is_exact = not (pulled.data or pulled.has_cycle or len(paths) > MAX_PATHS)
        if not self.is_exact:
            # The paths need only match at high frequency. With their poles moved left they stay small at low
            # frequency, where subtracting an integrator would leave nothing but rounding errors.
            system = pulled.system
            shift = np.linalg.eigvals(system.A).real.max(initial=0.0) + 1 / dt
            paths = list(_paths(replace(pulled, system=replace(system, A=system.A - shift * np.eye(system.nstates)))))
        self._paths = [(DirectResponse(system), time) for system, time in paths]
        self._sampled = [_sampled(system, time - offset, dt) for system, time in paths]

    def __call__(self, omega: Array) -> Array:
        dt = self._dt
        total = _delayed_sum(self._sampled, omega)
        for k in () if self.is_exact else range(-ALIASES, ALIASES):
            alias = abs(omega + 2 * np.pi * k / dt)
            share = hold_response(alias, dt) * np.exp(1j * alias * self._offset)
            term = (self._pulled(alias) - _delayed_sum(self._paths, alias)) * share[:, None, None]
            total += term if k >= 0 else term.conj()
        return total


def _delayed_sum(terms: Sequence[tuple[Response, float]], omega: Array) -> Array:
    return np.sum([response(omega) * np.exp(-1j * omega * time)[:, None, None] for response, time in terms], axis=0)


def _sampled(system: System, time: float, dt: float) -> tuple[Response, float]:
    """Return a delayed system at the samples, as a discrete one and a delay of whole samples."""
    whole = np.ceil(time / dt * (1 - 4 * EPSILON) - SAMPLE_ROUNDING) * dt
    return DirectResponse(held(read_later(system, max(whole - time, 0.0)), dt)), whole


def _paths(pulled: Pulled) -> Iterator[tuple[System, float]]:
    """Yield the system and the total delay of each path that passes no data, and no delay twice. Shortest first."""
    system, links = pulled.system, _links(pulled.system)
    z, w = len(system.D) - pulled.reads, system.D.shape[1] - pulled.drives
    waiting: deque[tuple[tuple[int, ...], list[System]]] = deque([((), [])])
    for _ in range(MAX_PATHS + 1):
        if not waiting:
            return
        passed, before = waiting.popleft()
        source = slice(w + passed[-1], w + passed[-1] + 1) if passed else slice(w)
        yield series(*before, _part(system, slice(z), source)), float(pulled.times[list(passed)].sum())
        for delay in range(len(pulled.times)):
            if delay not in passed and links[z + delay, source].any():
                waiting.append(((*passed, delay), [*before, _part(system, slice(z + delay, z + delay + 1), source)]))


def _links(system: System) -> Array:
    """Mark the pairs of an output and an input that the pattern of zeros connects."""
    paths = reachable(system.A) | np.eye(system.nstates, dtype=bool)
    return ((system.C != 0) @ paths @ (system.B != 0)) | (system.D != 0)


def _part(system: System, rows: slice, columns: slice) -> System:
    """Return some channels of a system, with only the states that lie between them."""
    B, C, paths = system.B[:, columns], system.C[rows], reachable(system.A) | np.eye(system.nstates, dtype=bool)
    keep = (paths @ B.any(axis=1)) & (C.any(axis=0) @ paths)
    return System(system.A[np.ix_(keep, keep)], B[keep], C[:, keep], system.D[rows, columns], system.dt)
