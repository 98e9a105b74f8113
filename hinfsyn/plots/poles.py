"""The pole map, with the region that the poles should lie in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.poles import Poles
from hinfsyn.lti.checks import real_number
from hinfsyn.lti.spectrum import Spectrum, continuous_poles
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREEN, GREY, RED, SKY
from hinfsyn.plots.channels import result_subjects
from hinfsyn.plots.spread import Spread
from hinfsyn.plots.subjects import Role, Subject, live_loops
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Loop

# Where max|s|/min|s| over the poles exceeds LINEAR_SPREAD, the axes are logarithmic away from zero.
LINEAR_SPREAD = 100.0
# Rounding moves the poles of a double integrator by up to SCATTER·max|s|, so smaller poles may really be at 0.
SCATTER = 1e-7
# Points along each edge of the shaded region, for each of its two spacings.
EDGE_POINTS = 1000
# A sampled pole with |log z| below this is within about two pixels of z = 1, so the map moves to the s-plane.
MIN_Z_DISTANCE = 0.03
# So does it for a pole with |z| above this, beside which the unit circle would be a dot.
MAX_Z_RADIUS = 10.0
# A sampled pole with |z| at most this is a delay of one sample, whose s = log(z)/dt is −∞.
DELAY_RADIUS = 1.001e-10
# Labelled powers of ten on each side of zero, on a logarithmic axis.
MAX_DECADE_TICKS = 4

MARKERS: dict[Role, dict[str, Any]] = {
    "nominal": {"marker": "x", "color": BLUE, "markeredgewidth": 1.6, "zorder": 4},
    "before": {"marker": "+", "color": GREY},
    "sample": {"marker": ".", "color": SKY, "markersize": 5, "markeredgewidth": 0, "zorder": 3},
    "worst": {"marker": "o", "color": RED, "markerfacecolor": "none", "markeredgewidth": 1.4, "zorder": 3.5},
}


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

    Sampled poles that would crowd at z = 1 are drawn in the s-plane instead, as s = log(z)/dt.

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
        loop = data._loop
        return draw_result(data, Spectrum(loop.A, loop.dt), region, ax)
    if isinstance(data, TuneResult):
        loops = live_loops(data)
        _check_poles(all(loop.is_rational for loop in loops))
        poles = {"after": _of_loops(loops, data.parameters), "before": _of_loops(loops, data.initial)}
        # Any goal on poles has the same samples.
        if any(loop.uncertain for loop in loops) and (samples := Spread(Poles(loops, min_decay=1), data).samples):
            poles = dict(zip(["nominal", "before (nominal)"], poles.values(), strict=True))
            poles[f"{len(samples)} samples"] = _of_loops(samples, data.parameters)
        ax = draw_poles(ax, poles, loops[0].dt, region, ("nominal", "before", "sample"))
    else:
        subject = Subject.of(data)
        _check_poles(subject.exact is None)
        system = subject.system
        ax = draw_poles(ax, {"": Spectrum(system.A, system.dt).poles}, system.dt, region)
    ax.set_title("Poles")
    return ax


def _check_poles(is_rational: bool) -> None:
    if not is_rational:
        raise PlantError(
            "data holds a delay or a measured response, so its poles are endless or unknown. nyquist_plot shows "
            "how far it is from instability, and pole_plot(result.blocks[name]) draws a tuned block's own poles"
        )


def _of_loops(loops: list[Loop], values: Any) -> Array:
    return np.concatenate([Spectrum(loop.system(loop.signals[0], loop.signals[0], values).A).poles for loop in loops])


def draw_result(result: Result, loop: Spectrum, region: Region, ax: Axes | None) -> Axes:
    if result._uncertain_plant is None:
        poles = {"closed loop": loop.poles, "open loop": Spectrum(result.plant.A, loop.dt).poles}
        ax = draw_poles(ax, poles, loop.dt, region)
        ax.set_title("Poles of the worst case" if result.uncertainty else "Poles")
        return ax
    nominal, _, *samples = (Spectrum(each.system.A).poles for each in result_subjects(result, with_dynamics=False))
    poles = {"nominal": nominal, "worst case": loop.poles, f"{len(samples)} samples": np.concatenate([[], *samples])}
    ax = draw_poles(ax, poles, loop.dt, region, ("nominal", "worst", "sample"))
    ax.set_title("Closed-loop poles")
    return ax


def draw_poles(
    ax: Axes | None, poles: dict[str, Array], dt: float, region: Region, roles: Sequence[Role] = ("nominal", "before")
) -> Axes:
    """Draw sets of poles by name, with the markers of their roles: by default, the first bold and a second in grey."""
    ax, styles = canvas.one_axes(ax), [MARKERS[role] for role in roles]
    in_z_plane = bool(dt) and _suits_z_plane(list(poles.values()), region, dt)
    has_poles, delays = any(len(points) for points in poles.values()), [False] * len(poles)
    if dt and not in_z_plane:
        delays = [bool((abs(z) <= DELAY_RADIUS).any()) for z in poles.values()]
        poles = {label: continuous_poles(z[abs(z) > DELAY_RADIUS], dt) for label, z in poles.items()}
    for (label, points), style in zip(poles.items(), styles, strict=False):
        look: dict[str, Any] = {"linestyle": "none", "markersize": 7 if len(points) < 100 else 3} | style
        label = label if len(points) else ""
        ax.plot(points.real, points.imag, label=label, gid=label or "poles", **look)
    if not has_poles:
        canvas.note(ax, "no states, so no poles")
    if in_z_plane:
        _z_plane(ax, np.concatenate(list(poles.values())))
    else:
        _s_plane(ax, list(poles.values()), region, dt)
    if any(delays):
        colour = styles[delays.index(True)]["color"]
        ax.plot(ax.get_xlim()[0], 0, "<", color=colour, clip_on=False, zorder=4, label="z = 0", gid="delays")
    if region != Region():
        _shade(ax, region, dt, in_z_plane)
    canvas.legend(ax, place="top")
    if in_z_plane:
        _make_round(ax)
    return ax


def _edges(region: Region) -> Array:
    """Return where the region's edges cross the real axis of the s-plane."""
    return np.array([-edge for edge in (region.min_decay, region.max_frequency) if edge and edge < np.inf])


