"""Magnitude and phase against frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hinfsyn._typing import Array
from hinfsyn.lti.response import BATCH_ENTRIES, continuous_poles
from hinfsyn.norms.hinf import MAX_PEAKS, PEAK_FLOOR
from hinfsyn.norms.peaks import scan
from hinfsyn.plots import canvas
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, refine
from hinfsyn.plots.subjects import Subject, channels_title, largest_channels, line_style, numbered, subjects
from hinfsyn.synthesis.result import Result

# The zeros of a channel widen the default range, where it has no more states than this.
MAX_STATES_FOR_ZEROS = 200
# A zero this many times beyond all poles is taken for the rounding of one at 0 or ∞.
ZERO_REACH = 1e5


def bode_plot(data: Any, *, omega_limits: Limits | None = None, ax: Any = None) -> list[Axes]:
    """Draw magnitude and phase, a curve for each channel, with resonances at their true height.

    Parameters
    ----------
    data : Result, system, or a dictionary of these by name
        A result stands for its controller. Of a system with many channels, the six largest are drawn.
    omega_limits : (low, high), optional
        The frequencies shown, in rad/s.
    ax : two Axes, optional
        For the magnitude and the phase. One Axes gets the magnitude alone. By default, a new figure is made.

    Returns
    -------
    list of Axes
    """
    family = subjects(data, _controller)
    samplers = [Sampler(subject.system) for subject in family]
    landmarks = np.concatenate([_landmarks(sampler) for sampler in samplers])
    ranges = [frequency_limits(omega_limits, landmarks, subject.system.dt) for subject in family]
    limits = min(low for low, _ in ranges), max(high for _, high in ranges)
    axes = canvas.stacked_axes(ax, [3, 2], 5.0)
    for member, (subject, sampler) in enumerate(zip(family, samplers, strict=True)):
        channels, omega, values = _responses(sampler, limits)
        for colour, (channel, response) in enumerate(zip(channels, values.T, strict=True)):
            for each, curve in zip(axes, _magnitude_and_phase(response), strict=False):
                each.plot(omega, curve, label=subject.channel_name(channel), **line_style(family, member, colour))
    for each, label, least in zip(axes, ("Magnitude [dB]", "Phase [deg]"), (10, 45), strict=False):
        for subject in family:
            canvas.frequency_axis(each, limits, subject.system.dt)
        low, high = each.get_ylim()
        each.set(ylabel=label, ylim=(min(low, (low + high - least) / 2), max(high, (low + high + least) / 2)))
    if len(axes) == 2:
        axes[0].set_xlabel("")
        axes[1].yaxis.set_major_locator(MaxNLocator(6, steps=[1.5, 1.8, 3, 3.6, 4.5, 9, 10]))
    axes[0].set_title("Controller" if isinstance(data, Result) else "Bode diagram")
    canvas.legend(axes[0], channels_title(family))
    return axes


def _controller(result: Result) -> Subject:
    inputs = result._labels.get("inputs") or numbered("y", result.plant.nmeas)
    outputs = result._labels.get("outputs") or numbered("u", result.plant.ncon)
    return Subject(result._realization, "", inputs, outputs)


def _landmarks(sampler: Sampler) -> Array:
    """Return the frequencies of the poles, and of the zeros where those are cheap to find."""
    system, corners = sampler.system, sampler.corners
    if system.D.size > len(canvas.COLOURS) or not 0 < system.nstates <= MAX_STATES_FOR_ZEROS:
        return corners
    model = system.to_control()
    zeros = np.concatenate([model[row, column].zeros() for row, column in np.ndindex(system.D.shape)])
    zeros = abs(continuous_poles(zeros, system.dt))
    low, high = (corners.min(), corners.max()) if len(corners) else (1.0, 1.0)
    return np.append(corners, zeros[(zeros > low / ZERO_REACH) & (zeros < high * ZERO_REACH)])


def _responses(sampler: Sampler, limits: Limits) -> tuple[Array, Array, Array]:
    """Return the channels to draw, the frequencies, and a column of responses for each of those channels."""
    omega, (outputs, inputs) = sampler.grid(limits), sampler.system.D.shape
    channels = np.arange(outputs * inputs)
    with np.errstate(all="ignore"):
        if len(channels) > len(canvas.COLOURS):
            sizes = np.zeros(len(channels))
            for part in np.array_split(omega, len(omega) * len(channels) // BATCH_ENTRIES + 1):
                sizes = np.fmax(sizes, np.fmax.reduce(abs(sampler.curve.response(part)), initial=0.0).ravel())
            channels = largest_channels(sizes)
        curves = [sampler.channel(*divmod(channel, inputs)) for channel in channels]
        if sampler.spectrum.stable:
            tops = [scan(curve, tolerance=1e-9, floor=PEAK_FLOOR, limit=MAX_PEAKS).peak_omega for curve in curves]
            omega = sampler.grid(limits, np.concatenate(tops))
    return channels, *refine(lambda omega: np.hstack([curve.response(omega)[:, 0] for curve in curves]), omega)


def _magnitude_and_phase(response: Array) -> tuple[Array, Array]:
    """Return decibels, and degrees that start between −225 and 135. Both are NaN at a pole or zero on the axis."""
    defined = np.isfinite(response) & (response != 0)
    decibels, degrees = np.full((2, len(response)), np.nan)
    decibels[defined] = 20 * np.log10(abs(response[defined]))
    phase = np.degrees(np.unwrap(np.angle(response[defined])))
    degrees[defined] = phase - 360 * (phase[:1] > 135)
    return decibels, degrees
