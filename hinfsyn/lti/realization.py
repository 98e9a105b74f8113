"""Minimal realisations of transfer matrices.

Each entry gets a companion form. Two methods then look for a smaller realisation: SLICOT's staircase, which keeps
high-order entries accurate, and partial fractions, which cope with stiff and repeated poles. A result counts only if
every entry keeps its response around each of its poles and zeros.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import slicot
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.partial_fractions import Fraction, clusters, summed
from hinfsyn.lti.scaling import balance_states

# Rank tolerances to try, largest first: shared poles agree only as well as their coefficients were rounded.
RANK_TOLERANCES = (1e-8, 1e-10, 1e-12, 1e-14)
# States are removed only if each entry g keeps its response: |Δg| ≤ RESPONSE_TOLERANCE·|g| at every probe.
RESPONSE_TOLERANCE = 1e-7
# The relative error in g that rounded coefficients cause is allowed too, up to MAX_ROUNDING_ALLOWANCE.
MAX_ROUNDING_ALLOWANCE = 1e-4
# Rounding adds a term in 1/s, which shows once g has rolled off. Above g's fastest pole p, an error of
# ROLL_OFF_ERROR·|g(p)|·|p/s| is allowed for it.
ROLL_OFF_ERROR = 1e-12
# A probe stays at least LEAST_DAMPING·|p| away from its pole or zero p, even if p is on the axis.
LEAST_DAMPING = 1e-4

Matrices = tuple[Array, Array, Array]


def minimal_realization(
    name: str, numerators: Array, denominators: Array, *, discrete: bool = False
) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C, D for a table of polynomial fractions, with a pole that entries share counted once."""
    shape = numerators.shape
    entries = [_fraction(name, cell, numerators[cell], denominators[cell]) for cell in np.ndindex(shape)]
    D = np.reshape([entry.numerator[0] for entry in entries], shape)
    fractions = [entry for entry in entries if len(entry.poles)]
    if not fractions:
        return np.zeros((0, 0)), np.zeros((0, shape[1])), np.zeros((shape[0], 0)), D
    rows, columns = np.transpose([fraction.cell for fraction in fractions])
    A, B, C = (block_diag(*parts) for parts in zip(*map(_companion_form, fractions), strict=True))
    best = A, B @ np.eye(shape[1])[columns], np.eye(shape[0])[:, rows] @ C
    best_misfit = 0.0
    with np.errstate(all="ignore"):
        probes = _Probes(entries, D, discrete)
        for candidate in _reductions(best, fractions, shape):
            if len(candidate[0]) < len(best[0]) or (len(candidate[0]) == len(best[0]) and best_misfit > 0):
                misfit = probes.misfit(*candidate)
                if misfit <= (1.0 if len(candidate[0]) < len(best[0]) else best_misfit):
                    best, best_misfit = candidate, misfit
    return *balance_states(*best), D


def _reductions(full: Matrices, fractions: list[Fraction], shape: tuple[int, ...]) -> Iterator[Matrices]:
    A, B, C = full
    inputs, outputs = _units(np.linalg.norm(B, axis=0)), _units(np.linalg.norm(C, axis=1))[:, None]
    scaled = balance_states(A, B / inputs, C / outputs)
    for tolerance in RANK_TOLERANCES:
        A, B, C = slicot.remove_hidden_states(*scaled, tolerance)
        yield A, B * inputs, C * outputs
    if len(fractions) > 1:
        try:
            parts = clusters(fractions, shape)
        except np.linalg.LinAlgError:
            return
        yield from (summed(parts, tolerance) for tolerance in RANK_TOLERANCES)


def _units(norms: Array) -> Array:
    return np.where(norms > 0, norms, 1.0)


class _Probes:
    """The exact response at points near the stability boundary, as near as each pole and zero is itself."""

    def __init__(self, entries: list[Fraction], D: Array, discrete: bool) -> None:
        roots = np.concatenate([np.append(entry.poles, np.roots(entry.numerator)) for entry in entries])
        roots = np.log(roots[roots != 0]) if discrete else roots
        # Single precision merges the copies of a shared root. A pole at 0 is seen from the slowest other root.
        roots = np.unique(roots[(roots != 0) & (roots.imag >= 0)].astype(np.complex64)).astype(complex)
        roots = np.append(roots, 1.0 if discrete or not len(roots) else abs(roots).min() / 10)
        points = 1j * roots.imag + np.maximum(abs(roots.real), LEAST_DAMPING * abs(roots)) * np.exp(1.1j)
        self.points = np.exp(np.minimum(points.real, 1) + 1j * points.imag) if discrete else points
        exact = np.transpose([entry(self.points) for entry in entries]).reshape(-1, *D.shape)
        rounding = np.transpose([entry.relative_error(self.points) for entry in entries]).reshape(exact.shape)
        # An entry that is zero has no size of its own, and takes one from its row and column.
        sizes = abs(exact)
        neighbours = np.sqrt(sizes.max(axis=1, keepdims=True) * sizes.max(axis=2, keepdims=True))
        sizes = np.where(sizes > 0, sizes + RESPONSE_TOLERANCE * abs(D), neighbours / 100)
        tails = np.transpose([self._roll_off_error(entry) for entry in entries]).reshape(exact.shape)
        self.expected, self.allowed = (
            exact - D,
            (RESPONSE_TOLERANCE + np.fmin(rounding, MAX_ROUNDING_ALLOWANCE)) * sizes + tails,
        )

    def _roll_off_error(self, entry: Fraction) -> Array:
        """Return the term in 1/s that rounding adds to an entry, and that shows once it has rolled off."""
        corner = max(abs(entry.poles).max(initial=0.0), abs(self.points).min())
        return ROLL_OFF_ERROR * abs(entry(corner * np.exp([1.1j]))) * corner / np.maximum(abs(self.points), corner)

    def misfit(self, A: Array, B: Array, C: Array) -> float:
        """Return the largest error of a realisation, as a multiple of what is allowed."""
        try:
            responses = [C @ np.linalg.solve(point * np.eye(len(A)) - A, B) for point in self.points]
        except np.linalg.LinAlgError:
            return np.inf
        return float((abs(responses - self.expected) / (self.allowed + 1e-300)).max())


def _fraction(name: str, cell: tuple[int, ...], numerator: Array, denominator: Array) -> Fraction:
    """Return a checked entry, with its numerator padded to the length of its denominator."""
    top = np.trim_zeros(real_array(f"the numerator of {name}", numerator), "f")
    bottom = np.trim_zeros(real_array(f"the denominator of {name}", denominator), "f")
    if len(top) > len(bottom):
        raise PlantError(
            f"{name} is improper: a numerator has degree {len(top) - 1} over a denominator of degree "
            f"{len(bottom) - 1}. Add fast poles, such as 1/(s/1000 + 1), until it is proper"
        )
    bottom = bottom if len(top) else np.ones(1)
    top, bottom = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
    return Fraction(cell, top, bottom, np.roots(bottom).astype(complex))


def _companion_form(fraction: Fraction) -> Matrices:
    top, bottom, order = fraction.numerator, fraction.denominator, len(fraction.poles)
    A = np.vstack([-bottom[1:], np.eye(order - 1, order)])
    return balance_states(A, np.eye(order, 1), (top[1:] - top[0] * bottom[1:])[None])
