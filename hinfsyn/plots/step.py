"""Step responses, simulated by python-control."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.system import System
from hinfsyn.plots import canvas
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.subjects import Subject, channels_title, line_style, live_loops, loop_names, numbered, subjects
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult

# A continuous response has POINTS_PER_RADIAN·max|pole|·final_time points, to resolve the fastest pole.
POINTS_PER_RADIAN = 5
# The range that this number of points is clipped to.
MIN_POINTS, MAX_POINTS = 1000, 5000
# The longest simulation of a sampled system, in samples.
MAX_SAMPLES = 100_000
# A response y has settled once |y − y(end)| stays within SETTLED·max|y|.
SETTLED = 0.02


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
    elif inputs is None and outputs is None:
        family = subjects(data, _closed_loop)
    else:
        raise PlantError(
            "inputs and outputs are for a result of tune; choose a system's channels as sys[output, input]"
        )
    ax = draw_steps(ax, family, final_time)
    ax.set_title("Step response")
    return ax


def draw_steps(ax: Axes | None, family: list[Subject], final_time: float | None) -> Axes:
    simulators = [_Simulator(subject.system) for subject in family]
    leading = [
        each for each, its in zip(simulators, family, strict=True) if each.spectrum.stable and its.role != "before"
    ]
    if final_time is None:
        # A sluggish start or an unstable loop would dwarf the rest, so neither decides the time shown.
        horizon = max(simulator.horizon() for simulator in leading or simulators)
        final_time = min(horizon, *(simulator.longest for simulator in simulators))
    elif not real_number("final_time", final_time, positive=True) < min(s.longest for s in simulators):
        raise PlantError(f"final_time must be finite and at most {MAX_SAMPLES} samples, not {final_time!r}")
    ax, heights = canvas.one_axes(ax), [0.0]
    for member, simulator in enumerate(simulators):
        times, responses = simulator.run(final_time, MAX_POINTS)
        for index, response in enumerate(responses):
            style = line_style(family, member, simulator.sampler.channels, index)
            ax.plot(times, response, drawstyle="steps-post" if simulator.system.dt else "default", **style)
        if simulator.spectrum.stable:
            heights += [responses.min(), responses.max()]
    if not all(simulator.spectrum.stable for simulator in simulators) and (span := np.ptp(heights)):
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(heights) - span), min(high, max(heights) + span))
    unit = "samples" if family[0].system.dt is True else "s"
    ax.set(xlim=(0, final_time), xlabel=f"Time [{unit}]", ylabel="Response to a unit step")
    canvas.legend(ax, title=channels_title(family))
    return ax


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


class _Simulator:
    def __init__(self, system: System) -> None:
        self.system, self.sampler = system, Sampler(system)
        self.spectrum, self.longest = self.sampler.spectrum, MAX_SAMPLES * system.dt or np.inf

    def run(self, final_time: float, most_points: int) -> tuple[Array, Array]:
        """Return the times, and a row for each drawn channel. An unstable one turns to NaN before it overflows."""
        import control

        system, (rows, columns) = self.system, np.transpose(self.sampler.channels)
        if system.dt:
            times = system.dt * np.arange(max(np.ceil(final_time / system.dt - 1e-9), 1) + 1, dtype=float)
        else:
            count = np.clip(POINTS_PER_RADIAN * self.spectrum.radius * final_time, MIN_POINTS, most_points)
            times = np.linspace(0, final_time, int(count))
        outputs = np.outer(system.D[rows, columns], np.ones(len(times)))
        with np.errstate(all="ignore"):
            for column in np.unique(columns) if system.nstates else ():
                part = self.sampler.part(rows[columns == column].tolist(), column).to_control()
                outputs[columns == column] = control.step_response(part, times, squeeze=False).outputs[:, 0]
            return times, np.where(abs(outputs) < 1e100, outputs, np.nan)

    def horizon(self) -> float:
        """Return a time by which the drawn responses have settled, or have shown how they grow."""
        spectrum, shortest = self.spectrum, 20 * self.system.dt
        if not spectrum.stable:
            sizes = abs(spectrum.s_poles)
            slowest = sizes[sizes > 1e-6 * spectrum.radius].min(initial=spectrum.radius) or 1.0
            return max(min(20 / slowest, 4 / max(spectrum.abscissa, 1e-300)), shortest)
        if not self.system.nstates:
            return shortest or 1.0
        # Start from ten time constants of the slowest pole. That pole may barely show in the response, so simulate, and
        # shorten the time while most of the response is flat.
        time = min(max(-10 / spectrum.abscissa, shortest), self.longest)
        for _ in range(6):
            times, outputs = self.run(time, MIN_POINTS)
            moving = (abs(outputs - outputs[:, -1:]) > SETTLED * abs(outputs).max(axis=1, keepdims=True)).any(axis=0)
            if not moving.any():
                break
            last = np.flatnonzero(moving)[-1] + 1
            time = min(time, 1.4 * times[last])
            if last > len(times) / 50 or self.system.dt:
                break
        return max(time, shortest)
