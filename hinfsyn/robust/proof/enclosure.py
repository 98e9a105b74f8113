"""Rational stand-ins for exp, log, sin, cos, tan and fractional powers of uncertain parameters.

On the range of its argument, each function is a polynomial plus ε·r, for some r in [−1, 1]. With r as one more
parameter, the expressions are rational and their set holds the true one, so whatever is proved of it is true.
"""

import math
import operator
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from hinfsyn._typing import Array
from hinfsyn.robust.proof.model import NotProvableError, Real
from hinfsyn.tunable.expression import Expression, Operation, in_order

# The degree is the least with ε ≤ ACCURACY·(max − min of the function): far inside the 1 % that a proof aims at.
ACCURACY = 3e-4
# The highest degree. Each one costs a copy of the argument's parameters, wherever the function is used.
MAX_DEGREE = 8
# At the highest degree, a remainder of up to ε = LOOSEST·(max − min) is still worth a proof.
LOOSEST = 0.05
# Relative room for rounding, in the ends of a range and in a polynomial's terms: about 50 ulp.
ROUNDING = 1e-14

Range = tuple[float, float]


def enclosed(
    gain: Array, uncertain: Mapping[Any, Real], known: Mapping[Any, float], growth: float
) -> tuple[Array, dict[Any, Real]]:
    """Return a matrix with stand-ins that hold while the ranges grow by up to `growth`, and their remainders.

    The arguments are those of `pull_out`. A function that has no stand-in, such as a custom one, is left as it is.
    """
    rewriter = _Rewriter(uncertain, growth)
    entries = rewriter.rewritten(list(gain.flat), known)
    if not rewriter.remainders:
        return gain, {}
    return np.fromiter(entries, dtype=object).reshape(gain.shape), rewriter.remainders


def range_of(entry: Any, uncertain: Mapping[Any, Real], known: Mapping[Any, float], growth: float) -> Range:
    """Return a range, which may be the whole line, that holds a number or an expression on the grown ranges."""
    rewriter = _Rewriter(uncertain, growth)
    return rewriter.range_of(*rewriter.rewritten([entry], known))


class _Rewriter:
    """Builds expressions anew, and keeps a range that holds each one's true value."""

    def __init__(self, uncertain: Mapping[Any, Real], growth: float) -> None:
        self.remainders: dict[Any, Real] = {}
        self._ranges: dict[Expression, Range] = {leaf: _padded(*real.grown(growth)) for leaf, real in uncertain.items()}
        # A function that is written twice, as cos(w·T) is in a rotation, gets one stand-in and one remainder.
        self._made: dict[tuple[Any, ...], Expression] = {}

    def rewritten(self, entries: list[Any], known: Mapping[Any, float]) -> list[Any]:
        new: dict[Expression, Any] = dict(known)
        for node in in_order(entries):
            if isinstance(node, Operation):
                operands = (new.get(each, each) if isinstance(each, Expression) else each for each in node.operands)
                new[node] = self.applied(node.function, *operands)
        return [new.get(entry, entry) if isinstance(entry, Expression) else entry for entry in entries]

    def range_of(self, entry: Any) -> Range:
        return self._ranges.get(entry, (-np.inf, np.inf)) if isinstance(entry, Expression) else (entry, entry)

    def applied(self, function: Callable[..., Any], *operands: Any) -> Any:
        """Return function(*operands): a constant, a rational expression, or else the plain operation."""
        if not any(isinstance(each, Expression) for each in operands):
            return function(*operands)
        if not all(
            isinstance(each, float) or (isinstance(each, Expression) and each in self._ranges) for each in operands
        ):
            return Operation(function, operands)
        if (key := (function, *operands)) not in self._made:
            self._made[key] = self._new(function, *operands)
        return self._made[key]

    def _new(self, function: Callable[..., Any], *operands: Any) -> Any:
        first, last = operands[0], operands[-1]
        if function is math.tan:
            return self.applied(operator.truediv, self.applied(math.sin, first), self.applied(math.cos, first))
        if function is math.pow and isinstance(last, Expression):
            return self.applied(math.exp, self.applied(operator.mul, last, self.applied(math.log, first)))
        if function in (math.exp, math.log, math.sin, math.cos):
            return self._stand_in(function, first)
        if function is math.sqrt or (function is math.pow and last % 1):
            return self._stand_in(0.5 if function is math.sqrt else last, first)
        node = Operation(function, operands)
        if function in (operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, math.pow):
            self._ranges[node] = _operation_range(function, list(map(self.range_of, operands)))
        return node

    def _stand_in(self, function: Any, argument: Expression) -> Expression:
        """Return polynomial + ε·r for a function of `math`, or for the power whose exponent `function` is."""
        low, high = self._ranges[argument]
        fit = _fitted(function, low, high)
        if fit is None:
            name = f"a power of {function:g}" if isinstance(function, float) else function.__name__
            leaves = [leaf for leaf in in_order([argument]) if not leaf.operands and leaf not in self.remainders]
            raise NotProvableError(
                f"{', '.join(repr(getattr(leaf, 'name', leaf)) for leaf in leaves)} enters through {name}, which no "
                f"polynomial of degree {MAX_DEGREE} is known to follow from {low:.4g} to {high:.4g}"
            )
        (coefficients, error, values), remainder = fit, Expression()
        self.remainders[remainder] = Real(remainder, 0.0, -1.0, 1.0, is_remainder=True)
        t, polynomial = (argument - (low + high) / 2) / ((high - low) / 2), coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            polynomial = coefficient + t * polynomial
        self._ranges[node := polynomial + error * remainder] = values
        return node


