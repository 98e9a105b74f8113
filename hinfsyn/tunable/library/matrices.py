"""Static gains and state-space blocks in which every entry is tuned, but for those masked as fixed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.lti.checks import real_array, whole_number
from hinfsyn.tunable.block import Block, Hint, as_block, common_sample_time, make_block
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.naming import Owner, own_parameter
from hinfsyn.tunable.parameter import Parameter, entry_array, parameters_in


def static_gain(
    initial: Any = None,
    *,
    shape: tuple[int, int] | None = None,
    fixed: Any = None,
    bounds: Any = None,
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return a gain matrix whose entries are the parameters "k[0,0]", "k[0,1]", ..., or "k" if there is one.

    Parameters
    ----------
    initial : array_like, optional
        Starting values. An entry that is a parameter or an expression is used as it is.
    shape : (int, int), optional
        (outputs, inputs). By default that of `initial`, `fixed` or the lists of signal names, and else (1, 1).
    fixed : array_like of bool, optional
        True where an entry keeps its value in `initial`, or is zero if there is none.
    bounds : (lower, upper), optional
        Each is None, a number or a matrix.
    dt, inputs, outputs, name : optional
        As for `pid`.

    Examples
    --------
    >>> static_gain(fixed=[[False, True], [True, False]], name="K").parameters[1].name
    'K.k[1,1]'
    """
    start = None if initial is None else np.atleast_2d(entry_array("initial", initial))
    known = start.shape if start is not None else _mask_shape(fixed)
    shape = _shape(shape, known, inputs, outputs)
    owner = Owner("static_gain")
    D = _entries(owner, name, "k", shape, start, fixed, bounds)
    hints = {entry: Hint("gain", group=owner) for entry in D.flat if isinstance(entry, Parameter)}
    system, parameters = System.static(D), parameters_in(D.flat)
    return make_block(owner.kind, system, parameters, dt, hints, inputs=inputs, outputs=outputs, name=name)


