"""The Hamiltonian test of Boyd, Balakrishnan, Bruinsma and Steinbuch: where does a singular value equal a level?"""

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.response import continuous_poles
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import Scan, scan

# The test asks for a gain this much above the best one known: the norm's relative accuracy.
LEVEL_MARGIN = 2e-9
# Rounding moves eigenvalues off the axis. Any this near, relative to their size, are checked by evaluating the gain.
AXIS_TOLERANCE = 1e-2
# Nearer than this to a singular value of D, the Hamiltonian's inverse of DᴴD − γ² loses too many digits.
FEEDTHROUGH_GAP = 1e-3
# Each round refines the peak that it finds, so a second round is rare and a tenth is noise.
MAX_ROUNDS = 10


def certify(curve: GainCurve, found: Scan, *, floor: float, limit: int) -> tuple[Scan, Array]:
    """Raise a scan until no frequency has a higher gain. Also return the peak frequencies that it had missed."""
    missed = np.empty(0)
    if found.value == 0 or not len(curve.features):
        return found, missed
    system, (low, high) = curve.weighted_system(), curve.band
    for _ in range(MAX_ROUNDS):
        edges = crossings(system, found.value * (1 + LEVEL_MARGIN), abs(curve.features))
        edges = np.concatenate([[low], edges[(edges > low) & (edges < high)]])
        edges = np.append(edges, min(high, 4 * edges[-1]))
        omega = np.concatenate([edges[1:], (edges[1:] + edges[:-1]) / 2, np.sqrt(edges[2:] * edges[1:-1])])
        omega = omega[omega >= low]
        higher = curve(omega) > found.value * (1 + LEVEL_MARGIN / 2)
        if not higher.any():
            break
        previous = found
        found = scan(curve, np.concatenate([omega, found.peak_omega]), tolerance=0.0, floor=floor, limit=limit)
        missed = np.append(missed, found.peak_omega[found.peak_gains > previous.value])
        # A rise this small is the old peak, refined further, and the level just tested stands for it too.
        if found.value <= previous.value * (1 + 2 * LEVEL_MARGIN):
            break
    return found, missed


def crossings(system: System, level: float, pole_sizes: Array) -> Array:
    """Return, sorted, frequencies that include all those where a singular value equals `level`."""
    B, C = system.B, system.C / level
    evenly = np.sqrt((abs(C).max(initial=0.0) + 1e-150) / (abs(B).max(initial=0.0) + 1e-150))
    A, B, C = balance_states(system.A, B * evenly, C / evenly)
    D = system.D / level
    if len(C) < B.shape[1]:
        A, B, C, D = A.T, C.T, B.T, D.T
    gap = np.eye(B.shape[1]) - D.T @ D
    if system.dt:
        zeros = continuous_poles(_pencil_eigenvalues(A, B, C, D, gap, True, -0.6180339887), system.dt)
    elif D.any() and abs(np.linalg.eigvalsh(gap)).min() < FEEDTHROUGH_GAP:
        middle = np.sqrt(np.median(pole_sizes) * pole_sizes.max())
        zeros = _pencil_eigenvalues(A, B, C, D, gap, False, 1.6180339887 * middle)
    else:
        zeros = _eigenvalues(_hamiltonian(A, B, C, D, gap))
    return np.sort(zeros.imag[(abs(zeros.real) <= AXIS_TOLERANCE * zeros.imag)])


def _hamiltonian(A: Array, B: Array, C: Array, D: Array, gap: Array) -> Array:
    n, coupling = len(A), D.T @ C
    solved = np.linalg.solve(gap, np.concatenate([coupling, B.T], axis=1))
    H = np.empty((2 * n, 2 * n), order="F")
    H[:n] = B @ solved
    H[:n, :n] += A
    H[n:, :n] = -C.T @ C - coupling.T @ solved[:, :n]
    H[n:, n:] = -H[:n, :n].T
    return H


def _pencil_eigenvalues(A: Array, B: Array, C: Array, D: Array, gap: Array, discrete: bool, shift: float) -> Array:
    """Return the finite λ with M − λE singular, for the pencil in (state, costate, input) that needs no inverse of `gap`.

    Inverting M − shift·E instead, at a real shift that is unlikely to be an eigenvalue, leaves an ordinary eigenvalue
    problem of the Hamiltonian's size, several times quicker than the QZ algorithm.
    """
    n, identity, zero = len(A), np.eye(len(A)), np.zeros_like(A)
    M = np.block([[A, zero, B], [C.T @ C, -identity if discrete else A.T, C.T @ D], [D.T @ C, B.T, -gap]])
    E = np.zeros((len(M), 2 * n))
    E[:n, :n] = identity
    if discrete:
        M[2 * n :, n : 2 * n] = 0
        E[n:, n:] = -np.vstack([A.T, B.T])
    else:
        E[n : 2 * n, n:] = -identity
    M[:, : 2 * n] -= shift * E
    _, _, inverted, singular = lapack.dgesv(M, E)
    inverses = np.empty(0, complex) if singular else _eigenvalues(inverted[: 2 * n])
    return shift + 1 / inverses[abs(inverses) > 1e-300]


def _eigenvalues(matrix: Array) -> Array:
    """Return the eigenvalues that converge. The scan has covered every pole's own peak already."""
    if not np.isfinite(matrix.sum()):
        return np.empty(0, complex)
    real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=70 * len(matrix) + 5000)
    return (real + 1j * imaginary)[failed:]