def _fitted(function: Any, low: float, high: float) -> tuple[list[float], float, Range] | None:
    """Return the coefficients in t = (x − middle)/radius, constant first, a bound ε on the error, and f's range.

    Interpolating f at n Chebyshev points leaves an error of at most 2·(radius/2)ⁿ·max|f⁽ⁿ⁾|/n!.
    """
    is_power, is_periodic = isinstance(function, float), function in (math.sin, math.cos)
    middle, radius = (low + high) / 2, (high - low) / 2
    if not 0 < radius < np.inf or ((is_power or function is math.log) and low <= 0):
        return None
    f = np.vectorize((lambda x: x**function) if is_power else function)

    def derivative_bound(n: int) -> float:
        if is_power:
            return abs(math.prod(function - k for k in range(n))) * max(low ** (function - n), high ** (function - n))
        return 1.0 if is_periodic else math.exp(high) if function is math.exp else math.factorial(n - 1) / low**n

    try:
        # The extremes are at the ends, and for sin and cos at the multiples of π/2 between them.
        turns = (np.ceil(low / (np.pi / 2)) + np.arange(4 * is_periodic)) * np.pi / 2
        extremes = f(np.clip([low, high, *turns], low, high))
        errors = [2 * (radius / 2) ** n * derivative_bound(n) / math.factorial(n) for n in range(2, MAX_DEGREE + 2)]
    except ArithmeticError:
        return None
    span = np.ptp(extremes)
    # An error below the rounding of the values is as good as none.
    enough = ACCURACY * span + ROUNDING * abs(extremes).max()
    degree = next((degree for degree, error in enumerate(errors, 1) if error <= enough), MAX_DEGREE)
    if not errors[degree - 1] <= max(enough, LOOSEST * span):
        return None
    coefficients = chebyshev.cheb2poly(chebyshev.chebinterpolate(lambda t: f(middle + radius * t), degree))
    # The coefficients magnify the values' rounding by about 2^degree, and t that of x by |middle|/radius.
    slope = abs(coefficients) @ np.arange(len(coefficients))
    rounding = ROUNDING * 2**degree * (abs(extremes).max() + slope * abs(middle) / radius)
    return coefficients.tolist(), float(errors[degree - 1] + rounding), _padded(extremes.min(), extremes.max())


def _operation_range(function: Callable[..., float], ranges: list[Range]) -> Range:
    """Return a range that holds an arithmetic operation or a whole power of values in these ranges."""
    (low, high), whole_line = ranges[-1 if function is operator.truediv else 0], (-np.inf, np.inf)
    divides = function is operator.truediv or (function is math.pow and ranges[1][0] < 0)
    if (divides and low <= 0 <= high) or not np.isfinite(ranges).all():
        return whole_line
    try:
        values = [function(*ends) for ends in product(*ranges)]
    except ArithmeticError:
        return whole_line
    values += [0.0] * (function is math.pow and low < 0 < high)
    return _padded(min(values), max(values))


def _padded(low: float, high: float) -> Range:
    return float(low) - ROUNDING * abs(float(low)), float(high) + ROUNDING * abs(float(high))
