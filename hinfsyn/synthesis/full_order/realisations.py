"""States in which a controller with high gains can be evaluated, and run.

An observer's large gains cancel each other in the plant's states. Where its fast and slow parts are apart, gains some
hundred times as high survive rounding.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.system import System
from hinfsyn.norms.double_double import accurate_solve, product
from hinfsyn.solver.starts.free_controller import balanced

# The modal form loses as many digits as its eigenvectors' condition number has, and needs distinct poles.
MAX_MODAL_CONDITION = 1e9
# A Gramian's eigenvalues and the Hankel values are raised to FLOOR times the largest, so that no state is lost.
FLOOR = 1e-16
# For the Gramians, the poles move left until each decays by at least LEAST_DECAY times the slowest one's size.
LEAST_DECAY = 1e-3


def realisations(K: System) -> Iterator[System]:
    """Yield a controller in modal form, with balanced Gramians, and as it is."""
    if K.nstates > 1 and np.isfinite(K.as_gain()).all():
        # Fast sampling crowds the poles about 1.
        shift = np.eye(K.nstates) * bool(K.dt)
        for form in (_modal, _with_balanced_gramians):
            try:
                found = form(replace(K, A=K.A - shift))
            except np.linalg.LinAlgError:
                continue
            yield balanced(replace(found, A=found.A + shift))
    yield K


def _modal(K: System) -> System:
    modes, V = scipy.linalg.cdf2rdf(*np.linalg.eig(K.A))
    if not np.linalg.cond(V) < MAX_MODAL_CONDITION:
        raise np.linalg.LinAlgError("the poles are repeated")
    return replace(K, A=modes, B=np.linalg.solve(V, K.B), C=K.C @ V)


def _with_balanced_gramians(K: System) -> System:
    """Balance twice, since the first Gramians are only as accurate as the given states allow."""
    for _ in range(2):
        T, Z = scipy.linalg.schur(K.A)
        poles = np.linalg.eigvals(T)
        T -= (max(2 * poles.real.max(), 0.0) + LEAST_DECAY * abs(poles).min()) * np.eye(len(T))
        reach, sight = _gramian_root(T, Z.T @ K.B, "NT"), _gramian_root(T, (K.C @ Z).T, "TN")
        _, hankel, Vh = np.linalg.svd(sight.T @ reach)
        K = _in_states(K, Z @ reach @ Vh.T / np.sqrt(np.maximum(hankel, FLOOR * hankel[0])))
    return K


def _gramian_root(T: Array, B: Array, transposes: str) -> Array:
    """Return L with L·Lᵀ = X, where T·X + X·Tᵀ = −B·Bᵀ for a Schur form T. With "TN", T is transposed."""
    X, scale, _ = lapack.dtrsyl(T, T, -B @ B.T, trana=transposes[0], tranb=transposes[1])
    values, vectors = np.linalg.eigh((X + X.T) / (2 * scale))
    return vectors * np.sqrt(np.maximum(values, FLOOR * values[-1]))


def _in_states(K: System, T: Array) -> System:
    """Return T⁻¹AT, T⁻¹B and CT to working precision, however much their sums cancel."""
    high, low = product(K.A, T)
    X = accurate_solve(T, np.hstack([high, K.B]), np.hstack([low, 0 * K.B]))
    if not np.isfinite(X).all():
        raise np.linalg.LinAlgError("the change of states is singular")
    return replace(K, A=X[:, : K.nstates], B=X[:, K.nstates :], C=product(K.C, T)[0])
