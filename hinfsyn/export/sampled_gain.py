"""A gain of a sampled loop against its limit, up to the Nyquist frequency.

The limit stays as the user wrote it, in continuous time: a discretised one would move near the Nyquist frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.limits.magnitude import NO_ROOTS, Magnitude
from hinfsyn.export.hold import hold_response
from hinfsyn.export.sampled_loop import Channel, SampledLoop, closed_by
from hinfsyn.goals.gain_terms import SCALING_EVALUATIONS, SCALING_RANGE
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.nonsmooth import minimize
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS, scan

# Peaks are refined to a relative 1e-7, beyond the digits that a report shows.
TOLERANCE = 1e-7
# A response that is closed frequency by frequency starts at 1e-3 of its slowest pole. It has levelled off by then, and
# further down the open loop's integrators would cancel to rounding errors.
LOWEST = 1e-3
# It also stays a relative 1e-5 away from a frequency at which the limit vanishes.
ZERO_GAP = 1e-5

# From frequencies in rad/s to a matrix for each.
Ratio = Callable[[Array], Array]


class Responses(NamedTuple):
    """A channel's fixed blocks as they are and at the samples, and the tuned blocks that close them."""

    analogue: Ratio
    sampled: Ratio
    controller: Ratio
    dt: float


def worst_ratio(
    loop: SampledLoop, channel: Channel, offset: float, limit: Magnitude, band: tuple[float, float], scaled: bool
) -> float:
    """Return the largest σ₁(T − offset·I)/limit on the band; if `scaled`, with the best constant diagonal scaling."""
    system = loop.closed(channel)
    system = replace(system, D=system.D - offset * np.eye(*system.D.shape))
    spectrum = Spectrum(system.A, loop.dt)
    if not spectrum.stable:
        return np.inf
    poles = features(spectrum.s_poles, limit, loop.dt)
    if needs_fundamental(loop, channel):
        systems = loop.analogue(channel), loop.at_samples(channel), loop.controller
        analogue, sampled, controller = map(DirectResponse, systems)
        ratio = closed_ratio(
            Responses(analogue, sampled, controller, loop.dt), loop.inside_plant(channel), offset, limit
        )
        return highest(ratio, poles, band, loop.dt, scaled=scaled)
    deflated = _at_samples(system, spectrum, limit, band)
    return np.inf if deflated is None else highest(deflated, poles, band, loop.dt, scaled=scaled, lowest=0.0)


def features(poles: Array, limit: Magnitude, dt: float) -> Array:
    """Return points in the left half plane near which a ratio can bend: the loop's poles and the limit's corners."""
    corners = continuous_poles(np.append(limit.zeros, limit.poles), limit.dt)
    points = np.concatenate([poles, corners, [-1 / dt]])
    return (-abs(points.real) + 1j * points.imag)[points.real != 0]


def highest(
    ratio: Ratio,
    poles: Array,
    band: tuple[float, float],
    dt: float,
    *,
    scaled: bool,
    hints: Array = NO_HINTS,
    lowest: float = LOWEST,
) -> float:
    """Return the peak of σ₁(ratio) on the band, from `lowest` times the slowest of the `features` up."""
    band = min(max(band[0], lowest * abs(poles).min()), band[1]), band[1]
    grid = frequency_grid(poles, band, dt)
    hints, scales = np.append(hints, grid.fine_grid()), np.ones(1)
    for _ in range(1 + scaled):
        scales = _best_scales(ratio(grid.grid(hints))) if scaled else scales
        found = scan(_Curve(grid, ratio, scales), hints, tolerance=TOLERANCE, floor=0.8, limit=8)
        hints = np.append(hints, found.peak_omega)
    return found.value


def on_points(T: Array, *, scaled: bool) -> float:
    """Return the largest σ₁ of some matrices; if `scaled`, with the best diagonal scaling."""
    return float(_gains(T, _best_scales(T) if scaled else np.ones(1)).max())


def frequency_grid(poles: Array, band: tuple[float, float], dt: float) -> GainCurve:
    """Return a curve that serves only for the frequencies that these poles call for."""
    return GainCurve(DirectResponse(replace(System.static(np.zeros((1, 1))), dt=dt)), poles, band)


def _gains(T: Array, scales: Array) -> Array:
    return np.linalg.norm(scales[:, None] * T / scales, 2, (1, 2))


@dataclass(frozen=True)
class _Curve:
    """σ₁ of a ratio between diagonal scalings, on the frequencies that `poles` calls for."""

    poles: GainCurve
    ratio: Ratio
    scales: Array

    def __call__(self, omega: Array) -> Array:
        return _gains(self.ratio(omega), self.scales)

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


def needs_fundamental(loop: SampledLoop, channel: Channel) -> bool:
    """Whether an output inside the plant jumps with a held signal, so that its samples would misrepresent it."""
    _, outputs = loop.inside_plant(channel)
    return bool(loop.analogue(channel).D[: len(outputs)][outputs].any())


def closed_ratio(responses: Responses, inside: tuple[Array, Array], offset: float, limit: Magnitude) -> Ratio:
    """Return T/limit, closed at each frequency. `inside` marks the inputs and the outputs that are inside the plant.

    Those are sinusoids, and are read at the frequency of the input. This is the fundamental response of Goodwin and
    Salgado (1994). The feedback itself is still exact at the samples.
    """
    columns, rows = map(np.flatnonzero, inside)

    def ratio(omega: Array) -> Array:
        for _, zero in limit.axis_zeros():
            omega = np.where(abs(omega - zero) < ZERO_GAP * zero, zero * (1 - ZERO_GAP), omega)
        P = responses.sampled(omega)
        if len(rows) or len(columns):
            G = responses.analogue(omega)
            P[:, rows] = G[:, rows] * hold_response(omega, responses.dt)[:, None, None]
            P[:, :, columns] = G[:, :, columns]
        T = closed_by(P, responses.controller(omega))
        return (T - offset * np.eye(*T.shape[1:])) / limit(omega)[:, None, None]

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
