"""The Nyquist curve of a loop, with the circle about −1 that a limit on the sensitivity keeps it out of."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import finite_positive
from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import Margins, Sensitivity
from hinfsyn.goals.goal import signal_label
from hinfsyn.lti.system import System
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import GREY, RED
from hinfsyn.plots.channels import channel_subjects, diagram_loops, having, is_diagram
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.sampling import MAX_CURVES, Limits, Sampler, frequency_limits, refine
from hinfsyn.plots.spread import Analysis
from hinfsyn.plots.subjects import MAX_NAMED_CURVES, Subject
from hinfsyn.synthesis.mixed.integrators import with_stable_weights
from hinfsyn.synthesis.mixed.tuned import MixedTuneResult
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Loop, interconnect
from hinfsyn.tunable.block import as_block
from hinfsyn.tunable.signals import name_list

# The curve is sampled until 1 + L changes by less than 4 % from point to point, so that its arcs look round.
SMOOTH_STEP = 0.04
# It is broken where |L| > 1,000, so that no line crosses the picture where a pole on the axis sends it through ∞.
FAR_GAIN = 1e3
# The frequencies reach 1,000 times beyond the poles. An integrator has left the picture by then, and a lag reached 0.
REACH = 1e3
# The picture is a square about −1/2, which reaches at least 1.75 to either side.
CENTRE, HALF_WIDTH = -0.5, 1.75
# It grows to show where the curve crosses the real axis left of −1, a downward gain margin, if that is within 10.
MAX_CROSSING = 10.0
GAP = complex(np.nan, np.nan)


class _Curve(NamedTuple):
    subject: Subject
    omega: Array
    L: Array
    colour: str


def nyquist_plot(
    data: Any,
    at: Any = None,
    *,
    values: Any = None,
    limit: float | None = None,
    openings: Any = (),
    omega_limits: Limits | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the loop transfer L(jω) near −1, with the sensitivity circle: |S| ≤ Ms means keeping 1/Ms away from −1.

    The curve is exact for delays, and goes through the points of a measured response. A dot marks where it comes
    nearest to −1, and the title gives the peak Ms of the sensitivity, or says that the loop is unstable.

    Parameters
    ----------
    data : result, loop, list of loops or worst case; or a system or block
        A result of `tune` is drawn before and after. A system or a block is L itself, in negative feedback.
    at : str or list of str, optional
        The signal at which the loop is broken. Several get a curve each, with the others closed. For a result of
        `tune`, the default is where its first `Sensitivity` or `Margins` goal is.
    values : dict or result, optional
        The parameters of a loop or a block.
    limit : float, optional
        The Ms whose circle is tinted. By default, the constant limit of a result's `Sensitivity` goal at that signal.
    openings : str or list of str, optional
        Signals to cut, such as an outer loop's.
    omega_limits : (low, high), optional
        The frequencies drawn, in rad/s.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    title = "Nyquist diagram" + " of the plant with the worst γ" * (isinstance(data, Result) and bool(data.uncertainty))
    if not is_diagram(data):
        if at is not None:
            raise PlantError("at is for a loop or a result of tune; a system or a block is the loop transfer itself")
        data, at = _in_feedback(data), "e"
    else:
        at, openings = _default_place(data, openings) if at is None else (at, openings)
        title += f" at {canvas.plain(signal_label(at))}"
    if limit is None and isinstance(data, TuneResult):
        limit = _tuned_limit(data, at, openings)
    radius = None if limit is None else 1 / finite_positive("limit", limit)
    loops = having(diagram_loops(data), at, at)
    Sensitivity(loops, at, limit=1, openings=openings, name="nyquist_plot")  # refuses a signal outside the feedback
    if len(signals := loops[0].expand(at)) > MAX_CURVES:
        raise PlantError(f"at names {len(signals)} signals; choose at most {MAX_CURVES} for one plot")
    family = [
        subject.renamed(signal * (len(signals) > 1))
        for signal in signals
        for subject in channel_subjects(data, signal, signal, values, "nyquist_plot", openings)[0]
    ]
    ax = canvas.one_axes(canvas.new_figure(7.0, 5.2).subplots() if ax is None else ax)
    verdict = _draw(ax, family, radius, omega_limits)
    if any(subject.role == "sample" for subject in family):
        # The case of an analysis is the worst for its own goal, and need not have the highest sensitivity.
        verdict += " over the nominal and the given case" if isinstance(data, Analysis) else " in the worst case found"
    ax.set_title(f"{title}\n{verdict}")
    return ax


def _in_feedback(data: Any) -> Loop:
    """Return the unit negative feedback, through the signal e, of a loop transfer or of a result of `hinfstruct`."""
    if isinstance(data, Result):
        plant, K = with_stable_weights(data.plant, data._realization), as_block(data._realization, "data")
        P22 = as_block(System(plant.A, plant.B2, plant.C2, plant.D22, plant.dt), "data")
        data = -(K * P22 if plant.ncon <= plant.nmeas else P22 * K)
    if hasattr(data, "frdata"):
        raise PlantError("data alone do not tell whether a loop is stable; give hs.measured(data), with its poles")
    block = as_block(data, "data")
    if (size := len(block.inputs)) != len(block.outputs):
        raise PlantError(f"a loop transfer is square, but data has {size} input(s) and {len(block.outputs)} output(s)")
    negation = as_block(-np.eye(size), "the feedback").with_names(inputs="y", outputs="e")
    return interconnect([block.with_names(inputs="e", outputs="y"), negation])


def _default_place(data: Any, openings: Any) -> tuple[Any, Any]:
    """Return the signals and the openings of a result's first goal on the sensitivity."""
    if isinstance(data, MixedTuneResult):
        return "u", openings
    for kind in (Sensitivity, Margins):
        for goal in data.goals if isinstance(data, TuneResult) else ():
            if isinstance(goal, kind):
                return goal.at, openings or goal.openings
    diagram_loops(data)  # a loaded result has an error of its own
    raise PlantError('name the signal at which to break the loop, as in nyquist_plot(data, at="u")')


