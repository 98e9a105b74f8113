"""The Hamiltonian test of Boyd, Balakrishnan, Bruinsma and Steinbuch: where does a singular value equal a level?"""

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.response import continuous_poles
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.envelope import proves_below
from hinfsyn.norms.peaks import Scan, scan

# The test asks for a gain this much above the best one known: the norm's relative accuracy.
LEVEL_MARGIN = 2e-9
# Rounding moves eigenvalues off the axis. Any this near, relative to their size, are checked by evaluating the gain.
AXIS_TOLERANCE = 1e-2
# Nearer than this to a singular value of D, the Hamiltonian's inverse of DᴴD − γ² loses too many digits.
FEEDTHROUGH_GAP = 1e-3
# The shifted pencil is inverted only if that magnifies rounding errors by less than this.
MAX_GROWTH = 1e4
# Each round refines the peak that it finds, so a second round is rare and a tenth is noise.
MAX_ROUNDS = 10


def certify(curve: GainCurve, found: Scan, *, floor: float, limit: int, trust_poles: bool = True) -> tuple[Scan, Array]:
    """Raise a scan until no frequency has a higher gain. Also return the peak frequencies that it had missed.

    Where the curve's poles and residues can be trusted, they may prove that there is none, and spare the test.
    """
    missed = np.empty(0)
    if found.value == 0 or not len(curve.features) or curve.band[0] == curve.band[1]:
        return found, missed
    for _ in range(MAX_ROUNDS):
        level = found.value * (1 + LEVEL_MARGIN)
        if trust_poles and proves_below(curve, found, level):
            break
        omega = _candidates(crossings(curve.weighted_system(), level, abs(curve.features)), *curve.band)
        if not (len(omega) and curve(omega).max() > found.value * (1 + LEVEL_MARGIN / 2)):
            break
        previous = found
        found = scan(curve, np.concatenate([omega, found.peak_omega]), tolerance=0.0, floor=floor, limit=limit)
        missed = np.append(missed, found.peak_omega[found.peak_gains > previous.value])
        # A rise this small is the old peak, refined further, and the level just tested stands for it too.
        if found.value <= previous.value * (1 + 2 * LEVEL_MARGIN):
            break
    return found, missed


def _candidates(edges: Array, low: float, high: float) -> Array:
    """Return frequencies in the band, at least one of them inside each interval between the crossings `edges`."""
    edges = edges[(edges > low) & (edges < high)]
    if not len(edges) and low == 0:
        return edges
    edges = np.concatenate([[low], edges, [min(high, 4 * edges.max(initial=low))]])
    return np.concatenate([edges[1:], (edges[1:] + edges[:-1]) / 2, np.sqrt(edges[2:] * edges[1:-1])])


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
    elif np.vdot(D, D) > 1 - FEEDTHROUGH_GAP and abs(np.linalg.eigvalsh(gap)).min() < FEEDTHROUGH_GAP:
        middle = np.sqrt(np.median(pole_sizes) * pole_sizes.max())
        zeros = _pencil_eigenvalues(A, B, C, D, gap, False, 1.6180339887 * middle)
    else:
        zeros = _eigenvalues(_hamiltonian(A, B, C, D, gap))
    return np.sort(zeros.imag[abs(zeros.real) <= AXIS_TOLERANCE * zeros.imag])


def _hamiltonian(A: Array, B: Array, C: Array, D: Array, gap: Array) -> Array:
    n, coupling = len(A), D.T @ C
    solved = lapack.dgesv(gap, np.concatenate([coupling, B.T], axis=1))[2]
    H = np.empty((2 * n, 2 * n), order="F")
    H[:n] = B @ solved
    H[:n, :n] += A
    H[n:, :n] = -C.T @ C - coupling.T @ solved[:, :n]
    H[n:, n:] = -H[:n, :n].T
    return H


def _pencil_eigenvalues(A: Array, B: Array, C: Array, D: Array, gap: Array, discrete: bool, shift: float) -> Array:
    """Return the finite λ with M − λE singular, for the pencil in (state, costate, input) that leaves `gap` as it is.

    Inverting M − shift·E instead, at a real shift that is unlikely to be an eigenvalue, leaves an ordinary eigenvalue
    problem of the Hamiltonian's size, several times quicker than the QZ algorithm. A flat gain makes the pencil nearly
    singular at every shift, and then only QZ will do.
    """
    n, identity, zero = len(A), np.eye(len(A)), np.zeros_like(A)
    M = np.block([[A, zero, B], [C.T @ C, -identity if discrete else A.T, C.T @ D], [D.T @ C, B.T, -gap]])
    E = np.zeros_like(M)
    E[:n, :n] = identity
    if discrete:
        M[2 * n :, n : 2 * n] = 0
        E[n:, n : 2 * n] = -np.vstack([A.T, B.T])
    else:
        E[n : 2 * n, n : 2 * n] = -identity
    _, _, inverted, singular = lapack.dgesv(M - shift * E, E[:, : 2 * n])
    if not singular and abs(shift * inverted[: 2 * n]).max() < MAX_GROWTH:
        inverses = _eigenvalues(inverted[: 2 * n])
        return shift + 1 / inverses[abs(inverses) > 1e-300]
    # The inputs have no dynamics, and a rotation takes them out.
    rest = np.linalg.qr(M[:, 2 * n :], mode="complete")[0][:, len(gap) :].T
    M, E = rest @ M[:, : 2 * n], rest @ E[:, : 2 * n]
    real, imaginary, scales, *_ = lapack.dggev(M, E, compute_vl=0, compute_vr=0)
    finite = abs(scales) > 1e-300
    return (real + 1j * imaginary)[finite] / scales[finite]


def _eigenvalues(matrix: Array) -> Array:
    """Return the eigenvalues that converge. The scan has covered every pole's own peak already."""
    if not np.isfinite(matrix.sum()):
        return np.empty(0, complex)
    real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=70 * len(matrix) + 5000)
    return (real + 1j * imaginary)[failed:]
