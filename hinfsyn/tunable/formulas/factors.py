"""Common factors of polynomials whose coefficients are expressions in parameters.

An identity between expressions is tested at random values of the parameters (Schwartz, 1980). So a factor is common
only if it is so for all their values: s + a never cancels s + 1, even where a starts at 1.
"""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.tunable.compiled import ON_ARRAYS
from hinfsyn.tunable.expression import Entry, Expression, Operation, in_order

# Coefficients, highest power first. The first is not zero.
Polynomial: TypeAlias = tuple[Entry, ...]

# The number of random points. One tells two formulas apart, and the others guard against a near miss.
POINTS = 3
# Two numbers are the same if they differ by a relative 2e-15, which is a few roundings. Anything looser would cancel
# distinct roots of a polynomial in z, which crowd around 1 at fast sampling.
ROUNDING = 2e-15
# Roots of multiplicity up to 4 are looked for, each as a simple root of a derivative, where it is well conditioned.
MULTIPLICITY = 4

_RATIONAL = (operator.add, operator.sub, operator.mul, operator.truediv, operator.neg)


def product(one: Polynomial, other: Polynomial) -> Polynomial:
    terms: list[Any] = [0.0] * (len(one) + len(other) - 1)
    for i, left in enumerate(one):
        for j, right in enumerate(other):
            terms[i + j] += left * right
    return tuple(terms)


def total(one: Polynomial, other: Polynomial) -> Polynomial:
    """Return the sum, with no coefficient that vanishes identically at its head. Zero is the empty tuple."""
    size = max(len(one), len(other))
    one, other = ((0.0,) * (size - len(each)) + each for each in (one, other))
    left, right = _sampled(one, other)
    vanishes: Any = (abs(left + right) <= ROUNDING * abs(left)).all(axis=1) & np.isfinite(left).all(axis=1)
    terms = tuple(0.0 if gone else a + b for a, b, gone in zip(one, other, vanishes, strict=True))
    return terms[next((k for k, gone in enumerate(vanishes) if not gone), size) :]


def without_gain(polynomial: Polynomial) -> tuple[Entry, Polynomial]:
    """Split k·s + 2k into k and s + 2, so that k may be zero. A polynomial whose roots vary has the gain 1."""
    if len(polynomial) == 1:
        return polynomial[0], (1.0,)
    (values,) = _sampled(polynomial)
    with np.errstate(all="ignore"):
        monic = values / values[0]
    if _is_numeric(polynomial) or not all(map(_is_constant, monic)):
        return 1.0, polynomial
    return polynomial[0], tuple(monic[:, 0].tolist())


def common_factor(one: Polynomial, other: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial] | None:
    """Return a factor of both polynomials, and what is left of each.

    It is found if it is one of the two, or a factor with fixed roots of one that has no parameter.
    """
    for factor in (one, other, (1.0, 0.0), (1.0, -1.0), *_fixed_factors(one), *_fixed_factors(other)):
        if (first := _quotient(one, factor)) and (second := _quotient(other, factor)):
            return factor, first, second
    return None


def _fixed_factors(polynomial: Polynomial) -> Iterator[Polynomial]:
    """Yield polynomials of degree 1 and 2 among which are the real factors of one with no parameter."""
    if not _is_numeric(polynomial) or len(polynomial) < 3:
        return
    for order in reversed(range(min(MULTIPLICITY, len(polynomial) - 1))):
        derivative = np.polyder(np.array(polynomial), order)
        with np.errstate(all="ignore"):
            if not np.isfinite(derivative / derivative[0]).all():
                return
            roots = np.roots(derivative)
            polished = roots - np.polyval(derivative, roots) / np.polyval(np.polyder(derivative), roots)
            for root in polished[np.isfinite(abs(polished) ** 2) & (roots.imag >= 0)].tolist():
                yield (1.0, -2 * root.real, abs(root) ** 2) if root.imag else (1.0, -root.real)


def _quotient(dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
    """Return the quotient, if multiplying it by the divisor gives back every coefficient of the dividend."""
    size = len(dividend) - len(divisor) + 1
    if size < 1:
        return None
    if dividend is divisor:
        return (1.0,)
    top, bottom = _sampled(dividend, divisor)
    # Long division is accurate from the head for a small root, and from the tail for a large one (Peters and
    # Wilkinson, 1971). Dividing by a parameter at the tail could leave the quotient undefined where it is zero.
    reversible = _is_numeric(divisor[-1:]) and divisor[-1] != 0
    for heads in range(size, -1 if reversible else size - 1, -1):
        with np.errstate(all="ignore"):
            values = np.array(_divided(top, bottom, heads))
            back, sizes = (np.array(product(tuple(f(values)), tuple(f(bottom)))) for f in (np.positive, np.abs))
            if not (np.isfinite(sizes) & (abs(back - top) <= ROUNDING * sizes)).all():
                continue
        entries = zip(_divided(dividend, divisor, heads), values, strict=True)
        return tuple(float(value[0]) if _is_constant(value) else entry for entry, value in entries)
    return None


def _divided(dividend: Any, divisor: Any, heads: int) -> list[Any]:
    """Return the coefficients of a quotient: the first `heads` by long division, and the rest from the tail."""

    def leading(top: Any, bottom: Any, count: int) -> list[Any]:
        found: list[Any] = []
        for k in range(count):
            found.append((top[k] - sum(b * q for b, q in zip(bottom[1:], found[::-1], strict=False))) / bottom[0])
        return found

    tails = len(dividend) - len(divisor) + 1 - heads
    return leading(dividend, divisor, heads) + leading(dividend[::-1], divisor[::-1], tails)[::-1]


def _is_numeric(polynomial: Polynomial) -> bool:
    return not any(isinstance(entry, Expression) for entry in polynomial)


def _is_constant(values: Array) -> bool:
    return bool(np.isfinite(values).all() and np.ptp(values) <= ROUNDING * abs(values[0]))


def _sampled(*polynomials: Polynomial) -> Sequence[Array]:
    """Return each polynomial's coefficients, one a row, at the same random points."""
    generator = np.random.default_rng(0)
    values: dict[Any, Array] = {}
    unknowns: dict[Any, Array] = {}

    def at(entry: Any) -> Array:
        return values[entry] if isinstance(entry, Expression) else np.full(POINTS, entry)

    def unknown(key: Any, size: Any) -> Array:
        size = abs(size) if size and math.isfinite(size) else 1.0
        return unknowns.setdefault(key, size * generator.uniform(0.5, 2.0, POINTS))

    with np.errstate(all="ignore"):
        for node in in_order(entry for polynomial in polynomials for entry in polynomial):
            if not isinstance(node, Operation):
                values[node] = unknown(node, getattr(node, "value", None) or getattr(node, "nominal", None))
                continue
            operands = [at(operand) for operand in node.operands]
            values[node] = ON_ARRAYS[node.function](*operands)
            # Any other function is an unknown of its own: abs(a) equals a at these points, and not everywhere.
            if node.function not in _RATIONAL and not (node.function is math.pow and _is_whole(node.operands[1])):
                values[node] = unknown((node.function, *map(np.ndarray.tobytes, operands)), values[node][0])
    return [np.reshape([at(entry) for entry in polynomial], (-1, POINTS)) for polynomial in polynomials]


def _is_whole(exponent: Entry) -> bool:
    return isinstance(exponent, float) and exponent.is_integer()
