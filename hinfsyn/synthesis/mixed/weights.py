"""`makeweight`: a weight from its gains at low, middle and high frequency."""

import math
import numbers
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number, sample_time, whole_number

# The coefficients of a steeper weight, above all a sampled one, no longer hold its poles.
MAX_ORDER = 6


def makeweight(
    dc: float, crossover: float | tuple[float, float], hf: float, *, order: int = 1, dt: float = 0.0
) -> ControlSystem:
    """Return a weight whose gain goes steadily from `dc` at frequency 0, through 1 at `crossover`, to `hf`.

    Parameters
    ----------
    dc, hf : float
        The gains at the two ends, as ratios and not in dB: one is above 1 and the other below. `dc=math.inf` gives a
        pole at the origin, with which `mixsyn` leaves no steady-state error.
    crossover : float or (float, float)
        The frequency in rad/s at which the gain is 1, or a frequency and the gain there.
    order : int, optional
        The number of poles. The slope between the two ends is 20·order dB a decade, with Butterworth's corners.
    dt : float, optional
        The sample time of a discrete weight, which reaches `hf` at the Nyquist frequency.

    Returns
    -------
    control.TransferFunction
        Stable and of minimum phase. At order 1 it is (hf·s + dc·p)/(s + p), for the p that gives the crossover.

    Examples
    --------
    >>> W = makeweight(100, 2.0, 0.5)
    >>> [round(float(abs(W(s))), 3) for s in (0, 2j, 1e9j)]
    [100.0, 1.0, 0.5]
    """
    import control

    (frequency, middle), dt = _crossover(crossover), sample_time(dt)
    dc, hf, order = _gain("dc", dc), _gain("hf", hf), whole_number("order", order, 1)
    if order > MAX_ORDER:
        raise PlantError(f"order must be at most {MAX_ORDER}, not {order}: a steeper weight is ill-conditioned")
    if hf == math.inf:
        raise PlantError("hf must be finite, or the weight would be improper; give a large gain such as 1000")
    if not min(dc, hf) < middle < max(dc, hf):
        raise PlantError(
            f"the gain must pass through {middle:g} on its way from dc={dc:g} to hf={hf:g}. Put one above it and one "
            "below, or give crossover=(frequency, gain) with a gain between them"
        )
    if frequency * dt >= math.pi:
        raise PlantError(f"crossover={frequency:g} must be below the Nyquist frequency, {math.pi / dt:.6g} rad/s")
    # In x = s/crossover, with n = 2·order: |W|² = (hf²·|x|ⁿ + dc²·c)/(|x|ⁿ + c), which is middle² at |x| = 1.
    low = math.sqrt((middle**2 - hf**2) / (1 - (middle / dc) ** 2)) if dc else 0.0
    pole = low / dc if dc else math.sqrt((hf / middle) ** 2 - 1)
    top, bottom = _butterworth(hf, low, order), _butterworth(1.0, pole, order)
    top, bottom = (_in_own_variable(each, frequency, dt) for each in (top, bottom))
    return control.tf(top / bottom[0], bottom / bottom[0], dt)


def _gain(name: str, value: float) -> float:
    if isinstance(value, numbers.Real) and value < 0:
        raise PlantError(f"{name} must be a ratio, 0 or more, not {value!r}; control.db2mag converts decibels")
    return real_number(name, value)


def _crossover(crossover: Any) -> tuple[float, float]:
    given = tuple(crossover) if isinstance(crossover, tuple | list) or np.ndim(crossover) == 1 else (crossover, 1.0)
    if len(given) != 2 or not all(isinstance(each, numbers.Real) and 0 < float(each) < math.inf for each in given):
        raise PlantError(f"crossover must be a positive frequency in rad/s, or (frequency, gain), not {crossover!r}")
    return float(given[0]), float(given[1])


def _butterworth(leading: float, constant: float, order: int) -> Array:
    """Return the polynomial with stable roots whose squared size at x = jω is leading²·ω^(2·order) + constant²."""
    unit = np.poly(np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))).real
    shares = np.arange(order + 1) / order
    return unit * leading ** (1 - shares) * constant**shares


def _in_own_variable(polynomial: Array, crossover: float, dt: float) -> Array:
    """Put x = s/crossover, or Tustin's (z − 1)/(z + 1) scaled to be exact at the crossover, and clear fractions."""
    order = len(polynomial) - 1
    if not dt:
        return polynomial * crossover ** np.arange(order + 1)
    warp = math.tan(crossover * dt / 2)
    return polynomial @ np.array([warp**i * np.poly([1.0] * (order - i) + [-1.0] * i) for i in range(order + 1)])
