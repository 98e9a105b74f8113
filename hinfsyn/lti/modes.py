"""Poles that no controller can move."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum, continuous_poles, pole_position

# A mode λ is hidden if σ_min([A − λ, B]) < HIDDEN, after scaling (the Hautus test). Stabilising a mode so faint would
# need gains near 1e11.
HIDDEN = 1e-11
# Poles within CLUSTER·‖A‖ of each other may be one repeated pole: rounding scatters it that far, but keeps the mean.
CLUSTER = 1e-5
# For the advice, a pole within ON_AXIS·‖A‖ of the axis is on it: rounding moves a double pole by about 1e-8·‖A‖.
ON_AXIS = 1e-7
# A weight's pole is advised to decay at WEIGHT_DECAY times the plant's slowest frequency, which leaves its shape alone.
WEIGHT_DECAY = 1e-4
USED_TWICE = (
    "an unstable model that was used twice in building the plant (use it once, with control.interconnect, "
    "or reduce the plant with control.minreal)"
)
AS_LIMIT = "In a goal, leave the weight W out of the diagram and give limit=1/W, which adds no pole to the loop."


def check_plant(plant: Plant, scaled: Plant, min_decay: float, *, goals: bool = False) -> None:
    """Run `check_stabilisable` on a plant. A mode can look hidden in bad units, so both scalings of it must agree."""
    try:
        check_stabilisable(scaled.A, scaled.B2, scaled.C2, plant.dt, min_decay, goals=goals)
    except StabilizationError as error:
        try:
            check_stabilisable(plant.A, plant.B2, plant.C2, plant.dt, min_decay)
        except StabilizationError:
            raise error from None


def check_stabilisable(A: Array, B: Array, C: Array, dt: float, min_decay: float = 0.0, *, goals: bool = False) -> None:
    """Raise `StabilizationError` if a pole that must move is uncontrollable from B or unobservable from C.

    With `goals`, the advice is for a caller whose goals take a `limit`.
    """
    A, B, C = balance_states(A, B, C)
    spectrum, size = Spectrum(A, dt), abs(A).max(initial=0.0) or 1.0
    if spectrum.abscissa < -min_decay - CLUSTER * size / (dt or 1.0):
        return
    unreached, unseen = list(_hidden(A, B, dt, min_decay)), list(_hidden(A.T, C.T, dt, min_decay))
    if not unreached and not unseen:
        return
    pole = max(unreached + unseen, key=lambda pole: _growth_rate(pole, dt))
    near = [any(abs(other - pole) <= CLUSTER * size for other in poles) for poles in (unreached, unseen)]
    causes = ("the controls cannot reach it (uncontrollable)", "the measurements cannot see it (unobservable)")
    cause = " and ".join(text for text, holds in zip(causes, near, strict=True) if holds)
    real, imaginary = (0.0 if abs(part) < 1e-14 * size else part for part in (pole.real, abs(pole.imag)))
    where = pole_position(complex(real, imaginary), dt)
    rate = _growth_rate(pole, dt)
    if min_decay and rate < -16 * spectrum.resolution:
        raise StabilizationError(
            f"min_decay={min_decay:g} cannot be met: the pole at {where} is slower, and {cause}. "
            f"{lower_min_decay(-rate)}, or, if the pole is a weight's, make it faster than min_decay."
            + f" {AS_LIMIT}"
            * goals
        )
    if rate > (still := ON_AXIS * size / (dt or 1.0)):
        cure = f"The usual cause is {USED_TWICE}. A weight must be stable; a plant needs another actuator or sensor."
    else:
        cure = (
            f"The usual causes are {_weight_cure(pole, spectrum, still, min_decay)}, and {USED_TWICE}."
            + f" {AS_LIMIT}" * goals
        )
    raise StabilizationError(f"no controller can stabilise the pole at {where}: {cause}. {cure}")


def lower_min_decay(decay: float) -> str:
    """Return the advice of a `min_decay` that a fixed pole with this decay rate meets, with room for the search."""
    return f"Set min_decay={0.9 * decay:.2g} or less"


def _weight_cure(pole: complex, spectrum: Spectrum, still: float, min_decay: float) -> str:
    """Say how to make a weight with this pole on the axis stable, in the plant's own variable. |s| ≤ `still` is 0."""
    dt, sizes = spectrum.dt, abs(spectrum.s_poles)
    slowest = min(sizes[sizes > still], default=1e-2 / dt if dt else 1.0)
    # The pole must also decay much faster than rounding errors in A could hide.
    decay = max(WEIGHT_DECAY * slowest, 2 * min_decay, 1e4 * spectrum.resolution)
    shift = float(f"{-np.expm1(-decay * dt) if dt else decay:.0e}")
    if abs(continuous_poles(np.array([pole]), dt)[0]) > still:
        moved = f"a radius of {1 - shift:.15g}" if dt else f"a real part of {-shift:g}"
        return f"an undamped resonance inside a weight (give its poles {moved})"
    moved = f"inside the unit circle, as in 1/(z - {1 - shift:.15g})" if dt else f"to the left, as in 1/(s + {shift:g})"
    return f"an integrator inside a weight (move its pole a little {moved})"


