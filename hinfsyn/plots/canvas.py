"""What all plots share: figures and axes, colours, scales, and users' text."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from hinfsyn.errors import PlantError

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, RED, GREEN, ORANGE, SKY, PURPLE, GREY = (
    "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7", "#808080",
)  # fmt: skip
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
# The line style of a design before tuning.
BEFORE: dict[str, Any] = {"color": GREY, "linewidth": 1.0, "alpha": 0.8, "zorder": 1.5}
# Characters of a user's name that are printed; the rest becomes an ellipsis.
MAX_LABEL = 50
# A legend with more entries goes beside the axes, or gets a smaller font.
MAX_ENTRIES_INSIDE = 3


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


def plain(name: object) -> str:
    """Return a name as matplotlib must get it to print it as it is: on one line, and never as mathematics."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in str(name)).split())
    text = text if len(text) <= MAX_LABEL else text[: MAX_LABEL - 1] + "…"
    # Legends leave out labels that start with an underscore.
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend. A long one goes beside the axes if the figure's layout can make room there, or else is smaller."""
    count, size = len(ax.get_legend_handles_labels()[0]), "small"
    if count > MAX_ENTRIES_INSIDE and "loc" not in options:
        if ax.figure.get_constrained_layout() and getattr(ax.get_gridspec(), "ncols", 0) == 1:
            options |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        else:
            size = "x-small"
    if count:
        ax.legend(fontsize=size, title_fontsize=size, edgecolor="0.85", **options)


def note(ax: Axes, text: str) -> None:
    """Say in the middle of the axes why there is nothing to draw."""
    ax.text(0.5, 0.6, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


class _LogTicks(LogLocator):
    """Ticks at 1, 2 and 5 on a short logarithmic axis, and at the decades on a long one."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ratio = vmax / vmin if vmin > 0 else np.inf
        if ratio < 6:
            ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
            return ticks[ticks > 0]
        self.set_params(subs=(1, 2, 5) if ratio < 150 else (1,))
        return super().tick_values(vmin, vmax)


def log_scale(ax: Axes) -> None:
    """Make the vertical axis logarithmic, with labels such as 0.2."""
    powers = LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(_LogTicks())
    ax.yaxis.set_major_formatter(lambda x, at: f"{x:g}" if 1e-3 <= x <= 1e4 else powers(x))
    ax.yaxis.set_minor_formatter(NullFormatter())


def frequency_axis(ax: Axes, limits: tuple[float, float], dt: float) -> None:
    """Make the horizontal axis a frequency. For a sampled system, mark the Nyquist frequency."""
    ax.set_xscale("log")
    ax.set_xlabel("Frequency [rad/sample]" if dt is True else "Frequency [rad/s]")
    low, high = limits
    if high > 10 * low:
        ax.xaxis.set_minor_formatter(NullFormatter())
    if dt and high >= np.pi / dt:
        ax.axvline(np.pi / dt, color="black", linewidth=0.8, gid="nyquist")
        high *= (high / low) ** 0.02
    ax.set_xlim(low, high)
