"""Step responses against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.system import numbered
from hinfsyn.plots import canvas
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.simulation import MAX_SAMPLES, growth_time, longest_time, settling_time, step_responses
from hinfsyn.plots.subjects import MAX_NAMED_CURVES, Subject, live_loops, loop_names, subjects
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult


def step_plot(
    data: Any, *, inputs: Any = None, outputs: Any = None, final_time: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the responses to unit steps, a curve for each channel.

    Parameters
    ----------
    data : result, system, or a dictionary of these by name
        A result stands for its closed loop. Of a system with many channels, the six largest are drawn.
    inputs, outputs : str or list of str
        For a result of `tune`, the signals to step and to read. Each loop that has them is drawn, before and after.
    final_time : float, optional
        Where the plot ends, in seconds. By default, a little after the responses settle.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(data, TuneResult):
        family = _before_and_after(data, inputs, outputs)
        styles = LineStyles(family, MAX_NAMED_CURVES, "loops")
    elif inputs is None and outputs is None:
        family = subjects(data, _closed_loop)
        styles = LineStyles(family)
    else:
        raise PlantError(
            "inputs and outputs are for a result of tune; choose a system's channels as sys[output, input]"
        )
    ax = draw_steps(ax, family, styles, final_time)
    ax.set_title("Step response")
    return ax


def draw_steps(ax: Axes | None, family: list[Subject], styles: LineStyles, final_time: float | None) -> Axes:
    samplers = [Sampler(subject.system) for subject in family]
    if final_time is None:
        final_time = min(_horizon(family, samplers), longest_time(samplers))
    elif not real_number("final_time", final_time, positive=True) < longest_time(samplers):
        raise PlantError(f"final_time must be finite and at most {MAX_SAMPLES} samples, not {final_time!r}")
    ax, heights = canvas.one_axes(ax), [0.0]
    for member, (times, responses) in enumerate(step_responses(samplers, final_time)):
        sampler = samplers[member]
        for index, response in enumerate(responses):
            style = styles(member, sampler.channels, index)
            ax.plot(times, response, drawstyle="steps-post" if sampler.system.dt else "default", **style)
        if sampler.spectrum.stable and family[member].role != "before":
            heights += [responses.min(), responses.max()]
    if room := np.ptp(heights) / 2:
        # An unstable response, or a wild one before tuning, gets at most half of the others' range on either side.
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(heights) - room), min(high, max(heights) + room))
    unit = "samples" if family[0].system.dt is True else "s"
    ax.set(xlim=(0, final_time), xlabel=f"Time [{unit}]", ylabel="Response to a unit step")
    canvas.legend(ax, title=styles.title, place="top if long")
    return ax


def _horizon(family: list[Subject], samplers: list[Sampler]) -> float:
    """Return the time to show. A sluggish start or an unstable loop would dwarf the rest, so they come last."""
    stable = [each for each in samplers if each.spectrum.stable]
    leading = [
        each for each, its in zip(samplers, family, strict=True) if each.spectrum.stable and its.role != "before"
    ]
    return settling_time(leading or stable) if stable else max(growth_time(each) for each in samplers)


def _before_and_after(result: TuneResult, inputs: Any, outputs: Any) -> list[Subject]:
    loops = live_loops(result)
    if inputs is None or outputs is None:
        raise PlantError('name the signals of a result of tune, as in step_plot(result, inputs="r", outputs="y")')
    signals, errors = {}, []
    for loop in loops:
        try:
            loop.plant(inputs, outputs)
            signals[loop] = list(loop.expand(inputs)), list(loop.expand(outputs))
        except PlantError as error:
            errors.append(error)
    if not signals:
        raise errors[0]
    after, before = [], []
    for loop, name in loop_names(list(signals)).items():
        after.append(Subject(loop.system(inputs, outputs, result.parameters), name or "after", *signals[loop]))
        before.append(Subject(loop.system(inputs, outputs, result.initial), "before", *signals[loop], role="before"))
    return after + before


def _closed_loop(result: Result) -> Subject:
    loop = closed_loop(result.plant, result._realization)
    return Subject(loop, "", numbered("w", loop.D.shape[1]), numbered("z", len(loop.D)))
