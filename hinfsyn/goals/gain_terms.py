"""The terms of frequency-domain goals: a channel's gain over its limit, with or without a scaling of its signals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.criteria.deflated_gain import DeflatedGain
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import frequency_range
from hinfsyn.nonsmooth import minimize
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.norms.peaks import NO_HINTS, scan
from hinfsyn.tunable import Loop
from hinfsyn.tunable.compiled import CompiledGain

# |log d − log d₀| ≤ SCALING_RANGE for each scaling d: where signals couple one way only, d has no finite optimum.
SCALING_RANGE = 25.0
# The most norms computed in the search for the best scaling.
SCALING_EVALUATIONS = 400
# That search ends within 1e-9 of the least log-norm, far inside the 1e-6 by which the tuning clears a hard goal.
SCALING_TOLERANCE = 1e-9
# It is repeated, up to 3 times in all, where the careful norm finds a peak that its scan had missed.
SCALING_PASSES = 3
# The passes of Osborne's iteration, which gives the starting scaling d₀.
BALANCING_SWEEPS = 30
# A gain is pinned if it equals its limit at a band's edge whatever the parameters, as S(∞) = 1 does. No design is then
# strictly inside the goal, so the search is held to 1 + PINNED_SLACK in place of 1.
PINNED_SLACK = 1e-7
# The search may exceed that level by 1e-6, so a pinned value in (1, 1 + PINNED_ROUNDING] is reported as 1.
PINNED_ROUNDING = 1.2e-6
# The interval in which gain/limit must lie at a band's edge for the gain to count as pinned.
PINNED_RANGE = (1 - 1.2e-6, 1 + 1e-9)


@dataclass(frozen=True, eq=False)
class GainTerm:
    """The supremum on a band of σ₁(T)/limit, for `plant`'s channel T. `label` names it in plots."""

    lft: LFT
    plant: Plant
    limit: Magnitude
    band: tuple[float, float]
    label: str

    def system(self, closed: ClosedLoop) -> System:
        """Return the system whose gain the limit bounds."""
        return closed.channel(self.plant).T11

    def criterion(self, typical: Array) -> PeakGain:
        deflation = Deflation.of(ClosedLoop(self.lft, typical).channel(self.plant).T11, self.limit, self.band)
        if deflation.obstacle is not None:
            raise PlantError(unbounded(self.label, deflation.obstacle))
        parts = self.lft, self.plant, self.band, deflation.limit.weight(self.band, self.plant.dt)
        return DeflatedGain(*parts, deflation=deflation) if deflation.is_needed else PeakGain(*parts)

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        system = self.system(closed)
        deflation = Deflation.of(system, self.limit, self.band)
        if deflation.obstacle is not None:
            return np.inf, deflation.obstacle
        norm = weighted_norm(deflation.applied(system), self.band, deflation.limit.weight(self.band, system.dt))
        rounds_down = 1 < norm.value <= 1 + PINNED_ROUNDING and self.is_pinned(closed)
        return 1.0 if rounds_down else norm.value, norm.frequency

    def eased(self, factor: float) -> "GainTerm":
        """Return the term whose values are these over `factor`."""
        return replace(self, limit=self.limit.times(factor))

    def is_pinned(self, closed: ClosedLoop) -> bool:
        """Whether the gain equals the limit at an edge of the band."""
        system, edges = closed.channel(self.plant).T11, np.array(self.band)
        deflation = Deflation.of(system, self.limit, self.band)
        ratios = np.linalg.norm(DirectResponse(deflation.applied(system))(edges), 2, (1, 2)) / deflation.limit(edges)
        return bool(((ratios >= PINNED_RANGE[0]) & (ratios <= PINNED_RANGE[1])).any())


def unbounded(label: str, omega: float) -> str:
    if omega == np.inf:
        cause, cure = "falls faster at high frequency than the gain of", "Add roll-off to the loop"
    else:
        cause = f"goes to zero at {omega:.6g} rad/s faster than the gain of"
        cure = "Add integral action to the loop" if omega == 0 else "Give the loop a pole at that frequency"
    return (
        f"the limit {cause} {label}, so the goal's value is infinite. "
        f"{cure}, level the limit off, or give a band that leaves that frequency out"
    )