def _tuned_limit(result: TuneResult, at: Any, openings: Any) -> float | None:
    """Return the least constant limit that a `Sensitivity` goal puts on these signals at every frequency."""
    wanted = name_list("at", at), name_list("openings", openings or ())
    limits = [
        float(goal.limit)
        for goal in result.goals
        if isinstance(goal, Sensitivity) and isinstance(goal.limit, Real) and goal.band is None
        if (name_list("at", goal.at), name_list("openings", goal.openings or ())) == wanted
    ]
    return min(limits, default=None)


def _draw(ax: Axes, family: list[Subject], radius: float | None, omega_limits: Limits | None) -> str:
    """Draw the loop transfers whose sensitivities are `family`, and return a line that judges them."""
    styles, half_width = LineStyles(family, MAX_NAMED_CURVES, "loops"), max(HALF_WIDTH, 0.75 + (radius or 0.0))
    leading = []
    for member, subject in enumerate(family):
        omega, L = _curve(subject.sampler, omega_limits)
        style: dict[str, Any] = {"gid": "curve", **styles(member, [(0, 0)], 0)}
        if subject.role not in ("before", "sample"):
            leading.append(_Curve(subject, omega, L, style["color"]))
            half_width = max(half_width, 1.15 * (CENTRE - _left_crossing(L)))
        ax.plot(L.real, L.imag, **style | canvas.measured_points(len(subject.sampler.measured) * (not subject.role)))
    for _, _, L, colour in leading if len(leading) <= MAX_NAMED_CURVES else ():
        _direction(ax, L, half_width, colour)
        if len(leading) == 1:
            ax.plot(L.real, -L.imag, color=colour, linestyle=":", linewidth=0.8, alpha=0.6, label="ω < 0", gid="mirror")
    ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.6, gid="unit circle"))
    ax.plot(-1, 0, "+", color="black", markersize=9, zorder=4, gid="critical point")
    if radius is not None:
        look: dict[str, Any] = {"facecolor": (RED, 0.12), "edgecolor": "black", "linestyle": "--", "gid": "limit"}
        ax.add_patch(Circle((-1, 0), radius, label=f"limit Ms = {1 / radius:.4g}", **look))
    verdict = "The closed loop is unstable"
    if all(curve.subject.sampler.stable for curve in leading):
        verdict = _mark_nearest(ax, leading, with_circle=radius is None, is_whole=omega_limits is None)
        verdict += " among the frequencies drawn" * (omega_limits is not None)
    ax.set(xlim=(CENTRE - half_width, CENTRE + half_width), ylim=(-half_width, half_width), aspect="equal")
    ax.set(xlabel="Re L", ylabel="Im L")
    canvas.legend(ax, title=styles.title)
    return verdict


