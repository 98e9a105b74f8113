"""Minimal realisations of transfer matrices.

Each entry gets a companion form. Two methods then look for a smaller realisation: SLICOT's staircase, which keeps
high-order entries accurate, and partial fractions, which cope with stiff and repeated poles. A result counts only if
every entry keeps its response around each of its poles and zeros. A discrete matrix is tried in z and in z − 1.
"""

import fractions as rational
from collections.abc import Iterator
from itertools import accumulate, chain

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import slicot
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.partial_fractions import COEFFICIENT_ERROR, Fraction, clusters, summed
from hinfsyn.lti.scaling import balance_states

# Rank tolerances to try, largest first: shared poles agree only as well as their coefficients were rounded.
RANK_TOLERANCES = (1e-8, 1e-10, 1e-12, 1e-14)
# States are removed only if each entry g keeps its response: |Δg| ≤ RESPONSE_TOLERANCE·|g| at every probe.
RESPONSE_TOLERANCE = 1e-7
# The relative error in g that rounded coefficients cause is allowed too, up to MAX_ROUNDING_ALLOWANCE.
MAX_ROUNDING_ALLOWANCE = 1e-4
# Away from the poles that cap does not apply to a relative error of LEAST_COEFFICIENT_ERROR in each coefficient: a few
# roundings, which no realisation can undercut. At the poles it does, so that an ill-conditioned entry keeps its states.
LEAST_COEFFICIENT_ERROR = 4e-15
# What rounding leaves of a coefficient that is zero, in the time scale of the slowest root that is not at s = 0.
ORIGIN_ERROR = 1e-14
# A polynomial with n coefficients c vanishes at z = ±1 if its value is below n·UNIT_ROOT_ERROR·Σ|c|: three roundings
# a coefficient, as a conversion from state space leaves.
UNIT_ROOT_ERROR = 3 * np.finfo(float).eps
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
    best, best_misfit = _side_by_side(fractions, shape), 0.0
    with np.errstate(all="ignore"):
        probes = _Probes(entries, D, discrete)
        candidates = _reductions(best, fractions, shape)
        if discrete and len(fractions) > 1:
            shifted = [_about_one(name, fraction) for fraction in fractions]
            in_delta = _reductions(_side_by_side(shifted, shape), shifted, shape)
            candidates = chain(candidates, ((A + np.eye(len(A)), B, C) for A, B, C in in_delta))
        for candidate in candidates:
            if len(candidate[0]) < len(best[0]) or (len(candidate[0]) == len(best[0]) and best_misfit > 0):
                misfit = probes.misfit(*candidate)
                if misfit <= (1.0 if len(candidate[0]) < len(best[0]) else best_misfit):
                    best, best_misfit = candidate, misfit
    return *balance_states(*best), D


def improper(name: str, zeros: int, poles: int) -> PlantError:
    """Return the error for a fraction with more zeros than poles."""
    return PlantError(
        f"{name} is improper: a numerator has degree {zeros} over a denominator of degree {poles}. "
        "Add fast poles, such as 1/(s/1000 + 1), until it is proper"
    )


def without_unit_roots(coefficients: Array) -> tuple[Array, list[float]]:
    """Divide out z − 1 and z + 1 while the remainder is only rounding error. Return the quotient and those roots."""
    roots, sizes = [], abs(coefficients)
    for root in (1.0, -1.0):
        while len(coefficients) > 1:
            signs = root ** np.arange(len(coefficients))
            quotient, bounds = signs * np.cumsum(signs * coefficients), np.cumsum(sizes)
            if abs(quotient[-1]) > len(coefficients) * UNIT_ROOT_ERROR * bounds[-1]:
                break
            coefficients, sizes = quotient[:-1], bounds[:-1]
            roots.append(root)
    return coefficients, roots


def _about_one(name: str, entry: Fraction) -> Fraction:
    """Return a discrete entry as a function of δ = z − 1, in which fast sampling does not crowd the poles together."""

    def shifted(polynomial: Array) -> Array:
        # Each division by z − 1 leaves one coefficient as its remainder. The sums cancel, so they are taken exactly.
        quotient, coefficients = list(map(rational.Fraction, polynomial.tolist())), np.zeros(len(polynomial))
        for power in range(len(polynomial)):
            *quotient, coefficients[-1 - power] = accumulate(quotient)
        coefficients[len(polynomial) - without_unit_roots(np.trim_zeros(polynomial, "f"))[1].count(1.0) :] = 0.0
        return coefficients

    return _fraction(name, entry.cell, shifted(entry.numerator), shifted(entry.denominator))


