"""Proved bounds on the worst gain and on the stability margin: which levels to try, and what a failure teaches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.robust.proof.cover import Box, Cover, Interval, Outcome, Tick
from hinfsyn.robust.proof.delays import DelayedSystem
from hinfsyn.robust.proof.intervals import Samples
from hinfsyn.robust.proof.model import Band, NotProvableError, UncertainSystem, Verdict, subsystem
from hinfsyn.robust.proof.weighting import for_gain, for_stability, unwarped, warped

# The first level tried is this far above the attained value, relatively.
TOLERANCE = 0.01
# The levels tried until one is proved are attained·(1 + rung·tolerance).
RUNGS = (1, 2, 4, 10, 30, 100, 1e3, 1e5, 1e8)
# The most levels that one proof tries.
MAX_ATTEMPTS = 40
# Worse points may improve only slowly. After this many have refuted a level, each further one moves up a rung.
PATIENCE = 2
# A proof's work on a small system, in programs solved and intervals tested. Larger systems get less: see `_budget`.
WORK = 12_000
# Each cutoff that is tried for the delays gets 2 % of that.
CUTOFF_WORK = 0.02
# No margin above this is sought.
MAX_MARGIN = 1e3
# A point counts as worse than the attained one only by more than this, relatively: less could be rounding.
LEAST_PROGRESS = 1e-6
# Bisections for the edge of stability along a ray: they leave 1e-6 of its length.
BISECTIONS = 20
# Steps of the pattern search that climbs from a blamed point at its frequency.
CLIMBING_STEPS = 25
# That search ends when its longest step in δ is below this.
LEAST_STEP = 1e-4

UNSTABLE = "the loop is unstable for some uncertain values"
ILL_CONDITIONED = "the loop is so ill-conditioned that a computed value contradicts the proof"
REASONS = {
    Outcome.REFUTED: "some uncertain values reach that level",
    Outcome.NO_SCALINGS: "no scalings were found for a tighter bound",
    Outcome.OUT_OF_WORK: "the proof reached its limit of work",
    Outcome.STOPPED: "the proof was stopped",
}


@dataclass(frozen=True)
class Proof:
    """What was proved, and what was met on the way.

    Attributes
    ----------
    bound : float
        No gain exceeds it (inf if nothing is proved), or the loop is stable up to this growth (0 if nothing is).
    attained : float
        The value that was passed in, or a worse one that the proof met, with uncertain dynamics at zero.
    values : dict or None
        Real parameters by key: where that worse value is. Failing that, or if there are uncertain dynamics, it may be
        where scalings were missing: a good start for another search.
    frequency : float or None
        The frequency that goes with `values`, where there is one.
    reason : str
        Why the bound is not the one aimed at. Empty if it is.
    work : int
        The programs solved and the intervals tested.
    """

    bound: float
    attained: float
    values: dict[Hashable, float] | None = None
    frequency: float | None = None
    reason: str = ""
    work: int = 0


def prove_gain(
    model: UncertainSystem | DelayedSystem,
    limit: Magnitude,
    band: tuple[float, float],
    attained: float,
    *,
    frequency: float | None = None,
    level: float | None = None,
    tolerance: float = TOLERANCE,
    work_factor: float = 1.0,
    tick: Tick | None = None,
) -> Proof:
    """Bound σ₁(w → z)/limit on a band, for the whole set. A finite bound also proves the whole set stable.

    `attained` is the worst value that a search found, at `frequency`; the aim is (1 + tolerance)·attained. With
    `level`, only that is tried, and the bound is `level` or inf. `work_factor` multiplies the limit of work. `tick` is
    called several times a second, and stops the proof by returning true.
    """
    if attained == np.inf or not model.is_stable({}):
        return Proof(np.inf, np.inf, reason=UNSTABLE)

    def claim_on(bands: Sequence[Band]) -> _GainClaim:
        return _GainClaim(bands, model.is_stable, limit, band, attained, frequency, tick)

    try:
        claim = claim_on(_bands(model, claim_on, level or attained * (1 + tolerance / 2)))
    except NotProvableError as error:
        return Proof(np.inf, attained, reason=str(error))
    return claim.proof(level, tolerance, work_factor)


def prove_margin(
    model: UncertainSystem | DelayedSystem,
    attained: float,
    *,
    frequency: float | None = None,
    level: float | None = None,
    tolerance: float = TOLERANCE,
    work_factor: float = 1.0,
    tick: Tick | None = None,
) -> Proof:
    """Bound from below the factor by which every range, about its nominal, and every weight may grow with stability.

    `attained` is the least destabilising factor that a search found, or inf; the aim is attained/(1 + tolerance), and
    about `MAX_MARGIN` at most. With `level`, the bound is `level` or 0. The other options are those of `prove_gain`.
    """
    if attained == 0 or not model.is_stable({}):
        return Proof(0.0, 0.0, reason="the nominal loop is unstable")
    if isinstance(model, UncertainSystem) and not model.blocks:
        return Proof(np.inf if level is None else level, attained)

    def claim_on(bands: Sequence[Band]) -> _MarginClaim:
        return _MarginClaim(bands, model.is_stable, attained, frequency, tick)

    try:
        claim = claim_on(_bands(model, claim_on, 1 / (level or min(attained / (1 + tolerance / 2), MAX_MARGIN))))
    except NotProvableError as error:
        return Proof(0.0, attained, reason=str(error))
    proof = claim.proof(None if level is None else 1 / level, tolerance, work_factor)
    bound = level if level is not None and proof.bound < np.inf else 1 / proof.bound
    return replace(proof, bound=bound, attained=claim.margin)


def _bands(
    model: UncertainSystem | DelayedSystem, claim_on: Callable[[Sequence[Band]], "_Claim"], level: float
) -> list[Band]:
    """Return bands that cover every frequency. Delays are discs from where a level is easy to prove with them."""
    if isinstance(model, UncertainSystem):
        return [Band(model)]
    return model.bands(lambda band: claim_on([band]).proof(level, 0.0, CUTOFF_WORK).bound < np.inf)


def _budget(cover: Cover) -> float:
    """Return the work allowed. A unit's time grows with the pencil's size cubed and the scalings' number squared."""
    size = 2 * cover.model.system.nstates + cover.multipliers.inputs
    return WORK / (1 + (size / 100) ** 3 + (cover.multipliers.count / 100) ** 2)


