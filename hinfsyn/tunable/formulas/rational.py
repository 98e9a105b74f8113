"""Rational functions in lowest terms, whose coefficients are expressions in parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.tunable.expression import Entry
from hinfsyn.tunable.formulas.factors import Polynomial, common_factor, product, total, without_gain

# The coefficients of a polynomial lose its roots to rounding long before degree 64, and the work grows as its cube.
MAX_DEGREE = 64


class Power(NamedTuple):
    polynomial: Polynomial
    exponent: int


@dataclass(frozen=True, eq=False)
class Rational:
    """A gain times powers of polynomials that have no factor in common. Zero has no powers."""

    gain: Entry
    powers: tuple[Power, ...] = ()

    def __post_init__(self) -> None:
        _check_degree(max(self.degrees))

    @classmethod
    def of(cls, numerator: Polynomial, denominator: Polynomial = (1.0,)) -> "Rational":
        def alone(polynomial: Polynomial) -> Rational:
            gain, rest = without_gain(polynomial) if polynomial else (0.0, ())
            return cls(gain, (Power(rest, 1),) * (len(rest) > 1))

        return alone(numerator) / alone(denominator)

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees of the numerator and the denominator."""
        signed = [(len(polynomial) - 1) * exponent for polynomial, exponent in self.powers]
        return sum(max(degree, 0) for degree in signed), sum(max(-degree, 0) for degree in signed)

    def coefficients(self) -> tuple[Polynomial, Polynomial]:
        """Return the numerator and the denominator, multiplied out."""
        return _expanded(self.gain, self.powers), _expanded(1.0, ((p, -exponent) for p, exponent in self.powers))

    def __mul__(self, other: "Rational") -> "Rational":
        if self.gain == 0 or other.gain == 0:
            return Rational(0.0)
        gains, shared = _shared_factors(self, other)
        return Rational(gains[0] * gains[1], _powers((p, exponents.sum()) for p, exponents in shared))

    def __add__(self, other: "Rational") -> "Rational":
        if self.gain == 0 or other.gain == 0:
            return other if self.gain == 0 else self
        gains, shared = _shared_factors(self, other)
        common = Rational(1.0, _powers((p, exponents.min()) for p, exponents in shared))
        terms = (_expanded(gains[k], [(p, exponents[k] - exponents.min()) for p, exponents in shared]) for k in (0, 1))
        return Rational.of(total(*terms)) * common

    def __sub__(self, other: "Rational") -> "Rational":
        return self + Rational(-other.gain, other.powers)

    def __truediv__(self, other: "Rational") -> "Rational":
        return self * other**-1

    def __pow__(self, exponent: int) -> "Rational":
        if exponent < 0 and self.gain == 0:
            raise PlantError("the formula divides by zero")
        _check_degree(abs(exponent))
        return Rational(_raised(self.gain, exponent), _powers((p, own * exponent) for p, own in self.powers))


def _check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise PlantError(
            f"the formula has degree {degree}, and its coefficients would lose the poles to rounding. Keep it to "
            f"{MAX_DEGREE} at most: make its parts state-space systems or blocks, and join those"
        )


def _raised(gain: Entry, exponent: int) -> Entry:
    if exponent < 0:
        return 1 / _raised(gain, -exponent)
    return reduce(lambda power, _: power * gain, range(exponent), 1.0)


def _powers(pairs: Iterable[tuple[Polynomial, Any]]) -> tuple[Power, ...]:
    return tuple(Power(polynomial, int(exponent)) for polynomial, exponent in pairs if exponent)


def _expanded(gain: Entry, powers: Iterable[tuple[Polynomial, int]]) -> Polynomial:
    """Return the gain times the positive powers."""
    return reduce(product, (polynomial for polynomial, exponent in powers for _ in range(exponent)), (gain,))


def _shared_factors(*pair: Rational) -> tuple[list[Any], Sequence[tuple[Polynomial, Any]]]:
    """Write two functions in the same factors. Return their gains, and each factor with its exponent in either."""
    gains: list[Any] = [each.gain for each in pair]
    settled = [(polynomial, np.array([exponent, 0])) for polynomial, exponent in pair[0].powers]
    waiting = [(polynomial, np.array([0, exponent])) for polynomial, exponent in pair[1].powers][::-1]
    # Each turn settles a factor, or lowers the sum of all the degrees.
    while waiting:
        new, exponents = waiting.pop()
        if len(new) == 1:
            gains = [gain * _raised(new[0], int(exponent)) for gain, exponent in zip(gains, exponents, strict=True)]
            continue
        for place, (old, known) in enumerate(settled):
            if split := common_factor(old, new):
                del settled[place]
                waiting += zip(split, (known + exponents, known, exponents), strict=True)
                break
        else:
            settled.append((new, exponents))
    return gains, settled
