"""Singular values against frequency, with the peaks that decide the H∞ norm."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.lti.checks import frequency_band
from hinfsyn.norms.checked import MAX_PEAKS, PEAK_FLOOR, PEAK_TOLERANCE
from hinfsyn.norms.hinf import weighted_norm
from hinfsyn.norms.peaks import NO_HINTS, scan
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, SKY
from hinfsyn.plots.channels import result_subjects
from hinfsyn.plots.line_styles import SpreadStyles
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, measured_limits, refine, trimmed
from hinfsyn.plots.subjects import Subject, worst_name
from hinfsyn.robust.analysis import rounded
from hinfsyn.synthesis.result import Result

# A peak of at least (1 − ACTIVE)·γ is active: lowering γ means lowering it too.
ACTIVE = 1e-3
# The gain axis reaches down to a typical σ₁ divided by DEPTH.
DEPTH = 30.0


def singular_values_plot(data: Any, *, omega_limits: Limits | None = None, ax: Axes | None = None) -> Axes:
    """Draw singular values, with γ, the active and secondary peaks, and the frequencies that the norm's scan samples.

    A peak at 0 or ∞, or outside `omega_limits`, is an arrowhead at that edge.

    Parameters
    ----------
    data : Result, system, block or FrequencyResponseData
        A result stands for its closed loop, and adds its lower bound. A block may hold delays.
    omega_limits : (low, high), optional
        The frequencies shown, in rad/s.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(data, Result):
        return draw_result(data, Sampler(data._loop), omega_limits, ax)
    subject = Subject.of(data)
    peaks = _peaks(subject)
    ax = _draw(subject.sampler, peaks, 0.0, omega_limits, ax)
    title = "Singular values" + " at the measured frequencies" * bool(len(subject.sampler.measured))
    ax.set_title(title if len(peaks) else f"{title} (not stable, so γ = ∞)")
    return ax


def _peaks(subject: Subject) -> Array:
    """Return a row (frequency, gain) for each peak, from the highest down. An unstable system has none."""
    system, sampler = subject.system, subject.sampler
    if subject.exact is None:
        return np.reshape(weighted_norm(system, frequency_band(None, system.dt)).peaks, (-1, 2))
    with np.errstate(all="ignore"):
        if not sampler.stable:
            return np.empty((0, 2))
        gamma, frequency = subject.exact.peak()
        floor = 1 - ACTIVE if len(sampler.measured) else PEAK_FLOOR  # lesser peaks of data are mostly noise
        others = np.column_stack(sampler.peaks(sampler.curve, np.array([frequency]), floor))
    return np.vstack([[frequency, gamma], others[~np.isclose(others[:, 0], frequency, 1e-3, 0)]])


def draw_result(result: Result, loop: Sampler, omega_limits: Limits | None, ax: Axes | None) -> Axes:
    """Draw a result's loop. Its γ is certified already, so a scan is enough to find the other peaks."""
    with np.errstate(all="ignore"):
        hint = np.array([result.frequency])
        scanned = scan(loop.curve, hint, tolerance=PEAK_TOLERANCE, floor=PEAK_FLOOR, limit=MAX_PEAKS)
    peaks = np.column_stack([scanned.peak_omega, scanned.peak_gains])
    peaks[0, 1] = result.gamma
    ax = _draw(loop, peaks, result.lower_bound, omega_limits, ax)
    ax.set_title("Closed-loop singular values")
    if result.uncertainty is not None:
        _add_spread(ax, result, result.uncertainty.goals[0].upper_bound)
    return ax


def _add_spread(ax: Axes, result: Result, proved: float) -> None:
    """Turn the picture of a worst case into that of its set: σ₁ of each member, and the proved bound."""
    family = result_subjects(result)
    samplers = [Sampler(subject.system) for subject in family]
    styles = SpreadStyles([(its.role, each.spectrum.stable) for its, each in zip(family, samplers, strict=True)])
    for line in list(ax.lines):
        if line.get_gid() in ("others", "samples"):
            line.remove()
        elif line.get_gid() == "largest":
            line.set(**styles("worst", True, worst_name("")))
    for subject, sampler in zip(family, samplers, strict=True):
        if subject.role in ("nominal", "sample"):
            omega, values = refine(sampler.singular_values, sampler.grid(ax.get_xlim()))
            canvas.plot_listed_once(ax, omega, values[:, 0], **styles(subject.role, sampler.spectrum.stable, ""))
    if proved < np.inf:
        label = f"proved ≤ {rounded(proved, up=True)}"
        ax.axhline(proved, color="black", linestyle="--", linewidth=1.0, label=label, gid="proved")
    ax.set_title("Largest closed-loop singular value")
    canvas.legend(ax)


