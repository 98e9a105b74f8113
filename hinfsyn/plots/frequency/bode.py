"""Magnitude and phase against frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from hinfsyn._typing import Array
from hinfsyn.lti.system import numbered
from hinfsyn.plots import canvas
from hinfsyn.plots.channels import channel_subjects, is_diagram
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, measured_limits, refine
from hinfsyn.plots.subjects import Subject, subjects
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Block

# Spacings of the phase ticks, in degrees. The smallest that gives fewer than seven intervals is used.
PHASE_TICKS = (15, 30, 45, 90, 180, 360)
# Decibels shown above the highest sample of an uncertain set. A worst case at the edge of stability has no finite peak.
SPREAD_HEADROOM = 40.0
# Degrees of phase shown below the highest, where a delay makes it fall without end.
DELAY_PHASE_SPAN = 720.0


def bode_plot(
    data: Any,
    *,
    inputs: Any = None,
    outputs: Any = None,
    values: Any = None,
    omega_limits: Limits | None = None,
    ax: Any = None,
) -> list[Axes]:
    """Draw magnitude and phase, a curve for each channel, with resonances at their true height.

    Parameters
    ----------
    data : result, system, or a dictionary of these by name; or a block, a loop or a worst case
        A result stands for its controller, or its tuned blocks. Of many channels, the six largest are drawn.
        Delays are exact. A measured response, such as a `FrequencyResponseData`, is drawn at its points.
    inputs, outputs, values : optional
        Choose a closed loop and its parameters, as for `step_plot`, which also says how uncertainty is drawn.
    omega_limits : (low, high), optional
        The frequencies shown, in rad/s.
    ax : two Axes, optional
        For the magnitude and the phase. One Axes gets the magnitude alone. By default, a new figure is made.

    Returns
    -------
    list of Axes
    """
    is_chosen = any(given is not None for given in (inputs, outputs, values))
    if is_chosen or ((is_diagram(data) or isinstance(data, Block)) and not isinstance(data, TuneResult)):
        family, styles = channel_subjects(data, inputs, outputs, values, "bode_plot")
        title = "Bode diagram"
    else:
        family = subjects(data.blocks if isinstance(data, TuneResult) else data, _controller)
        styles = LineStyles(family)
        title = {Result: "Controller", TuneResult: "Tuned blocks"}.get(type(data), "Bode diagram")
    samplers = [subject.sampler for subject in family]
    landmarks = np.concatenate(
        [each.corners for each, its in zip(samplers, family, strict=True) if its.role != "sample"]
    )
    ranges = [frequency_limits(omega_limits, landmarks, subject.system.dt) for subject in family]
    limits = min(low for low, _ in ranges), max(high for _, high in ranges)
    if omega_limits is None:
        limits = measured_limits(samplers) or limits
    axes = canvas.stacked_axes(ax, [3, 2], 5.0)
    is_zero = True
    for member, sampler in enumerate(samplers):
        omega, responses = _responses(sampler, limits)
        is_zero &= not responses.any()
        for index, response in enumerate(responses.T):
            style = canvas.measured_points(len(sampler.measured)) | styles(member, sampler.channels, index)
            decibels, degrees = _magnitude_and_phase(response)
            if sampler.widest_step:
                # The turns of a delay's phase cannot be counted across a gap in the samples.
                degrees[1:][np.cumsum(np.diff(omega) > sampler.widest_step) > 0] = np.nan
            for each, curve in zip(axes, (decibels, degrees), strict=False):
                each.plot(omega, curve, **style)
    if samples := [np.asarray(line.get_ydata()) for line in axes[0].lines if line.get_gid() == "samples"]:
        decibels = np.concatenate(samples)
        axes[0].set_ylim(top=min(axes[0].get_ylim()[1], np.nanmax(decibels, initial=0.0) + SPREAD_HEADROOM))
    for each, label, least_span in zip(axes, ("Magnitude [dB]", "Phase [deg]"), (10, 45), strict=False):
        for dt in dict.fromkeys(subject.system.dt for subject in family):
            canvas.frequency_axis(each, limits, dt)
        low, high = each.get_ylim()
        each.set(ylabel=label, ylim=(min(low, (low + high - least_span) / 2), max(high, (low + high + least_span) / 2)))
    if len(axes) == 2:
        axes[0].set_xlabel("")
        if omega_limits is None and any(subject.exact and subject.exact.total_delay for subject in family):
            low, high = axes[1].dataLim.intervaly
            if high - low > DELAY_PHASE_SPAN:
                axes[1].set_ylim(high - DELAY_PHASE_SPAN, high + DELAY_PHASE_SPAN / 20)
        span = np.ptp(axes[1].get_ylim())
        spacing = next((step for step in PHASE_TICKS if span < 7 * step), 360 * np.ceil(span / 2000))
        axes[1].yaxis.set_major_locator(MultipleLocator(spacing))
    if is_zero:
        canvas.note(axes[0], "no gain at any frequency")
    axes[0].set_title(title)
    canvas.legend(axes[0], title=styles.title)
    return axes


def _controller(result: Result) -> Subject:
    def names(side: str, signal: str, count: int) -> list[str]:
        given = result._labels.get(side) or []
        return list(given) if len(given) == count else numbered(signal, count)

    plant = result.plant
    return Subject(result._realization, "", names("inputs", "y", plant.nmeas), names("outputs", "u", plant.ncon))


def _responses(sampler: Sampler, limits: Limits) -> tuple[Array, Array]:
    """Return frequencies, and a column of responses for each channel to draw."""
    curves = [sampler.channel_curve(*channel) for channel in sampler.channels]
    omega = sampler.grid(limits, np.concatenate([sampler.peak_frequencies(curve) for curve in curves]))
    return refine(
        lambda omega: np.hstack([curve.response(omega)[:, 0] for curve in curves]), omega, sampler.widest_step
    )


def _magnitude_and_phase(response: Array) -> tuple[Array, Array]:
    """Return decibels, and degrees that start between −225 and 135. Both are NaN at a pole or zero on the axis."""
    defined = np.isfinite(response) & (response != 0)
    decibels, degrees = np.full((2, len(response)), np.nan)
    decibels[defined] = sizes = 20 * np.log10(abs(response[defined]))
    increments = np.diff(np.degrees(np.unwrap(np.angle(response[defined]))), prepend=0.0)
    increments[:1] -= 360 * (increments[:1] > 135)
    # An undamped pair makes the phase jump by 180°, whose sign unwrapping cannot tell: − at a pole, + at a zero.
    jumps = np.flatnonzero(abs(increments[2:]) > 179) + 2
    increments[jumps] = np.where(sizes[jumps - 1] > sizes[jumps - 2], -1, 1) * abs(increments[jumps])
    degrees[defined] = increments.cumsum()
    return decibels, degrees
