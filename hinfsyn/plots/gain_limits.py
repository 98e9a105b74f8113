"""The picture of a frequency-domain goal: its gains against its limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.goals.views import GainView
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.norms.checked import MAX_PEAKS
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.peaks import scan
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BEFORE, COLOURS, GREY, RED
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, refine, trimmed
from hinfsyn.plots.singular_values import ACTIVE, DEPTH, mark_peaks

# The gain axis follows a limit that falls to zero, such as s/(s + 1), down to (highest gain)/LIMIT_DEPTH.
LIMIT_DEPTH = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ratio(GainCurve):
    """ω ↦ σ₁(T(ω))/limit(ω), whose peak is the value of the goal."""

    limit: Magnitude

    def __call__(self, omega: Array) -> Array:
        return np.nan_to_num(super().__call__(omega) / self.limit(omega), posinf=0.0)


class _Trace:
    """One view's gain, sampled."""

    def __init__(self, view: GainView) -> None:
        self.view, self.sampler = view, Sampler(view.system)
        self.roots = continuous_poles(np.append(view.limit.zeros, view.limit.poles), view.system.dt)

    def sample(self, limits: Limits, hints: Array) -> None:
        """Set `omega`, `gains` and `limits` there, and `worst`: a row (frequency, gain, ratio) for each peak."""
        view, curve = self.view, self.sampler.curve
        hints = np.concatenate([hints, view.band, abs(self.roots.imag), self.sampler.peak_frequencies(curve)])
        low, high = np.clip(limits, *view.band).tolist()
        self.worst = np.empty((0, 3))
        if self.sampler.spectrum.stable:
            ratio = _Ratio(curve.response, np.append(curve.poles, self.roots), (low, high), limit=view.limit)
            with np.errstate(all="ignore"):
                peaks = scan(ratio, hints, tolerance=1e-9, floor=0.5, limit=MAX_PEAKS)
            at, hints = peaks.peak_omega, np.append(hints, peaks.peak_omega)
            # A ratio that still rises where the picture ends peaks beyond it.
            beyond = np.where(at == low, view.band[0], np.where(at == high, view.band[1], at))
            self.worst = np.column_stack([beyond, curve(at), peaks.peak_gains])[peaks.peak_gains > 0]
        self.omega, values = refine(
            lambda omega: np.column_stack([self.sampler.singular_values(omega)[:, 0], view.limit(omega)]),
            self.sampler.grid(limits, hints),
        )
        self.gains, self.limits = values.T
        self.in_band = (self.omega >= low) & (self.omega <= max(high, limits[0]))


def draw_gains(ax: Axes, after: list[GainView], before: list[GainView], labels: list[str], worst: float) -> None:
    """Draw each view `after` under its label, with its limit and band. `worst` is a frequency to show, or NaN."""
    traces, starts, dt = [_Trace(view) for view in after], [_Trace(view) for view in before], after[0].system.dt
    limits = _sample(traces, starts, worst)
    for index, trace in enumerate(starts):
        stable = all(start.sampler.spectrum.stable for start in starts)
        label = "" if index else "before" if stable else "before (unstable)"
        ax.plot(trace.omega, trace.gains, label=label, gid="before", **BEFORE)
    for index, (trace, label) in enumerate(zip(traces, labels, strict=True)):
        label += "" if trace.sampler.spectrum.stable else " (unstable)"
        ax.plot(trace.omega, trace.gains, color=COLOURS[index % len(COLOURS)], label=label, gid="after", zorder=3)
    peaks = np.vstack([trace.worst for trace in traces])
    peaks = peaks[peaks[:, 2] >= (1 - ACTIVE) * peaks[:, 2].max(initial=0.0), :2]
    low, high = _heights(traces, starts, limits, peaks[:, 1])
    bounds = [trace for trace in traces if trace.view.loop is after[0].loop]
    for index, trace in enumerate(bounds):
        _draw_limit(ax, trace, high, COLOURS[index] if len(bounds) > 1 else None)
    band = after[0].band
    if band != traces[0].sampler.curve.band:
        ax.axvspan(*np.clip(band, *limits).tolist(), color=GREY, alpha=0.12, linewidth=0, label="band", gid="band")
    mark_peaks(ax, peaks, limits, label="worst", color=RED)
    canvas.log_scale(ax)
    ax.set(ylim=(low, high), ylabel=canvas.plain(f"Gain of {after[0].label}") if len(bounds) == 1 else "Gain")
    canvas.frequency_axis(ax, limits, dt)