def _draw(sampler: Sampler, peaks: Array, lower_bound: float, omega_limits: Limits | None, ax: Axes | None) -> Axes:
    """`peaks` has a row (frequency, gain) for each, from the highest down. An unstable system has none."""
    dt, (at, heights) = sampler.system.dt, peaks.T
    active = heights >= (1 - ACTIVE) * heights.max(initial=0.0)
    limits = frequency_limits(omega_limits, np.append(sampler.corners, at[active]), dt)
    if omega_limits is None and len(sampler.measured):
        limits = omega_limits = measured_limits([sampler]) or limits
    omega, values = refine(sampler.singular_values, sampler.grid(limits, at), sampler.widest_step)
    ax = canvas.one_axes(ax)
    ax.set_ylabel("Gain")
    top = max(np.nanmax(values), heights.max(initial=0.0))
    if top == 0:
        ax.plot(omega, values[:, 0], color=BLUE, label="γ = 0: no gain at any frequency", gid="largest")
    else:
        typical = np.nanquantile(np.interp(np.geomspace(*limits, 100), omega, values[:, 0]), 0.75) or top
        floor = min(max(np.nanmin(values) / 1.3, typical / DEPTH), heights.min(initial=np.inf) / 1.3)
        floor = min(floor, (lower_bound or top) / 1.3)
        if omega_limits is None:
            low, high = trimmed(limits, omega, values[:, 0], floor, at)
            limits = low, limits[1] if dt else high
        _curves(ax, omega, values, floor)
        if len(peaks):
            _levels(ax, heights[0], lower_bound)
            mark_peaks(ax, peaks[active], limits, label="active peaks", color=RED)
            mark_peaks(ax, peaks[~active], limits, label="secondary peaks", color=ORANGE, markerfacecolor="white")
            if sampler.widest_step == np.inf:
                _rug(ax, sampler.curve.grid(NO_HINTS), limits)
        canvas.log_scale(ax)
        ax.set_ylim(floor, top * (top / floor) ** 0.1)
    canvas.frequency_axis(ax, limits, dt)
    canvas.legend(ax)
    return ax


def _curves(ax: Axes, omega: Array, values: Array, floor: float) -> None:
    several = values.shape[1] > 1
    ax.plot(
        omega, values[:, 0], color=BLUE, linewidth=1.8, label="largest" if several else None, gid="largest", zorder=3
    )
    for rank in range(1, values.shape[1]):
        label = "others" if rank == 1 and np.nanmax(values[:, 1]) > floor else None
        ax.plot(omega, values[:, rank], color=SKY, linewidth=1.0, label=label, gid="others")


def _levels(ax: Axes, gamma: float, lower_bound: float) -> None:
    ax.axhline(gamma, color=RED, linestyle="--", linewidth=1.0, label=f"γ = {gamma:.5g}", gid="gamma")
    draw_lower_bound(ax, lower_bound)


def draw_lower_bound(ax: Axes, bound: float) -> None:
    if bound > 0:
        ax.axhline(bound, color=GREEN, linestyle=":", label=f"lower bound {bound:.5g}", gid="lower bound")


def mark_peaks(ax: Axes, peaks: Array, limits: Limits, *, label: str, **style: Any) -> None:
    """Mark rows (frequency, gain) with dots, or with arrowheads at the edge beyond which they lie."""
    (at, heights), shown = peaks.T, np.clip(peaks[:, 0], *limits)
    style |= {"linestyle": "none", "markersize": 6, "clip_on": False, "zorder": 4, "gid": label}
    for marker, chosen in (("o", at == shown), ("<", at < shown), (">", at > shown)):
        if chosen.any():
            ax.plot(shown[chosen], heights[chosen], marker=marker, label=label, **style)[0].set_in_layout(False)
            label = ""


def _rug(ax: Axes, omega: Array, limits: Limits) -> None:
    omega = omega[(omega >= limits[0]) & (omega <= limits[1])]
    if len(omega):
        where: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "label": "sampled frequencies",
            "gid": "samples",
        }
        ax.plot(omega, np.full(len(omega), 0.025), "|", color=GREY, markersize=6, markeredgewidth=0.8, **where)
