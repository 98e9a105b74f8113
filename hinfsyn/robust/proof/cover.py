"""Branch and bound: covering frequencies × parameter box with cells on which I − M Δ is proved invertible.

Scalings are sought at the two ends of a cell's interval. If they exist but do not hold in between, the interval is
halved. If they do not exist, the range of one parameter is halved, and the point that the dual program blames is shown
to the caller, who may find there that the claim is false.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.robust.proof.intervals import Samples, holds_between, negative_definite
from hinfsyn.robust.proof.model import Dynamic, Real, UncertainSystem
from hinfsyn.robust.proof.multipliers import Multipliers, balanced
from hinfsyn.robust.proof.scalings import find_scalings
from hinfsyn.robust.proof.weighting import PERFORMANCE

# The first intervals span at most this ratio of frequencies.
FIRST_RATIO = 3.0
# A pole with less damping than this starts with an interval's end at its frequency.
LIGHT_DAMPING = 0.1
# Cells handled side by side, at most: enough to spread Python's overhead.
BATCH = 64
# To bound the memory, the Newton systems of a batch have this many entries at most, and so have its resolvents.
BATCH_ENTRIES = 200_000
# Once an interval has been halved this often, halve a parameter's range as well, every third time.
MANY_HALVINGS = 7
# Halving a range helps only if the scalings' margin, which is about 0.4 for a harmless Δ, is below this.
THIN_MARGIN = 1e-2
# A cell that has been halved this often in frequency is as narrow as rounding allows.
MAX_HALVINGS = 45
# A range narrower than this, in units of the whole, is not halved again.
LEAST_RADIUS = 1e-7
# With uncertain dynamics, the most blamed points of a batch that get a program of their own.
POINTS_ALONE = 4

Interval: TypeAlias = tuple[float, float]
# Called between batches. The work stops if it returns true.
Tick: TypeAlias = Callable[[], bool | None]
# Given values of δ (a row for each point, a column for each key) and frequencies, tell if one refutes the claim.
Refuter: TypeAlias = Callable[[Array, Array], bool]


class Outcome(Enum):
    """How an attempt to cover a set ended."""

    PROVED = auto()
    REFUTED = auto()
    NO_SCALINGS = auto()
    OUT_OF_WORK = auto()
    STOPPED = auto()


@dataclass(frozen=True)
class Box:
    """The centre and the radius of each key's range, in the units of Δ."""

    centres: tuple[float, ...]
    radii: tuple[float, ...]

    def halves(self, key: int) -> list["Box"]:
        half = np.eye(len(self.radii))[key] * self.radii[key] / 2
        return [Box(tuple(self.centres + sign * half), tuple(self.radii - half)) for sign in (-1, 1)]


@dataclass(frozen=True)
class _Cell:
    box: Box
    low: float
    high: float
    # The first interval that this one came from, and how often it has been halved since.
    origin: Interval
    halvings: int = 0


@dataclass(frozen=True)
class _Knot:
    """One box at one frequency: scalings that hold there if `margin` > 0, the worst δ, and the key best to halve."""

    x: Array
    scales: Array
    margin: float
    worst: Array
    key: int | None