def _sizes(poles: Array, reach: float) -> Array:
    """Return |s| for the poles that are not integrators moved by rounding, where `reach` is the largest |s|."""
    # A stable set has no integrators, so even its slowest poles are genuine rather than rounding.
    return abs(poles)[(abs(poles) > SCATTER * reach) | (poles.real < -(SCATTER**2) * reach).all()]


def _suits_z_plane(sets: list[Array], region: Region, dt: float) -> bool:
    """Whether the z-plane tells the main poles and the region's edges from z = 1, with the unit circle in view."""
    distances = np.append(_sizes(continuous_poles(sets[0], 1.0), 1.0), abs(_edges(region)) * dt)
    return bool((distances >= MIN_Z_DISTANCE).all() and (abs(np.concatenate(sets)) <= MAX_Z_RADIUS).all())


def _z_plane(ax: Axes, poles: Array) -> None:
    circle, reach = np.exp(1j * np.linspace(0, 2 * np.pi, 361)), 1.1 * abs(poles).max(initial=1.0)
    ax.plot(circle.real, circle.imag, color="black", linewidth=0.8, gid="stability")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="Real part of z", ylabel="Imaginary part of z")


def _make_round(ax: Axes) -> None:
    """Give both axes one scale, by widening the present limits."""
    ax.update_datalim(np.transpose([ax.get_xlim(), ax.get_ylim()]))
    ax.margins(0)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")


