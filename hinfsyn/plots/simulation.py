"""Step responses of many systems at once, and the time over which they are worth showing.

Systems of one size advance together, with one batched matrix product a step. Simulating a list of hundreds of models
one at a time would spend nearly all of its time in Python's loop over the steps.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from hinfsyn._typing import Array
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.delayed import DelayedStep
from hinfsyn.plots.exact_sampling import DelaySampler
from hinfsyn.plots.sampling import Sampler

# A continuous response has POINTS_PER_RADIAN·max|pole|·final_time points, to resolve the fastest pole.
POINTS_PER_RADIAN = 5
# The range that this number of points is clipped to.
MIN_POINTS, MAX_POINTS = 1000, 5000
# Points that all curves together may have, to bound memory and drawing time. No curve is thinned below MIN_POINTS.
MAX_TOTAL_POINTS = 1_000_000
# The longest simulation of a sampled system, in samples.
MAX_SAMPLES = 100_000
# A response y has settled once |y − y(end)| stays within SETTLED·max|y|.
SETTLED = 0.02
# A response with delays is also read a relative 1e-9 before each of its own times, where it may be about to jump.
JUST_BEFORE = 1 - 1e-9


def step_responses(
    samplers: Sequence[Sampler], final_time: float, max_points: int = MAX_POINTS
) -> list[tuple[Array, Array]]:
    """Return each system's times, and a row for each drawn channel. An unstable one turns NaN before it overflows."""
    batches = defaultdict(list)
    delayed = [sampler for sampler in samplers if isinstance(sampler, DelaySampler)]
    for sampler in (each for each in samplers if each not in delayed):
        batches[sampler.system.dt, sampler.system.nstates, len(sampler.channels)].append(sampler)
    allowed = max(MAX_TOTAL_POINTS // sum(len(sampler.channels) for sampler in samplers), MIN_POINTS)
    responses: dict[Sampler, tuple[Array, Array]] = {each: _with_delays(each, final_time) for each in delayed}
    for (dt, _, _), batch in batches.items():
        if dt:
            samples = max(int(np.ceil(final_time / dt - 1e-9)), 1)
            stride = -(-samples // allowed)
            times = dt * np.arange(0, samples + stride, stride, dtype=float)
        else:
            wanted = POINTS_PER_RADIAN * max(sampler.spectrum.radius for sampler in batch) * final_time
            stride, times = 1, np.linspace(0, final_time, int(np.clip(wanted, MIN_POINTS, min(max_points, allowed))))
        with np.errstate(all="ignore"):
            outputs = _simulate(batch, times, stride)
        outputs = np.where(abs(outputs) < 1e100, outputs, np.nan)
        responses |= {sampler: (times, rows) for sampler, rows in zip(batch, outputs, strict=True)}
    return [responses[sampler] for sampler in samplers]


def _with_delays(sampler: DelaySampler, final_time: float) -> tuple[Array, Array]:
    """Return the exact responses, at times that have both sides of each jump."""
    assert sampler.exact.cut_out is not None
    cut, (outputs, inputs), responses = sampler.exact.cut_out(), sampler.system.D.shape, []
    whole, taps = cut.system, np.arange(len(cut.times))
    for row, column in sampler.channels:
        rows, columns = np.append(row, outputs + taps), np.append(column, inputs + taps)
        system = System(whole.A, whole.B[:, columns], whole.C[rows], whole.D[np.ix_(rows, columns)])
        with np.errstate(all="ignore"):
            responses.append(DelayedStep(system, cut.times, until=final_time))
    inner = np.unique(np.concatenate([response.line(final_time)[0] for response in responses]))
    inner = inner[:: len(inner) // MAX_POINTS + 1]
    times = np.unique(np.concatenate([np.linspace(0, final_time, MIN_POINTS), inner, inner * JUST_BEFORE]))
    heights = np.array([response(times) for response in responses])
    return times, np.where(abs(heights) < 1e100, heights, np.nan)


def _simulate(batch: list[Sampler], times: Array, stride: int) -> Array:
    """Return the outputs by system, channel and time. A sampled system takes `stride` samples between two times."""
    parts = []
    for sampler in batch:
        system, (rows, columns) = sampler.balanced, np.transpose(sampler.channels)
        A, B, n = system.A, system.B[:, columns], system.nstates
        if not system.dt:
            # The zero-order-hold equivalent, which is exact for a step.
            held = expm(times[1] * np.vstack([np.hstack([A, B]), np.zeros((len(rows), n + len(rows)))]))
            A, B = held[:n, :n], held[:n, n:]
        parts.append((A, B, system.C[rows], system.D[rows, columns]))
    A, B, C, D = (np.array(matrices) for matrices in zip(*parts, strict=True))
    states, outputs = np.zeros(B.shape), np.zeros((len(times), *D.shape))
    for index in range(1, len(times)):
        for _ in range(stride):
            states = A @ states + B
        outputs[index] = np.einsum("scn,snc->sc", C, states)
    return np.moveaxis(outputs + D, 0, -1)


def longest_time(samplers: Sequence[Sampler]) -> float:
    return min(MAX_SAMPLES * sampler.system.dt or np.inf for sampler in samplers)


def settling_time(samplers: Sequence[Sampler]) -> float:
    """Return a time a little after the drawn responses of these stable systems have settled."""
    shortest = max(20 * sampler.system.dt for sampler in samplers)
    dynamic = [sampler for sampler in samplers if sampler.system.nstates]
    if not dynamic:
        return shortest or 1.0
    # Start from ten time constants of the slowest pole. That pole may barely show in the response, so simulate, and
    # shorten the time while most of the response is flat.
    time = min(max(shortest, *(-10 / sampler.spectrum.abscissa for sampler in dynamic)), longest_time(dynamic))
    for _ in range(6):
        settled = max(_settled_at(*response) for response in step_responses(dynamic, time, MIN_POINTS))
        if not settled:
            break
        is_resolved = settled > time / 50 or all(sampler.system.dt for sampler in dynamic)
        time = min(time, 1.4 * settled)
        if is_resolved:
            break
    return max(time, shortest)


def _settled_at(times: Array, outputs: Array) -> float:
    moving = (abs(outputs - outputs[:, -1:]) > SETTLED * abs(outputs).max(axis=1, keepdims=True)).any(axis=0)
    return float(times[np.flatnonzero(moving)[-1] + 1]) if moving.any() else 0.0


def growth_time(sampler: Sampler) -> float:
    """Return a time by which the response of a system that is not stable has shown how it grows."""
    spectrum, sizes = sampler.spectrum, abs(sampler.spectrum.s_poles)
    slowest = sizes[sizes > 1e-6 * spectrum.radius].min(initial=spectrum.radius) or 1.0
    return max(min(20 / slowest, 4 / max(spectrum.abscissa, 1e-300)), 20 * sampler.system.dt)
