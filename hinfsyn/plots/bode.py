"""Magnitude and phase against frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from hinfsyn._typing import Array
from hinfsyn.norms.hinf import MAX_PEAKS, PEAK_FLOOR
from hinfsyn.norms.peaks import NO_HINTS, scan
from hinfsyn.plots import canvas
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, refine
from hinfsyn.plots.subjects import Subject, channels_title, line_style, numbered, subjects
from hinfsyn.synthesis.result import Result

PHASE_TICKS = (15, 30, 45, 90, 180, 360)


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
    landmarks = np.concatenate([sampler.corners for sampler in samplers])
    ranges = [frequency_limits(omega_limits, landmarks, subject.system.dt) for subject in family]
    limits = min(low for low, _ in ranges), max(high for _, high in ranges)
    axes = canvas.stacked_axes(ax, [3, 2], 5.0)
    silent = True
    for member, (subject, sampler) in enumerate(zip(family, samplers, strict=True)):
        omega, values = _responses(sampler, limits)
        silent &= not values.any()
        for colour, (channel, response) in enumerate(zip(sampler.channels, values.T, strict=True)):
            for each, curve in zip(axes, _magnitude_and_phase(response), strict=False):
                each.plot(omega, curve, label=subject.channel_name(*channel), **line_style(family, member, colour))
    for each, label, least in zip(axes, ("Magnitude [dB]", "Phase [deg]"), (10, 45), strict=False):
        for subject in family:
            canvas.frequency_axis(each, limits, subject.system.dt)
        low, high = each.get_ylim()
        each.set(ylabel=label, ylim=(min(low, (low + high - least) / 2), max(high, (low + high + least) / 2)))
    if len(axes) == 2:
        axes[0].set_xlabel("")
        span = np.ptp(axes[1].get_ylim())
        spacing = next((step for step in PHASE_TICKS if span < 7 * step), 360 * np.ceil(span / 2000))
        axes[1].yaxis.set_major_locator(MultipleLocator(spacing))
    if silent:
        canvas.note(axes[0], "no gain at any frequency")
    axes[0].set_title("Controller" if isinstance(data, Result) else "Bode diagram")
    canvas.legend(axes[0], title=channels_title(family))
    return axes


def _controller(result: Result) -> Subject:
    inputs = result._labels.get("inputs") or numbered("y", result.plant.nmeas)
    outputs = result._labels.get("outputs") or numbered("u", result.plant.ncon)
    return Subject(result._realization, "", inputs, outputs)


def _responses(sampler: Sampler, limits: Limits) -> tuple[Array, Array]:
    """Return frequencies, and a column of responses for each channel to draw."""
    curves, tops = [sampler.channel_curve(*channel) for channel in sampler.channels], [NO_HINTS]
    if sampler.spectrum.stable:
        with np.errstate(all="ignore"):
            tops = [scan(curve, tolerance=1e-9, floor=PEAK_FLOOR, limit=MAX_PEAKS).peak_omega for curve in curves]
    omega = sampler.grid(limits, np.concatenate(tops))
    return refine(lambda omega: np.hstack([curve.response(omega)[:, 0] for curve in curves]), omega)


def _magnitude_and_phase(response: Array) -> tuple[Array, Array]:
    """Return decibels, and degrees that start between −225 and 135. Both are NaN at a pole or zero on the axis."""
    defined = np.isfinite(response) & (response != 0)
    decibels, degrees = np.full((2, len(response)), np.nan)
    decibels[defined] = sizes = 20 * np.log10(abs(response[defined]))
    turns = np.diff(np.degrees(np.unwrap(np.angle(response[defined]))), prepend=0.0)
    turns[:1] -= 360 * (turns[:1] > 135)
    # An undamped pair turns the phase by half a circle at once: back at a pole and forward at a zero.
    sudden = np.flatnonzero(abs(turns[2:]) > 179) + 2
    turns[sudden] = np.where(sizes[sudden - 1] > sizes[sudden - 2], -1, 1) * abs(turns[sudden])
    degrees[defined] = turns.cumsum()
    return decibels, degrees