def _sample(traces: list[_Trace], starts: list[_Trace], worst: float) -> Limits:
    """Sample all the traces, and return the frequencies worth showing."""
    view, hints = traces[0].view, np.array([worst] if worst >= 0 else [])
    keep = np.concatenate([hints, view.band, *(abs(trace.roots) for trace in traces)])
    keep = keep[(keep > 0) & (keep < np.inf)]
    corners = np.concatenate([keep, *(trace.sampler.corners for trace in traces)])
    # What lies far outside the band is of no interest.
    wide = frequency_limits(None, np.clip(corners, *view.band), view.system.dt)
    for trace in traces + starts:
        trace.sample(wide, hints)
    ranges = []
    for trace in traces:
        peaks = trace.worst[trace.worst[:, 2] >= (1 - ACTIVE) * trace.worst[:, 2].max(initial=0.0), 0]
        top = np.nanmax(trace.gains) + 1e-300
        floor = np.clip(trace.limits[trace.in_band].min(initial=np.inf) / 2, top / LIMIT_DEPTH, top / DEPTH)
        ranges.append(trimmed(wide, trace.omega, trace.gains, floor, np.append(keep, peaks)))
    return min(low for low, _ in ranges), wide[1] if view.system.dt else max(high for _, high in ranges)


def _heights(traces: list[_Trace], starts: list[_Trace], limits: Limits, marked: Array) -> Limits:
    """Return the vertical range: all the gains' peaks, the marked points, and the limits where they are near those."""

    def shown(trace: _Trace, values: Array) -> Array:
        return values[(trace.omega >= limits[0]) & (trace.omega <= limits[1]) & (values > 0) & (values < np.inf)]

    bounds = np.concatenate([shown(trace, np.where(trace.in_band, trace.limits, 0)) for trace in traces])
    gains = np.concatenate([shown(trace, trace.gains) for trace in traces])
    bounds = bounds if len(bounds) else np.ones(1)
    gains = gains if len(gains) else bounds
    peak = max(gains.max(), bounds.min())
    earlier = max((shown(start, start.gains).max(initial=0.0) for start in starts), default=0.0)
    high = max(peak, min(bounds.max(), 3 * peak), min(earlier, LIMIT_DEPTH * peak))
    low = min(max(gains.min(), gains.max() / DEPTH), max(bounds.min(), peak / LIMIT_DEPTH), marked.min(initial=np.inf))
    low = min(low, max(earlier, peak / LIMIT_DEPTH) / 1.3) if earlier else low
    margin = max((high / low) ** 0.1, 1.25)
    return low / margin, high * margin


def _draw_limit(ax: Axes, trace: _Trace, top: float, colour: str | None) -> None:
    """Draw the limit on its band, and shade what it forbids. One of several takes the `colour` of its gain."""
    omega, limit = trace.omega[trace.in_band], np.clip(trace.limits[trace.in_band], 1e-200, 1e200)
    style: dict[str, Any] = {"color": colour or "black", "linestyle": "--", "linewidth": 1.2, "zorder": 3.5}
    label = canvas.plain(f"limit on {trace.view.label}") if colour else "limit"
    ax.plot(omega, limit, label=label, gid="limit", marker="_" if len(omega) == 1 else "", **style)
    ax.fill_between(omega, np.minimum(limit, top), top, color=colour or RED, alpha=0.1, linewidth=0)