class ScaledGainTerm(GainTerm):
    """The least gain of D·T·D⁻¹ over constant positive diagonal D, under a constant limit.

    By the small-gain theorem, it bounds what independent perturbations of T's channels can do. The search tunes
    log D among the auxiliaries of x.
    """

    @classmethod
    def of(cls, term: GainTerm, loop: Loop, compiler: GoalCompiler) -> "ScaledGainTerm":
        """Pull D and D⁻¹ out of the plant into K, as two more blocks."""
        plant, size = term.plant, len(term.plant.D11)
        try:
            start = _balancing(ClosedLoop(term.lft, compiler.point).channel(plant).T11)
        except np.linalg.LinAlgError:
            start = np.ones(size)
        logarithms = compiler.take_auxiliaries(size - 1)
        scalings = [
            np.diag(np.array([1.0, *(np.exp(sign * each) for each in logarithms)], dtype=object)) for sign in (-1, 1)
        ]
        structure = CompiledGain(block_diag(compiler.rational(loop).symbolic_gain, *scalings), compiler.parameters)
        # The controls are u, then D⁻¹w and D·T's output. The measurements are y, then w and T's output.
        B1, C1, identity = plant.B1 / start, start[:, None] * plant.C1, np.eye(size)
        ncon, nmeas, n = plant.ncon + 2 * size, plant.nmeas + 2 * size, plant.nstates
        D22 = np.zeros((nmeas, ncon))
        D22[: plant.nmeas, :-size] = np.hstack([plant.D22, plant.D21 / start])
        D22[-size:, :-size] = start[:, None] * np.hstack([plant.D12, plant.D11 / start])
        scaled = Plant(
            plant.A,
            np.zeros((n, size)),
            np.hstack([plant.B2, B1, np.zeros((n, size))]),
            np.zeros((size, n)),
            np.vstack([plant.C2, np.zeros((size, n)), C1]),
            0 * identity,
            np.eye(size, ncon, k=ncon - size),
            np.eye(nmeas, size, k=-plant.nmeas),
            D22,
            dt=plant.dt,
        )
        return cls(LFT(scaled, structure, must_be_stable=False), scaled, term.limit, term.band, term.label)

    def system(self, closed: ClosedLoop) -> System:
        """Return D·T·D⁻¹ for the best D. The logarithm of its norm is convex in log D."""
        system = closed.maps.T11
        if not closed.spectrum.stable:
            return system

        spectrum = closed.spectrum

        def peak(scales: Array, hints: Array) -> tuple[float, Array]:
            curve = GainCurve(spectrum.response(_scaled(system, scales)), spectrum.s_poles, self.band)
            found = scan(curve, hints, tolerance=SCALING_TOLERANCE / 10, floor=0.9, limit=8)
            return found.value, curve.response(found.peak_omega[:1])[0]

        def careful(scales: Array) -> tuple[float, float]:
            norm = weighted_norm(_scaled(system, scales), self.band)
            return norm.value, norm.frequency

        return _scaled(system, best_scaling(len(system.D), peak, careful))


def best_scaling(
    size: int, peak: Callable[[Array, Array], tuple[float, Array]], careful: Callable[[Array], tuple[float, float]]
) -> Array:
    """Return the diagonal of the D that makes the gain of D·T·D⁻¹ least.

    Any D gives a true bound, so a quick scan may choose it: `peak(D, hints)` is the gain and the response at its peak.
    `careful(D)` is the gain and its frequency, which becomes a hint if the scan had missed it.
    """
    hints = NO_HINTS

    def log_norm(logarithms: Array) -> tuple[float, Array]:
        value, response = peak(np.exp(np.append(0.0, logarithms)), hints)
        left, _, right = np.linalg.svd(response)
        return np.log(value + 1e-300), (abs(left[:, 0]) ** 2 - abs(right[0]) ** 2)[1:]

    best, bounds = np.zeros(size - 1), [(-SCALING_RANGE, SCALING_RANGE)] * (size - 1)
    for _ in range(SCALING_PASSES):
        found = minimize(log_norm, best, bounds=bounds, tol=SCALING_TOLERANCE, max_evaluations=SCALING_EVALUATIONS)
        best, (value, frequency) = found.x, careful(np.exp(np.append(0.0, found.x)))
        if not np.log(value + 1e-300) > found.fun + 10 * SCALING_TOLERANCE:
            break
        hints = np.append(hints, frequency)
    return np.exp(np.append(0.0, best))


def _scaled(system: System, scales: Array) -> System:
    return replace(system, B=system.B / scales, C=scales[:, None] * system.C, D=scales[:, None] * system.D / scales)


def _balancing(system: System) -> Array:
    """Return the D that evens out the rows and columns of a square system's gains, by Osborne's iteration."""
    low, _, high = frequency_range(Spectrum(system.A, system.dt))
    points = np.geomspace(low, high, 7) * np.exp(1.2j)
    gains = abs(DirectResponse(system).at(np.exp(points * system.dt) if system.dt else points)).max(axis=0)
    np.fill_diagonal(gains, 0.0)
    scales = np.ones(len(gains))
    for index in list(range(len(gains))) * BALANCING_SWEEPS:
        # Adding 1e-2 stops a one-way coupling at about that size; it would otherwise be scaled down without end.
        column, row = np.linalg.norm(gains[:, index] * scales), np.linalg.norm(gains[index] / scales)
        scales[index] *= np.sqrt((1e-2 + column / scales[index]) / (1e-2 + row * scales[index]))
    return scales if np.isfinite(scales.sum()) else np.ones(len(gains))