class Cover:
    """The proofs about one system in the plain form of `weighting`, at frequencies from `lowest` up.

    Attributes
    ----------
    work : int
        The programs solved and the intervals tested so far.
    is_mixed : bool
        Whether there are both real parameters and uncertain dynamics.
    has_dynamics : bool
        Whether there are uncertain dynamics other than the remainders of delays.
    hardest : tuple or None
        The values of δ and the frequency at which scalings were last missing.
    """

    def __init__(self, model: UncertainSystem, tick: Tick, lowest: float = 0.0) -> None:
        self.model, self.multipliers, self._tick, self._lowest = model, Multipliers(model.blocks), tick, lowest
        self.work = 0
        self.hardest: tuple[Array, float] | None = None
        self._poles, self._units = np.linalg.eigvals(model.system.A), np.ones(len(model.blocks))
        self.is_mixed = bool(model.reals) and any(
            isinstance(block, Dynamic) and block.key is not PERFORMANCE for block in model.blocks
        )
        self.has_dynamics = any(
            isinstance(block, Dynamic) and block.key is not PERFORMANCE and not block.is_remainder
            for block in model.blocks
        )
        self._batch = int(np.clip(BATCH_ENTRIES // max(self.multipliers.count, model.system.nstates) ** 2, 2, BATCH))

    def box(self, growth: float = 1.0) -> Box:
        """Return the whole set, with each range grown about its nominal value."""
        centres, radii = [], []
        for block in {block.key: block for block in self.model.blocks}.values():
            if isinstance(block, Real):
                low, high = block.grown(growth)
                centres.append(((low + high) / 2 - block.nominal) / block.scale)
                radii.append((high - low) / 2 / block.scale)
            else:
                centres.append(0.0)
                radii.append(1.0 if block.is_remainder else growth)
        return Box(tuple(centres), tuple(radii))

    def first_intervals(self, low: float, high: float, hints: Sequence[float] = ()) -> list[Interval]:
        """Return intervals that cover a band, with ends at the hints and at lightly damped poles."""
        if low == high:
            return [(low, high)]
        poles = self._poles
        light = poles.imag[abs(poles.real) < LIGHT_DAMPING * poles.imag]
        inner = np.concatenate([self._lattice(low, high), light, hints])
        return list(pairwise([low, *np.unique(inner[(inner > low) & (inner < high)]).tolist(), high]))

    def _lattice(self, low: float, high: float) -> Array:
        """Return the powers of `FIRST_RATIO` that reach just beyond the poles and a band's finite edges."""
        sizes = np.append(abs(self._poles), [omega for omega in (low, high) if 0 < omega < np.inf])
        sizes = np.maximum(sizes, self._lowest)
        slowest, fastest = np.log([sizes.min(), sizes.max()] if len(sizes) else [1.0, 1.0]) / np.log(FIRST_RATIO)
        return FIRST_RATIO ** np.arange(np.floor(slowest) - 1, np.ceil(fastest) + 2)

    def prove(
        self, box: Box, intervals: list[Interval], budget: int, refutes: Refuter
    ) -> tuple[Outcome, list[Interval]]:
        """Try to cover the box on some intervals with `budget` units of work. Also return those left unproved."""
        queue = deque(_Cell(box, *interval, interval) for interval in intervals)
        knots: dict[tuple[Box, float], _Knot] = {}
        limit, outcome, self.hardest = self.work + budget, None, None
        try:
            self._units = self._typical_scales(box)
        except np.linalg.LinAlgError:
            return Outcome.NO_SCALINGS, intervals
        while queue and outcome is None:
            # Each cell in the queue will cost a unit at least.
            if self.work + len(queue) > limit:
                outcome = Outcome.OUT_OF_WORK
            elif self._tick():
                outcome = Outcome.STOPPED
            else:
                cells = [queue.popleft() for _ in range(min(self._batch, len(queue)))]
                outcome, rest = self._advanced(cells, knots, refutes)
                queue.extend(rest)
        return outcome or Outcome.PROVED, sorted({cell.origin for cell in queue})

    def _advanced(
        self, cells: list[_Cell], knots: dict[tuple[Box, float], _Knot], refutes: Refuter
    ) -> tuple[Outcome | None, list[_Cell]]:
        """Work on a batch. Return the reason to give up, if there is one, and cells that cover what is not proved."""
        ends = dict.fromkeys((cell.box, omega) for cell in cells for omega in (cell.low, cell.high))
        try:
            with np.errstate(all="ignore"):
                knots |= self._solved([end for end in ends if end not in knots])
                failed = self._failures(cells, knots)
                outcome = self._verdict(failed, knots, refutes)
        except np.linalg.LinAlgError:
            return Outcome.NO_SCALINGS, cells
        pieces = [self._pieces(cell, knots) for cell in failed]
        if outcome or not all(pieces):
            return outcome or Outcome.NO_SCALINGS, failed
        return None, [piece for some in pieces for piece in some]

    def _typical_scales(self, box: Box) -> Array:
        """Return scales that balance the couplings' peaks, from which each frequency's own balancing starts.

        A coupling that is zero at one frequency says nothing of its units there, and may be huge close by.
        """
        with np.errstate(all="ignore"):
            couplings = self.multipliers.couplings(self._normalisations([box]) @ self._typical_signals)
            return balanced(couplings.max(axis=0, keepdims=True), np.ones(len(self.model.blocks)))[0]

    @cached_property
    def _typical_signals(self) -> Array:
        """V on the lattice of the first intervals."""
        omega = np.maximum(self._lattice(self._lowest, np.inf), self._lowest)
        return np.concatenate([Samples.of(self.model.system, np.array([each])).V for each in omega])

    def _normalisations(self, boxes: Sequence[Box]) -> Array:
        return self.multipliers.normalisation(np.array([b.centres for b in boxes]), np.array([b.radii for b in boxes]))

    def _forms(self, x: Array, scales: Array) -> Array:
        return self.multipliers.form(x) * scales[:, :, None] * scales[:, None, :]

    def _solved(self, ends: list[tuple[Box, float]]) -> dict[tuple[Box, float], _Knot]:
        """Look for scalings for each box at its frequency, and check them there."""
        if not ends:
            return {}
        self.work += len(ends)
        multipliers, samples = self.multipliers, Samples.of(self.model.system, np.array([omega for _, omega in ends]))
        J = self._normalisations([box for box, _ in ends])
        scales = multipliers.by_signal(balanced(multipliers.couplings(J @ samples.V), self._units))
        J = multipliers.rotated(J)
        found = find_scalings(multipliers, scales[..., None] * (J @ samples.V))
        holds = negative_definite(self._forms(found.x, scales), J, samples)[0]
        # As ‖x‖ = 1, rounding changes an eigenvalue of D by a few ε at most.
        holds &= np.linalg.eigvalsh(multipliers.positive(found.x))[:, 0] > multipliers.inputs * np.finfo(float).eps
        deltas, misfits = multipliers.worst_values(multipliers.rotated(multipliers.rotated(found.covariances).mT).mT)
        knots = {}
        for k, (box, omega) in enumerate(ends):
            divisible = multipliers.is_real & (np.array(box.radii) > LEAST_RADIUS)
            key = int(np.where(divisible, misfits[k], -1.0).argmax()) if divisible.any() else None
            worst = box.centres + deltas[k] * box.radii
            knots[box, omega] = _Knot(found.x[k], scales[k], found.margins[k] * holds[k], worst, key)
        return knots

    def _failures(self, cells: list[_Cell], knots: dict[tuple[Box, float], _Knot]) -> list[_Cell]:
        """Return the cells that their ends' scalings do not prove."""
        tested = [cell for cell in cells if knots[cell.box, cell.low].margin and knots[cell.box, cell.high].margin]
        proved = {cell for cell in tested if cell.low == cell.high}
        if tested := [cell for cell in tested if cell.low < cell.high]:
            self.work += len(tested)
            low, high = np.array([(cell.low, cell.high) for cell in tested]).T
            forms = []
            for side in (low, high):
                ends = [knots[cell.box, omega] for cell, omega in zip(tested, side, strict=True)]
                forms.append(self._forms(np.array([end.x for end in ends]), np.array([end.scales for end in ends])))
            J = self.multipliers.rotated(self._normalisations([cell.box for cell in tested]))
            holds = holds_between(self.model.system, low, high, J, *forms)
            proved |= {cell for cell, ok in zip(tested, holds, strict=True) if ok}
        return [cell for cell in cells if cell not in proved]

    def _pieces(self, cell: _Cell, knots: dict[tuple[Box, float], _Knot]) -> list[_Cell]:
        """Return the halves of a cell, or nothing if it cannot be halved to any purpose."""
        weaker = min(knots[cell.box, cell.low], knots[cell.box, cell.high], key=lambda knot: knot.margin)
        stalls = weaker.margin < THIN_MARGIN and cell.halvings in range(MANY_HALVINGS, MAX_HALVINGS, 3)
        if cell.halvings >= MAX_HALVINGS or (weaker.key is None and not weaker.margin):
            return []
        if weaker.key is not None and (stalls or not weaker.margin):
            return [replace(cell, box=box, halvings=cell.halvings + stalls) for box in cell.box.halves(weaker.key)]
        middle = float(np.sqrt(cell.low * cell.high) if cell.low and cell.high < np.inf else 0.0)
        middle = middle or (cell.high / FIRST_RATIO if cell.high < np.inf else cell.low * FIRST_RATIO)
        cell = replace(cell, halvings=cell.halvings + 1)
        return [replace(cell, high=middle), replace(cell, low=middle)]

    def _verdict(self, failed: list[_Cell], knots: dict[tuple[Box, float], _Knot], refutes: Refuter) -> Outcome | None:
        """Tell if the claim is false at a point that the duals blame, or has no scalings even at that point alone."""
        suspects = {
            (cell.box, omega): knots[cell.box, omega]
            for cell in failed
            for omega in (cell.low, cell.high)
            if not knots[cell.box, omega].margin or cell.halvings >= MANY_HALVINGS
        }
        if not suspects:
            return None
        points, omega = np.array([knot.worst for knot in suspects.values()]), np.array([end[1] for end in suspects])
        self.hardest = points[0], float(omega[0])
        if refutes(points, omega):
            return Outcome.REFUTED
        if not self.is_mixed:
            return None
        # No halving of the real ranges removes what the dynamic blocks need on their own.
        radii = tuple(np.where(self.multipliers.is_real, 0.0, failed[0].box.radii))
        alone = [(Box(tuple(point), radii), each) for point, each in zip(points, omega, strict=True)]
        for (_, frequency), knot in self._solved(alone[:: 1 + len(alone) // POINTS_ALONE]).items():
            if not knot.margin:
                self.hardest = knot.worst, float(frequency)
                return Outcome.NO_SCALINGS
        return None