def hidden_poles(A: Array, B: Array, C: Array, dt: float, decay: float) -> Array:
    """Return the poles that decay slower than `decay` and are uncontrollable from B or unobservable from C."""
    if not len(A):
        return np.empty(0, complex)
    A, B, C = balance_states(A, B, C)
    found = np.array([*_hidden(A, B, dt, decay), *_hidden(A.T, C.T, dt, decay)], complex)
    return np.unique(np.append(found, found.conj()))


def _growth_rate(pole: complex, dt: float) -> float:
    return float(continuous_poles(np.array([pole]), dt)[0].real)


def _hidden(A: Array, B: Array, dt: float, min_decay: float) -> Iterator[complex]:
    """Yield the poles that must move and that B cannot reach.

    States that no path leads to, such as a weight's, are judged apart. Their slow poles would otherwise make a
    neighbouring pole of the plant look hidden too.
    """
    driven = B.any(axis=1)
    reached = driven | reachable(A)[:, driven].any(axis=1)
    apart = Spectrum(A[np.ix_(~reached, ~reached)], dt)
    yield from apart.poles[apart.s_poles.real >= -min_decay - 16 * apart.resolution]
    if reached.any():
        yield from _failing_hautus(A[np.ix_(reached, reached)], B[reached], dt, min_decay)


def _failing_hautus(A: Array, B: Array, dt: float, min_decay: float) -> Iterator[complex]:
    """Yield the poles that fail the Hautus test, on the Schur block of those near or beyond the decay limit."""
    size = abs(A).max() or 1.0
    edge, limit = (-min_decay - margin * size / (dt or 1.0) for margin in (CLUSTER, 16 * np.finfo(float).eps))
    try:
        T, Z, left = scipy.linalg.schur(
            A, sort=lambda real, imaginary: _growth_rate(complex(real, imaginary), dt) < edge
        )
    except np.linalg.LinAlgError:
        return
    block, lengths = T[left:, left:], np.linalg.norm(B, axis=0)
    inputs = Z[:, left:].T @ (B / np.where(lengths > 0, lengths, 1.0))
    poles = np.linalg.eigvals(block).astype(complex)
    centres = np.unique([*poles, *(poles[abs(poles - pole) <= CLUSTER * size].mean() for pole in poles)])
    # Each test is a singular value decomposition; where hundreds of poles are in doubt, the worst stand for all.
    affordable = max(int(2e7 / (len(block) + 1) ** 3), 2)
    points = sorted(centres[centres.imag >= 0], key=lambda pole: -_growth_rate(pole, dt))[:affordable]
    scale, identity = max(abs(block).max(initial=0.0), 1e-3 * size), np.eye(len(block))
    gaps = {pole: scipy.linalg.svdvals(np.hstack([(block - pole * identity) / scale, inputs]))[-1] for pole in points}
    for pole, gap in gaps.items():
        # If a stable pole of the same cluster has a σ_min 100 times smaller, that pole is the hidden one.
        neighbours = (
            gaps[other] for other in gaps if _growth_rate(other, dt) < limit and abs(other - pole) <= CLUSTER * size
        )
        if gap < HIDDEN and _growth_rate(pole, dt) >= limit and min(neighbours, default=np.inf) + 1e-16 >= gap / 100:
            yield pole
