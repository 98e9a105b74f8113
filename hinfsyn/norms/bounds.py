"""Lower bounds on the H∞ norm that a controller of any order can reach."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import DirectResponse, Response
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import scan
from hinfsyn.norms.singular import LANCZOS_WIDTH, spectral_norms

# A bound is multiplied by 1 − SAFETY, which covers the rounding errors of a well-conditioned one.
SAFETY = 1e-9
# The Riccati test needs condition numbers below 1/TRUSTED, and a verdict whose relative margin exceeds TRUSTED.
TRUSTED = 1e-7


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


def riccati_verdict(plant: Plant, gamma: float) -> bool | None:
    """Whether some controller gives a continuous plant a norm below γ, for a γ above Parrott's bound.

    These are the conditions of Glover and Doyle. None means that they do not apply, as on a singular problem, or
    that rounding could have decided them.
    """
    B, C = np.hstack([plant.B1, plant.B2]), np.vstack([plant.C1, plant.C2])
    X = _riccati_solution(plant.A, B, plant.C1 / gamma, np.hstack([plant.D11, plant.D12]) / gamma, plant.ncon)
    Y = _riccati_solution(plant.A.T, C.T, plant.B1.T / gamma, np.vstack([plant.D11, plant.D21]).T / gamma, plant.nmeas)
    if X is None or Y is None:
        return None
    if X is False or Y is False:
        return False
    coupling = abs(np.linalg.eigvals(X @ Y)).max() * gamma**2
    return None if abs(coupling - 1) < 100 * TRUSTED else bool(coupling < 1)


def _riccati_solution(A: Array, B: Array, C: Array, D: Array, controls: int) -> Array | Literal[False] | None:
    """Return the stabilising X ⪰ 0 for γ = 1; False if X is clearly indefinite; None if nothing is clear."""
    n, lengths = len(A), np.linalg.norm(D[:, -controls:], axis=0)
    if not lengths.all():
        return None
    units = np.concatenate([np.ones(D.shape[1] - controls), lengths])
    B, D = B / units, D / units
    R = D.T @ D - np.diag(np.arange(D.shape[1]) < D.shape[1] - controls)
    if not np.linalg.cond(R) < 1 / TRUSTED or not np.linalg.cond(D[:, -controls:]) < TRUSTED**-0.5 or len(D) < controls:
        return None
    solved = np.linalg.solve(R, np.hstack([D.T @ C, B.T]))
    drift, G, Q = A - B @ solved[:, :n], B @ solved[:, n:], C.T @ C - C.T @ D @ solved[:, :n]
    # Solving for X/size evens out the Hamiltonian's two off-diagonal blocks.
    weight = max(np.linalg.norm(Q), TRUSTED * np.linalg.norm(C) ** 2)
    size = np.sqrt(weight / np.linalg.norm(G)) if weight and G.any() else 1.0
    H = np.block([[drift, -G * size], [-Q / size, -drift.T]])
    H, (scales, _) = scipy.linalg.matrix_balance(H, permute=False, separate=True)
    T, Z, stable = scipy.linalg.schur(H, sort="lhp")
    if stable != n or abs(T.diagonal()).min() < TRUSTED * 1e-2 * abs(H).max():
        return None
    if not np.linalg.cond(Z[:n, :n]) < 1e-2 / TRUSTED**2:
        return None
    X = size * np.linalg.solve((Z[:n, :n] * scales[:n, None]).T, (Z[n:, :n] * scales[n:, None]).T)
    # X ⪰ 0 just when its feedback stabilises. Unlike the sign of X, that test is not swayed by noise where X is zero.
    B2, D12 = B[:, -controls:], D[:, -controls:]
    poles = np.linalg.eigvals(A - B2 @ np.linalg.solve(D12.T @ D12, D12.T @ C + B2.T @ X))
    if poles.real.max() < 0:
        return X
    accurate = abs(X - X.T).max() < 1e-4 * abs(X).max()
    return False if accurate and poles.real.max() > TRUSTED * abs(poles).max() else None
