"""The peak σ of a scaled channel, as a criterion in the controller's parameters and the scalings' auxiliaries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import BASE_COST, LABELS, Evaluation
from hinfsyn.criteria.peak_gain import (
    COARSEST_ACCURACY,
    MAX_MISSED,
    MAX_PEAKS,
    METRIC_SAMPLES,
    PEAK_DRIFT,
    PEAK_SHARE,
    GainEvaluation,
)
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import Response
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.hessian import FREQUENCY_STEP, loop_hessian
from hinfsyn.norms.peaks import NO_HINTS, Scan
from hinfsyn.norms.singular import Triplets
from hinfsyn.robust.exact import LoopCurve, derivative_of
from hinfsyn.robust.scalings.rational import Scalings

# In the metric, each auxiliary adds 1e-2·step², so that the corners of an idle section are not thrown decades away.
SCALING_RIDGE = 1e-2
# The penalty multiplies every curvature, and so the metric. It does so at most 4 times, since the metric also holds
# back the steps that this criterion does not mind.
MAX_STIFFENING = 4.0
# The label, in place of a rank, of the piece γ.
LEVEL_PIECE = -1.0
# The scalings add 4 ms to the cost of a trial, and 1 µs for each entry of the Hessian.
SCALED_TRIAL_SECONDS = 4e-3
HESSIAN_ENTRY_SECONDS = 1e-6


@dataclass(frozen=True, eq=False)
class ScaledGain:
    """γ·max(1, 1 + penalty·(σ − 1)), where σ is the peak gain of the scaled channel and γ is its level.

    This is an exact penalty for "minimise γ subject to σ ≤ 1", once penalty > −d log γ/d log σ along the optimal
    designs. So its minimum is a worst gain with the uncertainty at full size (skewed μ), which is what a goal's value
    means. Without a level the criterion is max(0, 1 + penalty·(σ − 1)), which is at most 1 where σ is.
    """

    scalings: Scalings
    penalty: float

    @property
    def lft(self) -> LFT:
        return self.scalings.channel.lft

    @property
    def cost(self) -> float:
        size = len(self.lft.structure.rows) + self.scalings.size
        return BASE_COST + SCALED_TRIAL_SECONDS + HESSIAN_ENTRY_SECONDS * size**2

    def evaluate(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "PenalisedPeak":
        return PenalisedPeak(self.peak(closed, hints, accuracy / self.penalty), self.penalty)

    def verify(self, closed: ClosedLoop) -> tuple[float, float]:
        evaluation = self.evaluate(closed, NO_HINTS, 0.0).certified()
        return evaluation.value, evaluation.frequency

    def peak(self, closed: ClosedLoop, hints: Array, accuracy: float) -> "ScaledPeak":
        """Return σ itself."""
        scalings, theta = self.scalings, closed.x[self.scalings.places]
        plain = scalings.channel.curve(closed, scalings.corners(theta))
        curve = _FlatCurve(_Scaled(plain.response, scalings, theta), plain.poles, plain.band, remainder=plain.remainder)
        found = curve.scan(abs(hints), tolerance=min(accuracy, COARSEST_ACCURACY), floor=PEAK_SHARE, limit=MAX_PEAKS)
        return ScaledPeak(closed, curve, found, -hints[hints < 0], scalings)


class _FlatCurve(LoopCurve):
    """A gain on a grid twice as dense as usual. Tuning makes it flat, with ripples that the usual one would miss."""

    def grid(self, hints: Array) -> Array:
        omega = super().grid(NO_HINTS)
        return super().grid(np.append(np.sqrt(omega[1:] * omega[:-1]), hints))


class _Scaled(Response):
    """A channel's response with the weights and the scalings on it."""

    def __init__(self, plain: Response, scalings: Scalings, theta: Array) -> None:
        super().__init__(plain.system)
        self.plain, self._scalings, self._theta = plain, scalings, theta

    def __call__(self, omega: Array) -> Array:
        omega, rows, columns = self.factors(omega)
        return rows[:, :, None] * self.plain(omega) * columns[:, None, :]

    def factors(self, omega: Array) -> tuple[Array, Array, Array]:
        """Return the frequencies at which to take the plain response, and the factors on its outputs and inputs."""
        scalings, channel = self._scalings, self._scalings.channel
        omega = channel.off_zeros(omega)
        rows, columns = scalings.factors(scalings.logarithms(self._theta, omega))
        return omega, rows * channel.row_weights(omega), columns

    def _entries_per_point(self) -> int:
        return self.system.D.size

    def _strictly_proper(self, points: Array) -> Array:
        raise TypeError("a scaled response is defined only on the frequency axis")


