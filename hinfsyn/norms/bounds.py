"""Parrott's lower bound on the H∞ norm that a controller of any order can reach."""

from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import DirectResponse, Response
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import scan
from hinfsyn.norms.singular import LANCZOS_WIDTH, spectral_norms

# A bound is multiplied by 1 − SAFETY, which covers the rounding errors of a well-conditioned one.
SAFETY = 1e-9


@dataclass(frozen=True, eq=False)
class _Unreachable:
    """The curve of Parrott's bound: the part of T11 that T12 cannot reach, or that T21 cannot see."""

    shape: GainCurve
    responses: tuple[Response, ...]

    def __call__(self, omega: Array) -> Array:
        T11, T12, T21 = (response(omega) for response in self.responses)
        return np.maximum(_outside(T11, T12), _outside(T11.mT, T21.mT))

    def widths(self, omega: Array) -> Array:
        return self.shape.widths(omega)

    def grid(self, hints: Array) -> Array:
        return self.shape.grid(hints)


def parrott_bound(loop: ClosedLoopMaps, band: tuple[float, float], peaks: Array) -> float:
    """Return Parrott's bound from any stable closed loop of the plant, whose own `peaks` are likely places for it.

    Every controller gives T11 + T12·Q·T21 for some Q, so at each frequency these parts stay. That holds for singular
    problems too.
    """
    parts, spectrum = (loop.T11, loop.T12, loop.T21), Spectrum(loop.T11.A, loop.T11.dt)
    shape = GainCurve(spectrum.response(loop.T11), spectrum.s_poles, band)
    curve = _Unreachable(shape, tuple(spectrum.response(part) for part in parts))
    if min(loop.T11.D.shape) > LANCZOS_WIDTH:
        omega = np.append(peaks[:2], band)
        omega = omega[curve(omega).argsort()[-1:]]
    else:
        omega = scan(curve, peaks, tolerance=1e-7, floor=0.9, limit=2).peak_omega[:1]
    quick, careful = curve(omega)[0], _Unreachable(shape, tuple(map(DirectResponse, parts)))(omega)[0]
    # |quick − careful| estimates the error, and the last term is the rounding in the projection itself.
    bound = min(quick, careful) * (1 - SAFETY) - 10 * abs(quick - careful) - 1e-13 * shape(omega)[0]
    at_infinity = 0.0 if loop.T11.dt else _outside_exactly(*(part.D for part in parts))
    return float(max(bound, at_infinity, 0.0))


def plant_maps(loop: ClosedLoopMaps, nmeas: int, ncon: int) -> ClosedLoopMaps:
    """Drop the inputs of T12 and the outputs of T21 that a controller's own states add, being no part of the plant."""
    T12, T21 = loop.T12, loop.T21
    T12, T21 = replace(T12, B=T12.B[:, -ncon:], D=T12.D[:, -ncon:]), replace(T21, C=T21.C[-nmeas:], D=T21.D[-nmeas:])
    return replace(loop, T12=T12, T21=T21)


def _outside(T: Array, directions: Array) -> Array:
    """Return the norm of each T outside a space that contains the range of `directions`."""
    if directions.shape[2] >= directions.shape[1]:
        return np.zeros(len(T))
    basis = np.linalg.qr(directions)[0]
    return spectral_norms(T - basis @ (basis.conj().mT @ T))


def _outside_exactly(D11: Array, D12: Array, D21: Array) -> float:
    """The bound at ω = ∞, where controls and measurements that have no feedthrough at all can be left out."""
    controls, measurements = D12[:, D12.any(axis=0)], D21[D21.any(axis=1)].T
    pairs = ((D11, controls), (D11.T, measurements))
    bound = max(_outside(T[None], directions[None])[0] for T, directions in pairs)
    return bound * (1 - SAFETY) - 1e-13 * np.linalg.norm(D11)
