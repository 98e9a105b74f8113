"""Closed-loop poles as functions of x, and the criterion that keeps them in a region."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST, Evaluation, no_planes
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.hessian import loop_hessian

# The three measures of a pole s that a region can limit; each grows as the pole gets worse.
REAL_PART, MINUS_DAMPING, MAGNITUDE = 0, 1, 2
# The 12 worst measures give planes, which keeps the tangent program small.
MAX_POLES = 12


def pole_measures(poles: Array, measures: Array) -> Array:
    """Return Re s, Re s/|s| or |s| for each pole of the s-plane."""
    sizes = abs(poles) + 1e-300
    return np.choose(measures, [poles.real, poles.real / sizes, sizes])


def pole_planes(closed: ClosedLoop, chosen: Array, measures: Array) -> Planes:
    """Return the planes of those measures of the chosen poles. The labels are the pole and the measure."""
    poles, (B, C) = closed.spectrum.s_poles[chosen], closed.modal_sides
    slopes = closed.gain.slopes(B[chosen] * _sensitivities(closed, poles, measures)[:, None], C.T[chosen])
    return Planes.of(pole_measures(poles, measures), slopes, np.array([poles.real, poles.imag, measures]).T)


def pole_hessian(closed: ClosedLoop, labels: Array, weights: Array) -> Array:
    """Return the weighted sum of the Hessians of the labelled measures.

    It has the poles' own curvature, which dominates where they are close, but not that of |s| or log z.
    """
    spectrum, (B, C), chosen = (
        closed.spectrum,
        closed.modal_sides,
        nearest_poles(closed, labels[:, 0] + 1j * labels[:, 1]),
    )
    factors = weights * _sensitivities(closed, spectrum.s_poles[chosen], labels[:, 2].astype(int))
    left, right, gaps = B[chosen] * factors[:, None], C.T[chosen], spectrum.poles[chosen, None] - spectrum.poles
    # T22 at each chosen pole, without that pole's own term or any twin of it.
    inverse_gaps = 1 / np.where(abs(gaps) > 1e3 * spectrum.resolution * (spectrum.dt or 1.0), gaps, np.inf)
    T22 = (C * inverse_gaps[:, None, :]) @ B + closed.maps.T22.D
    return closed.gain.hessian(
        (left.T @ right).real[closed.gain.entries], loop_hessian(left, T22, right, *closed.gain.entries)
    )


def _sensitivities(closed: ClosedLoop, poles: Array, measures: Array) -> Array:
    """Return the factors by which each measure changes as Re(factor·dλ), for an eigenvalue λ of A."""
    dt, sizes = closed.spectrum.dt, abs(poles) + 1e-300
    turn = poles.conj() / sizes
    factors = np.choose(measures, [1.0, (1 - turn.real * turn) / sizes, turn])
    return factors / (dt * np.exp(poles * dt)) if dt else factors


def nearest_poles(closed: ClosedLoop, poles: Array) -> Array:
    """Return the index of the LFT's pole that is nearest to each of these."""
    return abs(closed.spectrum.s_poles - poles[:, None]).argmin(axis=1)


@dataclass(frozen=True, eq=False)
class PoleRegion:
    """How far the LFT's poles are from a region: 1 on its edge, less inside it, and never negative.

    The value is the largest of 1 + (Re s + min_decay)/decay_unit, 2 − damping/min_damping and |s|/max_frequency,
    over the limits that are given. Discrete poles z count as s = log(z)/dt.
    """

    lft: LFT
    min_decay: float | None = None
    decay_unit: float = 1.0
    min_damping: float | None = None
    max_frequency: float | None = None
    cost = BASE_COST

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "RegionEvaluation":
        # Row m holds the offset and the factor that turn measure m into the value; an absent limit gives −∞.
        scaling = np.array([[-np.inf, 0.0]] * 3)
        if self.min_decay is not None:
            scaling[REAL_PART] = 1 + self.min_decay / self.decay_unit, 1 / self.decay_unit
        if self.min_damping is not None:
            scaling[MINUS_DAMPING] = 2.0, 1 / self.min_damping
        if self.max_frequency is not None:
            scaling[MAGNITUDE] = 0.0, 1 / self.max_frequency
        return RegionEvaluation(closed, scaling)

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        evaluation = self.evaluate(closed, np.empty(0), 0.0)
        return evaluation.value, evaluation.frequency


class RegionEvaluation(Evaluation):
    """Each measure of each pole is a piece."""

    def __init__(self, closed: ClosedLoop, scaling: Array) -> None:
        self.closed, self._scaling, poles = closed, scaling, closed.spectrum.s_poles
        self._measures, upper = np.indices((3, len(poles))).reshape(2, -1)
        keep = (closed.spectrum.poles.imag[upper] >= 0) & np.isfinite(scaling[self._measures, 0])
        self._measures, self._poles = self._measures[keep], upper[keep]
        offsets, factors = scaling[self._measures].T
        self._values = offsets + factors * pole_measures(poles[self._poles], self._measures)
        self.value = float(self._values.max(initial=0.0))
        if len(self._values):
            self.frequency = float(abs(poles[self._poles[self._values.argmax()]]))

    def planes(self, level: float) -> Planes:
        worst = np.argsort(-self._values)[:MAX_POLES]
        planes = self._scaled(pole_planes(self.closed, self._poles[worst], self._measures[worst]))
        floor = Planes.of(np.zeros(1), np.zeros((1, len(self.closed.x))), np.full((1, 3), np.nan))
        return Planes.join([planes, floor])

    def cut(self, trial: "RegionEvaluation", level: float) -> Planes:
        """Poles are not smooth where they meet, so cut with the trial's own tangents, shifted below the value here."""
        worst = np.argsort(-trial._values)[:2]
        worst = worst[trial._values[worst] >= level]
        if not len(worst):
            return no_planes(len(self.closed.x))
        planes = trial._scaled(pole_planes(trial.closed, trial._poles[worst], trial._measures[worst]))
        values = planes.at(self.closed.x - trial.closed.x)
        return Planes.of(self.value - abs(self.value - values), planes.slopes, np.full_like(planes.labels, np.nan))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        return pole_hessian(self.closed, labels, weights * self._scaling[labels[:, 2].astype(int), 1])

    def metric(self) -> Array:
        """The size of the change of A, between balanced states, relative to the region's own scale of frequency."""
        B, C = self.closed.spectrum.balanced_sides(self.closed.maps.T12.B, self.closed.maps.T21.C)
        rate = self._scaling[[REAL_PART, MAGNITUDE], 1].max() or 1 / (self.frequency + 1e-300)
        rate = rate / (self.closed.spectrum.dt or 1.0) if np.isfinite(rate) else 0.0
        return self.closed.gain.metric((B.T @ B)[None] * np.square(rate), (C @ C.T)[None])

    def _scaled(self, planes: Planes) -> Planes:
        offsets, factors = self._scaling[planes.labels[:, 2].astype(int)].T
        return Planes.of(offsets + factors * planes.values, factors[:, None] * planes.slopes, planes.labels)