def state_space(
    order: int,
    *,
    shape: tuple[int, int] | None = None,
    initial: Any = None,
    fixed: Any = None,
    bounds: Any = None,
    strictly_proper: bool = False,
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return a system with `order` states whose entries are the parameters "A[0,0]", ..., "B[0,0]" and so on.

    Parameters
    ----------
    order : int
        The number of states.
    shape : (int, int), optional
        (outputs, inputs). By default that of `initial` or the lists of signal names, and else (1, 1).
    initial : python-control system or (A, B, C, D), optional
        Starting values. It sets the sample time too; a tuple is continuous unless `dt` is given.
    fixed : dict, optional
        For any of "A", "B", "C" and "D": True, or a mask that is True where an entry keeps its value in `initial`,
        or is zero if there is none.
    bounds : dict or (lower, upper), optional
        For any of the four matrices, or for all of them. Each limit is None, a number or a matrix.
    strictly_proper : bool, optional
        Fix D at zero.
    dt, inputs, outputs, name : optional
        As for `pid`.

    Examples
    --------
    >>> len(state_space(2, fixed={"A": [[False, True], [True, False]]}, strictly_proper=True).parameters)
    6
    """
    order = whole_number("order", order, 0)
    if strictly_proper and not order:
        raise PlantError("a strictly proper block of order 0 is zero; raise the order")
    start = None
    if initial is not None:
        given = as_block(initial, "initial")
        start = given.system()
        if start.nstates != order:
            raise PlantError(f"initial has {start.nstates} state(s), but order is {order}")
        if strictly_proper and start.D.any():
            raise PlantError("initial has a nonzero D, but the block is to be strictly proper")
        if dt is None or not isinstance(initial, tuple):
            dt = common_sample_time([("the block", dt), ("initial", given.dt)])
    rows, columns = _shape(shape, None if start is None else start.D.shape, inputs, outputs)
    masks = _by_matrix("fixed", fixed) | ({"D": True} if strictly_proper else {})
    limits = _by_matrix("bounds", bounds if isinstance(bounds, Mapping) else dict.fromkeys("ABCD", bounds))
    shapes = {"A": (order, order), "B": (order, columns), "C": (rows, order), "D": (rows, columns)}
    owner = Owner("state_space")
    matrices = {
        key: _entries(owner, name, key, size, getattr(start, key, None), masks.get(key), limits.get(key))
        for key, size in shapes.items()
    }
    hints = {
        entry: _hint(owner, key, order, *cell)
        for key, matrix in matrices.items()
        for cell, entry in np.ndenumerate(matrix)
        if isinstance(entry, Parameter)
    }
    system = System(matrices["A"], matrices["B"], matrices["C"], matrices["D"])
    parameters = parameters_in(system.as_gain().flat)
    return make_block(owner.kind, system, parameters, dt, hints, inputs=inputs, outputs=outputs, name=name)


def _hint(owner: Owner, key: str, order: int, row: int, column: int) -> Hint:
    """Start with distinct stable poles around the crossover, weakly coupled, and dynamics that share the gain."""
    if key != "A":
        return Hint("gain", 1.0 if key == "D" else 0.5 / order, group=(owner, key))
    if row == column:
        return Hint("pole", -(10 ** (2 * (row + 0.5) / order - 1)))
    return Hint("coupling", 0.1 if row < column else -0.1)


def _by_matrix(argument: str, given: Any) -> dict[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and set(given) <= set("ABCD")):
        raise PlantError(f"{argument} must be a dict with some of the keys 'A', 'B', 'C' and 'D', not {given!r}")
    return dict(given or {})


def _mask_shape(fixed: Any) -> tuple[int, ...] | None:
    mask = real_array("fixed", False if fixed is None else fixed)
    return np.atleast_2d(mask).shape if mask.ndim else None


def _shape(shape: Any, known: tuple[int, ...] | None, inputs: Any, outputs: Any) -> tuple[int, int]:
    if shape is None:
        counts = [len(names) if isinstance(names, list | tuple) else names for names in (outputs, inputs)]
        shape = known or [count if isinstance(count, int) else 1 for count in counts]
    if not isinstance(shape, list | tuple) or len(shape) != 2:
        raise PlantError(f"shape must be a pair (outputs, inputs), not {shape!r}")
    return whole_number("the number of outputs", shape[0], 1), whole_number("the number of inputs", shape[1], 1)


def _entries(
    owner: Owner, name: str | None, key: str, shape: tuple[int, int], start: Any, fixed: Any, bounds: Any
) -> Array:
    """Return the matrix `key`, with a new parameter at each entry that is neither fixed nor an expression."""
    if bounds is not None and not (isinstance(bounds, list | tuple) and len(bounds) == 2):
        raise PlantError(f"the bounds of {key} must be a pair (lower, upper), not {bounds!r}")
    mask = _spread(f"the mask of {key}", real_array("fixed", False if fixed is None else fixed), shape)
    lower, upper = (_spread(f"a bound of {key}", limit, shape) for limit in bounds or (None, None))
    entries = _spread(f"the starting value of {key}", start, shape)
    for (row, column), value in np.ndenumerate(entries):
        limits = lower[row, column], upper[row, column]
        if isinstance(value, Expression):
            if mask[row, column] or limits != (None, None):
                raise PlantError(f"{key}[{row},{column}] is given as {value}, so it cannot be fixed or bounded here")
        elif mask[row, column]:
            entries[row, column] = value or 0.0
        else:
            label = "k" if (key, shape) == ("k", (1, 1)) else f"{key}[{row},{column}]"
            entries[row, column] = own_parameter(owner, name, label, value, limits)
    return entries


def _spread(name: str, value: Any, shape: tuple[int, int]) -> Array:
    """Return an object matrix of this shape, from one of that shape, a flat row or column, or a scalar for all."""
    array = np.array(value, dtype=object)
    if array.size == 1:
        return np.full(shape, array.item(), dtype=object)
    if array.shape != shape and not (1 in shape and array.shape == (shape[0] * shape[1],)):
        raise PlantError(f"{name} has shape {array.shape}, but it must be a scalar or have shape {shape}")
    return array.reshape(shape)
