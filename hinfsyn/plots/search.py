"""How the search went: the convergence of one run, and γ against the controller's order."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.plant import DIMENSIONS
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREEN, GREY, PURPLE, RED
from hinfsyn.plots.frequency.singular_values import draw_lower_bound
from hinfsyn.synthesis.result import Result

# Height ratios of the panels for the value, τ and the null steps.
CONVERGENCE_HEIGHTS = (2.2, 1, 1)
# The value axis is logarithmic where max/min exceeds LINEAR_SPREAD.
LINEAR_SPREAD = 5.0
# With more serious steps, their markers would overlap and are left out.
MAX_MARKED_STEPS = 60
# With more orders, the printed values of γ would overlap and are left out.
MAX_NUMBERED_ORDERS = 12


def convergence_plot(result: Any, *, ax: Any = None) -> list[Axes]:
    """Draw the value, the proximity parameter τ and the null steps at each serious step of the winning start.

    Parameters
    ----------
    result : Result or TuneResult
    ax : three Axes, optional
        One for each of those. One Axes gets the value alone. By default, a new figure is made.

    Returns
    -------
    list of Axes
    """
    if not hasattr(result, "history"):
        raise PlantError(f"result must come from hinfstruct or tune, and a {type(result).__name__} does not")
    axes = canvas.stacked_axes(ax, CONVERGENCE_HEIGHTS, 5.0)
    value, hard, proximity, null_steps = (
        np.array([getattr(step, name) for step in result.history], dtype=float)
        for name in ("value", "hard", "proximity", "null_steps")
    )
    steps = np.arange(len(value))
    dots: dict[str, Any] = {"marker": "o" if len(steps) <= MAX_MARKED_STEPS else "", "markersize": 3}
    if isinstance(result, Result):
        axes[0].plot(steps, value, color=BLUE, gid="value", **dots)
        draw_lower_bound(axes[0], result.lower_bound)
        _value_axis(axes[0], "γ", value)
    else:
        drawn = [(BLUE, "largest soft goal", value), (RED, "largest hard goal", hard)]
        for colour, label, values in drawn:
            if values.any():
                axes[0].plot(steps, values, color=colour, label=label, gid=label, **dots)
        axes[0].axhline(1, color="black", linestyle="--", linewidth=0.8)
        _value_axis(axes[0], "Goal value", np.concatenate([[1], *(values for *_, values in drawn if values.any())]))
    if len(axes) == 3:
        axes[1].plot(steps, proximity, color=PURPLE, gid="proximity", **dots)
        axes[1].set(
            ylim=(proximity.min(initial=1) / 15, proximity.max(initial=1) * 15), yscale="log", ylabel="Proximity τ"
        )
        axes[1].minorticks_off()
        axes[2].vlines(steps, 0, null_steps, color=GREY, linewidth=2 if dots["marker"] else 1, gid="null steps")
        axes[2].set(ylabel="Null steps", ylim=(0, 1.1 * null_steps.max(initial=1)))
        axes[2].yaxis.set_major_locator(MaxNLocator(3, integer=True))
    if not len(steps):
        canvas.note(axes[0], "no steps were recorded")
    for each in axes:
        each.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        each.set_xlim(np.array([-0.03, 1.03]) * max(len(steps) - 1, 1))
    axes[0].set_title("Convergence")
    axes[-1].set_xlabel("Serious step")
    canvas.legend(axes[0], place="top")
    return axes


def order_plot(results: Iterable[Result], *, ax: Axes | None = None) -> Axes:
    """Draw γ against the controller's order, above the bound that no order can beat.

    Parameters
    ----------
    results : iterable of Result
        Designs for one plant. Where several have the same order, the line joins the best.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    designs = _of_one_plant(results)
    orders, gammas = np.array([(design._realization.nstates, design.gamma) for design in designs]).T
    distinct, bound = np.unique(orders), max(design.lower_bound for design in designs)
    best = np.array([gammas[orders == order].min() for order in distinct])
    ax = canvas.one_axes(ax)
    ax.plot(distinct, best, "o-", color=BLUE, gid="gamma", zorder=3)
    if len(orders) > len(distinct):
        ax.plot(orders, gammas, ".", color=GREY, label="other designs")
    if len(distinct) <= MAX_NUMBERED_ORDERS:
        for order, gamma in zip(distinct, best, strict=True):
            ax.annotate(f"{gamma:.4g}", (order, gamma), xytext=(4, 6), textcoords="offset points", fontsize="small")
    draw_lower_bound(ax, bound)
    _value_axis(ax, "γ", gammas)
    ax.margins(y=0.15)
    if bound > 0:
        low, high = ax.get_ylim()
        ax.axhspan(low, bound, color=GREEN, alpha=0.12, linewidth=0, label="out of reach at any order")
        ax.set_ylim(low, high)
    margin = max(0.2 * np.ptp(distinct), 0.4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlim=(distinct[0] - 0.4, distinct[-1] + margin), xlabel="Controller order")
    ax.set_title(canvas.plain(designs[0].plant.name) or "γ against order")
    canvas.legend(ax)
    return ax


def _of_one_plant(results: Any) -> list[Result]:
    results = results.values() if isinstance(results, Mapping) else results
    designs = list(results) if isinstance(results, Iterable) else []
    if not designs or not all(isinstance(design, Result) for design in designs):
        raise PlantError("results must be a list of one or more results of hinfstruct")
    first = designs[0].plant
    for index, design in enumerate(designs):
        if not all(np.array_equal(getattr(design.plant, key), getattr(first, key)) for key in [*DIMENSIONS, "dt"]):
            raise PlantError(f"results[{index}] is for another plant than results[0]; draw each plant on its own axes")
    return designs


def _value_axis(ax: Axes, label: str, values: Array) -> None:
    ax.set_ylabel(label)
    if len(values) and 0 < LINEAR_SPREAD * values.min() < values.max():
        canvas.log_scale(ax)
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
