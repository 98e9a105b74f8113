"""The block that a formula in s or z stands for, and its arithmetic."""

import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.tunable.block import Block, as_block, common_sample_time, decentralized, is_improper
from hinfsyn.tunable.expression import SYMBOLS, Expression
from hinfsyn.tunable.formulas.rational import Rational
from hinfsyn.tunable.parameter import entry_array, parameters_in
from hinfsyn.tunable.python_control import let_division_defer
from hinfsyn.tunable.signals import labels
from hinfsyn.tunable.tf_ss import tf
from hinfsyn.tunable.uncertainty.quantities import uncertain_in

Operator = Callable[[Any, Any], Any]

_UNNAMED = labels("inputs", None, 1), labels("outputs", None, 1)


@dataclass(frozen=True, eq=False)
class _Realization:
    """A formula's `realize`. An improper one has no system, and serves only as a part of a longer formula."""

    rational: Rational
    system: System | None

    def __call__(self, dt: float) -> System:
        if self.system is not None:
            return self.system
        top, bottom = self.rational.degrees
        cure = "Divide it by z, which delays it" if dt else "Give a derivative a filter, as in kd * s / (tf * s + 1)"
        raise PlantError(
            f"the formula is improper: its numerator has degree {top} and its denominator has degree {bottom}. {cure}. "
            "Where it multiplies another block, put brackets around a proper formula, as in block * ((s + a) / (s + b))"
        )