def _s_plane(ax: Axes, sets: list[Array], region: Region, dt: float) -> None:
    points = np.concatenate([*sets, _edges(region)])
    reach = abs(points).max(initial=0.0) or 1.0
    sizes = np.concatenate([_sizes(poles, reach) for poles in [*sets, _edges(region)]])
    least = max(sizes.min(initial=reach), SCATTER**2 * reach)
    # A lightly damped pole is far nearer to the imaginary axis than to 0, and its side of that axis must show.
    decays = abs(sets[0].real)
    least_decay = decays[decays > SCATTER * reach].min(initial=least)
    left, right, top = points.real.min(initial=0.0), points.real.max(initial=0.0), abs(points.imag).max(initial=0.0)
    is_spread = reach > LINEAR_SPREAD * least
    width = max(right - left, reach / 1000) if right > left else reach
    if is_spread or width > LINEAR_SPREAD * least_decay:
        linear = 10.0 ** np.floor(np.log10(least_decay))
        left, right = min(3 * left, -linear), max(3 * right, linear / 4)
        _symmetric_log(ax, "x", linear, max(-left, right))
    else:
        left, right = min(left - 0.1 * width, -0.2 * width), right + 0.1 * width
    if is_spread:
        linear = 10.0 ** np.floor(np.log10(least))
        top = max(top, 10 * linear)
        top *= max((top / linear) ** 0.15, 2)
        _symmetric_log(ax, "y", linear, top)
    else:
        top = max(1.15 * top, 0.3 * width)
    ax.axvline(0, color="black", linewidth=0.8, gid="stability")
    unit = "sample" if dt is True else "s"
    ax.set(xlim=(left, right), ylim=(-top, top))
    ax.set(xlabel=f"{'Equivalent real' if dt else 'Real'} part [1/{unit}]", ylabel=f"Imaginary part [rad/{unit}]")


def _symmetric_log(ax: Axes, name: str, linear: float, reach: float) -> None:
    """Make the axis "x" or "y" linear within ±`linear` and logarithmic beyond, with few enough ticks up to ±`reach`."""
    decades = int(np.log10(reach / linear))
    stride = decades // MAX_DECADE_TICKS + 1
    # The linear part is as long as one interval between ticks, so that the labels beside 0 have room.
    getattr(ax, f"set_{name}scale")("symlog", linthresh=linear, linscale=stride)
    ticks = linear * 10.0 ** np.arange(0, decades + 1, stride)
    getattr(ax, f"{name}axis").set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
    ax.minorticks_off()


def _shade(ax: Axes, region: Region, dt: float, in_z_plane: bool) -> None:
    """Fill the region. At each height in the s-plane it is one interval, whose ends trace its two edges."""
    decay, damping = region.min_decay or 0.0, min(region.min_damping or 0.0, 1 - 1e-12)
    radius = np.inf if region.max_frequency is None else region.max_frequency
    far = 40 / dt if in_z_plane else 1e3 * max(-ax.get_xlim()[0], ax.get_ylim()[1])
    slope = damping / np.sqrt(1 - damping**2)
    if radius <= decay or decay >= far:
        return
    top = min(np.pi / dt if dt else far, radius * np.sqrt(1 - damping**2), np.sqrt(radius**2 - decay**2))
    # Even steps serve linear axes, and geometric ones logarithmic axes.
    heights = top * np.union1d(np.linspace(0, 1, EDGE_POINTS), np.geomspace(1e-18, 1, EDGE_POINTS))
    heights = np.append(-heights[:0:-1], heights)
    right = -np.maximum(decay, slope * abs(heights))
    left = np.minimum(-np.minimum(np.sqrt(np.maximum(radius**2 - heights**2, 0)), far), right)
    edges = [np.exp(dt * edge) if in_z_plane else edge for edge in (right + 1j * heights, left + 1j * heights)]
    outline = np.append(edges[0], edges[1][::-1])
    ax.fill(outline.real, outline.imag, color=GREEN, alpha=0.12, linewidth=0, label="allowed", gid="region")
    for edge in edges[: 1 + (radius < far)]:
        ax.plot(edge.real, edge.imag, color=GREEN, linewidth=1.0)
