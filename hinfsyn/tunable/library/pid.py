"""PID controllers with one and two degrees of freedom."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.tunable.algebra import parallel
from hinfsyn.tunable.block import Block, Hint
from hinfsyn.tunable.library.ready_made import TINY, Setting, fixed_names, ready_made

TERMS = {"P": ("kp", "b"), "I": ("ki",), "D": ("kd", "tf", "c")}
KINDS = ("P", "I", "PI", "PD", "PID")
# Starting values, as each term's part of the loop gain at crossover: the proportional term dominates, the derivative
# adds some phase lead, and the integral adds little lag.
HINTS = {
    "kp": Hint("gain", 1.0),
    "ki": Hint("gain", 0.2),
    "kd": Hint("gain", 0.4),
    "tf": Hint("shape", 0.05, power=-1),
    "b": Hint("shape"),
    "c": Hint("shape"),
}


def pid(
    kind: str = "PID",
    *,
    kp: Any = None,
    ki: Any = None,
    kd: Any = None,
    tf: Any = None,
    bounds: Any = None,
    fixed: Any = (),
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return the controller kp + ki/s + kd·s/(tf·s + 1).

    In discrete time it is kp + ki·dt/(z − 1) + kd·(z − 1)/((tf + dt)·z − tf), whose filter is stable for every tf.

    Parameters
    ----------
    kind : {"PID", "PI", "PD", "P", "I"}
        The terms it has.
    kp, ki, kd, tf : float, Parameter or expression, optional
        A number is a starting value. Without one, a start is chosen from the plant.
    bounds : dict, optional
        Such as `{"kp": (0, 10)}`. `tf` always stays positive.
    fixed : str or list of str, optional
        The gains that keep the value given.
    dt : float, optional
        The sample time. By default, that of the plant or diagram that the block is used in.
    inputs, outputs : str, optional
        The signals' names.
    name : str, optional
        The gains of a block named "C" are "C.kp", "C.ki" and so on.

    Examples
    --------
    >>> pid(kp=2.0, tf=0.01, fixed="tf", inputs="e", outputs="u", name="C")
    <pid 'C': ['e'] -> ['u'], states=2, dt=None, tunes 'C.kp', 'C.ki', 'C.kd'>
    """
    settings = _settings(kind, fixed, kp=kp, ki=ki, kd=kd, tf=tf)
    return ready_made("pid", _one_input, settings, bounds, fixed, dt, inputs=inputs, outputs=outputs, name=name)


def pid2(
    kind: str = "PID",
    *,
    kp: Any = None,
    ki: Any = None,
    kd: Any = None,
    tf: Any = None,
    b: Any = None,
    c: Any = None,
    bounds: Any = None,
    fixed: Any = (),
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return the controller u = kp·(b·r − y) + ki/s·(r − y) + kd·s/(tf·s + 1)·(c·r − y), with the inputs (r, y).

    The set-point weights `b` and `c` are given like the gains. Everything else is as for `pid`.

    Examples
    --------
    >>> pid2("PI", inputs=["r", "y"], outputs="u")
    <pid2: ['r', 'y'] -> ['u'], states=1, dt=None, tunes 'kp', 'ki', 'b'>
    """
    settings = _settings(kind, fixed, kp=kp, ki=ki, kd=kd, tf=tf, b=b, c=c)
    return ready_made("pid2", _two_inputs, settings, bounds, fixed, dt, inputs=inputs, outputs=outputs, name=name)


def pid_system(kind: str, gains: Mapping[str, float], dt: float) -> System:
    """Return the matrices of a "pid" or a "pid2" with these gains."""
    system = (_one_input if kind == "pid" else _two_inputs)(dt, **gains)
    return System.from_gain(system.as_gain().astype(float), system.nstates, dt)


def _settings(kind: Any, fixed: Any, **given: Any) -> dict[str, Setting]:
    if not isinstance(kind, str) or kind.upper() not in KINDS:
        raise PlantError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}; give gains by name, as in kp=1.0")
    wanted = {key for term in kind.upper() for key in TERMS[term]}
    for key, value in given.items():
        if value is not None and key not in wanted:
            raise PlantError(f"a {kind.upper()} controller has no {key}; leave it out, or choose another kind")
    fixed = fixed_names(fixed)
    for gain, *others in TERMS.values():
        if gain in fixed and np.array_equal(given[gain], 0):
            wanted -= set(others) - set(fixed)  # they would have no effect
    return {key: Setting(given[key], HINTS[key], TINY if key == "tf" else -np.inf) for key in given if key in wanted}


def _one_input(dt: float, **gains: Any) -> System:
    return _realize(dt, [1.0], [1.0], [1.0], **gains)


def _two_inputs(dt: float, b: Any = 1.0, c: Any = 1.0, **gains: Any) -> System:
    return _realize(dt, [b, -1.0], [1.0, -1.0], [c, -1.0], **gains)


def _realize(dt: float, *weights: list[Any], kp: Any = 0.0, ki: Any = 0.0, kd: Any = 0.0, tf: Any = 1.0) -> System:
    """Return the sum of the three terms, each fed by its own row of weights. A term that is zero adds no state."""
    proportional, integral, derivative = (np.array([row], dtype=object) for row in weights)
    system = System.static(proportional * kp)
    if ki != 0:
        A, B = np.array([[1.0 if dt else 0.0]]), integral * (dt or 1.0)
        system = parallel([system, System(A, B, np.array([[ki]]), np.zeros(B.shape))])
    if kd != 0:
        # The state is the filtered input, and the output kd·rate·(input − state).
        rate = 1 / (tf + dt)
        A, B = np.array([[tf * rate if dt else -rate]]), derivative * (rate * (dt or 1.0))
        gain = kd * rate
        system = parallel([system, System(A, B, np.array([[-gain]]), derivative * gain)])
    return system
