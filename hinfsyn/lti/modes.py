"""Poles that no controller can move."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.lti.response import Spectrum, continuous_poles
from hinfsyn.lti.scaling import balance_states

# The Hautus test calls a mode hidden below this. Stabilising one so faint would need gains near 1e11.
HIDDEN = 1e-11
# Rounding scatters a repeated pole by up to this share of ‖A‖ or so, though not the mean of the scattered ones.
CLUSTER = 1e-5
CURES = (
    "The usual causes are an integrator inside a weight (move its pole a little to the left, as in 1/(s + 1e-4)), "
    "and an unstable model that was used twice in building the plant (use it once, with control.interconnect, "
    "or reduce the plant with control.minreal)."
)


def check_stabilisable(A: Array, B: Array, C: Array, dt: float, min_decay: float = 0.0) -> None:
    """Raise `StabilizationError` if a pole that must move is out of the reach of B or the sight of C."""
    A, B, C = balance_states(A, B, C)
    spectrum, size = Spectrum(A, dt), abs(A).max(initial=0.0) or 1.0
    slack = CLUSTER * size / (dt or 1.0)
    if spectrum.abscissa < -min_decay - slack:
        return
    limit = -min_decay - 16 * spectrum.resolution
    unreached = [pole for pole in _hidden(A, B, dt, -min_decay - slack, size) if _rate(pole, dt) >= limit]
    unseen = [pole for pole in _hidden(A.T, C.T, dt, -min_decay - slack, size) if _rate(pole, dt) >= limit]
    if not unreached and not unseen:
        return
    pole = max(unreached + unseen, key=lambda pole: _rate(pole, dt))
    near = [any(abs(other - pole) <= CLUSTER * size for other in poles) for poles in (unreached, unseen)]
    causes = ("the controls cannot reach it (uncontrollable)", "the measurements cannot see it (unobservable)")
    cause = " and ".join(text for text, holds in zip(causes, near, strict=True) if holds)
    real, imaginary = (0.0 if abs(part) < 1e-12 * size else part for part in (pole.real, abs(pole.imag)))
    where = f"{'z' if dt else 's'} = {real:.6g}" + (f" ± {imaginary:.6g}j" if imaginary else "")
    if _rate(pole, dt) < -16 * spectrum.resolution:
        raise StabilizationError(f"min_decay={min_decay:g} cannot be met: the pole at {where} is slower, and {cause}.")
    raise StabilizationError(f"no controller can stabilise the pole at {where}: {cause}. {CURES}")


def _rate(pole: complex, dt: float) -> float:
    return float(continuous_poles(np.array([pole]), dt)[0].real)


def _hidden(A: Array, B: Array, dt: float, edge: float, size: float) -> Iterator[complex]:
    """Yield the poles right of `edge` that fail the Hautus test, which runs on their own block of the Schur form."""
    try:
        T, Z, left = scipy.linalg.schur(A, sort=lambda real, imaginary: _rate(complex(real, imaginary), dt) < edge)
    except np.linalg.LinAlgError:
        return
    block, lengths = T[left:, left:], np.linalg.norm(B, axis=0)
    inputs = Z[:, left:].T @ (B / np.where(lengths > 0, lengths, 1.0))
    poles = np.linalg.eigvals(block).astype(complex)
    means = [poles[abs(poles - pole) <= CLUSTER * size].mean() for pole in poles]
    scale = max(abs(block).max(initial=0.0), 1e-3 * size)
    points = np.unique([*poles, *means])
    points = points[points.imag >= 0]
    # Each test is a singular value decomposition; where hundreds of poles are in doubt, the worst stand for all.
    for pole in sorted(points, key=lambda pole: -_rate(pole, dt))[: max(int(2e7 / (len(block) + 1) ** 3), 2)]:
        pencil = np.hstack([(block - pole * np.eye(len(block))) / scale, inputs])
        if np.linalg.svd(pencil, compute_uv=False)[-1] < HIDDEN:
            yield pole