class _Claim(ABC):
    """A statement that is easier to prove at a higher level: gain ≤ level, or stability up to a growth of 1/level."""

    def __init__(
        self, dt: float, is_stable: Verdict, attained: float, frequency: float | None, tick: Tick | None
    ) -> None:
        self.dt, self.is_stable, self.attained, self.tick = dt, is_stable, attained, tick or (lambda: False)
        self._hints = [] if frequency is None else [warped(frequency, self.dt)]
        self.values: dict[Hashable, float] | None = None
        self.frequency: float | None = None
        # Each system to cover, and its intervals.
        self.intervals: dict[Cover, list[Interval]] = {}
        # The last level that failed, and the intervals that it left. The others are proved at any level from there up.
        self._rest: tuple[float, dict[Cover, list[Interval]]] = np.inf, {}

    @abstractmethod
    def box(self, cover: Cover, level: float) -> Box:
        """Return the set on which I − M Δ must be invertible."""

    @abstractmethod
    def examine(self, cover: Cover, points: Array, omega: Array) -> None:
        """Raise `attained`, if one of these points is worse."""

    def _add(self, plain: UncertainSystem, band: Band, spans: list[Interval]) -> Cover:
        """Add a plain form of a band's system, to be covered on some spans of the loop's own frequencies."""
        cover, ends = Cover(plain, self.tick, band.low), ([warped(omega, self.dt) for omega in span] for span in spans)
        self.intervals[cover] = [each for low, high in ends for each in cover.first_intervals(low, high, self._hints)]
        return cover

    def named(self, cover: Cover, delta: Array) -> dict[Hashable, float]:
        """Return the real parameters' values, given δ for each of a cover's keys."""
        deltas = dict(zip(cover.multipliers.keys, delta.tolist(), strict=True))
        return {real.key: real.nominal + real.scale * deltas[real.key] for real in cover.model.reals}

    def proof(self, level: float | None, tolerance: float, work_factor: float) -> Proof:
        """Try one level, or look for the lowest that can be proved."""
        budget = work_factor * min(map(_budget, self.intervals))
        if level is None:
            proved, outcome = self._lowest(tolerance, budget)
        else:
            outcome = Outcome.REFUTED if level <= self.attained else self._attempt(level, level, budget)
            proved = level if outcome is Outcome.PROVED else np.inf
        if self.attained > proved:
            return Proof(np.inf, float(self.attained), self.values, self.frequency, ILL_CONDITIONED, self._work)
        reason = UNSTABLE if self.attained == np.inf else REASONS.get(outcome, "")
        return Proof(float(proved), float(self.attained), self.values, self.frequency, reason, self._work)

    @property
    def _work(self) -> int:
        return sum(cover.work for cover in self.intervals)

    def _lowest(self, tolerance: float, budget: float) -> tuple[float, Outcome]:
        """Climb the rungs until a level is proved, then bisect. Also return why the level below it was not."""
        proved, failed, rung, obstacle = np.inf, 0.0, 0, Outcome.REFUTED
        for attempt in range(MAX_ATTEMPTS):
            floor = max(failed, self.attained)
            if proved <= floor * (1 + tolerance) or (proved == np.inf and rung == len(RUNGS)):
                break
            if proved == np.inf:
                level = self.attained * (1 + RUNGS[rung] * tolerance)
            else:
                level = max(np.sqrt(floor * proved), floor * (1 + tolerance))
            # A proof is slow just above an attained value, so a point within half the tolerance refutes the level.
            # Half of the work is kept back, so that a looser level can still be proved.
            outcome = self._attempt(level, level / (1 + tolerance / 2), (budget - self._work) / 2)
            if outcome is Outcome.PROVED:
                proved = level
            elif outcome is Outcome.REFUTED:
                rung += attempt >= PATIENCE
            else:
                failed, rung, obstacle = level, rung + 1, outcome
            if outcome is Outcome.STOPPED:
                break
        return proved, Outcome.PROVED if proved <= self.attained * (1 + tolerance) ** 2 < np.inf else obstacle

    def _attempt(self, level: float, too_high: float, budget: float) -> Outcome:
        """Try to prove a level, unless a point turns up whose value is `too_high`."""
        limit, rest = self._work + int(budget), dict(self._rest[1] if level >= self._rest[0] else self.intervals)

        def refutes(cover: Cover, points: Array, omega: Array) -> bool:
            self.examine(cover, points, omega)
            return self.attained >= too_high

        for cover, intervals in rest.items():
            box = self.box(cover, level)
            outcome, rest[cover] = cover.prove(box, intervals, limit - self._work, partial(refutes, cover))
            if outcome is not Outcome.PROVED:
                # With uncertain dynamics, a point with no scalings is as a rule worse than any met at Δ = 0.
                preferred = cover.is_mixed and cover.has_dynamics and outcome is Outcome.NO_SCALINGS
                if cover.hardest is not None and (self.values is None or preferred):
                    self.values = self.named(cover, cover.hardest[0])
                    self.frequency = unwarped(cover.hardest[1], self.dt)
                self._rest = level, rest
                return outcome
        return Outcome.PROVED


