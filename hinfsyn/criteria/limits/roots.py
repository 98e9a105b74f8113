"""The gain, zeros and poles of a scalar system, with those that belong on the axis exactly on it.

Whether a limit is zero at a frequency, or only tiny, decides whether a goal is finite. Rounding hides the difference:
it scatters a triple root by 1e-5.
"""

from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.vanishing import COMPUTED_POINT, cleaned, zeros_among
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.realization import without_unit_roots
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System, as_system, factors, fraction_tables

# The relative error assumed in the coefficients that roots came from.
ROUNDING = 1e-14
# Other roots q amplify the error of a root p by Π (|p| + |q|)/|p − q|, which counts up to MAX_AMPLIFICATION.
MAX_AMPLIFICATION = 1e6
# Points p and q of the axis are one point if |p − q| ≤ SAME_POINT·|p|.
SAME_POINT = 1e-12


def scalar_roots(sys: Any, name: str, dt: float) -> tuple[float, Array, Array]:
    """Return the gain's magnitude, the zeros and the poles of a python-control or SciPy system with this `dt`."""
    if (factored := factors(sys, name)) is not None:
        gain, zeros, poles = factored
        return abs(gain), _snapped(zeros, dt, 0.0), _snapped(poles, dt, 0.0)
    if (tables := fraction_tables(sys)) is None:
        system = as_system(sys, name, default_dt=dt)
        _check_scalar(name, system.D.size)
        return _system_roots(cleaned(system))
    _check_scalar(name, tables[0].size)
    top, bottom = (np.trim_zeros(real_array(name, table[0, 0]), "f") for table in tables)
    return abs(top[0] / bottom[0]) if len(top) else 0.0, _polynomial_roots(top, dt), _polynomial_roots(bottom, dt)


def _check_scalar(name: str, entries: int) -> None:
    if entries != 1:
        raise PlantError(f"{name} must have one input and one output. To limit channels apart, give each its own goal")


def _system_roots(system: System) -> tuple[float, Array, Array]:
    balanced = system.to_control()
    zeros, poles = balanced.zeros() + 0j, balanced.poles() + 0j
    scale, sizes = abs(poles).max(initial=0.0) or abs(system.A).max(initial=0.0), abs(np.append(zeros, poles))
    point = np.exp(1.1j) * (np.median(sizes[sizes > 1e-6 * scale]) if (sizes > 1e-6 * scale).any() else 1.0)
    gain = abs(DirectResponse(system).at(np.array([point]))).item()
    gain *= abs(point - poles).prod() / abs(point - zeros).prod()
    poles = _snapped(poles, system.dt, scale)
    for root in (1.0, -1.0) if system.dt else (0.0,):
        if root not in poles:
            zeros[np.argsort(abs(zeros - root))[: sum(zeros_among(system, [root] * len(zeros)))]] = root
    return gain, _snapped(zeros, system.dt, scale), poles


def _polynomial_roots(coefficients: Array, dt: float) -> Array:
    """Return the roots, with those at z = ±1 exact. Roots at s = 0 are exact anyway."""
    coefficients, exact = without_unit_roots(coefficients) if dt else (coefficients, [])
    return np.append(_snapped(np.roots(coefficients) + 0j, dt, 0.0), exact)


def _snapped(roots: Array, dt: float, scale: float) -> Array:
    """Put back on the axis the roots that only rounding has moved off it. It scatters a multiple root widely."""
    roots = roots.copy()
    for index in range(len(roots)):
        nearest = np.argsort(abs(roots - roots[index]))
        for count in range(len(roots), 0, -1):
            cluster, others = roots[nearest[:count]], roots[nearest[count:]]
            mean = cluster.mean()
            mean = mean.real + 0j if abs(mean.imag) <= SAME_POINT * abs(cluster).max() else mean
            point = (mean / abs(mean) if mean else 1.0) if dt else 1j * mean.imag
            with np.errstate(all="ignore"):
                amplification = np.fmin(((abs(point) + abs(others)) / abs(point - others)).prod(), MAX_AMPLIFICATION)
            allowed = ROUNDING * amplification * (2 * max(abs(point), scale)) ** np.arange(1, count + 1)
            allowed[0] += COMPUTED_POINT * abs(point.imag)
            if (abs(np.poly(cluster - point)[1:]) <= allowed).all():
                roots[nearest[:count]] = point
                break
    return roots
