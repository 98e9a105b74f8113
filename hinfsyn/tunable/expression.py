"""Arithmetic on parameters, recorded as a graph that can be differentiated exactly."""

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partialmethod
from typing import Any, ClassVar, TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError, SymbolicError


class Expression:
    """A real function of parameters. `np.sqrt(a)` and its like call the methods of the same name."""

    operands: tuple[Any, ...] = ()
    # Arithmetic with a python-control system gives a block. Blocks are made of expressions, so `formulas` supplies it.
    _with_system: ClassVar[Callable[[Any, Any, Any], Any]]
    _divides_systems = True

    def partials(self) -> Iterable[tuple[Any, "Entry"]]:
        """Return pairs of something this depends on and the derivative with respect to it."""
        return ()

    def __add__(self, other: Any) -> Any:
        return _combine(operator.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return _combine(operator.add, other, self)

    def __sub__(self, other: Any) -> Any:
        return _combine(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _combine(operator.sub, other, self)

    def __mul__(self, other: Any) -> Any:
        return _combine(operator.mul, self, other)

    def __rmul__(self, other: Any) -> Any:
        return _combine(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Any:
        return _combine(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _combine(operator.truediv, other, self)

    def __pow__(self, other: Any) -> Any:
        return _combine(math.pow, self, other)

    def __rpow__(self, other: Any) -> Any:
        return _combine(math.pow, other, self)

    def __neg__(self) -> "Expression":
        return Operation(operator.neg, (self,))

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return Operation(abs, (self,))

    def sqrt(self) -> "Expression":
        return Operation(math.sqrt, (self,))

    def exp(self) -> "Expression":
        return Operation(math.exp, (self,))

    def log(self) -> "Expression":
        return Operation(math.log, (self,))

    def sin(self) -> "Expression":
        return Operation(math.sin, (self,))

    def cos(self) -> "Expression":
        return Operation(math.cos, (self,))

    def tan(self) -> "Expression":
        return Operation(math.tan, (self,))

    def __float__(self) -> float:
        raise SymbolicError(
            f"{self} is tunable or uncertain, so it has no single value. Use hs.tf and hs.ss rather than "
            "python-control's, and np.sqrt and its like rather than math's"
        )

    def __lt__(self, other: Any) -> bool:
        raise SymbolicError(
            f"{self} is tunable or uncertain, so it cannot be compared with a number. In place of control.pade, use "
            "hs.delay, whose time may be tunable or uncertain. For any other function, make a block with hs.custom"
        )

    __le__ = __gt__ = __ge__ = __lt__

    def _unknown(self, *_: Any, function: str) -> None:
        raise SymbolicError(
            f"np.{function} cannot take {self}, which is tunable or uncertain. The functions that can are abs, sqrt, "
            "exp, log, sin, cos and tan. Write it with those, or make a block with hs.custom"
        )


# NumPy's own message for these speaks only of a ufunc's loop.
UNKNOWN = "arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh log2 log10 log1p expm1 cbrt hypot"
for _name in UNKNOWN.split():
    setattr(Expression, _name, partialmethod(Expression._unknown, function=_name))


Entry: TypeAlias = float | Expression


@dataclass(frozen=True, eq=False, repr=False)
class Operation(Expression):
    """A function applied to operands, which are expressions or constants."""

    function: Callable[..., Any]
    operands: tuple[Any, ...] = field()

    def partials(self) -> Iterable[tuple[Any, Entry]]:
        if self.function not in DERIVATIVES:
            return ()
        return zip(self.operands, DERIVATIVES[self.function](self, *self.operands), strict=True)

    def __repr__(self) -> str:
        if self.function in SYMBOLS:
            return f"({self.operands[0]} {SYMBOLS[self.function]} {self.operands[1]})"
        return f"{self.function.__name__}({', '.join(map(str, self.operands))})"


SYMBOLS: dict[Any, str] = {
    operator.add: "+",
    operator.sub: "-",
    operator.mul: "*",
    operator.truediv: "/",
    math.pow: "**",
}

# The derivatives of y = function(a) or function(a, b), one for each operand.
DERIVATIVES: dict[Any, Callable[..., tuple[Entry, ...]]] = {
    operator.add: lambda y, a, b: (1.0, 1.0),
    operator.sub: lambda y, a, b: (1.0, -1.0),
    operator.mul: lambda y, a, b: (b, a),
    operator.truediv: lambda y, a, b: (1 / b, -y / b),
    operator.neg: lambda y, a: (-1.0,),
    abs: lambda y, a: (Operation(math.copysign, (1.0, a)),),
    math.pow: lambda y, a, b: (b * a ** (b - 1), y * Operation(math.log, (a,))),
    math.sqrt: lambda y, a: (0.5 / y,),
    math.exp: lambda y, a: (y,),
    math.log: lambda y, a: (1 / a,),
    math.sin: lambda y, a: (a.cos(),),
    math.cos: lambda y, a: (-a.sin(),),
    math.tan: lambda y, a: (1 + y * y,),
}


def _combine(function: Callable[[float, float], float], left: Any, right: Any) -> Any:
    """Return the operation, without the zeros and ones that matrix products are full of."""
    if hasattr(left, "input_labels") or hasattr(right, "input_labels"):
        return Expression._with_system(function, left, right)
    if not all(isinstance(operand, Expression | numbers.Real) for operand in (left, right)):
        return NotImplemented
    left, right = (operand if isinstance(operand, Expression) else float(operand) for operand in (left, right))
    if any(isinstance(operand, float) and not math.isfinite(operand) for operand in (left, right)):
        raise PlantError(f"{left} {SYMBOLS[function]} {right} has a constant that is not finite")
    match SYMBOLS[function], left, right:
        case "/", _, 0:
            raise PlantError(f"{left} is divided by zero")
        case ("*" | "/", 0, _) | ("*", _, 0):
            return 0.0
        case ("+" | "-", _, 0) | ("*" | "/" | "**", _, 1):
            return left
        case ("+", 0, _) | ("*", 1, _):
            return right
        case "**", _, 0:
            return 1.0
    return Operation(function, (left, right))


def in_order(entries: Iterable[Any]) -> list[Expression]:
    """Return every expression that `entries` are made of, once, and each after its operands."""
    done: dict[Expression, None] = {}
    stack = [(entry, False) for entry in entries if isinstance(entry, Expression)][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack.extend((operand, False) for operand in node.operands[::-1] if isinstance(operand, Expression))
    return list(done)


def substituted(matrix: Array, values: Mapping[Any, float]) -> Array:
    """Return a matrix with numbers in place of some parameters. What is then constant is evaluated, or else NaN."""
    done: dict[Expression, Any] = dict(values)

    def new(entry: Any) -> Any:
        return done.get(entry, entry) if isinstance(entry, Expression) else entry

    for node in in_order(matrix.flat):
        if isinstance(node, Operation) and any(new(operand) is not operand for operand in node.operands):
            done[node] = _folded(replace(node, operands=tuple(map(new, node.operands))))
    return np.fromiter(map(new, matrix.flat), dtype=object).reshape(matrix.shape)


def _folded(node: Operation) -> Any:
    if node.function is operator.truediv and node.operands[1] == 0:
        return math.nan
    if any(isinstance(operand, Expression) for operand in node.operands):
        return node
    try:
        return node.function(*node.operands)
    except (ArithmeticError, ValueError):
        return math.nan


def gradients(entries: list[Expression]) -> list[dict[Expression, Entry]]:
    """Return each entry's derivatives with respect to the parameters in it. Those that are constant are floats."""
    known: dict[Expression, dict[Expression, Any]] = {}
    for node in in_order(entries):
        gradient = known[node] = {} if node.operands else {node: 1.0}
        for operand, partial in node.partials():
            for parameter, slope in known.get(operand, {}).items():
                gradient[parameter] = gradient.get(parameter, 0.0) + partial * slope
    return [known[entry] for entry in entries]
