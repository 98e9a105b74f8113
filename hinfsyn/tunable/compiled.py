"""A matrix of expressions, compiled into quick functions for its value and its Jacobian."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.tunable.expression import Expression, Operation, gradients, in_order

# The relative step of the forward differences of the Jacobian that give ∂²K/∂x². Second derivatives only shape the
# search's steps, so 1e-5 is accurate enough, and it is long enough for a Jacobian that is itself a difference.
DIFFERENCE_STEP = 1e-5
# The NumPy form of each operation, to evaluate a tape at many points at once. The function of `custom` has none.
ON_ARRAYS: dict[Any, Any] = {
    operator.add: np.add, operator.sub: np.subtract, operator.mul: np.multiply, operator.truediv: np.divide,
    operator.neg: np.negative, abs: np.abs, math.copysign: np.copysign, math.pow: np.power, math.sqrt: np.sqrt,
    math.exp: np.exp, math.log: np.log, math.sin: np.sin, math.cos: np.cos, math.tan: np.tan,
}  # fmt: skip


class Tape:
    """Expressions as a flat list of steps. Each appends its result to a list that begins with x and the constants."""

    def __init__(self, entries: Sequence[Expression], parameters: Sequence[Expression]) -> None:
        operations = [node for node in in_order(entries) if isinstance(node, Operation)]
        self._constants = [item for node in operations for item in node.operands if not isinstance(item, Expression)]
        first_result = len(parameters) + len(self._constants)
        places: dict[Any, int] = {parameter: place for place, parameter in enumerate(parameters)}
        places |= {node: first_result + step for step, node in enumerate(operations)}
        constant = iter(range(len(parameters), first_result))
        self._steps = [
            (
                node.function,
                [places[item] if isinstance(item, Expression) else next(constant) for item in node.operands],
            )
            for node in operations
        ]
        self._results = [places[entry] for entry in entries]
        self._picks = np.array(self._results, dtype=int)

    def __call__(self, x: Array) -> Any:
        """Return the entries at x, or NaN where any step is undefined."""
        if not self._steps:
            return x[self._picks]
        values = x.tolist() + self._constants
        fetch = values.__getitem__
        try:
            for function, operands in self._steps:
                values.append(function(*map(fetch, operands)))
        except (ArithmeticError, ValueError):
            return np.nan
        return list(map(fetch, self._results))

    def at_each(self, points: Array) -> Array:
        """Return the entries, one a row, at each column of `points`. Every entry must depend on a parameter."""
        if not all(function in ON_ARRAYS for function, _ in self._steps):
            return np.transpose([np.broadcast_to(self(x), len(self._results)) for x in points.T])
        values = [*points, *self._constants]
        fetch = values.__getitem__
        with np.errstate(all="ignore"):
            for function, operands in self._steps:
                values.append(ON_ARRAYS[function](*map(fetch, operands)))
        return np.array(list(map(fetch, self._results)))


class CompiledGain:
    """The `Structure` of a matrix of numbers and expressions, where x holds `parameters` in order."""

    def __init__(self, matrix: Array, parameters: Sequence[Expression]) -> None:
        varies = np.zeros(matrix.shape, dtype=bool)
        if matrix.dtype == object:
            varies = np.reshape([isinstance(entry, Expression) for entry in matrix.flat], matrix.shape)
        self.rows, self.columns = np.nonzero(varies)
        entries = list(matrix[varies])
        self._constant_gain = np.where(varies, 0.0, matrix).astype(float)
        self._entries = Tape(entries, parameters)
        self._is_identity = entries == list(parameters)

        places: dict[Expression, int] = {parameter: place for place, parameter in enumerate(parameters)}
        self._constant_jacobian = np.zeros((len(entries), len(parameters)))
        varying: dict[int, Expression] = {}
        for row, gradient in enumerate(gradients(entries)):
            for parameter, slope in gradient.items():
                if isinstance(slope, Expression):
                    varying[row * len(parameters) + places[parameter]] = slope
                else:
                    self._constant_jacobian[row, places[parameter]] = slope
        self._constant_jacobian.flags.writeable = False
        self._slope_places = np.array(list(varying), dtype=int)
        self._slopes = Tape(list(varying.values()), parameters)

    def gain(self, x: Array) -> Array:
        K = self._constant_gain.copy()
        K[self.rows, self.columns] = self._entries(x)
        return K

    def jacobian(self, x: Array) -> Array | None:
        return None if self._is_identity and len(x) else self.full_jacobian(x)

    def second_derivatives(self, x: Array) -> tuple[Array, Array, Array] | None:
        if not len(self._slope_places):
            return None
        steps = DIFFERENCE_STEP * np.where(x == 0, 1e-2, x)
        slopes = self._slopes.at_each(x[:, None] + np.eye(len(x), len(x) + 1) * steps[:, None])
        changes = (slopes[:, :-1] - slopes[:, -1:]) / steps
        return *np.divmod(self._slope_places, len(x)), np.where(np.isfinite(changes), changes, 0.0)

    def full_jacobian(self, x: Array) -> Array:
        """Return the Jacobian as a matrix, even where it is the identity."""
        if not len(self._slope_places):
            return self._constant_jacobian
        jacobian = self._constant_jacobian.copy()
        jacobian.put(self._slope_places, self._slopes(x))
        return jacobian