class _ScaledDerivative(ChannelDerivative):
    """The factors on the outputs go with T12, and those on the inputs with T21."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps, scaled: _Scaled) -> None:
        self._plain, self._factors = derivative_of(closed, maps, scaled.plain), scaled.factors

    def __call__(self, omega: Array) -> tuple[Array, Array, Array]:
        omega, rows, columns = self._factors(omega)
        T12, T21, T22 = self._plain(omega)
        return rows[:, :, None] * T12, T21 * columns[:, None, :], T22

    def between(self, omega: Array, left: Array, right: Array) -> tuple[Array, Array]:
        omega, rows, columns = self._factors(omega)
        return self._plain.between(omega, left * rows, right * columns)


class ScaledPeak(GainEvaluation):
    """The peak gain of N = L·M·R. A change of θ changes N by ΔL·L⁻¹·N + N·R⁻¹·ΔR, both factors being diagonal."""

    curve: LoopCurve

    def __init__(self, closed: ClosedLoop, curve: LoopCurve, found: Scan, missed: Array, scalings: Scalings) -> None:
        super().__init__(closed, closed.channel(scalings.channel.plant), curve, found, missed)
        self.scalings, self.theta = scalings, closed.x[scalings.places]

    @cached_property
    def derivative(self) -> ChannelDerivative:
        assert isinstance(self.curve.response, _Scaled)
        return _ScaledDerivative(self.closed, self.maps, self.curve.response)

    def certified(self) -> "ScaledPeak":
        """Scan again on the fine grid. The value only guides the search, so no Hamiltonian test is spent on it."""
        hints = np.append(self.curve.fine_grid(), abs(self.hints))
        found = self.curve.scan(hints, tolerance=1e-10, floor=PEAK_SHARE, limit=MAX_PEAKS)
        missed = found.peak_omega[found.peak_gains > self.value * (1 + COARSEST_ACCURACY)]
        coarse = Scan(self.scan.omega, self.scan.gains, found.peak_omega, found.peak_gains)
        return ScaledPeak(self.closed, self.curve, coarse, np.append(missed, self._missed)[:MAX_MISSED], self.scalings)

    def metric(self) -> Array:
        """That of K, plus the mean squared change of the logarithms where the gain is high."""
        omega = self.scan.omega
        omega = np.concatenate([omega[:: max(len(omega) // METRIC_SAMPLES, 1)], self.scan.peak_omega])
        shares = self.curve(omega) / (self.value + 1e-300)
        slopes = np.vstack(list(self.scalings.jacobian(self.theta, omega) * shares[:, None, None]))
        own = slopes.T @ slopes / len(omega) + SCALING_RIDGE * np.eye(self.scalings.size)
        metric, places = super().metric(), self.scalings.places
        metric[places, places] += self.value**2 * own
        return metric

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        return self.derivatives(labels, weights, smoothing)[1]

    def derivatives(self, labels: Array, weights: Array, smoothing: float) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the weighted pieces, as `singular_value_hessian` does for K alone."""
        omega, ranks, steps = self._followed(labels)
        gain, scalings, each = self.closed.gain, self.scalings, np.arange(len(ranks))
        (rows, columns), size = gain.entries, len(gain.entries[0])
        stencil = np.concatenate([omega, omega + steps, omega - steps])
        parts = self.curve.response(stencil), *self.derivative(stencil), scalings.jacobian(self.theta, stencil)
        N, T12, T21, T22, jacobian = (part.reshape(3, len(omega), *part.shape[1:]) for part in parts)
        L, R = (powers @ jacobian for powers in scalings.powers)
        U, values, Vh = np.linalg.svd(N[0], full_matrices=False)
        Uh, V = U.conj().mT, Vh.conj().mT
        u, v, value = Uh[each, ranks][:, None, :], V[each, :, ranks][:, :, None], values[each, ranks, None]

        # E·v and (uᴴE)ᵀ for the change E of N along each entry of K and each auxiliary, at the three frequencies.
        left, right = (u @ T12)[..., 0, :], (T21 @ v)[..., 0]
        Ev = np.concatenate([T12[..., rows] * right[:, :, None, columns], L * (N @ v) + N @ (R * v)], axis=3)
        uE = [T21[0].mT[..., columns] * left[0][:, None, rows], R[0] * (u @ N[0]).mT + N[0].mT @ (L[0] * u.mT)]
        slopes, drift = (u @ Ev)[..., 0, :].real, (N[1] - N[2]) / 2
        Ev, Eu = np.concatenate([Ev[0], drift @ v], axis=2), np.concatenate([*uE, (u @ drift).mT], axis=2).conj()
        along_u, along_v = Uh @ Ev, Vh @ Eu
        outside = Ev - U @ along_u if U.shape[1] > U.shape[2] else Eu - V @ along_v
        terms = np.concatenate([along_u + along_v, along_u - along_v, outside], axis=1)
        turning = np.sign(np.arange(values.shape[1]) - ranks[:, None]) / (2 * (abs(value - values) + smoothing))
        factors = [turning, 1 / (2 * (value + values) + smoothing), np.tile(1 / (value + smoothing), outside.shape[1])]
        weighted = terms.conj() * np.concatenate(factors, axis=1)[:, :, None]
        hessian = _summed(weighted[..., :-1], terms[..., :-1], weights)

        # The peak's move along the axis.
        last = (weighted[:, None, :, -1] @ terms)[:, 0].real
        mixed = last[:, :-1] + (slopes[1] - slopes[2]) / 2
        bend = last[:, -1] + (u @ (N[1] + N[2] - 2 * N[0]) @ v)[:, 0, 0].real
        hessian += (mixed.T * (weights / (np.maximum(-bend, 0) + FREQUENCY_STEP**2 * smoothing))) @ mixed

        # Re uᴴ·N″·v: in K twice, in K and θ, and in θ twice.
        L, R, uL, Rv = L[0], R[0], L[0] * u.mT, R[0] * v
        hessian[:size, :size] += loop_hessian(left[0] * weights[:, None], T22[0], right[0], rows, columns)
        cross = (T12[0].mT @ uL)[:, rows] * right[0][:, columns, None]
        cross = np.tensordot(weights, (cross + (T21[0] @ Rv)[:, columns] * left[0][:, rows, None]).real, 1)
        on_rows, on_columns = value[:, :, None] * abs(u.mT) ** 2, value[:, :, None] * abs(v) ** 2
        across = _summed(uL, N[0] @ Rv, weights)
        own = across + across.T + _summed(L * on_rows, L, weights) + _summed(R * on_columns, R, weights)
        shares = on_rows[..., 0] @ scalings.powers[0] + on_columns[..., 0] @ scalings.powers[1]
        own += scalings.bending(self.theta, omega, shares * weights[:, None])

        slope, places = weights @ slopes[0], scalings.places
        gradient, total = gain.gradient(slope[:size]), gain.hessian(slope[:size], hessian[:size, :size])
        cross = gain.gradient((hessian[:size, size:] + cross).T)
        gradient[places] += slope[size:]
        total[places] += cross
        total[:, places] += cross.T
        total[places, places] += hessian[size:, size:] + own
        return gradient, total

    def _followed(self, labels: Array) -> tuple[Array, Array, Array]:
        """Return the pieces' frequencies here, their ranks, and a step in ω for those that move with a peak."""
        omega, ranks, peaks = labels[:, 0], labels[:, 1].astype(int), self.scan.peak_omega
        distances = abs(np.log(omega[:, None] / peaks))
        on_peak = (labels[:, 2] > 0) & (distances.min(axis=1) < PEAK_DRIFT)
        omega = np.where(on_peak, peaks[distances.argmin(axis=1)], omega)
        moves = on_peak & (ranks == 0) & (omega > self.curve.band[0]) & (omega < self.curve.band[1])
        return omega, ranks, np.where(moves, FREQUENCY_STEP * np.minimum(self.curve.widths(omega), omega), 0.0)

    def _planes(self, omega: Array, pairs: Triplets, values: Array, peaks: int) -> Planes:
        # A measured frequency is a piece of its own, which moves with no peak.
        peaks *= self.curve.points is None
        planes, omega = super()._planes(omega, pairs, values, peaks), omega[pairs.at]
        parts = (pairs.left.conj()[:, :, None] * self.curve.response(omega) * pairs.right[:, None, :]).real
        shares = parts.sum(axis=2) @ self.scalings.powers[0] + parts.sum(axis=1) @ self.scalings.powers[1]
        planes.slopes[:, self.scalings.places] += (shares[:, None] @ self.scalings.jacobian(self.theta, omega))[:, 0]
        return planes


