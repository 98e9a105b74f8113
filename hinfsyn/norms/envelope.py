"""A proof from samples that no gain exceeds a level. Where it works it costs far less than the Hamiltonian test.

With T = D + Σ Rᵢ/(jω − λᵢ), two bounds hold on an interval [a, b] that stays dᵢ away from each pole:

- σ₁ ≤ ‖D‖ + Σ ‖Rᵢ‖/dᵢ, which settles the lower resonances, however sharp.
- A fraction t of the way along, T is within t(1 − t)·E of its chord, for E = (b − a)²·Σ ‖Rᵢ‖/dᵢ³. As σ₁ is convex, the
  gain stays below the level if √E ≤ √(level − σ₁(a)) + √(level − σ₁(b)). This settles the top of the curve.

Intervals that neither settles are split. Flat curves and residues that cancel would need too many samples.
"""

import math
from bisect import bisect

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.response import ModalResponse
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import Curve, Scan
from hinfsyn.norms.singular import LANCZOS_WIDTH

# Distances from a peak that touches the level, in units of its width: intervals must shrink towards such a peak.
RUNGS = np.geomspace(2e-5, 3.0, 15)
# The offsets at which such a peak is first sampled.
LADDER = np.concatenate([-RUNGS, [0.0], RUNGS])
# A gain above NEAR_LEVEL·level touches the level. A peak that does gets a LADDER; σ₁(D) that does ends the attempt.
NEAR_LEVEL = 0.999
# The most pieces into which a round splits an unsettled interval.
MAX_PIECES = 8
# The most rounds of splitting.
MAX_ROUNDS = 8


def proves_below(curve: GainCurve, found: Scan, level: float) -> bool:
    """Return True if the curve is proved to stay below `level`, and False if that is untrue or too costly to show."""
    response, high = curve.response, curve.band[1]
    if not isinstance(response, ModalResponse) or response.system.dt or curve.weight is not None:
        return False
    poles, D, tops = response.poles, response.system.D, found.peak_omega[found.peak_gains > NEAR_LEVEL * level]
    # The number of samples that would cost about as much as the Hamiltonian's eigenvalues.
    budget = 10 * len(poles) ** 2 / (D.size + len(poles) / 4 + 4) - len(LADDER) * (len(tops) + 1)
    if budget < 0 or min(D.shape) > LANCZOS_WIDTH or (high == np.inf and found.gains[-1] > NEAR_LEVEL * level):
        return False
    residues = np.sqrt((np.vecdot(response.B, response.B) * np.vecdot(response.C.T, response.C.T)).real)
    return stays_below(curve, found, level, tops, (poles, residues, D), budget)


def stays_below(
    curve: Curve, found: Scan, level: float, tops: Array, fractions: tuple[Array, Array, Array], budget: float
) -> bool:
    """Do the work of `proves_below` between the ends of a scan, given the λᵢ, ‖Rᵢ‖ and D of the curve as `fractions`.

    `tops` are the frequencies of the peaks that touch the level. `budget` limits the samples that splitting adds.
    """
    (poles, residues, D), omega, gains = fractions, found.omega, found.gains
    low, high, room = omega.item(0), omega.item(-1), NEAR_LEVEL * level - math.sqrt(np.vdot(D, D))
    if not gains.item(-1) < level:  # as where the response is zero
        return False
    if high == math.inf:
        # Above this frequency, ‖D‖ + Σ ‖Rᵢ‖/dᵢ is below the level.
        high = max(low, max(poles.imag.tolist()) + sum(residues.tolist()) / (level - gains.item(-1)))
    ladders = (tops[:, None] + curve.widths(tops)[:, None] * LADDER).ravel().tolist()
    added, known = np.array([each for each in ladders if low < each < high] + [high]), bisect(omega, high)
    omega, gains = np.concatenate([omega[:known], added]), np.concatenate([gains[:known], curve(added)])
    order = omega.argsort()
    omega, gains = omega[order], gains[order]
    # Along its first axis, `omega` holds runs of adjacent intervals.
    for _ in range(MAX_ROUNDS):
        if not gains.item(gains.argmax()) < level:
            return False
        starts, ends, slack = omega[:-1].ravel(), omega[1:].ravel(), np.sqrt(level - gains)
        (height, bend), lengths = _sums(starts, ends, poles, residues), ends - starts
        pieces = lengths * np.sqrt(bend) / (slack[:-1] + slack[1:]).ravel()
        unsettled = (~((pieces <= 1) | (height <= room))).nonzero()[0]
        if not len(unsettled):
            return True
        count = int(min(MAX_PIECES, pieces[unsettled].max() + 1))
        budget -= len(unsettled) * (count + 1)
        if budget < 0:
            return False
        omega = starts[unsettled] + lengths[unsettled] * (np.arange(count + 1) / count)[:, None]
        gains = curve(omega.ravel()).reshape(omega.shape)
    return False


def _sums(starts: Array, ends: Array, poles: Array, residues: Array) -> tuple[Array, Array]:
    """Return Σ ‖Rᵢ‖/dᵢ and Σ ‖Rᵢ‖/dᵢ³ for each interval."""
    decays, frequencies = poles.real[:, None], poles.imag[:, None]
    outside = np.minimum(np.maximum(frequencies, starts), ends) - frequencies
    squares = outside * outside + decays * decays
    inverses = np.reciprocal(np.sqrt(squares))
    return residues.dot(inverses), residues.dot(inverses / squares)
