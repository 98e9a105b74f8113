"""A step response of a sampled loop against its limits, between the samples as well as at them.

The response at a fixed offset after each sample is that of a discrete system, whose supremum over all time is known
exactly. What remains is a search over the offset.
"""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from hinfsyn._typing import Array
from hinfsyn.export.sampled_loop import Channel, SampledLoop
from hinfsyn.goals.step.requirements import supremum
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.steps.limits import Side
from hinfsyn.norms.steps.modes import StepModes

# A sample is divided into 4 parts, and into up to 64 where that gives each period of a plant's mode 8 of them.
PARTS, PARTS_PER_PERIOD, MAX_PARTS = 4, 8, 64
# The last offset is a relative 1e-6 short of the next sample, at which the holds change.
JUST_BEFORE = 1 - 1e-6
# The best offset is refined by 10 evaluations, unless its neighbours' values are within 1e-5 of its own.
REFINEMENTS, FLAT = 10, 1e-5


def step_value(loop: SampledLoop, channel: Channel, sides: Sequence[Side]) -> float:
    """Return the supremum of the sides' values, for a channel with one input and one output."""
    dt = loop.dt

    def value(offset: float) -> float:
        system = loop.closed(channel, offset=None if loop.loop.dt else offset)
        spectrum = Spectrum(system.A, dt)
        shifted = [side._replace(times=np.subtract(side.times, offset)) for side in sides]
        return supremum(StepModes(system, spectrum, careful=True), shifted) if spectrum.stable else np.inf

    if loop.loop.dt:
        return value(0.0)
    offsets = offsets_for(np.linalg.eigvals(loop.analogue(channel).A), sides, dt)
    values = np.array([value(offset) for offset in offsets])
    best = int(values.argmax())
    around = [max(best - 1, 0), min(best + 1, len(offsets) - 1)]
    if not values[best] - values[around].min() > FLAT * max(abs(values[best]), 1):
        return float(values[best])
    options = {"maxiter": REFINEMENTS, "xatol": 0.0}
    found = scipy.optimize.minimize_scalar(lambda offset: -value(offset), bounds=offsets[around], options=options)
    return float(max(values[best], -found.fun))


def offsets_for(poles: Array, sides: Sequence[Side], dt: float, parts: int = PARTS) -> Array:
    """Return offsets that show the plant's oscillations, its quick transients, and the corners of the limits."""
    needed = np.clip(PARTS_PER_PERIOD * abs(poles.imag).max(initial=0) * dt / (2 * np.pi), parts, MAX_PARTS)
    even = np.linspace(0, JUST_BEFORE * dt, int(needed) + 1)
    quick = 2.0 ** np.unique(np.rint(-np.log2(abs(poles[abs(poles) * even[1] > 1]))))
    corners = np.concatenate([side.times for side in sides]) % dt
    offsets = np.unique(np.concatenate([even, quick, 3 * quick, corners[:MAX_PARTS]]))
    return offsets[offsets <= even[-1]]
