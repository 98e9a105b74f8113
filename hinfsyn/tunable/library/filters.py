"""Lead-lag, notch and low-pass filters. In discrete time each is the Tustin transform of its continuous form."""

from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.tunable.block import Block, Hint
from hinfsyn.tunable.library.ready_made import TINY, Setting, ready_made

# The default lower bound on the damping of a filter's poles, which keeps them off the imaginary axis.
LEAST_DAMPING = 1e-6


def lead_lag(
    *,
    k: Any = None,
    zero: Any = None,
    pole: Any = None,
    bounds: Any = None,
    fixed: Any = (),
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return k·(s/zero + 1)/(s/pole + 1), a lead where zero < pole and a lag otherwise.

    `zero` and `pole` are positive frequencies in rad/s. Values and options are given as for `pid`.

    Examples
    --------
    >>> lead_lag(zero=1.0, pole=10.0, bounds={"pole": (1, 100)})
    <lead_lag: ['u[0]'] -> ['y[0]'], states=1, dt=None, tunes 'k', 'zero', 'pole'>
    """
    settings = {
        "k": Setting(k, Hint("gain")),
        "zero": Setting(zero, Hint("shape", 0.5, power=1), TINY),
        "pole": Setting(pole, Hint("shape", 3.0, power=1), TINY),
    }
    return ready_made("lead_lag", _lead_lag, settings, bounds, fixed, dt, inputs=inputs, outputs=outputs, name=name)


def notch(
    *,
    omega: Any = None,
    zeta_zero: Any = None,
    zeta_pole: Any = None,
    bounds: Any = None,
    fixed: Any = (),
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return (s² + 2·zeta_zero·omega·s + omega²)/(s² + 2·zeta_pole·omega·s + omega²).

    Its gain at `omega`, in rad/s, is zeta_zero/zeta_pole, in discrete time too. `omega` starts by default at the
    plant's least damped mode. Values and options are given as for `pid`.

    Examples
    --------
    >>> notch(omega=30.0, fixed="omega")
    <notch: ['u[0]'] -> ['y[0]'], states=2, dt=None, tunes 'zeta_zero', 'zeta_pole'>
    """
    settings = {
        "omega": Setting(omega, Hint("resonance"), TINY),
        "zeta_zero": Setting(zeta_zero, Hint("shape", 0.05), 0.0),
        "zeta_pole": Setting(zeta_pole, Hint("shape", 0.5), LEAST_DAMPING),
    }
    return ready_made("notch", _notch, settings, bounds, fixed, dt, inputs=inputs, outputs=outputs, name=name)


def low_pass(
    order: int = 1,
    *,
    omega: Any = None,
    zeta: Any = None,
    bounds: Any = None,
    fixed: Any = (),
    dt: float | None = None,
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return omega/(s + omega), or with `order` 2, omega²/(s² + 2·zeta·omega·s + omega²).

    `omega` is in rad/s. Values and options are given as for `pid`.

    Examples
    --------
    >>> low_pass(2, zeta=0.7, fixed="zeta")
    <low_pass: ['u[0]'] -> ['y[0]'], states=2, dt=None, tunes 'omega'>
    """
    if order not in (1, 2):
        raise PlantError(
            f"order must be 1 or 2, not {order!r}; multiply filters for more, and give the cut-off as omega="
        )
    settings = {"omega": Setting(omega, Hint("shape", 10.0, power=1), TINY)}
    if order == 2:
        settings["zeta"] = Setting(zeta, Hint("shape", 0.7), LEAST_DAMPING)
    elif zeta is not None:
        raise PlantError("a first-order low-pass has no zeta; use low_pass(2, ...)")
    return ready_made("low_pass", _low_pass, settings, bounds, fixed, dt, inputs=inputs, outputs=outputs, name=name)


def _lead_lag(dt: float, k: Any, zero: Any, pole: Any) -> System:
    high = k * pole / zero
    return _filter(dt, [[-pole, pole], [k - high, high]])


def _notch(dt: float, omega: Any, zeta_zero: Any, zeta_pole: Any) -> System:
    if dt:
        omega = 2 / dt * abs(np.tan(omega * (dt / 2)))  # prewarped; beyond the Nyquist frequency, that of its alias
    return _filter(dt, [*_oscillator(omega, zeta_pole), [0.0, 2 * (zeta_zero - zeta_pole), 1.0]])


def _low_pass(dt: float, omega: Any, zeta: Any = None) -> System:
    if zeta is None:
        return _filter(dt, [[-omega, omega], [1.0, 0.0]])
    return _filter(dt, [*_oscillator(omega, zeta), [1.0, 0.0, 0.0]])


def _oscillator(omega: Any, zeta: Any) -> list[list[Any]]:
    """Return [A, B] of a second-order lag, with both states of the input's size: its output and rate/omega."""
    return [[0.0, omega, 0.0], [-omega, -2 * zeta * omega, omega]]


def _filter(dt: float, rows: list[list[Any]]) -> System:
    """Return the filter of one or two states with these rows of [[A, B], [C, D]], Tustin-transformed if dt."""
    system = System.from_gain(np.array(rows, dtype=object), len(rows) - 1)
    if not dt:
        return system
    identity = np.eye(system.nstates)
    M = identity - system.A * (dt / 2)
    if system.nstates == 1:
        inverse = 1 / M
    else:
        inverse = np.array([[M[1, 1], -M[0, 1]], [-M[1, 0], M[0, 0]]]) / (M[0, 0] * M[1, 1] - M[0, 1] * M[1, 0])
    B = inverse @ system.B * dt
    return System(2 * inverse - identity, B, system.C @ inverse, system.D + system.C @ B / 2)
