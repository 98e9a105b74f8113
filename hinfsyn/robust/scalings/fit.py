"""Scalings for a given controller: the best at each frequency, and rational ones close to those."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.norms.singular import spectral_norms
from hinfsyn.robust.scalings.rational import Scalings, log_shape, shape_slopes

# Osborne's iteration makes 6 passes over the blocks. For two blocks, one pass is exact.
BALANCING_SWEEPS = 6
# It stops scaling a one-way coupling down at 1e-2 of the diagonal blocks' peak, where it no longer matters.
WEAK_COUPLING = 1e-2
# Levels are tried from the nominal value up, each 1.3 times the last and at most 40 of them.
LEVEL_RATIO = 1.3
MAX_LEVELS = 40
# The evaluations that one least-squares fit of log d may take.
FIT_EVALUATIONS = 15
# The fit is then refined by minimising (Σ σ(ω)^16)^(1/16). The peak alone would leave D free wherever σ is lower.
SHARPNESS = 16.0
# The quasi-Newton steps of that refinement.
REFINING_STEPS = 40


class Samples:
    """A channel's weighted response on a grid of frequencies, at one controller."""

    def __init__(self, scalings: Scalings, closed: ClosedLoop, corners: Array = NO_HINTS) -> None:
        channel = scalings.channel
        curve = channel.curve(closed, corners)
        self.scalings, self.omega = scalings, channel.off_zeros(curve.grid(NO_HINTS))
        self._M = curve.response(self.omega) * channel.row_weights(self.omega)[:, :, None]
        if not np.isfinite(self._M).all():
            raise np.linalg.LinAlgError("the frequency response is not finite")
        #: The damping ratio of a section that is as narrow as the response's features, at each frequency.
        self._dampings = np.clip(2 * curve.widths(self.omega) / self.omega, 1e-2, 1.0)

    def scaled(self, logarithms: Array) -> Array:
        rows, columns = self.scalings.factors(logarithms)
        return self._M * rows[:, :, None] * columns[:, None, :]

    def penalised(self, theta: Array, penalty: float) -> float:
        """Return γ·σ^penalty on these samples, an estimate of the level at which σ = 1. Without a level, return σ."""
        peak = float(spectral_norms(self.scaled(self.scalings.logarithms(theta, self.omega))).max())
        if not self.scalings.has_level:
            return peak
        return float(np.exp(theta[self.scalings.count - 1])) * peak**penalty

    def balanced(self, log_level: float) -> tuple[Array, Array]:
        """Return the logarithms that minimise the Frobenius norm at each frequency, and how much each matters there."""
        scalings, channel = self.scalings, self.scalings.channel
        blocks, logarithms = len(channel.weights), np.zeros((len(self.omega), scalings.count))
        logarithms[:, blocks - 1 :] = log_level
        squares = np.eye(blocks)[channel.rows].T @ abs(self.scaled(logarithms)) ** 2 @ np.eye(blocks)[channel.columns]
        floor = WEAK_COUPLING**2 * (squares.diagonal(0, 1, 2).max() or 1.0)
        squares = squares * (1 - np.eye(blocks))
        scales, couplings = np.ones((len(squares), blocks)), np.zeros((len(squares), blocks))
        for block in list(range(blocks)) * BALANCING_SWEEPS:
            row = (squares[:, block] / scales).sum(axis=1) * scales[:, block] + floor
            column = (squares[:, :, block] * scales).sum(axis=1) / scales[:, block] + floor
            scales[:, block] *= np.sqrt(column / row)
            couplings[:, block] = np.sqrt(row * column)
        logarithms[:, : blocks - 1] = np.log(scales[:, :-1] / scales[:, -1:]) / 2
        return logarithms, np.sqrt(couplings / couplings.max(axis=0))[:, :-1]

    def best_level(self, penalty: float) -> float:
        """Return the log γ that about minimises the penalised peak, with the best scalings at each frequency."""
        channel = self.scalings.channel
        if not self.scalings.has_level:
            return 0.0
        q, p = channel.rows < channel.dynamics, channel.columns < channel.dynamics
        nominal = spectral_norms(self._M[:, ~q][:, :, ~p]).max()
        through = (spectral_norms(self._M[:, q][:, :, ~p]) * spectral_norms(self._M[:, ~q][:, :, p])).max()
        best, least = np.log(nominal or through or 1.0), np.inf
        for log_level in best + np.log(LEVEL_RATIO) * np.arange(MAX_LEVELS):
            peak = spectral_norms(self.scaled(self.balanced(log_level)[0])).max()
            value = np.exp(log_level) * max(1.0, 1 + penalty * (peak - 1))
            if value >= least:
                break
            best, least = log_level, value
        return float(best)

    def fitted(self, penalty: float, tick: Callable[[], None]) -> Array:
        """Return θ for rational scalings close to the best ones. `tick` is called as for a start."""
        scalings, log_level = self.scalings, self.best_level(penalty)
        targets, weights = self.balanced(log_level)
        theta = np.zeros(scalings.size)
        theta[: scalings.count] = log_level
        theta[: weights.shape[1]] = np.average(targets[:, : weights.shape[1]], axis=0, weights=weights**2)
        for block in range(scalings.shaped):
            tick()
            own = self._sections(theta[block], targets[:, block], weights[:, block])
            theta[block], scalings.quadratics(theta)[block] = own[0], own[1:].reshape(-1, 2)
        tick()
        return self._refined(np.clip(theta, -scalings.ranges, scalings.ranges))

    def _refined(self, theta: Array) -> Array:
        """Return θ after some steps on a smooth stand-in for the peak of σ. The level stays."""
        from scipy.optimize import minimize

        scalings = self.scalings
        if len(scalings.channel.weights) == 1:
            return theta

        def smooth_peak(theta: Array) -> tuple[float, Array]:
            U, values, Vh = np.linalg.svd(self.scaled(scalings.logarithms(theta, self.omega)), full_matrices=False)
            top = values[:, 0].max() + 1e-300
            powers = (values / top) ** SHARPNESS + 1e-300
            shares = (abs(U) ** 2 @ powers[:, :, None])[..., 0] @ scalings.powers[0]
            shares += (powers[:, None, :] @ abs(Vh) ** 2)[:, 0] @ scalings.powers[1]
            slope = np.tensordot(shares, scalings.jacobian(theta, self.omega), 2) / powers.sum()
            return np.log(top) + np.log(powers.sum()) / SHARPNESS, slope

        bounds = np.transpose([-scalings.ranges, scalings.ranges])
        if scalings.has_level:
            bounds[scalings.count - 1] = theta[scalings.count - 1]
        options = {"maxiter": REFINING_STEPS, "maxfun": 2 * REFINING_STEPS}
        return minimize(smooth_peak, theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x

    def extended(self, theta: Array) -> Array:
        """Return θ with one more section in each scaling. It is 1 as yet, and lies where that scaling fits worst."""
        scalings = self.scalings
        logarithms = scalings.logarithms(theta, self.omega)
        targets, weights = self.balanced(logarithms[0, -1] if scalings.has_level else 0.0)
        misfits = abs(logarithms - targets)[:, : scalings.shaped] * weights[:, : scalings.shaped] ** 2
        new = np.array([self._idle_section(index) for index in misfits.argmax(axis=0)]).reshape(-1, 2, 2)
        theta = np.append(theta[: scalings.count], np.concatenate([scalings.quadratics(theta), new], axis=1))
        ranges = replace(scalings, sections=scalings.sections + 1).ranges
        return np.clip(theta, -ranges, ranges)

    def _idle_section(self, index: int) -> Array:
        position = np.clip(self.scalings.positions(self.omega)[index], -self.scalings.span, self.scalings.span)
        return np.tile([position, np.log(self._dampings[index])], 2)

    def _sections(self, gain: float, targets: Array, weights: Array) -> Array:
        """Fit one log d by weighted least squares, adding each section where the error is largest."""
        from scipy.optimize import least_squares

        scalings, positions = self.scalings, self.scalings.positions(self.omega)

        def errors(own: Array) -> Array:
            return weights * (own[0] + log_shape(own[1:].reshape(1, -1, 2), positions)[:, 0] - targets)

        def slopes(own: Array) -> Array:
            shape = shape_slopes(own[1:].reshape(1, -1, 2), positions).reshape(len(weights), -1)
            return weights[:, None] * np.c_[np.ones(len(weights)), shape]

        own = np.array([gain])
        for _ in range(scalings.sections):
            own = np.append(own, self._idle_section(int(abs(errors(own) * weights).argmax())))
            ranges = np.append(np.inf, scalings.ranges[scalings.count :][: len(own) - 1])
            own = least_squares(errors, own, slopes, (-ranges, ranges), ftol=1e-3, max_nfev=FIT_EVALUATIONS).x
        return own