def _curve(sampler: Sampler, omega_limits: Limits | None) -> tuple[Array, Array]:
    """Return frequencies, and L = 1/S − 1 at them. S has no poles on the axis if it is stable, as L often has."""
    limits = frequency_limits(omega_limits, np.outer(sampler.corners, [10 / REACH, REACH / 10]), sampler.system.dt)
    omega = sampler.grid(limits, sampler.peak_frequencies(sampler.curve))
    omega, S = refine(lambda omega: sampler.curve.response(omega)[:, 0], omega, sampler.widest_step, SMOOTH_STEP)
    with np.errstate(all="ignore"):
        L = 1 / S[:, 0] - 1
        L = np.where(abs(L) <= FAR_GAIN, L, GAP)
    # Between the sampled periods of a delay's ripple, a line would be a chord of the curve.
    gaps = np.flatnonzero((np.diff(omega) > sampler.widest_step) & (sampler.widest_step > 0)) + 1
    return np.insert(omega, gaps, omega[gaps]), np.insert(L, gaps, GAP)


def _left_crossing(L: Array) -> float:
    """Return the crossing of the real axis that is nearest to −1 on its left, or −1 if there is none to show."""
    crossings = np.append(L.real[1:][L.imag[1:] * L.imag[:-1] <= 0], L.real[:1])
    crossings = crossings[(crossings < -1) & (crossings > -MAX_CROSSING)]
    return float(crossings.max()) if len(crossings) else -1.0


def _direction(ax: Axes, L: Array, half_width: float, colour: str) -> None:
    """Put an arrowhead of rising frequency on the curve, a little after it enters the picture."""
    inside = np.flatnonzero(np.maximum(abs(L.real - CENTRE), abs(L.imag)) < half_width)
    # A chord, unlike the step to the next point, keeps its direction in noisy data.
    tail, tip = (inside[abs(L[inside] - L[inside[:1]]) >= share * half_width][:1] for share in (0.2, 0.27))
    if len(tip) and tail[0] < tip[0]:
        ends = [(point.real, point.imag) for point in (L[tip[0]], L[tail[0]])]
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 18, "shrinkB": 0}
        ax.annotate("", ends[0], ends[1], arrowprops=arrow).set_in_layout(False)


def _mark_nearest(ax: Axes, curves: list[_Curve], *, with_circle: bool, is_whole: bool) -> str:
    """Mark the point that is nearest to −1, and return its sensitivity and frequency in words."""
    omega, L = np.concatenate([curve.omega for curve in curves]), np.concatenate([curve.L for curve in curves])
    if np.isnan(L).all():
        return f"The loop gain is above {FAR_GAIN:g}"
    index = np.nanargmin(abs(1 + L))
    peak, frequency = 1 / float(abs(1 + L[index])), float(omega[index])
    ax.plot(L[index].real, L[index].imag, "o", color=RED, markersize=5, zorder=4, gid="nearest")
    if any(frequency in curve.omega[[0, -1]] for curve in curves):
        frequency = np.nan
    for exact in (curve.subject.exact for curve in curves if is_whole and curve.subject.exact):
        # The ripple of delays can be highest beyond any frequency that is drawn.
        if (own := exact.peak())[0] > peak * (1 - 1e-6):
            peak, frequency = own
    if with_circle:
        ax.add_patch(Circle((-1, 0), 1 / peak, fill=False, linestyle="--", label=f"|S| = {peak:.4g}", gid="peak"))
    unit = "rad/sample" if curves[0].subject.system.dt is True else "rad/s"
    return f"Ms = {peak:.4g}" + f" at {frequency:.4g} {unit}" * (0 < frequency < np.inf)