class _GainClaim(_Claim):
    def __init__(
        self,
        bands: Sequence[Band],
        is_stable: Verdict,
        limit: Magnitude,
        band: tuple[float, float],
        attained: float,
        frequency: float | None,
        tick: Tick | None,
    ) -> None:
        super().__init__(bands[0].model.system.dt, is_stable, attained, frequency, tick)
        # The covers that hold the goal's block, and whether the loop attains their gains.
        self._is_faithful: dict[Cover, bool] = {}
        for each in bands:
            gaps = [(each.low, min(band[0], each.high)), (max(band[1], each.low), each.high)]
            gaps = [gap for gap in gaps if warped(gap[0], self.dt) < warped(gap[1], self.dt)]
            if each.model.blocks and gaps:
                self._add(for_stability(each.model), each, gaps)
            if (inside := (max(band[0], each.low), min(band[1], each.high)))[0] <= inside[1]:
                self._is_faithful[self._add(for_gain(each.model, limit, inside), each, [inside])] = each.is_faithful
        if attained <= 0:
            # Levels are multiples of the attained value, so it must be positive.
            self.attained = np.finfo(float).eps
            for cover in self._is_faithful:
                plain, (q, p) = cover.model.system, _channels(cover)
                nominal = subsystem(plain, np.arange(q, len(plain.D)), np.arange(p, plain.D.shape[1]))
                value = weighted_norm(nominal, (self.intervals[cover][0][0], self.intervals[cover][-1][1])).value
                self.attained = value if self.attained < value < np.inf else self.attained

    def box(self, cover: Cover, level: float) -> Box:
        box = cover.box()
        return replace(box, radii=(*box.radii[:-1], 1 / level)) if cover in self._is_faithful else box

    def named(self, cover: Cover, delta: Array) -> dict[Hashable, float]:
        values = super().named(cover, delta)
        return {real.key: min(max(values[real.key], real.low), real.high) for real in cover.model.reals}

    def examine(self, cover: Cover, points: Array, omega: Array) -> None:
        for point in np.unique(points, axis=0):
            if not self.is_stable(self.named(cover, point)):
                self.attained, self.values, self.frequency = np.inf, self.named(cover, point), None
                return
        if not self._is_faithful.get(cover):
            return
        M = Samples.of(cover.model.system, omega).V[:, : cover.multipliers.outputs]
        best = int(_gains(cover, M, points).argmax())
        point, gain = _climbed(cover, M[best], points[best])
        if gain > self.attained * (1 + LEAST_PROGRESS):
            self.values, self.frequency = self.named(cover, point), unwarped(float(omega[best]), self.dt)
            self.attained = gain if self.is_stable(self.values) else np.inf


