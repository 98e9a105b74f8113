"""The picture of a frequency-domain goal: its gains against its limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.goals.views import GainView
from hinfsyn.lti.irrational.measurement import SAME_FREQUENCY
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.norms.curve import GainCurve
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import COLOURS, GREY, RED, SKY
from hinfsyn.plots.exact_sampling import sampler_of
from hinfsyn.plots.frequency.singular_values import ACTIVE, DEPTH, mark_peaks
from hinfsyn.plots.line_styles import SpreadStyles
from hinfsyn.plots.sampling import Limits, frequency_limits, measured_limits, refine, trimmed
from hinfsyn.plots.subjects import Role
from hinfsyn.tunable import Loop

# The gain axis follows a limit that falls to zero, such as s/(s + 1), down to (highest gain)/LIMIT_DEPTH.
LIMIT_DEPTH = 1e4
# A band with high/low below this would be a sliver between a decade on either side, so the axis zooms in on it.
NARROW_BAND = 2.0
# The zoomed axis shows this multiple of the band's logarithmic width on either side of the band.
ZOOM_MARGIN = 2.0
# The axis of a sampled loop is extended to the Nyquist frequency if that is at most this factor beyond its end.
NYQUIST_REACH = 30.0
# Evenly spaced frequencies of a thin curve in a bundle. Its resonances get points of their own besides.
BUNDLE_POINTS = 150


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ratio(GainCurve):
    """ω ↦ σ₁(T(ω))/limit(ω), whose peak is the value of the goal."""

    limit: Magnitude

    def __call__(self, omega: Array) -> Array:
        return np.nan_to_num(super().__call__(omega) / self.limit(omega), posinf=0.0)


class _Trace:
    """One view's gain, sampled. A thin one, in a bundle, gets a fixed grid, and no search for zeros or peaks."""

    def __init__(self, view: GainView, is_thin: bool) -> None:
        self.view, self.is_thin, self.sampler = view, is_thin, sampler_of(view.system, view.exact)
        self.roots = continuous_poles(np.append(view.limit.zeros, view.limit.poles), view.system.dt)

    def sample(self, limits: Limits, hints: Array) -> None:
        """Set `omega`, `gains` and `limits` there, and `worst`: a row (frequency, gain, ratio) for each peak."""
        view, sampler = self.view, self.sampler
        hints = np.concatenate([hints, view.band, abs(self.roots.imag)])
        low, high = view.band if len(sampler.measured) else np.clip(limits, *view.band).tolist()
        self.worst = np.empty((0, 3))
        if self.is_thin:
            self.omega = sampler.grid(limits, hints, BUNDLE_POINTS)
            with np.errstate(all="ignore"):
                values = self._evaluate(self.omega)
        else:
            hints = np.append(hints, sampler.peak_frequencies(sampler.curve))
            if sampler.stable:
                hints = np.append(hints, self._find_worst(low, high, hints))
            self.omega, values = refine(self._evaluate, sampler.grid(limits, hints), sampler.widest_step)
        self.gains, self.limits = values.T
        self.in_band = (self.omega >= low * (1 - SAME_FREQUENCY)) & (
            self.omega <= max(high, limits[0]) * (1 + SAME_FREQUENCY)
        )

    def _evaluate(self, omega: Array) -> Array:
        return np.column_stack([self.sampler.singular_values(omega)[:, 0], self.view.limit(omega)])

    def _find_worst(self, low: float, high: float, hints: Array) -> Array:
        """Set `worst` from the peaks of gain/limit between two frequencies, and return where those peaks are."""
        view, curve = self.view, self.sampler.curve
        ratio = _Ratio(curve.response, np.append(curve.poles, self.roots), (low, high), limit=view.limit)
        with np.errstate(all="ignore"):
            at, ratios = self.sampler.peaks(ratio, hints, 0.5)
        # A ratio that still rises where the picture ends peaks beyond it.
        beyond = np.where(at == low, view.band[0], np.where(at == high, view.band[1], at))
        self.worst = np.column_stack([beyond, curve(at), ratios])[ratios > 0]
        return at


def draw_gains(
    ax: Axes,
    after: list[GainView],
    before: list[GainView],
    *,
    names: dict[Loop, str],
    word: str,
    frequency: float,
    worst_loop: Loop | None,
) -> None:
    """Draw the views `after` with their limits and band, over the views `before` in grey.

    `names` label the loops, and `word` a lone curve. `frequency` is one to show, or NaN. Given a `worst_loop`, only
    that loop is named, and the others are a bundle of thin curves.
    """
    is_bundle = worst_loop is not None
    traces = [_Trace(view, is_bundle and view.loop is not worst_loop) for view in after]
    starts = [_Trace(view, is_bundle) for view in before]
    limits = _sample(traces, starts, frequency)
    _draw_before(ax, starts, "before", len(starts) if is_bundle else 1)
    _draw_curves(ax, traces, names, word, is_bundle)
    _draw_frame(ax, traces, starts, limits, np.vstack([trace.worst for trace in traces]))


