"""Checks on what users pass in, with errors that name the argument."""

import math
import numbers
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError, SymbolicError


def real_array(name: str, value: Any) -> Array:
    """Return a finite real copy of `value`, dense and with at most two dimensions."""
    if type(value) is np.ndarray and value.dtype == float and value.ndim <= 2 and math.isfinite(np.vdot(value, value)):
        return value.copy()
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError, OverflowError) as error:
        if isinstance(error, SymbolicError):
            raise PlantError(
                f"{name} has a tunable or uncertain entry, but must hold plain numbers. Make a block with hs.ss or "
                "hs.tf: hinfstruct takes an uncertain block as its plant, and hs.interconnect takes any block"
            ) from None
        raise PlantError(f"{name} must be a matrix of real numbers with rows of equal length") from None
    if not np.isfinite(array).all():
        raise PlantError(f"{name} has NaN or infinite entries; every entry must be finite")
    if np.iscomplexobj(array) and array.imag.any():
        raise PlantError(f"{name} has complex entries; give a real realisation")
    if array.ndim > 2:
        raise PlantError(f"{name} has {array.ndim} dimensions; it must be a matrix")
    return np.array(array.real, dtype=float, order="C")


def sample_time(dt: Any) -> float:
    """Return 0 for continuous time, else the sample time. True, python-control's "unspecified", is kept."""
    if dt is None or dt is False:
        return 0.0
    if dt is True:
        return dt
    if not isinstance(dt, numbers.Real) or not 0 <= float(dt) < np.inf:
        raise PlantError(f"dt must be 0 for continuous time or a positive sample time, not {dt!r}")
    return float(dt)


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return `value` as an int that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise PlantError(f"{name} must be a whole number, {minimum} or more, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a float that is not negative, and not zero either if `positive`."""
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (usable and (value > 0 if positive else value >= 0)):
        raise PlantError(f"{name} must be a {'positive' if positive else 'non-negative'} number, not {value!r}")
    return float(value)


def frequency_band(band: Any, dt: float) -> tuple[float, float]:
    """Return a band's edges in rad/s, cut at the Nyquist frequency. None is the whole axis."""
    top = np.pi / dt if dt else np.inf
    if band is None:
        return 0.0, top
    try:
        low, high = (float(np.inf if edge is None else edge) for edge in np.asarray(band))
    except (TypeError, ValueError):
        raise PlantError(f"band must be a pair of frequencies (low, high) in rad/s, not {band!r}") from None
    if not 0 <= low <= high or low == np.inf:
        raise PlantError(f"band must have 0 <= low <= high with a finite low edge, not {band!r}")
    if low > top:
        raise PlantError(f"band {band!r} starts above the Nyquist frequency, {top:.6g} rad/s")
    return low, min(high, top)
