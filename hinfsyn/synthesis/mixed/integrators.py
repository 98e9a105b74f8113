"""Poles at the origin, which is s = 0 or z = 1: finding them, moving them and parting them from other poles.

Below, s stands for z − 1 in discrete time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.norms.double_double import accurate_solve
from hinfsyn.tunable.algebra import transposed

# A singular value below AT_ORIGIN·max|Aᵢⱼ| is zero: converting or sampling a model leaves some tens of roundings.
AT_ORIGIN = 1e-14
# Integrators whose inputs, each scaled to length 1, have a singular value below DEPENDENT integrate the same signal.
DEPENDENT = 1e-9
# A weight's integrator is cancelled if what drives it is below CANCELLED times the terms that it is the sum of.
CANCELLED = 1e-7
# An integrator that leaks at LEAK times a loop's slowest pole changes a peak gain by about LEAK².
LEAK = 1e-5


class Factor(NamedTuple):
    """A system as the product of `rest` and M = I + (corner/s)·Π, where Π projects on what is integrated."""

    rest: System
    #: M, whose states are the integrals of its inputs.
    model: System


def integrating_factor(system: System, corner: float) -> Factor | None:
    """Take one integrator from each input that has any: in `rest` they are poles at −corner. None if there are none."""
    A, B, C = balance_states(system.A, system.B, system.C)
    left = _null_space((A - _origin(system)).T, abs(A).max(initial=0.0)).T
    lengths = np.linalg.norm(B, axis=0)
    U, values, _ = np.linalg.svd(left @ B / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
    left = U[:, values > DEPENDENT * values.max(initial=0.0)].T @ left
    if not len(left):
        return None
    U, values, integrated = np.linalg.svd(left @ B, full_matrices=False)
    rate = corner * (system.dt or 1.0)
    F = rate * integrated.T @ (U.T @ left / values[:, None])
    rest = System(A - B @ F, B, C - system.D @ F, system.D, system.dt)
    origin, identity = np.eye(len(left)) * bool(system.dt), np.eye(B.shape[1])
    return Factor(rest, System(origin, rate * integrated, integrated.T, identity, system.dt))


def integrators_first(system: System) -> System:
    """Return the system in states of which the first are its integrators, exactly, and drive no others."""
    A, B, C = balance_states(system.A, system.B, system.C)
    size, A, done = abs(A).max(initial=0.0), A - _origin(system), 0
    while count := (null := _null_space(A[done:, done:], size)).shape[1]:
        T = np.eye(len(A))
        T[done:, done:] = np.linalg.qr(null, mode="complete")[0]
        A, B, C = T.T @ A @ T, T.T @ B, C @ T
        A[done:, done : done + count] = 0.0
        done += count
    return System(A + _origin(system), B, C, system.D, system.dt) if done else system


def last_integrators(system: System) -> Array:
    """Mark the states that are exact integrators and drive only each other."""
    return _last(_origin(system) != system.A)


def parted(system: System, marked: Array) -> tuple[System, System, Array]:
    """Return a system as the sum of its `marked` last integrators and the rest, and the size of terms in the first's B.

    Raises `numpy.linalg.LinAlgError` if the rest has a pole at the origin too.
    """
    A, B, C, dt = system.A - _origin(system), system.B, system.C, system.dt
    N, coupling, others = A[marked][:, marked], A[marked][:, ~marked], A[~marked][:, ~marked]
    # X·others − N·X = coupling. N is nilpotent, so the iteration ends at the solution.
    X = np.zeros_like(coupling)
    for _ in range(len(N)):
        X = accurate_solve(others.T, (coupling + N @ X).T).T
    first = System(system.A[marked][:, marked], B[marked] - X @ B[~marked], C[:, marked], 0 * system.D, dt)
    rest = System(system.A[~marked][:, ~marked], B[~marked], C[:, ~marked] + C[:, marked] @ X, system.D, dt)
    return first, rest, abs(B[marked]) + abs(X) @ abs(B[~marked])


def parted_at_input(system: System, marked: Array) -> tuple[System, System]:
    """Do as `parted` does, for integrators that only each other and the inputs drive."""
    first, rest, _ = parted(transposed(system), marked)
    return transposed(first), transposed(rest)


def weighted_loop(plant: Plant, controller: System) -> System:
    """Return the closed loop, without the integrators of weights if the loop's own zeros cancel them."""
    loop = closed_loop(plant, controller)
    marked = np.pad(_unmeasured_integrators(plant), (0, controller.nstates))
    if not marked.any():
        return loop
    try:
        integrators, rest, terms = parted(loop, marked)
    except np.linalg.LinAlgError:
        return loop
    is_cancelled = abs(integrators.B) <= CANCELLED * terms.max(axis=1, keepdims=True)
    return rest if is_cancelled.all() else loop


def leaking(system: System, marked: Array, loop: System) -> System:
    """Return a system with its `marked` integrators stable, but so slow that a gain of this `loop` does not show it."""
    leak = LEAK * abs(Spectrum(loop.A, loop.dt).s_poles).min(initial=1.0) * (system.dt or 1.0)
    return replace(system, A=system.A - leak * np.diag(marked))


def with_stable_weights(plant: Plant, controller: System) -> Plant:
    """Return the plant with the integrators that `weighted_loop` leaves out `leaking`, for tools that need that."""
    loop = weighted_loop(plant, controller)
    if loop.nstates == plant.nstates + controller.nstates:
        return plant
    return Plant.from_system(leaking(joined(plant), _unmeasured_integrators(plant), loop), plant.nmeas, plant.ncon)


def _unmeasured_integrators(plant: Plant) -> Array:
    """Mark the integrators that drive only each other and z."""
    return _last(np.vstack([np.eye(plant.nstates) * bool(plant.dt) != plant.A, plant.C2 != 0]))


def _last(drives: Array) -> Array:
    """Mark the states that drive only marked states. `drives` has a column for each, and may have further rows."""
    marked = np.zeros(len(drives), bool)
    while (found := drives[~marked].sum(axis=0) == 0).sum() > marked.sum():
        marked[: len(found)] = found
    return found


def _origin(system: System) -> Array:
    return np.eye(system.nstates) * bool(system.dt)


def _null_space(A: Array, size: float) -> Array:
    if not A.size:
        return np.zeros((0, 0))
    _, values, Vh = np.linalg.svd(A)
    return Vh[values <= AT_ORIGIN * size].T