def draw_gain_spread(ax: Axes, members: dict[Role, list[GainView]], *, worst_name: str, frequency: float) -> None:
    """Draw the views of an uncertain set by role, with their limits and band. `frequency` is one to show, or NaN."""
    roles = {_Trace(view, role == "sample"): role for role, views in members.items() for view in views}
    starts = [trace for trace, role in roles.items() if role == "before"]
    traces = [trace for trace, role in roles.items() if role != "before"]
    # The samples' own poles, which are arbitrary under uncertain dynamics, do not widen the axis.
    thin = [trace for trace in traces if trace.is_thin]
    limits = _sample([trace for trace in traces if not trace.is_thin], starts + thin, frequency)
    _draw_before(ax, starts, "before (nominal)", 1)
    bounds = list(dict.fromkeys(trace.view.label for trace in traces))
    styles = SpreadStyles([(roles[each], each.sampler.stable) for each in traces if each.view.label == bounds[0]])
    for trace in traces:
        index, role = bounds.index(trace.view.label), roles[trace]
        style = styles(role, trace.sampler.stable, worst_name, COLOURS[index] if len(bounds) > 1 else None)
        if len(bounds) > 1 and role == "nominal":
            style["label"] = f"{canvas.plain(bounds[index])}, nominal"
        elif len(bounds) > 1:
            # Colour is the bound's here, so these entries must not merge with those of an overview's other panels.
            style["label"] = f"{'thin' if trace.is_thin else 'dash-dot'}: {style['label']}"
        canvas.plot_listed_once(ax, trace.omega, trace.gains, **style)
    peaks = np.vstack([trace.worst for trace in traces if roles[trace] == "worst"])
    # An unstable worst case has no peak to mark. Samples near instability are then too tall to set the scale.
    _draw_frame(ax, [trace for trace in traces if len(peaks) or not trace.is_thin], starts, limits, peaks)


def _draw_before(ax: Axes, starts: list[_Trace], label: str, count: int) -> None:
    label = label if all(start.sampler.stable for start in starts) else "before (unstable)"
    _plot_as_one(ax, starts, label=label, gid="before", **canvas.before_style(count))


def _draw_frame(ax: Axes, traces: list[_Trace], starts: list[_Trace], limits: Limits, peaks: Array) -> None:
    """Draw the limits, the band and the highest of `peaks`, which are rows (frequency, gain, ratio). Set the axes."""
    first = traces[0].view
    peaks = peaks[peaks[:, 2] >= (1 - ACTIVE) * peaks[:, 2].max(initial=0.0)]
    low, high = _heights(traces, starts, limits, peaks)
    bounds = [trace for trace in traces if trace.view.loop is first.loop][: len({trace.view.label for trace in traces})]
    for index, trace in enumerate(bounds):
        _draw_limit(ax, trace, high, COLOURS[index] if len(bounds) > 1 else None)
    band = first.band
    if band != traces[0].sampler.curve.band:
        ax.axvspan(*np.clip(band, *limits).tolist(), color=GREY, alpha=0.12, linewidth=0, label="band", gid="band")
    mark_peaks(ax, peaks[:, :2], limits, label="worst", color=RED)
    canvas.log_scale(ax)
    ax.set(ylim=(low, high), ylabel=canvas.plain(f"Gain of {first.label}") if len(bounds) == 1 else "Gain")
    canvas.frequency_axis(ax, limits, first.system.dt)


def _draw_curves(ax: Axes, traces: list[_Trace], names: dict[Loop, str], word: str, is_bundle: bool) -> None:
    """Draw the gains, each named by what tells it from the others: its loop, and its bound where a loop has several."""
    bounds = list(dict.fromkeys(trace.view.label for trace in traces))
    several = len(bounds) > 1
    for index, trace in enumerate(trace for trace in traces if not trace.is_thin):
        label = canvas.plain(", ".join(filter(None, [trace.view.label * several, names[trace.view.loop]])) or word)
        label += " (unstable)" if not trace.sampler.stable else " (worst)" * is_bundle
        look = canvas.WORST if is_bundle else {"zorder": 3}
        ax.plot(trace.omega, trace.gains, color=COLOURS[index % len(COLOURS)], label=label, gid="after", **look)
    for index, bound in enumerate(bounds if is_bundle else []):
        others = [trace for trace in traces if trace.is_thin and trace.view.label == bound]
        label = f"the other {len(names) - 1} loops" * (index == 0)
        colour = COLOURS[index] if several else SKY
        _plot_as_one(ax, others, color=colour, label=label, gid="others", **canvas.thin(len(others)))