def _channels(cover: Cover) -> tuple[int, int]:
    """Return the sizes of q and p, without the goal's block."""
    return replace(cover.model, blocks=cover.model.blocks[:-1]).channels


def _gains(cover: Cover, M: Array, points: Array) -> Array:
    """Return the weighted gain at each point, from M at its frequency."""
    (q, p), Delta = _channels(cover), cover.multipliers.real_blocks(points)
    Delta = Delta[:, :p, :q]
    inner = np.linalg.solve(np.eye(q) - M[..., :q, :p] @ Delta, M[..., :q, p:])
    return np.linalg.norm(M[..., q:, p:] + M[..., q:, :p] @ Delta @ inner, 2, axis=(1, 2))


def _climbed(cover: Cover, M: Array, point: Array) -> tuple[Array, float]:
    """Return the best point, and its gain, of a pattern search at one frequency."""
    box, axes = cover.box(), np.diag(cover.multipliers.is_real.astype(float))
    low, high = np.subtract(box.centres, box.radii), np.add(box.centres, box.radii)
    moves = np.vstack([0 * point, *(step * axes for step in (1, -1, 0.1, -0.1))])
    for _ in range(CLIMBING_STEPS):
        trials = np.clip(point + moves, low, high)
        gains = _gains(cover, M, trials)
        best = int(gains.argmax())
        point, moves = trials[best], moves if best else moves / 10
        if abs(moves).max() < LEAST_STEP:
            break
    return point, float(gains[best])


class _MarginClaim(_Claim):
    def __init__(
        self, bands: Sequence[Band], is_stable: Verdict, attained: float, frequency: float | None, tick: Tick | None
    ) -> None:
        level = 1 / min(attained, MAX_MARGIN * (1 + TOLERANCE))
        super().__init__(bands[0].model.system.dt, is_stable, level, frequency, tick)
        self.margin = attained
        for band in bands:
            self._add(for_stability(band.model), band, [(band.low, band.high)])

    def box(self, cover: Cover, level: float) -> Box:
        return cover.box(1 / level)

    def named(self, cover: Cover, delta: Array) -> dict[Hashable, float]:
        values = super().named(cover, delta)
        ranges = {real.key: real.grown(MAX_MARGIN**2) for real in cover.model.reals}
        return {key: min(max(values[key], low), high) for key, (low, high) in ranges.items()}

    def examine(self, cover: Cover, points: Array, omega: Array) -> None:
        box = cover.box()
        low, high = np.subtract(box.centres, box.radii), np.add(box.centres, box.radii)
        reach = np.where(points > 0, high, low)
        growths = np.divide(points, reach, out=np.zeros_like(points), where=reach != 0).max(axis=1)
        rays, growths = points[growths > 0] / growths[growths > 0, None], growths[growths > 0]
        # The dual blames an average of bad points, which lies too far inside, so its nearest corner is tried as well.
        for corner in np.unique(np.where(rays > 0, high, low) * (rays != 0), axis=0):
            self._follow(cover, corner, np.inf)
        for ray, growth in zip(rays, growths, strict=True):
            self._follow(cover, ray, growth)

    def _follow(self, cover: Cover, ray: Array, growth: float) -> None:
        """Look for instability on a ray, at one growth and just short of the margin known, and bisect for its edge."""

        def is_stable(growth: float) -> bool:
            return self.is_stable(self.named(cover, growth * ray))

        known = 1 / self.attained / (1 + LEAST_PROGRESS)
        stable, unstable = 0.0, next((each for each in (growth, known) if each <= known and not is_stable(each)), 0.0)
        if unstable:
            for _ in range(BISECTIONS):
                middle = (stable + unstable) / 2
                stable, unstable = (middle, unstable) if is_stable(middle) else (stable, middle)
            self.margin, self.attained = float(unstable), 1 / unstable
            self.values, self.frequency = self.named(cover, unstable * ray), None
