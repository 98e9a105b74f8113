"""The pole map, with the region that the poles should lie in."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREEN, GREY
from hinfsyn.plots.subjects import Subject, live_loops
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Loop

# Where max|s|/min|s| over the poles exceeds LINEAR_SPREAD, the axes are logarithmic away from zero.
LINEAR_SPREAD = 100.0
# Rounding moves the poles of a double integrator by up to SCATTER·max|s|, so smaller poles may really be at 0.
SCATTER = 1e-7
# Points along each edge of the shaded region, for each of its two spacings.
EDGE_POINTS = 1000


class Region(NamedTuple):
    """Re s ≤ −min_decay, damping ≥ min_damping and |s| ≤ max_frequency. A discrete pole z counts as log(z)/dt."""

    min_decay: float | None = None
    min_damping: float | None = None
    max_frequency: float | None = None


def pole_plot(
    data: Any,
    *,
    min_decay: float | None = None,
    min_damping: float | None = None,
    max_frequency: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw poles in the s-plane, or in the z-plane for a sampled system, and shade a region.

    Parameters
    ----------
    data : result, StateSpace or TransferFunction
        A result gives its closed-loop poles: from `hinfstruct` beside the plant's, from `tune` beside the start's.
    min_decay, min_damping, max_frequency : float, optional
        The region, as for the goal `Poles`.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    given = Region(min_decay, min_damping, max_frequency)._asdict()
    region = Region(*(None if value is None else real_number(name, value) for name, value in given.items()))
    if (region.min_damping or 0.0) > 1:
        raise PlantError(f"min_damping must be between 0 and 1, not {min_damping!r}")
    if isinstance(data, Result):
        loop = closed_loop(data.plant, data._realization)
        return draw_result(data, Spectrum(loop.A, loop.dt), region, ax)
    if isinstance(data, TuneResult):
        loops = live_loops(data)
        poles = {"after": _of_loops(loops, data.parameters), "before": _of_loops(loops, data.initial)}
        ax = draw_poles(ax, poles, loops[0].dt, region)
    else:
        system = Subject.of(data).system
        ax = draw_poles(ax, {"": Spectrum(system.A, system.dt).poles}, system.dt, region)
    ax.set_title("Poles")
    return ax


def _of_loops(loops: list[Loop], values: Any) -> Array:
    return np.concatenate([Spectrum(loop.system(loop.signals[0], loop.signals[0], values).A).poles for loop in loops])


def draw_result(result: Result, loop: Spectrum, region: Region, ax: Axes | None) -> Axes:
    poles = {"closed loop": loop.poles, "open loop": Spectrum(result.plant.A, loop.dt).poles}
    ax = draw_poles(ax, poles, loop.dt, region)
    ax.set_title("Poles")
    return ax


def draw_poles(ax: Axes | None, poles: dict[str, Array], dt: float, region: Region) -> Axes:
    """Draw the first set of poles boldly, and a second one in grey for comparison."""
    ax = canvas.one_axes(ax)
    styles: list[dict[str, Any]] = [
        {"marker": "x", "color": BLUE, "markeredgewidth": 1.6, "zorder": 4},
        {"marker": "+", "color": GREY},
    ]
    everything = np.concatenate(list(poles.values()))
    for (label, points), style in zip(poles.items(), styles, strict=False):
        size = 7 if len(points) < 100 else 3
        label = label if len(points) else ""
        ax.plot(points.real, points.imag, linestyle="none", markersize=size, label=label, gid=label or "poles", **style)
    if not len(everything):
        canvas.note(ax, "no states, so no poles")
    if dt:
        _z_plane(ax, everything)
    else:
        _s_plane(ax, list(poles.values()), region)
    if region != Region():
        _shade(ax, region, dt)
    canvas.legend(ax, loc="upper center", ncols=3, columnspacing=1.0, handlelength=1.0)
    return ax


def _z_plane(ax: Axes, poles: Array) -> None:
    circle, reach = np.exp(1j * np.linspace(0, 2 * np.pi, 361)), 1.25 * abs(poles).max(initial=1.0)
    ax.plot(circle.real, circle.imag, color="black", linewidth=0.8, gid="stability")
    ax.update_datalim([(-reach, -reach), (reach, reach)])
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="Real part of z", ylabel="Imaginary part of z")


def _s_plane(ax: Axes, sets: list[Array], region: Region) -> None:
    edges = [-edge for edge in (region.min_decay, region.max_frequency) if edge and edge < np.inf]
    points = np.concatenate([*sets, edges])
    reach = abs(points).max(initial=0.0) or 1.0
    # A stable set has no integrators, so even its slowest poles are genuine rather than rounding.
    sizes = [abs(poles)[(abs(poles) > SCATTER * reach) | (poles.real < 0).all()] for poles in [*sets, np.array(edges)]]
    least = max(np.concatenate(sizes).min(initial=reach), SCATTER**2 * reach)
    left, right, top = points.real.min(initial=0.0), points.real.max(initial=0.0), points.imag.max(initial=0.0)
    if reach > LINEAR_SPREAD * least:
        linear = 10.0 ** np.floor(np.log10(least))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_yscale("symlog", linthresh=linear)
        ax.locator_params("x", numticks=5)
        ax.locator_params("y", numticks=9)
        left, right, top = min(3 * left, -linear), max(3 * right, linear / 2), max(top, 10 * linear)
        top *= (10 * top / linear) ** 0.5
    else:
        width = max(right - left, reach / 1000) if right > left else reach
        left, right, top = min(left - 0.1 * width, -0.2 * width), right + 0.1 * width, max(1.45 * top, 0.3 * width)
    ax.axvline(0, color="black", linewidth=0.8, gid="stability")
    ax.set(xlim=(left, right), ylim=(-top, top), xlabel="Real part [1/s]", ylabel="Imaginary part [rad/s]")


def _shade(ax: Axes, region: Region, dt: float) -> None:
    """Fill the region. At each height in the s-plane it is one interval, whose ends trace its two edges."""
    decay, damping = region.min_decay or 0.0, min(region.min_damping or 0.0, 1 - 1e-12)
    radius = np.inf if region.max_frequency is None else region.max_frequency
    far = 40 / dt if dt else 2 * max(-ax.get_xlim()[0], ax.get_ylim()[1])
    slope = damping / np.sqrt(1 - damping**2)
    if radius <= decay or decay >= far:
        return
    top = min(np.pi / dt if dt else far, radius * np.sqrt(1 - damping**2), np.sqrt(radius**2 - decay**2))
    # Even steps serve linear axes, and geometric ones logarithmic axes.
    heights = top * np.union1d(np.linspace(0, 1, EDGE_POINTS), np.geomspace(1e-9, 1, EDGE_POINTS))
    heights = np.append(-heights[:0:-1], heights)
    right = -np.maximum(decay, slope * abs(heights))
    left = np.minimum(-np.minimum(np.sqrt(np.maximum(radius**2 - heights**2, 0)), far), right)
    edges = [np.exp(dt * edge) if dt else edge for edge in (right + 1j * heights, left + 1j * heights)]
    outline = np.append(edges[0], edges[1][::-1])
    ax.fill(outline.real, outline.imag, color=GREEN, alpha=0.12, linewidth=0, label="allowed region", gid="region")
    for edge in edges[: 1 + (radius < far)]:
        ax.plot(edge.real, edge.imag, color=GREEN, linewidth=1.0)
