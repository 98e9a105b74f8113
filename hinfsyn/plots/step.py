"""Step responses, simulated by python-control."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.system import System
from hinfsyn.plots import canvas
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.subjects import Subject, channels_title, line_style, numbered, subjects
from hinfsyn.synthesis.result import Result, closed_loop

MIN_POINTS, MAX_POINTS, POINTS_PER_RADIAN = 1000, 5000, 5
MAX_SAMPLES = 100_000
# A response has settled once it stays within this share of its own size from its final value.
SETTLED = 0.02


def step_plot(data: Any, *, final_time: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the responses to unit steps, a curve for each channel.

    Parameters
    ----------
    data : Result, system, or a dictionary of these by name
        A result stands for its closed loop. Of a system with many channels, the six largest are drawn.
    final_time : float, optional
        Where the plot ends, in seconds. By default, a little after the responses settle.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    family = subjects(data, _closed_loop)
    simulators = [_Simulator(subject.system) for subject in family]
    if final_time is None:
        # An unstable response would dwarf the others, so the stable ones decide the time and the height shown.
        stable = [simulator for simulator in simulators if simulator.spectrum.stable]
        final_time = min(max(s.horizon() for s in stable or simulators), *(s.longest for s in simulators))
    elif not real_number("final_time", final_time, positive=True) < min(s.longest for s in simulators):
        raise PlantError(f"final_time must be finite and at most {MAX_SAMPLES} samples, not {final_time!r}")
    ax, bounded = canvas.one_axes(ax), []
    for member, (subject, simulator) in enumerate(zip(family, simulators, strict=True)):
        times, outputs = simulator.run(final_time, MAX_POINTS)
        for colour, (channel, output) in enumerate(zip(simulator.sampler.channels, outputs, strict=True)):
            style = line_style(family, member, colour)
            style["drawstyle"] = "steps-post" if subject.system.dt else "default"
            ax.plot(times, output, label=subject.channel_name(*channel), **style)
        if simulator.spectrum.stable:
            bounded.append(outputs.ravel())
    if 0 < len(bounded) < len(family) and (span := np.ptp(heights := np.append(np.concatenate(bounded), 0))):
        ax.set_ylim(heights.min() - span / 2, heights.max() + span / 2)
    unit = "samples" if family[0].system.dt is True else "s"
    ax.set(xlim=(0, final_time), xlabel=f"Time [{unit}]", ylabel="Response to a unit step", title="Step response")
    canvas.legend(ax, title=channels_title(family))
    return ax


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
        # The slowest pole may barely show in the response, so look, and zoom in while there is nothing to see.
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
