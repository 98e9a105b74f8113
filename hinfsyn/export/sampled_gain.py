"""A gain of a sampled loop against its limit, up to the Nyquist frequency.

The limit stays as the user wrote it, in continuous time: a discretised one would move near the Nyquist frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.limits.magnitude import NO_ROOTS, Magnitude
from hinfsyn.export.sampled_loop import Channel, SampledLoop
from hinfsyn.goals.gain_terms import SCALING_EVALUATIONS, SCALING_RANGE
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.nonsmooth import minimize
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import scan

# Peaks are refined to a relative 1e-7, beyond the digits that a report shows.
TOLERANCE = 1e-7
# A response that is closed frequency by frequency starts at 1e-3 of its slowest pole. It has levelled off by then, and
# further down the open loop's integrators would cancel to rounding errors.
LOWEST = 1e-3
# It also stays a relative 1e-5 away from a frequency at which the limit vanishes.
ZERO_GAP = 1e-5

# From frequencies in rad/s to a matrix for each.
Ratio = Callable[[Array], Array]


def worst_ratio(
    loop: SampledLoop, channel: Channel, offset: float, limit: Magnitude, band: tuple[float, float], *, scaled: bool
) -> float:
    """Return the largest σ₁(T − offset·I)/limit on the band; if `scaled`, with the best constant diagonal scaling."""
    system = loop.closed(channel)
    system = replace(system, D=system.D - offset * np.eye(*system.D.shape))
    spectrum = Spectrum(system.A, loop.dt)
    if not spectrum.stable:
        return np.inf
    corners = continuous_poles(np.append(limit.zeros, limit.poles), limit.dt)
    poles = np.concatenate([spectrum.s_poles, corners[corners.real != 0], [-1 / loop.dt]])
    poles = -abs(poles.real) + 1j * poles.imag
    if _needs_fundamental(loop, channel):
        band = min(max(band[0], LOWEST * abs(poles).min()), band[1]), band[1]
        ratio = _fundamental(loop, channel, offset, limit)
    elif (ratio := _at_samples(system, spectrum, limit, band)) is None:  # type: ignore[assignment]
        return np.inf
    grid = GainCurve(DirectResponse(system), poles, band)
    hints, scales = grid.fine_grid(), np.ones(1)
    for _ in range(1 + scaled):
        scales = _best_scales(ratio(grid.grid(hints))) if scaled else scales
        found = scan(_Curve(grid, ratio, scales), hints, tolerance=TOLERANCE, floor=0.8, limit=8)
        hints = np.append(hints, found.peak_omega)
    return found.value


@dataclass(frozen=True)
class _Curve:
    """σ₁ of a ratio between diagonal scalings, on the frequencies that `poles` calls for."""

    poles: GainCurve
    ratio: Ratio
    scales: Array

    def __call__(self, omega: Array) -> Array:
        return np.linalg.norm(self.scales[:, None] * self.ratio(omega) / self.scales, 2, (1, 2))

    def widths(self, omega: Array) -> Array:
        return self.poles.widths(omega)

    def grid(self, hints: Array) -> Array:
        return self.poles.grid(hints)


def _at_samples(system: System, spectrum: Spectrum, limit: Magnitude, band: tuple[float, float]) -> Ratio | None:
    """Return T/limit with their common zeros on the axis divided out, or None if the limit vanishes and T does not."""
    dt = system.dt
    if limit.dt:
        vanishing = replace(limit, dt=dt)
    else:
        on_axis = limit.zeros[(limit.zeros.real == 0) & (abs(limit.zeros) * dt < np.pi)]
        vanishing = Magnitude(1.0, np.exp(on_axis * dt), NO_ROOTS, dt)
    deflation = Deflation.of(system, vanishing, band)
    if deflation.obstacle is not None:
        return None
    response = spectrum.schur_response(deflation.applied(system))
    if limit.dt:
        return lambda omega: response(omega) / deflation.limit(omega)[:, None, None]
    shared = [1j * np.angle(root) / dt for root in deflation.roots]
    for zero in shared:
        limit = limit.without_zero(zero)
    centres = np.array([each.imag for zero in shared for each in {zero, zero.conjugate()}])

    def ratio(omega: Array) -> Array:
        # T was divided by z − z₀, and the limit by s − s₀. Their quotient has this magnitude.
        quotient = (dt * np.sinc((omega[:, None] - centres) * dt / (2 * np.pi))).prod(axis=1)
        return response(omega) * (quotient / limit(omega))[:, None, None]

    return ratio


def _needs_fundamental(loop: SampledLoop, channel: Channel) -> bool:
    """Whether an output inside the plant jumps with a held signal, so that its samples would misrepresent it."""
    _, outputs = loop.inside_plant(channel)
    return bool(loop.analogue(channel).D[: len(outputs)][outputs].any())


def _fundamental(loop: SampledLoop, channel: Channel, offset: float, limit: Magnitude) -> Ratio:
    """Return T/limit where signals inside the plant are sinusoids, and are read at the frequency of the input.

    This is the fundamental response of Goodwin and Salgado (1994). The feedback itself is still exact at the samples.
    """
    analogue, sampled = DirectResponse(loop.analogue(channel)), DirectResponse(loop.at_samples(channel))
    (inputs, outputs), controller = loop.inside_plant(channel), DirectResponse(loop.controller)
    w, z = len(inputs), len(outputs)

    def ratio(omega: Array) -> Array:
        for _, zero in limit.axis_zeros():
            omega = np.where(abs(omega - zero) < ZERO_GAP * zero, zero * (1 - ZERO_GAP), omega)
        G, P, K = analogue(omega), sampled(omega), controller(omega)
        hold = np.exp(-0.5j * omega * loop.dt) * np.sinc(omega * loop.dt / (2 * np.pi))
        rows, columns = np.flatnonzero(outputs), np.flatnonzero(inputs)
        P[:, rows] = G[:, rows] * hold[:, None, None]
        P[:, :, columns] = G[:, :, columns]
        around = np.linalg.solve(np.eye(P.shape[1] - z) - P[:, z:, w:] @ K, P[:, z:, :w])
        return (P[:, :z, :w] + P[:, :z, w:] @ K @ around - offset * np.eye(z, w)) / limit(omega)[:, None, None]

    return ratio


def _best_scales(T: Array) -> Array:
    """Return the positive diagonal D that minimises the largest σ₁(D·T·D⁻¹) among these matrices."""

    def log_gain(logarithms: Array) -> tuple[float, Array]:
        scales = np.exp(np.append(0.0, logarithms))
        scaled = scales[:, None] * T / scales
        left, sizes, right = np.linalg.svd(scaled[np.linalg.norm(scaled, 2, (1, 2)).argmax()])
        return np.log(sizes[0] + 1e-300), (abs(left[:, 0]) ** 2 - abs(right[0]) ** 2)[1:]

    free = T.shape[1] - 1
    bounds = [(-SCALING_RANGE, SCALING_RANGE)] * free
    found = minimize(log_gain, np.zeros(free), bounds=bounds, tol=TOLERANCE, max_evaluations=SCALING_EVALUATIONS)
    return np.exp(np.append(0.0, found.x))
