"""A number to be tuned."""

import math
import numbers
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_array
from hinfsyn.tunable.expression import Expression, in_order
from hinfsyn.tunable.python_control import let_division_defer


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Parameter(Expression):
    """A real number to be tuned. Use the same object wherever the same number is meant.

    Arithmetic on parameters (`+ - * / **`, `abs`, and NumPy's `sqrt`, `exp`, `log`, `sin`, `cos` and `tan`) gives
    expressions, which can be entries of `tf` and `ss` and gains of the ready-made blocks. With python-control's s
    or z they give a block, as in `kp + ki / s`.

    Parameters
    ----------
    name : str
        Its key in `result.parameters`.
    value : float, optional
        The starting value. Without one, a start is chosen from the plant.
    bounds : (float or None, float or None), optional
        The least and the greatest value allowed. None is no limit.

    Examples
    --------
    >>> omega = Parameter("omega", 5.0, bounds=(1, 100))
    >>> 2 * Parameter("zeta", 0.7) * omega
    ((2.0 * zeta) * omega)
    """

    name: str
    value: float | None
    bounds: tuple[float, float]
    # Copies made by pickling share this, so they still count as one parameter.
    _identity: int

    def __init__(self, name: str, value: float | None = None, *, bounds: Any = None) -> None:
        if not isinstance(name, str) or not name:
            raise PlantError(f"a parameter's name must be a string, as in Parameter('k', 1.0), not {name!r}")
        lower, upper = checked_bounds(name, bounds)
        if value is not None:
            value = finite_number(f"the starting value of {name!r}", value)
            if not lower <= value <= upper:
                raise PlantError(f"{name!r} starts at {value:g}, outside its bounds ({lower:g}, {upper:g})")
        vars(self).update(name=name, value=value, bounds=(lower, upper), _identity=uuid.uuid4().int)
        let_division_defer()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameter) and other._identity == self._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Parameter({self.name!r}, {self.value}, bounds={self.bounds})"


def finite_number(name: str, value: Any) -> float:
    """Return `value` as a finite float of either sign."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise PlantError(f"{name} must be a finite real number, not {value!r}")
    return float(value)


def bounds_pair(name: str, bounds: Any) -> tuple[float, float]:
    """Return the bounds of `name` as two floats, infinite where there is none."""
    try:
        low, high = (None, None) if bounds is None else bounds
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise PlantError(f"the bounds of {name!r} must be a pair (lower, upper), not {bounds!r}") from None


def checked_bounds(name: str, bounds: Any) -> tuple[float, float]:
    """Return the bounds of the parameter `name`, which must allow some value."""
    lower, upper = bounds_pair(name, bounds)
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise PlantError(f"the bounds of {name!r}, {bounds!r}, allow no value; give them as (lower, upper)")
    return lower, upper


def parameters_in(entries: Iterable[Any]) -> tuple[Parameter, ...]:
    """Return the parameters that `entries` depend on, in order of appearance."""
    return tuple(node for node in in_order(entries) if isinstance(node, Parameter))


def entry_array(name: str, value: Any) -> Array:
    """Return a copy of a scalar, vector or matrix as an object array of finite floats and expressions."""
    try:
        entries = np.array(value, dtype=object)
    except ValueError:
        raise PlantError(f"{name} must be a matrix with rows of equal length") from None
    tunable = np.reshape([isinstance(entry, Expression) for entry in entries.flat], entries.shape)
    if not all(isinstance(entry, Expression | numbers.Number) for entry in entries.flat):
        raise PlantError(f"{name} must hold numbers or expressions in parameters, in rows of equal length")
    return np.where(tunable, entries, real_array(name, np.where(tunable, 0.0, entries)).astype(object))


def generic_point(parameters: Sequence[Any]) -> Array:
    """Return values within the bounds, near 1 if they allow it, with no zeros or coincidences among them."""
    fractions = np.random.default_rng(0).uniform(0.3, 0.9, len(parameters))
    point = []
    for parameter, fraction in zip(parameters, fractions, strict=True):
        lower, upper = parameter.bounds
        if lower < fraction < upper:
            point.append(fraction)
        elif lower >= fraction:
            point.append(lower + fraction * min(upper - lower, lower))
        else:
            point.append(upper - fraction * min(upper - lower, abs(upper) or 1.0))
    return np.array(point)
