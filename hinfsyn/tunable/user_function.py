"""A block given by the user's own function from parameters to a system."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import System, as_system
from hinfsyn.lti.checks import sample_time
from hinfsyn.lti.system import fraction_tables, time_base
from hinfsyn.tunable.block import Block, common_sample_time, make_block
from hinfsyn.tunable.expression import Entry, Operation
from hinfsyn.tunable.fractions import Layout, Polynomials, polynomials
from hinfsyn.tunable.parameter import Parameter, generic_point, parameters_in
from hinfsyn.tunable.tf_ss import own_time
from hinfsyn.tunable.uncertainty.quantities import Uncertain

# The relative step of central differences: the cube root of machine precision balances rounding and truncation.
DIFFERENCE_STEP = 6e-6
# The step is DIFFERENCE_STEP·max(|value|, MIN_RELATIVE_SIZE·|starting value|): near zero, a step relative to the
# value alone would be swamped by rounding.
MIN_RELATIVE_SIZE = 1e-3
# The first call, which finds the system's order and shape, moves each starting value by at most 0.1 %.
NUDGE = 1e-3


def custom(
    function: Callable[..., Any],
    parameters: Parameter | Uncertain | Sequence[Parameter | Uncertain],
    *,
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return the block `function(*values)`, whose derivatives are taken by differences within the bounds.

    Parameters
    ----------
    function : callable
        Takes one float for each parameter. Returns a python-control system, (A, B, C, D), (num, den) or a gain,
        always of one order and shape, with entries that vary smoothly. Where it raises ArithmeticError or
        ValueError, or returns NaN, the search backs away.
    parameters : Parameter, Uncertain, or a list of them
    dt, inputs, outputs, name : optional
        As for `tf`. A python-control system brings its own sample time.

    Examples
    --------
    >>> custom(lambda k, tau: ([k], [tau, 1]), [Parameter("k", 1.0), Parameter("tau", 0.5, bounds=(0.01, 10))])
    <custom: ['u[0]'] -> ['y[0]'], states=1, dt=0.0, tunes 'k', 'tau'>
    """
    listed = tuple(parameters) if isinstance(parameters, list | tuple) else (parameters,)
    arguments = tuple(item for item in listed if isinstance(item, Parameter | Uncertain))
    if not callable(function):
        raise PlantError(f"function must be callable, as in custom(function, parameters), not {function!r}")
    if not listed or len(set(arguments)) != len(listed):
        raise PlantError(f"parameters must be a list of distinct Parameter or Uncertain objects, not {parameters!r}")
    model = _Model(function, arguments)
    call = _Call(model.gain, arguments, model.slopes)
    K = np.empty(model.shape, dtype=object)
    for cell in np.ndindex(model.shape):
        K[cell] = _Entry(operator.getitem, (call, cell))
    system = System.from_gain(K, model.order)
    dt = common_sample_time(
        [("the block", None if dt is None else sample_time(dt)), ("its function's result", model.dt)]
    )
    tuned = parameters_in(arguments)
    return make_block("custom", system, tuned, own_time(system, dt), inputs=inputs, outputs=outputs, name=name)


@dataclass(frozen=True, eq=False, repr=False)
class _Call(Operation):
    """The function's [[A, B], [C, D]]. `slopes` evaluates to its derivative with respect to each operand."""

    differentiate: Callable[..., Array]

    @cached_property
    def slopes(self) -> Operation:
        return Operation(self.differentiate, self.operands)


class _Entry(Operation):
    """One entry of a `_Call`: its operands are the call and a (row, column)."""

    def partials(self) -> Iterable[tuple[Any, Entry]]:
        call, cell = self.operands
        return [(p, Operation(operator.getitem, (call.slopes, (k, *cell)))) for k, p in enumerate(call.operands)]


