"""Transfer functions and state-space systems with parameters among their entries."""

from typing import Any

import numpy as np

from hinfsyn.lti import System, as_system
from hinfsyn.tunable.block import Block, make_block
from hinfsyn.tunable.fractions import Layout, polynomials
from hinfsyn.tunable.parameter import entry_array, parameters_in


def tf(
    num: Any, den: Any, *, dt: float | None = None, inputs: Any = None, outputs: Any = None, name: str | None = None
) -> Block:
    """Return a proper transfer function whose coefficients are numbers or expressions in parameters.

    Parameters
    ----------
    num, den : list
        Coefficients, highest power first. For a transfer matrix, rows of such lists, as in `control.tf`.
    dt : float, optional
        The sample time, which makes these polynomials in z. Without it they are in s.
    inputs, outputs : str or list of str, optional
        The signals' names.
    name : str, optional
        The block's key in `result.blocks`.

    Examples
    --------
    >>> from hinfsyn import Parameter
    >>> a = Parameter("a", 25.0, bounds=(1, 100))
    >>> tf([a], [1, a], inputs="v", outputs="u", name="F")
    <tf 'F': ['v'] -> ['u'], states=1, dt=0.0, tunes 'a'>
    """
    numerators, denominators = polynomials("num", num), polynomials("den", den)
    system = Layout.smallest(numerators, denominators).realize(numerators, denominators)
    used = set(parameters_in(system.as_gain().flat))
    written = parameters_in(np.concatenate([*numerators.values(), *denominators.values()]))
    parameters = tuple(parameter for parameter in written if parameter in used)
    return make_block("tf", system, parameters, own_time(system, dt), inputs=inputs, outputs=outputs, name=name)


def ss(
    A: Any,
    B: Any,
    C: Any,
    D: Any,
    *,
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return a state-space system whose entries are numbers or expressions in parameters.

    A, B and C are empty for a static gain, and D may be the scalar 0. The options are those of `tf`.

    Examples
    --------
    >>> from hinfsyn import Parameter
    >>> a = Parameter("a", 2.0)
    >>> ss(-a, a, 1, 0).system({"a": 3.0}).A
    array([[-3.]])
    """
    given = [entry_array(key, matrix) for key, matrix in zip("ABCD", (A, B, C, D), strict=True)]
    # Shaping a stand-in of zeros and ones applies the rules, and the errors, of any other system.
    shaped = as_system(tuple(np.asarray(matrix != 0, dtype=float) for matrix in given), name or "ss")
    blanks = shaped.A, shaped.B, shaped.C, shaped.D
    A, B, C, D = (m.reshape(b.shape) if m.size == b.size else b for m, b in zip(given, blanks, strict=True))
    system = System(A, B, C, D)
    parameters = parameters_in(entry for matrix in (A, B, C, D) for entry in matrix.flat)
    return make_block("ss", system, parameters, own_time(system, dt), inputs=inputs, outputs=outputs, name=name)


def own_time(system: System, dt: float | None) -> float | None:
    """Return the dt of matrices that the user wrote: they are continuous unless told, but a gain suits any time."""
    return 0.0 if dt is None and system.nstates else dt
