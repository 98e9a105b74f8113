"""Step responses against time."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.norms.steps.limits import TimeLimits
from hinfsyn.plots import canvas
from hinfsyn.plots.channels import Diagram, channel_subjects, result_subjects
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.simulation import MAX_SAMPLES, growth_time, longest_time, settling_time, step_responses
from hinfsyn.plots.subjects import Subject, subjects
from hinfsyn.synthesis.result import Result
from hinfsyn.tunable import Block

# The plot of an uncertain set ends by this multiple of the nominal's settling time: a nearly unstable member rings on.
NOMINAL_HORIZONS = 3.0
# A plot with limits runs to at least 1.25 times their last corner.
BEYOND_LIMITS = 1.25
# One with delays runs to at least twice their sum.
BEYOND_DELAYS = 2.0
# The axis reaches out to a limit that is within 1.0 times the responses' range of them.
LIMIT_REACH = 1.0
# It reaches the nearest limit from as far as 5 times that range.
NEAREST_REACH = 5.0
# It goes on for 0.05 of its length, to show the shading.
SHADED_SHARE = 0.05
# The shading reaches 10 lengths of the axis further.
SHADED_BEYOND = 10.0
# The points on each segment of the limits, which show where two limits cross.
SEGMENT_POINTS = 33


def step_plot(
    data: Any,
    *,
    inputs: Any = None,
    outputs: Any = None,
    values: Any = None,
    final_time: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the responses to unit steps, a curve for each channel. Delays are exact, and measured data are refused.

    Parameters
    ----------
    data : result, system, or a dictionary of these by name; or a block, a loop or a worst case
        A result stands for its closed loop. Of a system with many channels, the six largest are drawn. An uncertain
        one is drawn as its nominal, samples, and the case with the largest peak gain or the worst case given.
    inputs, outputs : str or list of str
        The signals of a loop to step and to read. Of a result of `tune`, each loop that has them is drawn, before and
        after.
    values : dict or result, optional
        The parameters of a block or a loop, as for its `to_control`.
    final_time : float, optional
        Where the plot ends, in seconds. By default, a little after the responses settle.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(data, Diagram | Block) or any(given is not None for given in (inputs, outputs, values)):
        family, styles = channel_subjects(data, inputs, outputs, values, "step_plot")
    else:
        family = result_subjects(data) if isinstance(data, Result) else subjects(data, _closed_loop)
        styles = LineStyles(family)
    ax = draw_steps(ax, family, styles, final_time)
    ax.set_title("Step response")
    return ax


def draw_steps(
    ax: Axes | None,
    family: list[Subject],
    styles: LineStyles,
    final_time: float | None,
    limits: TimeLimits | None = None,
) -> Axes:
    if any(subject.exact and len(subject.exact.omega) for subject in family):
        raise PlantError(
            "data holds a measured response, which does not determine a step response; draw it with bode_plot or "
            "nyquist_plot"
        )
    samplers = [subject.sampler for subject in family]
    if final_time is None:
        last_corner = 0.0 if limits is None else limits.starts[-1]
        delay = max(subject.exact.total_delay if subject.exact else 0.0 for subject in family)
        shortest = max(BEYOND_LIMITS * last_corner, BEYOND_DELAYS * delay)
        final_time = min(max(_horizon(family), shortest), longest_time(samplers))
    elif not real_number("final_time", final_time, positive=True) < longest_time(samplers):
        raise PlantError(f"final_time must be finite and at most {MAX_SAMPLES} samples, not {final_time!r}")
    ax, heights, diverging = canvas.one_axes(ax), [0.0], []
    for member, (times, responses) in enumerate(step_responses(samplers, final_time)):
        sampler = samplers[member]
        for index, response in enumerate(responses):
            style = styles(member, sampler.channels, index)
            lines = ax.plot(times, response, drawstyle="steps-post" if sampler.system.dt else "default", **style)
            diverging += lines * (not sampler.stable)
        if sampler.stable and family[member].role != "before":
            heights += [np.nanmin(responses), np.nanmax(responses)]
    if room := np.ptp(heights) / 2:
        # An unstable response, or a wild one before tuning, gets at most half of the others' range on either side.
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(heights) - room), min(high, max(heights) + room))
    if limits is not None:
        _draw_limits(ax, limits, final_time, float(np.ptp(heights)))
    for line in diverging if any(subject.role == "sample" for subject in family) else ():
        _end_outside(line, *ax.get_ylim())
    unit = "samples" if family[0].system.dt is True else "s"
    ax.set(xlim=(0, final_time), xlabel=f"Time [{unit}]", ylabel="Response to a unit step")
    canvas.legend(ax, title=styles.title, place="top if long")
    return ax


def _draw_limits(ax: Axes, limits: TimeLimits, final_time: float, span: float) -> None:
    """Shade what the limits forbid. `span` is the range of the responses."""
    (times, bounds), (low, high) = limits.bounds(final_time), ax.get_ylim()
    finite = bounds[np.isfinite(bounds)]
    distances = np.maximum(low - finite, finite - high)
    reach = max(LIMIT_REACH * span, min(distances.min(initial=np.inf), NEAREST_REACH * span)) or np.inf
    shown = finite[distances <= reach]
    low, high = shown.min(initial=low), shown.max(initial=high)
    low, high = low - SHADED_SHARE * (high - low), high + SHADED_SHARE * (high - low)
    # The shading goes on beyond the axis, which may yet grow to make room for the legend.
    bottom, top = low - SHADED_BEYOND * (high - low), high + SHADED_BEYOND * (high - low)
    for sign, edge in ((1, top), (-1, bottom)):
        # Of the sides that bound the response in one direction, the tightest at each time is drawn.
        if len(own := sign * bounds[sign * limits.gains > 0]):
            fine, heights = _subdivided(times), _subdivided(np.where(np.isfinite(own), own, np.nan))
            bound = sign * np.fmin.reduce(heights)
            canvas.plot_listed_once(ax, fine, bound, label="limit", gid="limit", color="black", linestyle="--", lw=1.0)
            ax.fill_between(fine, np.clip(bound, bottom, top), edge, color=canvas.RED, alpha=0.1, linewidth=0)
    ax.set_ylim(low, high)


def _subdivided(edges: Array) -> Array:
    """Interpolate along the last axis, which holds the start and the end of each segment in turn."""
    starts, ends = edges[..., ::2, None], edges[..., 1::2, None]
    return (starts + (ends - starts) * np.linspace(0, 1, SEGMENT_POINTS)).reshape(*edges.shape[:-1], -1)


def _end_outside(line: Line2D, low: float, high: float) -> None:
    """End a line where it first leaves this range. A growing oscillation would paint over the rest of a spread."""
    points = np.asarray(line.get_xydata())
    if len(outside := np.flatnonzero((points[:, 1] < low) | (points[:, 1] > high))):
        line.set_data(*points[: outside[0] + 1].T)


def _horizon(family: list[Subject]) -> float:
    """Return the time to show. A sluggish start or an unstable loop would dwarf the rest, so they come last.

    For this purpose, the stand-in of a loop with delays is near enough.
    """
    samplers = [Sampler(subject.system) if subject.exact else subject.sampler for subject in family]
    stable = [each for each in samplers if each.spectrum.stable]
    leading = [
        each for each, its in zip(samplers, family, strict=True) if each.spectrum.stable and its.role != "before"
    ]
    time = settling_time(leading or stable) if stable else max(growth_time(each) for each in samplers)
    nominal = [each for each, its in zip(samplers, family, strict=True) if each in leading and its.role == "nominal"]
    return min(time, NOMINAL_HORIZONS * settling_time(nominal)) if nominal else time


def _closed_loop(result: Result) -> Subject:
    """Return the one closed loop that stands for a result among others: of an uncertain plant, its worst case."""
    return result_subjects(replace(result, _uncertain_plant=None))[0]