def _side_by_side(fractions: list[Fraction], shape: tuple[int, ...]) -> Matrices:
    """Return the realisation in which each entry has states of its own."""
    rows, columns = np.transpose([fraction.cell for fraction in fractions])
    A, B, C = (block_diag(*parts) for parts in zip(*map(_companion_form, fractions), strict=True))
    return A, B @ np.eye(shape[1])[columns], np.eye(shape[0])[:, rows] @ C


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
        poles, zeros = _probed_roots(entries, discrete)
        roots = np.append(poles, zeros)
        # A pole at s = 0 is seen from below the slowest other root.
        roots = np.append(roots, [abs(roots).min() / 10 if len(roots) else 0.1, *[1.0] * discrete])
        points = 1j * roots.imag + np.maximum(abs(roots.real), LEAST_DAMPING * abs(roots)) * np.exp(1.1j)
        self.points = np.exp(np.minimum(points.real, 1) + 1j * points.imag) if discrete else points
        exact = np.transpose([entry(self.points) for entry in entries]).reshape(-1, *D.shape)
        errors = [self._rounding(entry, len(poles)) + self._roll_off_error(entry) for entry in entries]
        # An entry that is zero has no size of its own, and takes one from its row and column.
        sizes = abs(exact)
        neighbours = np.sqrt(sizes.max(axis=1, keepdims=True) * sizes.max(axis=2, keepdims=True))
        sizes = np.where(sizes > 0, sizes + RESPONSE_TOLERANCE * abs(D), neighbours / 100)
        self.expected, self.allowed = exact - D, RESPONSE_TOLERANCE * sizes + np.transpose(errors).reshape(exact.shape)

    def _rounding(self, entry: Fraction, at_poles: int) -> Array:
        """Return the error allowed for an entry's rounded coefficients. The first `at_poles` probes are at poles."""
        # At a zero the error does not vanish with the entry, so it is measured against the entry's size nearby.
        radii = np.minimum(abs(self.points[:, None] - entry.poles).min(axis=1, initial=np.inf) / 2, abs(self.points))
        sizes = np.max([abs(entry(self.points + turn * radii)) for turn in (0, 1, 1j, -1j)], axis=0)
        error = entry.rounding_error(self.points)
        allowed = np.fmin(error, MAX_ROUNDING_ALLOWANCE * sizes)
        allowed[at_poles:] = np.fmax(allowed, error * (LEAST_COEFFICIENT_ERROR / COEFFICIENT_ERROR))[at_poles:]
        return allowed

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


def _probed_roots(entries: list[Fraction], discrete: bool) -> tuple[Array, Array]:
    """Return the entries' distinct poles and zeros in the upper half of the s-plane.

    Integrators and rate outputs give roots at s = 0 or z = ±1, which rounding scatters. They are left out, because a
    probe among them would see only that scatter.
    """
    if discrete:
        poles = [np.roots(without_unit_roots(entry.denominator)[0]) for entry in entries]
        zeros = [np.roots(without_unit_roots(entry.numerator)[0]) for entry in entries]
        poles, zeros = ([np.log(roots[roots != 0] + 0j) for roots in each] for each in (poles, zeros))
    else:
        poles, zeros = [entry.poles for entry in entries], [np.roots(entry.numerator) for entry in entries]
        parts = [_split_at_origin(roots, roots) for roots in poles]
        slow = np.concatenate([near for near, _ in parts])
        # Very slow poles may be meant, as in a weight. They are scatter if they differ and are not all stable.
        if len(parts) > 1 and len(np.unique(slow)) > 1 and slow.real.max() >= 0:
            zeros = [_split_at_origin(*pair)[1] for pair in zip(zeros, poles, strict=True)]
            poles = [others for _, others in parts]
    return _distinct(np.concatenate(poles)), _distinct(np.concatenate(zeros))


def _distinct(roots: Array) -> Array:
    """Return the nonzero roots on and above the real axis. Single precision merges the copies of a shared one."""
    return np.unique(roots[(roots != 0) & (roots.imag >= 0)].astype(np.complex64)).astype(complex)


def _split_at_origin(roots: Array, poles: Array) -> tuple[Array, Array]:
    """Return the k slowest roots whose polynomial is sᵏ to within rounding, on the scale of the next, and the rest."""
    roots = roots[np.argsort(abs(roots))]
    following = np.append(abs(roots[1:]), abs(poles).max(initial=0.0))
    for count in range(len(roots), 0, -1):
        if (abs(np.poly(roots[:count] / (following[count - 1] or 1.0))[1:]) <= ORIGIN_ERROR).all():
            return roots[:count], roots[count:]
    return roots[:0], roots


def _fraction(name: str, cell: tuple[int, ...], numerator: Array, denominator: Array) -> Fraction:
    """Return a checked entry, with its numerator padded to the length of its denominator."""
    top = np.trim_zeros(real_array(f"the numerator of {name}", numerator), "f")
    bottom = np.trim_zeros(real_array(f"the denominator of {name}", denominator), "f")
    if len(top) > len(bottom):
        raise improper(name, len(top) - 1, len(bottom) - 1)
    bottom = bottom if len(top) else np.ones(1)
    top, bottom = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
    return Fraction(cell, top, bottom, np.roots(bottom).astype(complex))


def _companion_form(fraction: Fraction) -> Matrices:
    top, bottom, order = fraction.numerator, fraction.denominator, len(fraction.poles)
    A = np.vstack([-bottom[1:], np.eye(order - 1, order)])
    return balance_states(A, np.eye(order, 1), (top[1:] - top[0] * bottom[1:])[None])
