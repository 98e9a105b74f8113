"""A frequency response that is known only at some frequencies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import sample_time, whole_number

# The fewest frequencies from which a Nyquist curve can be drawn at all.
MIN_POINTS = 8
# The most complex values, frequencies × outputs × inputs. Every trial of a search works through all of them.
MAX_VALUES = 10**6
# Two frequencies are the same if they differ by a relative 1e-9, as a conversion from hertz can make them.
SAME_FREQUENCY = 1e-9


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """G(ω) at rising frequencies, one matrix each, and what the user knows of the poles of G."""

    omega: Array
    values: Array
    dt: float = 0.0
    unstable_poles: int = 0
    integrators: int = 0

    @classmethod
    def checked(cls, omega: Any, values: Any, dt: Any, unstable_poles: Any, integrators: Any) -> "MeasuredResponse":
        """Return a sorted copy, or raise an error that names what is wrong with the data."""
        omega, values, dt = np.asarray(omega, dtype=float), np.asarray(values, dtype=complex), sample_time(dt)
        if dt is True:
            raise PlantError("a sampled response needs its sample time in seconds; give dt= in place of dt=True")
        if len(omega) < MIN_POINTS or values.size > MAX_VALUES:
            raise PlantError(
                f"the response has {len(omega)} frequencies and {values.size} values, but it needs at least "
                f"{MIN_POINTS} frequencies and may have at most {MAX_VALUES} values"
            )
        if len(bad := omega[~((omega >= 0) & (omega < np.inf))]):
            raise PlantError(f"the response has the frequency {bad[0]:g} rad/s; each must be finite and not negative")
        order = np.argsort(omega)
        omega, values = omega[order], values[order]
        if len(bad := omega[~np.isfinite(values).all(axis=(1, 2))]):
            raise PlantError(f"the response is NaN or infinite at {bad[0]:g} rad/s; leave that frequency out")
        if len(bad := omega[1:][np.diff(omega) <= SAME_FREQUENCY * omega[1:]]):
            raise PlantError(f"the response has the frequency {bad[0]:g} rad/s twice; average or drop the repeats")
        if omega[-1] * dt > np.pi * (1 + SAME_FREQUENCY):
            raise PlantError(
                f"the response goes up to {omega[-1]:g} rad/s, above the Nyquist frequency of dt={dt:g}, which is "
                f"{np.pi / dt:g} rad/s. Check the units, or leave the higher frequencies out"
            )
        if not values.any():
            raise PlantError("the response is zero at every frequency")
        counts = whole_number("unstable_poles", unstable_poles, 0), whole_number("integrators", integrators, 0)
        if counts[1] and not omega[0]:
            raise PlantError("a response with an integrator has no value at 0 rad/s; leave that frequency out")
        if sum(counts) > len(omega) // 2:
            raise PlantError(f"{len(omega)} frequencies are too few for {sum(counts)} unstable poles and integrators")
        return cls(omega, values, dt, *counts)

    def __call__(self, omega: Array) -> Array:
        """Return the polygon through the measured values. Beyond its ends it keeps their values."""
        after = np.clip(self.omega.searchsorted(omega), 1, len(self.omega) - 1)
        low, high = self.omega[after - 1], self.omega[after]
        share = np.clip((omega - low) / (high - low), 0.0, 1.0)[:, None, None]
        return (1 - share) * self.values[after - 1] + share * self.values[after]

    def inside(self, band: tuple[float, float]) -> Array:
        """Mark the frequencies that lie in a band."""
        return (self.omega >= band[0] * (1 - SAME_FREQUENCY)) & (self.omega <= band[1] * (1 + SAME_FREQUENCY))

    def has_frequencies_of(self, other: "MeasuredResponse") -> bool:
        same_size = len(self.omega) == len(other.omega)
        return same_size and bool((abs(self.omega - other.omega) <= SAME_FREQUENCY * self.omega).all())