class _Model:
    """The user's function as a map from values to [[A, B], [C, D]], in one realisation throughout."""

    def __init__(self, function: Callable[..., Any], parameters: Sequence[Parameter | Uncertain]) -> None:
        self._function, self._parameters = function, parameters
        # Just off the starting values, where a zero or two equal values could hide a state.
        starts = [p.nominal if isinstance(p, Uncertain) else p.value for p in parameters]
        pairs = zip(starts, generic_point(parameters).tolist(), strict=True)
        point = [other if start is None else _nudged(start, other) for start, other in pairs]
        widths = [min(p.bounds[1] - p.bounds[0], 1.0) for p in parameters]
        self._sizes = [abs(start or 0.0) or width for start, width in zip(starts, widths, strict=True)]
        try:
            result = function(*point)
        except (ArithmeticError, ValueError) as error:
            where = ", ".join(f"{p.name}={value:g}" for p, value in zip(parameters, point, strict=True))
            raise PlantError(f"function fails at {where}: {error}. Give starting values where it works") from error
        fractions = _fractions(result)
        self._layout = None if fractions is None else Layout.smallest(*fractions)
        self._denominators = {} if fractions is None else fractions[1]
        system = self._system(result)
        self.order, self.shape = system.nstates, system.as_gain().shape
        self.dt = time_base(result) if hasattr(result, "dt") else None

    def _system(self, result: Any) -> System:
        fractions = _fractions(result)
        if fractions is None or self._layout is None:
            return as_system(result, "the result of function")
        numerators, denominators = fractions
        if numerators.keys() != self._denominators.keys() or not all(map(len, denominators.values())):
            raise ValueError
        # python-control drops the denominator of an entry that is zero.
        denominators = {c: denominators[c] if len(top) else self._denominators[c] for c, top in numerators.items()}
        if not self._layout.fits(numerators, denominators):
            raise ValueError
        return self._layout.realize(numerators, denominators)

    def gain(self, *values: float) -> Array:
        """Return [[A, B], [C, D]], or NaN where the function is undefined or changes its order or shape."""
        try:
            with np.errstate(all="ignore"):
                system = self._system(self._function(*values))
        except (ArithmeticError, ValueError):
            return np.full(self.shape, np.nan)
        K = system.as_gain().astype(float)
        return K if (system.nstates, K.shape) == (self.order, self.shape) else np.full(self.shape, np.nan)

    def slopes(self, *values: float) -> Array:
        """Return the derivative of `gain` with respect to each value."""
        return np.array([self._slope(values, index) for index in range(len(values))])

    def _slope(self, values: tuple[float, ...], index: int) -> Array:
        value, (lower, upper) = values[index], self._parameters[index].bounds
        step = min(DIFFERENCE_STEP * max(abs(value), MIN_RELATIVE_SIZE * self._sizes[index]), (upper - lower) / 4)
        if not lower <= value <= upper and isinstance(self._parameters[index], Uncertain):
            lower, upper = -np.inf, np.inf  # the search for a stability margin leaves the range

        def at(steps: int) -> Array:
            moved = value + steps * step
            if not lower <= moved <= upper:
                return np.full(self.shape, np.nan)
            return self.gain(*values[:index], moved, *values[index + 1 :])

        if not step:
            return np.zeros(self.shape)
        ahead, behind = at(1), at(-1)
        if np.isfinite(ahead + behind).all():
            return (ahead - behind) / (2 * step)
        side, near = (1, ahead) if np.isfinite(ahead).all() else (-1, behind)
        return (4 * near - 3 * at(0) - at(2 * side)) / (2 * side * step)


def _nudged(value: float, generic: float) -> float:
    """Return a value near `value`, on the side of `generic` and so within the bounds."""
    return value + NUDGE * (generic - value) * abs(value or 1.0) / (abs(value or 1.0) + abs(generic - value))


def _fractions(result: Any) -> tuple[Polynomials, Polynomials] | None:
    """Return the numerators and denominators of a result that is a transfer function."""
    if (tables := fraction_tables(result)) is not None:
        result = tuple(table.tolist() for table in tables)
    if isinstance(result, tuple) and len(result) == 2:
        return polynomials("num", result[0]), polynomials("den", result[1])
    return None