def _plot_as_one(ax: Axes, traces: list[_Trace], *, label: str, **style: Any) -> None:
    """Draw gains in one style, under one legend entry."""
    for index, trace in enumerate(traces):
        ax.plot(trace.omega, trace.gains, label=label * (index == 0), **style)


def _sample(traces: list[_Trace], starts: list[_Trace], frequency: float) -> Limits:
    """Sample all the traces, and return the frequencies worth showing."""
    view, hints = traces[0].view, np.array([frequency] if frequency >= 0 else [])
    keep = np.concatenate([hints, view.band, *(abs(trace.roots) for trace in traces)])
    keep = np.unique(keep[(keep > 0) & (keep < np.inf)])
    corners = [trace.sampler.pole_frequencies if trace.is_thin else trace.sampler.corners for trace in traces]
    zoomed = measured_limits(trace.sampler for trace in traces) or _around_narrow_band(view.band)
    # What lies far outside the band is of no interest.
    wide = frequency_limits(zoomed, np.clip(np.concatenate([keep, *corners]), *view.band), view.system.dt)
    for trace in traces + starts:
        trace.sample(wide, hints)
    if zoomed:
        return wide
    ranges = []
    for trace in traces:
        peaks = trace.worst[trace.worst[:, 2] >= (1 - ACTIVE) * trace.worst[:, 2].max(initial=0.0), 0]
        top = np.nanmax(trace.gains) + 1e-300
        floor = np.clip(trace.limits[trace.in_band].min(initial=np.inf) / 2, top / LIMIT_DEPTH, top / DEPTH)
        ranges.append(trimmed(wide, trace.omega, trace.gains, floor, np.append(keep, peaks)))
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    return low, wide[1] if view.system.dt and wide[1] <= NYQUIST_REACH * high else high


def _around_narrow_band(band: Limits) -> Limits | None:
    """Return the frequencies to show for a narrow band, and None for a wide one or a single frequency."""
    low, high = band
    if not low * (1 + 1e-9) < high < NARROW_BAND * low:
        return None
    margin = (high / low) ** ZOOM_MARGIN
    return low / margin, high * margin


def _heights(traces: list[_Trace], starts: list[_Trace], limits: Limits, marked: Array) -> Limits:
    """Return the vertical range: all the gains' peaks, the marked points, and the limits where they are near those.

    `marked` has rows (frequency, gain, ratio). The limit above each is shown too, since their distance is the value.
    """

    def shown(trace: _Trace, values: Array) -> Array:
        return values[(trace.omega >= limits[0]) & (trace.omega <= limits[1]) & (values > 0) & (values < np.inf)]

    bounds = np.concatenate([shown(trace, np.where(trace.in_band, trace.limits, 0)) for trace in traces])
    gains = np.concatenate([shown(trace, trace.gains) for trace in traces])
    bounds = bounds if len(bounds) else np.ones(1)
    gains = gains if len(gains) else bounds
    peak = max(gains.max(), bounds.min())
    earlier = max((shown(start, start.gains).max(initial=0.0) for start in starts), default=0.0)
    above = (marked[:, 1] / marked[:, 2]).max(initial=3 * peak)
    high = max(peak, min(bounds.max(), above, LIMIT_DEPTH * peak), min(earlier, LIMIT_DEPTH * peak))
    low = min(max(gains.min(), gains.max() / DEPTH), max(bounds.min(), peak / LIMIT_DEPTH))
    low = marked[:, 1].min(initial=low)
    low = min(low, max(earlier, peak / LIMIT_DEPTH) / 1.3) if earlier else low
    margin = max((high / low) ** 0.1, 1.25)
    return low / margin, high * margin


def _draw_limit(ax: Axes, trace: _Trace, top: float, colour: str | None) -> None:
    """Draw the limit on its band, and shade what it forbids. One of several takes the `colour` of its gain."""
    omega, limit = trace.omega[trace.in_band], np.clip(trace.limits[trace.in_band], 1e-200, 1e200)
    style: dict[str, Any] = {"color": colour or "black", "linestyle": "--", "linewidth": 1.2, "zorder": 3.5}
    label = canvas.plain(f"limit on {trace.view.label}") if colour else "limit"
    ax.plot(omega, limit, label=label, gid="limit", marker="_" if len(omega) == 1 else "", markersize=14, **style)
    ax.fill_between(omega, np.minimum(limit, top), top, color=colour or RED, alpha=0.1, linewidth=0)
