"""Gains that need an inner search at each scenario: over uncertain dynamics, or over a diagonal scaling."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.gain_terms import SCALING_RANGE, GainTerm
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.robust.ascent import Probe, climb
from hinfsyn.robust.exact import MAX_SPAN, LoopCurve, derivative_of, response_of
from hinfsyn.robust.lifted import LiftedLoop
from hinfsyn.robust.mu import gain_sensitivity, mu_lower, mu_sensitivity, worst_gain

# The relative distance kept from the Nyquist frequency, where a real system has no complex value, and from a zero
# of the limit.
EDGE_GAP = 1e-5
# Peaks above half the highest are refined, 4 at most.
PEAK_FLOOR, MAX_PEAKS = 0.5, 4
# The exponent r of the smooth stand-in (Σ σ(ω)ʳ)^(1/r) for the peak gain, by which a scaling is chosen.
SHARPNESS = 300.0


class PerturbedCurve:
    """ω ↦ a term's gain over its limit under the worst uncertain dynamics. With no term, ω ↦ a lower bound on μ."""

    def __init__(self, loop: LiftedLoop, closed: ClosedLoop, term: GainTerm | None, accuracy: float) -> None:
        self._loop, self._closed, self._term, self._accuracy = loop, closed, term, accuracy
        self._shapes = [dynamics.shape for dynamics in loop.dynamics]
        dt, plant = loop.dt, (term or closed.lft).plant
        self._plant = perturbed_plant(loop, plant, with_goal=term is not None)
        self._M = response_of(closed, self._plant)
        magnitudes = [dynamics.bound for dynamics in loop.dynamics] + ([] if term is None else [term.limit])
        roots = np.concatenate([roots for each in magnitudes for roots in (each.zeros, each.poles)])
        corners = continuous_poles(roots, dt)
        features = np.append(closed.spectrum.s_poles, corners[abs(corners.real) > 0])
        features = -abs(features.real) + 1j * features.imag if len(features) else np.array([-1 / (dt or 1.0) + 0j])
        band = frequency_band(None, dt) if term is None else term.band
        top = np.pi / dt * (1 - EDGE_GAP) if dt else MAX_SPAN * abs(features).max()
        self._grid = LoopCurve.spanning(closed, self._M, features, band, top)
        self._worst = -np.inf, 0.0, np.zeros(np.sum(self._shapes, axis=0))

    def widths(self, omega: Array) -> Array:
        return self._grid.widths(omega)

    def grid(self, hints: Array) -> Array:
        return self._grid.grid(hints)

    def __call__(self, omega: Array) -> Array:
        for _, zero in [] if self._term is None else self._term.limit.axis_zeros():
            omega = np.where(abs(omega - zero) < EDGE_GAP * zero, zero * (1 - EDGE_GAP), omega)
        M = self._M(omega) * self._input_factors(omega)[:, None, :]
        values, Delta = (mu_lower if self._term is None else worst_gain)(M, self._shapes, self._accuracy)
        if values[index := values.argmax()] > self._worst[0]:
            self._worst = float(values[index]), float(omega[index]), Delta[index]
        return values

    def peak(self) -> tuple[float, float, Array]:
        """Return the largest value found, its frequency and its Δ̃."""
        self._grid.scan(NO_HINTS, self, tolerance=self._accuracy, floor=PEAK_FLOOR, limit=MAX_PEAKS)
        return self._worst

    def gradient(self, value: float, omega: float, Delta: Array) -> Array:
        """Return the peak's gradient in the lifted x, as one row. At a maximum, ω and Δ̃ may be held fixed."""
        at, closed = np.array([omega]), self._closed
        factors = self._input_factors(at)
        M = self._M(at) * factors[:, None, :]
        if self._term is None:
            left, right = mu_sensitivity(M, Delta[None], np.array([value]))
        else:
            _, left, right = gain_sensitivity(M, Delta[None])
        derivative = derivative_of(closed, closed.channel(self._plant), self._M)
        return closed.gain.slopes(*derivative.between(at, left, right * factors))

    def _input_factors(self, omega: Array) -> Array:
        """Return the factor on each input of M: the bound on each p, and 1/limit on w."""
        bounds = [np.ones(len(omega)) if weight is None else weight(omega) for weight in self._loop.weights]
        sizes = [shape[0] for shape in self._shapes]
        if self._term is not None:
            bounds.append(1 / self._term.limit(omega))
            sizes.append(self._term.plant.D11.shape[1])
        return np.repeat(np.transpose(bounds), sizes, axis=1)


def perturbed_plant(loop: LiftedLoop, P: Plant, *, with_goal: bool) -> Plant:
    """Return a plant of the lifted loop with the channel from p to q, or `with_goal` from (p, w) to (q, z)."""
    p, q, own = loop.p, loop.q, slice(None if with_goal else 0)
    return Plant(
        P.A,
        np.hstack([P.B2[:, p], P.B1[:, own]]),
        P.B2,
        np.vstack([P.C2[q], P.C1[own]]),
        P.C2,
        np.block([[P.D22[np.ix_(q, p)], P.D21[q, own]], [P.D12[own, p], P.D11[own, own]]]),
        np.vstack([P.D22[q], P.D12[own]]),
        np.hstack([P.D22[:, p], P.D21[:, own]]),
        P.D22,
        dt=P.dt,
    )


def best_scaling(spectrum: Spectrum, system: System) -> Array:
    """Return the positive diagonal D that about minimises the peak gain of D·T·D⁻¹, judged on samples of T."""
    response = spectrum.response(system)
    curve = GainCurve(response, spectrum.s_poles, frequency_band(None, system.dt))
    T = response(curve.grid(curve.fine_grid()))

    def probe(u: Array, _: Probe | None = None) -> Probe:
        scales = np.exp(SCALING_RANGE * (2 * u - 1))
        left, sizes, right = np.linalg.svd(scales[:, None] * T / scales)
        top = sizes[:, 0].max()
        shares = (sizes[:, 0] / top) ** SHARPNESS
        slope = shares @ (abs(left[:, :, 0]) ** 2 - abs(right[:, 0]) ** 2) / shares.sum()
        value = -top * shares.sum() ** (1 / SHARPNESS)
        return Probe(u, value, value, 2 * SCALING_RANGE * value * slope)

    found = climb(probe, probe(np.full(len(system.D), 0.5)), 1e-5, reach=0.25 / SCALING_RANGE)
    return np.exp(SCALING_RANGE * (2 * found.u - 1))


def scaled_plant(plant: Plant, scales: Array) -> Plant:
    """Return the plant whose channel from w to z is D·T·D⁻¹."""
    C1, D11, D12 = (scales[:, None] * matrix for matrix in (plant.C1, plant.D11, plant.D12))
    return replace(plant, B1=plant.B1 / scales, C1=C1, D11=D11 / scales, D12=D12, D21=plant.D21 / scales)
