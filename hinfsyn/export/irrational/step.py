"""The step response of a sampled loop with delays, by an inverse Fourier transform of its exact frequency response.

N frequencies give the pulse response over N samples, with all later ones folded onto them. So N is doubled until the
response has settled in the first half.
"""

from collections.abc import Sequence

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.export.irrational.loop import IrrationalLoop
from hinfsyn.export.sampled_loop import Channel
from hinfsyn.export.sampled_step import JUST_BEFORE, offsets_for
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.norms.steps.limits import Side, TimeLimits
from hinfsyn.norms.steps.modes import StepModes, final_value

# The response has settled once it stays within 1e-6 of its greatest size from its final value.
SETTLED = 1e-6
# The transform has from 2^8 to 2^21 samples, which take some seconds.
LENGTHS = 2 ** np.arange(8, 22)
# A sample is divided into at least 32 parts, as long as that makes at most 2^17 times. A response that takes longer to
# settle is so much slower than the sampling that fewer parts show it as well.
PARTS, MOST_TIMES = 32, 2**17
# The frequencies are worked through in batches of 2^15, to bound the memory.
BATCH = 2**15


def delayed_step_value(loop: IrrationalLoop, channel: Channel, sides: Sequence[Side]) -> float:
    """Return the supremum of the sides' values, for a channel with one input and one output."""
    if channel.openings and not loop.is_stable_with(channel.openings):
        return np.inf
    stand_in = loop.reference.closed(channel)
    final, dt = final_value(stand_in), loop.dt
    for length in LENGTHS[LENGTHS * dt >= 2 * max(loop.total_delay, _settling_estimate(loop, channel))].tolist():
        omega = (np.arange(length // 2) + 0.5) * (2 * np.pi / (length * dt))  # never 0, where integrators have poles
        batches = np.split(omega, max(len(omega) // BATCH, 1))
        inputs = [_inputs(loop, channel, batch) for batch in batches]
        y = _response(loop, channel, 0.0, batches, inputs)
        if abs(y[length // 2 :] - final).max() <= SETTLED * abs(y).max():
            break
    else:
        raise PlantError(f"its response takes more than {LENGTHS[-1] // 2:,} samples to settle")
    offsets = _offsets(loop, channel, sides, MOST_TIMES // length)
    heights = np.transpose([y, *(_response(loop, channel, offset, batches, inputs) for offset in offsets[1:])])
    times = np.arange(length // 2)[:, None] * dt + offsets
    return _supremum(times.ravel(), heights[: length // 2].ravel(), final, TimeLimits.of(sides, 0.0))


def _settling_estimate(loop: IrrationalLoop, channel: Channel) -> float:
    """Return a time that the stand-in's response, if it is stable, needs to settle."""
    system = loop.reference.closed(channel)
    if not (spectrum := Spectrum(system.A, loop.dt)).stable:
        return 0.0
    modes, times = StepModes(system, spectrum), np.unique(np.geomspace(1, LENGTHS[-1], 400).round()) * loop.dt
    y = modes(times)
    return float(times[abs(y - modes.final) > SETTLED * abs(y).max()].max(initial=0.0))


def _inputs(loop: IrrationalLoop, channel: Channel, omega: Array) -> Array:
    """Return the closed loop's responses at the input of the channel and at the holds, as columns."""
    P, K = loop.at_samples(channel)(omega)[:, 1:], loop.controller(omega)
    holds = K @ np.linalg.solve(np.eye(P.shape[1]) - P[:, :, 1:] @ K, P[:, :, :1])
    return np.concatenate([np.ones((len(omega), 1, 1)), holds], axis=1)


def _response(
    loop: IrrationalLoop, channel: Channel, offset: float, batches: Sequence[Array], inputs: Sequence[Array]
) -> Array:
    """Return the step response at `offset` seconds after each sample."""
    read = loop.between_samples(channel, offset)
    half = np.concatenate([(read(omega)[:, :1] @ each).ravel() for omega, each in zip(batches, inputs, strict=True)])
    pulse = np.fft.ifft(np.concatenate([half, half[::-1].conj()]))
    return np.cumsum((pulse * np.exp(1j * np.pi * np.arange(len(pulse)) / len(pulse))).real)


def _offsets(loop: IrrationalLoop, channel: Channel, sides: Sequence[Side], most: int) -> Array:
    """Return offsets from 0 on. Among them are both sides of each moment at which a delayed hold changes."""
    dt, pulled = loop.dt, loop.analogue(channel)
    if most < 2:
        return np.zeros(1)
    arrivals = np.append(pulled.times, pulled.times.sum())
    poles = np.linalg.eigvals(pulled.system.A)
    offsets = offsets_for(poles, sides, dt, parts=min(PARTS, most))
    return np.unique(np.concatenate([offsets, arrivals % dt, (arrivals - (1 - JUST_BEFORE) * dt) % dt]))


def _supremum(times: Array, heights: Array, final: float, limits: TimeLimits) -> float:
    """Return the largest value of the limits, on the polygon through some points that ends at `final`."""
    corners, segments = limits.edges
    at_corners = limits.values(corners, np.interp(corners, times, heights, right=final), segments)
    counts = times >= limits.starts[0]
    inside = limits.values(times[counts], heights[counts], limits.starts.searchsorted(times[counts], "right") - 1)
    return float(max(at_corners.max(), inside.max(initial=-np.inf)))
