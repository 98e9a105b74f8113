"""The Hamiltonian test of Boyd, Balakrishnan, Bruinsma and Steinbuch: where does a singular value equal a level?"""

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.envelope import proves_below
from hinfsyn.norms.peaks import Scan, scan

# The level tested is (1 + LEVEL_MARGIN) times the highest gain known, so LEVEL_MARGIN is the norm's relative accuracy.
LEVEL_MARGIN = 2e-9
# Rounding moves eigenvalues off the axis, so the gain is evaluated at each with |Re λ| ≤ AXIS_TOLERANCE·Im λ.
AXIS_TOLERANCE = 1e-2
# The pencil is used if |1 − σᵢ(D)²/γ²| < FEEDTHROUGH_GAP: the Hamiltonian's (DᵀD − γ²)⁻¹ would lose too many digits.
FEEDTHROUGH_GAP = 1e-3
# The most by which inverting the shifted pencil may magnify rounding errors. Beyond it, the QZ algorithm is used.
MAX_GROWTH = 1e4
# Shifts are built from the golden ratio, which makes them unlikely to be eigenvalues.
GOLDEN_RATIO = 1.6180339887
# One shift serves poles whose magnitudes span a factor of SHIFT_RANGE.
SHIFT_RANGE = 1e4
# Each round refines the peak that it finds, so a second round is rare and a tenth is noise.
MAX_ROUNDS = 10


def certify(curve: GainCurve, found: Scan, *, floor: float, limit: int) -> tuple[Scan, Array]:
    """Raise a scan until no frequency has a higher gain. Also return the peak frequencies that it had missed."""
    if proves_below(curve, found, found.value * (1 + LEVEL_MARGIN)):
        return found, np.empty(0)
    return level_sets(curve, found, floor=floor, limit=limit)


def level_sets(curve: GainCurve, found: Scan, *, floor: float, limit: int, stiff: bool = False) -> tuple[Scan, Array]:
    """Do the work of `certify` by the Hamiltonian test alone, which does not rest on the curve's poles."""
    missed = np.empty(0)
    if found.value == 0 or not len(curve.features) or curve.band[0] == curve.band[1]:
        return found, missed
    system = curve.weighted_system()
    for _ in range(MAX_ROUNDS):
        edges = crossings(system, found.value * (1 + LEVEL_MARGIN), abs(curve.features), stiff=stiff)
        omega = _candidates(edges, *curve.band)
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


def crossings(system: System, level: float, pole_sizes: Array, *, stiff: bool = False) -> Array:
    """Return, sorted, frequencies that include all those where a singular value equals `level`.

    Eigenvalues are accurate relative to the fastest pole. With `stiff`, each slower range of a continuous system gets
    an eigenvalue problem of its own.
    """
    B, C = system.B, system.C / level
    evenly = np.sqrt((abs(C).max(initial=0.0) + 1e-150) / (abs(B).max(initial=0.0) + 1e-150))
    A, B, C = balance_states(system.A, B * evenly, C / evenly)
    D = system.D / level
    if len(C) < B.shape[1]:
        A, B, C, D = A.T, C.T, B.T, D.T
    gap = np.eye(B.shape[1]) - D.T @ D
    if system.dt:
        zeros = continuous_poles(_pencil_eigenvalues(*_pencil(A, B, C, D, True), 1 - GOLDEN_RATIO), system.dt)
    elif np.vdot(D, D) > 1 - FEEDTHROUGH_GAP and abs(np.linalg.eigvalsh(gap)).min() < FEEDTHROUGH_GAP:
        middle = np.sqrt(np.median(pole_sizes) * pole_sizes.max())
        zeros = _pencil_eigenvalues(*_pencil(A, B, C, D, False), GOLDEN_RATIO * middle)
    else:
        zeros = _eigenvalues(_hamiltonian(A, B, C, D, gap))
    if stiff and not system.dt:
        ranges = np.unique(np.rint(np.log(pole_sizes / pole_sizes.max()) / np.log(SHIFT_RANGE)))[:-1]
        for shift in GOLDEN_RATIO * pole_sizes.max() * SHIFT_RANGE**ranges:
            more = _pencil_eigenvalues(*_pencil(A, B, C, D, False), shift, inverted_only=True)
            zeros = np.append(zeros, more[abs(more) < SHIFT_RANGE * shift])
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


def _pencil(A: Array, B: Array, C: Array, D: Array, discrete: bool) -> tuple[Array, Array]:
    """Return the pencil M − λE in (state, costate, input, output), which holds the data with no product or inverse.

    E is zero in the columns of the input and output, and they are left out.
    """
    n, (outputs, inputs) = len(A), D.shape
    x, p, u, y = slice(n), slice(n, 2 * n), slice(2 * n, 2 * n + inputs), slice(2 * n + inputs, None)
    M, E = -np.eye(2 * n + inputs + outputs), np.eye(2 * n + inputs + outputs, 2 * n)
    M[x, x], M[x, u], M[y, x], M[y, u], M[p, y], M[u, y] = A, B, C, D, C.T, D.T
    if discrete:
        E[p, p], E[u, p] = -A.T, -B.T
    else:
        M[p, p], M[u, p], E[p, p] = A.T, B.T, -E[p, p]
    return M, E


def _pencil_eigenvalues(M: Array, E: Array, shift: float, *, inverted_only: bool = False) -> Array:
    """Return the finite λ with M − λE singular.

    Inverting M − shift·E leaves an ordinary eigenvalue problem, most accurate near the shift and several times quicker
    than the QZ algorithm. A flat gain makes the pencil nearly singular at every shift, and then QZ is better.
    """
    size, shifted = E.shape[1], M.copy()
    shifted[:, :size] -= shift * E
    _, _, inverted, singular = lapack.dgesv(shifted, E)
    if not singular and (inverted_only or abs(shift * inverted[:size]).max() < MAX_GROWTH):
        inverses = _eigenvalues(inverted[:size])
        return shift + 1 / inverses[abs(inverses) > 1e-300]
    # The inputs have no dynamics, and a rotation takes them out.
    rest = np.linalg.qr(M[:, size:], mode="complete")[0][:, len(M) - size :].T
    M, E = rest @ M[:, :size], rest @ E
    real, imaginary, scales, *_ = lapack.dggev(M, E, compute_vl=0, compute_vr=0)
    finite = abs(scales) > 1e-300
    return (real + 1j * imaginary)[finite] / scales[finite]


def _eigenvalues(matrix: Array) -> Array:
    """Return the eigenvalues that converge. The scan has covered every pole's own peak already."""
    if not np.isfinite(matrix.sum()):
        return np.empty(0, complex)
    real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=70 * len(matrix) + 5000)
    return (real + 1j * imaginary)[failed:]
