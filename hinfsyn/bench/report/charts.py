"""The report's charts, as SVG. They hold no text from a user: names and legends are in the page around them."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from hinfsyn.bench.records import Record
from hinfsyn.bench.report.profiles import Costs

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
PUBLISHED_COLOUR, BOUND_COLOUR = "#444444", "#999999"
# A convergence plot is cut off at 100 × the largest final γ, so that the first values do not flatten the last.
HEADROOM = 100.0

_STYLE = {
    "svg.fonttype": "none", "svg.hashsalt": "hinfsyn", "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.color": "#e6e6e6",
}  # fmt: skip


class Axis(NamedTuple):
    """A profile's horizontal axis. It starts at `least`, where that is given, and otherwise at the data."""

    label: str
    least: float | None = None


def colours_for(records: Sequence[Record]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(record.method for record in records), cycle(COLOURS)))


def profile_chart(costs: Costs, axis: Axis, colours: Mapping[str, str]) -> bytes:
    """Draw, for each method, the percentage of problems whose cost is at most x."""
    finite = [cost for own in costs.values() for cost in own if cost < math.inf] or [1.0]
    low = axis.least or min(finite) / 2
    high = max(2 * max(finite), 10 * low)
    with _chart(4.0, 2.7) as (ax, svg):
        for index, (method, own) in enumerate(costs.items()):
            x = np.array([low, *sorted(cost for cost in own if low < cost < math.inf), high])
            percentages = 100 * np.searchsorted(np.sort(own), x, side="right") / len(own)
            # Earlier lines are wider, so that where methods tie each can be seen.
            width = 1.6 + 1.8 * (len(costs) - 1 - index) / len(costs)
            ax.step(x, percentages, where="post", color=colours[method], linewidth=width)
        ax.set(xscale="log", xlim=(low, high), ylim=(-2, 103), xlabel=axis.label, ylabel="cases, %")
        _plain_ticks(ax.xaxis, low, high)
    return svg.getvalue()


def convergence_chart(records: Sequence[Record], colours: Mapping[str, str]) -> bytes:
    """Draw the best value against time for the solved runs on one plant and order."""
    traces = [np.maximum(record.trace, (1e-3, 1e-30)) for record in records]
    published, bound = records[0].published, max(record.lower_bound or 0.0 for record in records)
    ends = [trace[-1, 1] for trace in traces] + ([published] if published else [])
    low = max(bound, 1e-30) if bound > min(ends) / 3 else min(ends)
    high = max(min(max(trace[0, 1] for trace in traces), HEADROOM * max(ends)), *ends, 1.02 * low)
    margin = (high / low) ** 0.06
    first, last = min(trace[0, 0] for trace in traces) / 1.3, max(trace[-1, 0] for trace in traces) * 1.3
    with _chart(3.3, 2.2) as (ax, svg):
        for record, trace in zip(records, traces, strict=True):
            line = {"color": colours[record.method], "linewidth": 1.4, "alpha": 0.85}
            ax.step(*trace.T, where="post", marker="o", markevery=[-1], markersize=3.5, **line)
        if published:
            ax.axhline(published, color=PUBLISHED_COLOUR, linestyle="--", linewidth=1)
        if bound >= low:
            ax.axhline(bound, color=BOUND_COLOUR, linestyle=":", linewidth=1.4)
        ax.set(xscale="log", yscale="log", xlim=(first, last), ylim=(low / margin, high * margin))
        ax.set(xlabel="seconds", ylabel="γ")
        _plain_ticks(ax.xaxis, first, last)
        _plain_ticks(ax.yaxis, low / margin, high * margin)
    return svg.getvalue()


@contextmanager
def _chart(width: float, height: float) -> Iterator[tuple[Any, io.BytesIO]]:
    """Yield axes, and a buffer that holds their SVG once the block has ended."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        figure, svg = Figure(figsize=(width, height)), io.BytesIO()
        yield figure.add_axes((0.72 / width, 0.45 / height, 1 - 0.9 / width, 1 - 0.55 / height)), svg
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def _plain_ticks(axis: Any, low: float, high: float) -> None:
    """Label a logarithmic axis with a few plain numbers, however short its range."""
    from matplotlib import ticker

    decades = math.log10(high / low)
    multiples = (1, 2, 5) if decades < 1.8 else (1, 3) if decades < 2.6 else (1,)
    axis.set_major_locator(ticker.MaxNLocator(4) if decades < 0.8 else ticker.LogLocator(subs=multiples, numticks=7))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter("{x:.4g}")
