"""Whether a response is exactly zero at a point, as far as rounding lets anyone tell, and dividing such a zero out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System

# A sum counts as zero if |Σ terms| ≤ CANCELLED·Σ |terms|.
CANCELLED = 1e-12
# A matrix entry counts as zero if it is below DEBRIS times the largest entry of its row, and of its column.
DEBRIS = 1e-14
# The relative error of a complex point of the axis, which is a computed root.
COMPUTED_POINT = 1e-9
# What is left of an exact zero after a refined linear solve, relative to the largest term.
RESIDUE = 1e-24


def divided(system: System, root: complex) -> System:
    """Return a system that vanishes at a root, divided by (s − root) and by its conjugate. It has the same A."""
    B = system.B
    for each in {root, root.conjugate()}:
        B = _solved(system.A - (each if each.imag else each.real) * np.eye(system.nstates), B)
    return replace(system, B=B.real, D=np.zeros_like(system.D))


def _solved(M: Array, B: Array) -> Array:
    """Return M⁻¹B with a step of refinement, which makes small entries accurate too."""
    X = np.linalg.solve(M, B)
    return X + np.linalg.solve(M, B - M @ X)


def zeros_among(system: System, points: Sequence[complex]) -> list[bool]:
    """Tell which points are zeros of every entry of a system. Each is divided out, so a repeat tests a double zero."""
    found, sizes, identity = [], abs(system.B), np.eye(system.nstates)
    for point in points:
        found.append(_vanishes(system, sizes, point))
        for each in {point, point.conjugate()} if found[-1] else ():
            # The new B is the result of a solve, and carries its rounding errors into the next test.
            inverse = np.linalg.inv(system.A - each * identity)
            sizes = abs(inverse) @ (sizes + (abs(system.A) + abs(each) * identity) @ abs(inverse @ system.B))
            system = replace(system, B=_solved(system.A - each * identity, system.B), D=0 * system.D)
    return found


def _vanishes(system: System, sizes: Array, point: complex) -> bool:
    """Whether the response at a point is what rounding could make of zero. B's entries are sums of terms of `sizes`."""
    A, B, C, D = system.A, system.B, system.C, system.D
    shift = point * np.eye(len(A))
    X, Y, M = _solved(shift - A, B), _solved((shift - A).T, C.T).T, abs(A) + abs(shift)
    terms = abs(D) + abs(C) @ abs(X) + abs(Y) @ (sizes + M @ abs(X))
    largest = M.max(initial=0.0) * np.outer(abs(Y).max(axis=1, initial=0.0), abs(X).max(axis=0, initial=0.0))
    point_error = COMPUTED_POINT * abs(point.imag) * abs(Y @ X)
    return bool((abs(C @ X + D) <= CANCELLED * terms + RESIDUE * largest + point_error).all())


def roll_off(system: System, most: int) -> int:
    """Return the least relative degree of the system's entries, up to `most`."""
    if most <= 0 or system.D.any():
        return 0
    states, sizes = system.B, abs(system.B)
    for degree in range(1, most):
        if (abs(system.C @ states) > CANCELLED * (abs(system.C) @ sizes)).any():
            return degree
        states, sizes = system.A @ states, abs(system.A) @ sizes
    return most


def cleaned(system: System) -> System:
    """Return the system balanced, and with zeros where a change of coordinates has left only rounding errors."""
    whole = System(*balance_states(system.A, system.B, system.C), system.D).as_gain()
    n, sizes = system.nstates, abs(whole)
    rows, columns = sizes.max(axis=1)[:, None], sizes.max(axis=0)
    # Inputs and outputs have units of their own, so B is judged by its columns alone and C by its rows.
    levels = np.minimum(rows, columns)
    levels[:n, n:], levels[n:, :n] = (
        sizes[:n, n:].max(axis=0, initial=0.0),
        sizes[n:, :n].max(axis=1, initial=0.0)[:, None],
    )
    whole[sizes < DEBRIS * levels] = 0.0
    return System.from_gain(whole, system.nstates, system.dt)