class Formula(Block):
    """A transfer function that was written with parameters and python-control's s or z, in lowest terms."""

    def with_names(self, **names: Any) -> Block:
        self.realize(self.dt or 0.0)
        return super().with_names(**names)

    def __repr__(self) -> str:
        return super().__repr__() if _is_proper(self) else super().__repr__().replace("<tf", "<improper tf", 1)

    def __add__(self, other: Any) -> Block:
        return combined(operator.add, self, other)

    def __radd__(self, other: Any) -> Block:
        return combined(operator.add, other, self)

    def __sub__(self, other: Any) -> Block:
        return combined(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Block:
        return combined(operator.sub, other, self)

    def __mul__(self, other: Any) -> Block:
        return combined(operator.mul, self, other)

    def __rmul__(self, other: Any) -> Block:
        return combined(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Block:
        return combined(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Block:
        return combined(operator.truediv, other, self)

    def __pos__(self) -> Block:
        return self

    def __pow__(self, exponent: Any) -> Block:
        if not isinstance(exponent, numbers.Real) or not float(exponent).is_integer() or not _has_formula(self):
            raise PlantError(f"a formula in s or z can be raised only to a whole number, not {exponent}")
        return _formula(_rational(self) ** int(float(exponent)), self.dt)


@dataclass(frozen=True, eq=False)
class _Postponed(_Realization):
    """The `realize` of a block with a delay times an improper formula, which waits for its denominator.

    Python reads `delay * (1 - s) / (s + 1)` from the left. A scalar commutes, so the block is multiplied in last.
    """

    block: Block


def combined(function: Operator, left: Any, right: Any) -> Block:
    """Return `left` and `right` joined by + − * or /. At least one is a formula or a python-control system.

    A system that has named signals, or is in state space, is a block in its own right. It keeps its states, so that a
    controller cannot hide an unstable pole of it. It becomes part of the formula only if nothing else is proper.
    """
    let_division_defer()
    if function not in (operator.add, operator.sub, operator.mul, operator.truediv):
        raise PlantError(f"{SYMBOLS[function]} cannot join a parameter and a system; for a delay, use hs.delay")
    if (product := _postponed_product(function, left, right)) is not None:
        return product
    operands, scalar = [left, right], _has_formula(left) and _has_formula(right)
    if scalar and all(map(_is_anonymous, operands)):
        return _evaluated(function, left, right)
    if function is operator.truediv:
        if not _has_formula(right):
            raise PlantError(
                "a block can be divided only by a number, a parameter, or a transfer function with one input and one "
                "output. If the divisor closes a loop, as 1 + G * hs.delay(2) does, wire it with hs.interconnect"
            )
        function, operands = operator.mul, _as_factors(left, _inverse(right))
    if scalar and not all(map(_is_proper, operands)):
        return _evaluated(function, *operands)
    if isinstance(operands[0], Expression | numbers.Real | list | np.ndarray):
        return getattr(_plain(operands[1]), f"__r{function.__name__}__")(operands[0])
    is_system = isinstance(operands[1], Block) or is_improper(operands[1])
    return function(_plain(operands[0]), _plain(operands[1]) if is_system else operands[1])


def _postponed_product(function: Operator, left: Any, right: Any) -> Block | None:
    """Return the product or quotient if a block with a delay meets an improper formula in it, and otherwise None."""
    (first, one), (second, other) = _apart(left), _apart(right)
    blocks = [block for block in (first, second) if block is not None]
    is_product = function is operator.mul or (function is operator.truediv and second is None)
    if not (blocks and is_product and _has_formula(one) and _has_formula(other)):
        return None
    if _is_proper(left) and _is_proper(right) and (function is operator.mul or _is_proper(_inverse(right))):
        return None
    formula, block = _evaluated(function, one, other), reduce(operator.mul, blocks)
    if _is_proper(formula):
        return _plain(formula) * block
    return _copy(formula, Formula, realize=_Postponed(_rational(formula), None, block))


def _apart(operand: Any) -> tuple[Block | None, Any]:
    """Return the scalar block with a delay that an operand is or has postponed, and the rest of it."""
    if isinstance(operand, Block) and isinstance(realize := operand.realize, _Postponed):
        return realize.block, _formula(realize.rational, operand.dt)
    if isinstance(operand, Block) and not operand.is_rational and operand.shape == (1, 1):
        return operand, 1.0
    return None, operand


def _evaluated(function: Operator, left: Any, right: Any) -> Block:
    times = (getattr(operand, "dt", None) for operand in (left, right))
    dt = common_sample_time(zip(("one part of the formula", "another"), times, strict=True))
    return _formula(function(_rational(left), _rational(right)), dt)


def _formula(rational: Rational, dt: float | None) -> Formula:
    (top, bottom), (numerator, denominator) = rational.degrees, rational.coefficients()
    if top <= bottom:
        block = tf(numerator, denominator, dt=dt)
        return _copy(block, Formula, realize=_Realization(rational, block.symbolic), dt=dt)
    entries = entry_array("the formula", numerator + denominator)
    realize, uncertain = _Realization(rational, None), uncertain_in(entries)
    return Formula("tf", realize, parameters_in(entries), bottom, *_UNNAMED, dt, uncertain=uncertain)


def _inverse(divisor: Any) -> Any:
    """Return 1/divisor. It is a number or an expression if the divisor is."""
    if hasattr(divisor, "dt"):
        return _formula(_rational(divisor) ** -1, divisor.dt)
    return (_rational(divisor) ** -1).gain


def _as_factors(system: Any, scalar: Any) -> list[Any]:
    """Return two factors whose product is the system times a scalar one, repeated on the side with fewer signals."""
    shape: tuple[int, ...] = getattr(system, "shape", ())
    if len(shape) != 2 or shape == (1, 1) or not isinstance(scalar, Block):
        return [system, scalar]
    repeated = decentralized([scalar] * min(shape)) if min(shape) > 1 else scalar
    return [repeated, system] if shape[0] < shape[1] else [system, repeated]


def _plain(operand: Any) -> Block:
    """Return a system as a block with the arithmetic of any other."""
    operand = _formula(_rational(operand), operand.dt) if is_improper(operand) else operand
    block = as_block(operand, "a system combined with a parameter")
    block.realize(block.dt or 0.0)
    return _copy(block, Block) if isinstance(block, Formula) else block


def _copy(block: Block, kind: type[Any], **changes: Any) -> Any:
    return kind(**{field.name: getattr(block, field.name) for field in fields(Block)} | changes)


def _has_formula(operand: Any) -> bool:
    if isinstance(operand, Block):
        return type(operand.realize) is _Realization
    if hasattr(operand, "num_array") or (hasattr(operand, "input_labels") and hasattr(operand, "A")):
        return bool(operand.issiso())
    return isinstance(operand, Expression | numbers.Real)


def _is_anonymous(operand: Any) -> bool:
    """Whether something that has a formula is nothing but that."""
    if isinstance(operand, Block):
        return not operand.name and (operand.inputs, operand.outputs) == _UNNAMED
    if hasattr(operand, "input_labels"):
        return not hasattr(operand, "A") and (tuple(operand.input_labels), tuple(operand.output_labels)) == _UNNAMED
    return True


def _is_proper(operand: Any) -> bool:
    if hasattr(operand, "num_array"):
        return not is_improper(operand)
    return not isinstance(getattr(operand, "realize", None), _Realization) or operand.realize.system is not None


def _rational(operand: Any) -> Rational:
    if isinstance(operand, Block):
        assert isinstance(operand.realize, _Realization)
        return operand.realize.rational
    if not hasattr(operand, "input_labels"):
        return Rational(entry_array("a number in the formula", operand).item())
    system = operand if hasattr(operand, "num_array") else operand.to_tf()
    numerator, denominator = (
        tuple(np.trim_zeros(entry_array("a system in the formula", part[0, 0]).tolist(), "f"))
        for part in (system.num_array, system.den_array)
    )
    return Rational.of(numerator, denominator)


Expression._with_system = combined