def _summed(left: Array, right: Array, weights: Array) -> Array:
    """Return Re Σᵢ weights[i]·left[i]ᵀ·right[i]."""
    return np.tensordot(left * weights[:, None, None], right, ((0, 1), (0, 1))).real


class PenalisedPeak(Evaluation):
    """The evaluation of a `ScaledGain`. Its pieces are those of σ, and one for γ alone."""

    def __init__(self, peak: ScaledPeak, penalty: float) -> None:
        scalings = peak.scalings
        self.peak, self._penalty, self.frequency, self.hints = peak, penalty, peak.frequency, peak.hints
        #: The gradient of log γ.
        self._direction = np.zeros(len(peak.closed.x))
        if scalings.has_level:
            self._direction[scalings.first + scalings.count - 1] = 1.0
        self._gamma = float(np.exp(self._direction @ peak.closed.x))
        self._floor = self._gamma * scalings.has_level
        self.value = max(self._floor, self._gamma * (1 + penalty * (peak.value - 1)))

    def planes(self, level: float) -> Planes:
        floor = Planes.of(
            np.array([self._floor]), self._floor * self._direction[None], np.full((1, LABELS), LEVEL_PIECE)
        )
        return Planes.join([self._penalised(self.peak.planes(self._sigma_at(level))), floor])

    def cut(self, trial: "PenalisedPeak", level: float) -> Planes:
        return self._penalised(self.peak.cut(trial.peak, trial._sigma_at(level)))

    def hessian(self, labels: Array, weights: Array, smoothing: float) -> Array:
        own, slope = labels[:, 1] != LEVEL_PIECE, self._gamma * self._penalty
        total = weights.sum() * self.value * np.outer(self._direction, self._direction)
        if not own.any():
            return total
        gradient, hessian = self.peak.derivatives(labels[own], weights[own] * slope, smoothing / slope)
        cross = np.outer(gradient, self._direction)
        return total + hessian + cross + cross.T

    def metric(self) -> Array:
        """The metric of σ, in this value's units."""
        return (
            self.peak.metric()
            * min(self._penalty, MAX_STIFFENING)
            * (max(self.value, self._gamma) / (self.peak.value + 1e-150)) ** 2
        )

    def certified(self) -> "PenalisedPeak":
        return PenalisedPeak(self.peak.certified(), self._penalty)

    def _sigma_at(self, level: float) -> float:
        return 1 + (level / self._gamma - 1) / self._penalty

    def _penalised(self, planes: Planes) -> Planes:
        values = self._gamma * (1 + self._penalty * (planes.values - 1))
        slopes = self._gamma * self._penalty * planes.slopes + np.outer(values, self._direction)
        return Planes.of(values, slopes, planes.labels)
