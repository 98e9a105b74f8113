"""What all plots share: figures and axes, colours, scales, and users' text."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from hinfsyn.errors import PlantError

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, RED, GREEN, ORANGE, SKY, PURPLE, GREY = (
    "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7", "#808080",
)  # fmt: skip
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
# The line style of the worst member of a bundle of curves.
WORST: dict[str, Any] = {"linewidth": 1.8, "zorder": 3.2}
# Characters of a user's name that are printed. The middle of a longer one becomes an ellipsis.
MAX_LABEL = 50
# Characters kept at the end of a shortened name, where a number often tells it from its neighbours.
LABEL_TAIL = 12
# A legend with more entries goes beside the axes, or gets a smaller font or a second row.
MAX_ENTRIES_INSIDE = 3
# Entries in one column of a legend: more would be taller than the axes.
MAX_LEGEND_ROWS = 12
# Inches kept clear of data for a legend's frame and margins.
LEGEND_MARGIN = 0.18
# Inches kept clear of data for each row of a legend.
LEGEND_ROW_HEIGHT = 0.16
# An axis with high/low below this gets evenly spaced ticks, since it may hold no power of ten to label.
MIN_LOG_RATIO = 6.0
# The most points of a measured response that are each marked by a dot.
MAX_DOTS = 500


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure still open. This one closes when shown as a value."""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Figure")


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def one_axes(ax: Any) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    return stacked_axes(ax, [1], 4.0)[0]


def stacked_axes(ax: Any, ratios: Sequence[float], height: float) -> list[Axes]:
    """Return the caller's axes, or new ones above each other with these height ratios."""
    if ax is None:
        ax = new_figure(8.0, height).subplots(len(ratios), sharex=True, height_ratios=ratios)
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(axes) not in (1, len(ratios)) or not all(isinstance(each, Axes) for each in axes):
        several = f", or {len(ratios)} of them as from plt.subplots({len(ratios)})" if len(ratios) > 1 else ""
        raise PlantError(f"ax must be one matplotlib Axes{several}")
    for each in axes:
        each.grid(True, color=GREY, alpha=0.2, linewidth=0.6)
        each.set_axisbelow(True)
    return axes


def thin(count: int) -> dict[str, Any]:
    """Return the line style for each of a bundle of `count` curves: the more there are, the fainter."""
    return {"linewidth": 0.7, "alpha": float(np.clip(4 / np.sqrt(count), 0.2, 0.8))}


def before_style(count: int) -> dict[str, Any]:
    """Return the line style of a design before tuning, for one named curve or for a bundle of `count`."""
    alpha = thin(count)["alpha"] / 2 if count > 1 else 0.8
    return {"color": GREY, "linewidth": 0.6 if count > 1 else 1.0, "alpha": alpha, "zorder": 1.5}


def measured_points(count: int) -> dict[str, Any]:
    """Return the line style that shows each of `count` measured points, unless they would merge."""
    return {"marker": ".", "markersize": 3, "linewidth": 0.9} if 0 < count <= MAX_DOTS else {}


def plot_listed_once(ax: Axes, x: Any, y: Any, *, label: str, **style: Any) -> None:
    """Draw a line, and give it a legend entry unless another line has that one."""
    ax.plot(x, y, label=label * all(line.get_label() != label for line in ax.lines), **style)


def plain(name: object) -> str:
    """Return a name as matplotlib must get it to print it as it is: on one line, and never as mathematics."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in str(name)).split())
    if len(text) > MAX_LABEL:
        text = f"{text[: MAX_LABEL - LABEL_TAIL - 1]}…{text[-LABEL_TAIL:]}"
    # Legends leave out labels that start with an underscore.
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Break the lines of a `plain` text at `width` characters, without parting a dollar sign from its backslash."""
    lines = text.replace(r"\$", "$").split("\n")
    return "\n".join(textwrap.fill(line, width, break_on_hyphens=False) for line in lines).replace("$", r"\$")


def legend(ax: Axes, *, title: str | None = None, place: Literal["best", "top", "top if long"] = "best") -> None:
    """Add a legend. A long one goes beside the axes if the figure's layout can make room there, or else is smaller.

    A legend inside the axes is placed where it covers the least, or at the top, which is raised to clear the data.
    """
    count = len(ax.get_legend_handles_labels()[0])
    if not count:
        return
    size, options = "small", dict[str, Any]()
    if place == "top":
        rows = -(-count // MAX_ENTRIES_INSIDE)
        options = _on_top(ax, -(-count // rows), rows)
    elif count > MAX_ENTRIES_INSIDE:
        if ax.figure.get_constrained_layout() and getattr(ax.get_gridspec(), "ncols", 0) == 1:
            options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
            options["ncols"] = -(-count // MAX_LEGEND_ROWS)
        else:
            size, rows = "x-small", -(-count // 2) + len((title or "").splitlines())
            options = _on_top(ax, 2, rows) if place == "top if long" else {"ncols": -(-count // MAX_LEGEND_ROWS)}
    make_opaque(ax.legend(title=title, fontsize=size, title_fontsize=size, edgecolor="0.85", **options))


def _on_top(ax: Axes, columns: int, rows: int) -> dict[str, Any]:
    """Clear the top of the axes for a legend, but never more than half of them, and return the legend's options."""
    clear = min((LEGEND_MARGIN + LEGEND_ROW_HEIGHT * rows) * ax.figure.dpi / ax.bbox.height, 0.5)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(top=scale.inverted().transform(np.array([low + (high - low) / (1 - clear)]))[0])
    return {"loc": "upper center", "ncols": columns, "columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}


def make_opaque(entries: Legend) -> None:
    """Draw a legend's sample lines at full strength: one faint line of a bundle would not show its colour."""
    for line in entries.get_lines():
        line.set(alpha=1.0, linewidth=max(line.get_linewidth(), 1.0))


def note(ax: Axes, text: str) -> None:
    """Say in the middle of the axes why there is nothing to draw."""
    ax.text(0.5, 0.6, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


class _LogTicks(LogLocator):
    """Ticks at 1, 2 and 5 on a short logarithmic axis, and at the decades on a long one."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ratio = vmax / vmin if vmin > 0 else np.inf
        if ratio < MIN_LOG_RATIO:
            ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
            return ticks[ticks > 0]
        self.set_params(subs=(1, 2, 5) if ratio < 150 else (1,))
        return super().tick_values(vmin, vmax)


def _label_logarithmic(axis: Axis) -> None:
    powers = LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(lambda x, at: f"{x:g}" if 1e-3 <= x <= 1e4 else powers(x))
    axis.set_minor_formatter(NullFormatter())


def log_scale(ax: Axes) -> None:
    """Make the vertical axis logarithmic, with labels such as 0.2."""
    ax.set_yscale("log")
    _label_logarithmic(ax.yaxis)


def frequency_axis(ax: Axes, limits: tuple[float, float], dt: float) -> None:
    """Make the horizontal axis a frequency. For a sampled system, mark the Nyquist frequency."""
    low, high = limits
    ax.set_xlabel("Frequency [rad/sample]" if dt is True else "Frequency [rad/s]")
    if high < MIN_LOG_RATIO * low:
        ax.set_xscale("linear")
        # The labels of a very narrow range need many digits, so fewer of them fit.
        ax.locator_params("x", nbins=5 if high > 1.001 * low else 2)
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
        if high < 30 * low:
            _label_logarithmic(ax.xaxis)
    if dt and high >= np.pi / dt:
        ax.axvline(np.pi / dt, color="black", linewidth=0.8, gid="nyquist")
        high *= (high / low) ** 0.02
    ax.set_xlim(low, high)
