"""The figure behind `result.plot()`."""

from collections import defaultdict
from itertools import zip_longest
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import SubplotSpec

from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import Margins, Sensitivity
from hinfsyn.plots import canvas, poles
from hinfsyn.plots.frequency import singular_values
from hinfsyn.plots.frequency.nyquist import nyquist_plot
from hinfsyn.plots.frequency.sensitivities import draw_sensitivities
from hinfsyn.plots.goals import draw_values, goal_plot
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.search import CONVERGENCE_HEIGHTS, convergence_plot
from hinfsyn.synthesis.mixed.tuned import MixedTuneResult
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult

# Number of goals, worst first, that get a panel.
MAX_PANELS = 9
# Number of goals, worst first, that get a bar.
MAX_BARS = 30
# Legend entries that are listed beneath the panels even if only one gain panel has them, in this order.
SHARED_LABELS = (
    "before",
    "before (nominal)",
    "before (unstable)",
    "after",
    "nominal",
    "worst case",
    "limit",
    "band",
    "worst",
)
# Characters in one row of the legend beneath the panels, for each inch of the figure's width.
LEGEND_CHARACTERS_PER_INCH = 11
# Characters in a line of a panel's title that fit the narrowest panel.
TITLE_WIDTH = 36
# Characters in a line of a panel's vertical label that fit its height. A longer name beside a bar widens the figure.
LABEL_WIDTH = 30


def overview_plot(result: Any) -> Figure:
    """Draw a result on one new figure, as `result.plot()` does, and return the figure.

    For `hinfstruct` it has the singular values, the poles and the convergence. For `mixsyn` it has S, K·S and T
    against their limits, until it is saved. For `tune` it has each goal before and after, the goals' values and the
    convergence; a result loaded from a file has only the last two.
    """
    if isinstance(result, Result):
        return _standard_form(result) if result._mixed is None else _mixed_sensitivity(result)
    if isinstance(result, MixedTuneResult):
        return _mixed_sensitivity(result)
    if isinstance(result, TuneResult):
        return _tuning(result)
    raise PlantError(f"result must come from hinfstruct or tune, and a {type(result).__name__} does not")


def _standard_form(result: Result) -> Figure:
    loop = Sampler(result._loop)
    figure = canvas.new_figure(9.0, 7.2)
    halves = figure.add_gridspec(2, height_ratios=[1, 1.1])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    cells = below.add_gridspec(1, 2)
    singular_values.draw_result(result, loop, None, above.add_subplot())
    poles.draw_result(result, loop.spectrum, poles.Region(), below.add_subplot(cells[0]))
    _convergence(cells[1], result)
    return _titled(figure, result)


def _mixed_sensitivity(result: Result | MixedTuneResult) -> Figure:
    figure = canvas.new_figure(11.0, 7.0)
    halves = figure.add_gridspec(2)
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    draw_sensitivities(result, list(above.subplots(1, 3)), below.add_subplot())
    return _titled(figure, result)


def _titled(figure: Figure, result: Result | MixedTuneResult) -> Figure:
    order = result.order
    title = f"{f'controller of order {order}' if order else 'static gain'}, γ = {result.gamma:.5g}"
    if result.uncertainty is not None:
        title += f" in the worst case found, nominally {result.uncertainty.goals[0].nominal:.5g}"
    name = canvas.plain(result.plant.name if isinstance(result, Result) else result._mixed.G.name)
    figure.suptitle(f"{name}: {title}" if name else title[0].upper() + title[1:], fontweight="bold")
    return figure


def _tuning(result: TuneResult) -> Figure:
    listed = _worst(result, MAX_BARS)
    bars = [result.report[index] for index in listed]
    ranges = [result.uncertainty.goals[index] for index in listed] if result.uncertainty else []
    goals = [result.goals[index] for index in _worst(result, MAX_PANELS)] if result.goals else []
    count = len(goals) + _has_nyquist_panel(result)
    columns = {0: 1, 1: 1, 2: 2, 4: 2}.get(count, 3)
    rows = -(-count // columns)
    heights = [2.9 * rows + 0.3, max(3.2, 0.22 * len(bars))][not goals :]
    is_wide = columns == 3 or any(len(row.name) > LABEL_WIDTH for row in bars)
    figure = canvas.new_figure(11.0 if is_wide else 9.0, sum(heights) + 0.3)
    halves = figure.add_gridspec(len(heights), height_ratios=heights)
    if goals:
        above = figure.add_subfigure(halves[0])
        panels = [above.add_subplot(rows, columns, index + 1) for index in range(count)]
        for goal, ax in zip_longest(goals, panels):
            (nyquist_plot(result, ax=ax) if goal is None else goal_plot(goal, result, ax=ax)).minorticks_off()
            ax.title.set(fontsize="medium", text=canvas.wrapped(ax.get_title(), TITLE_WIDTH))
            ax.set_ylabel(canvas.wrapped(ax.get_ylabel(), LABEL_WIDTH))
            for axis in (ax.xaxis, ax.yaxis):
                axis.label.set_fontsize("small")
        if count > len(goals) and (covering := panels[-1].get_legend()) is not None:
            covering.remove()  # the Nyquist curves have the styles of their goal's panel
        _share_legend(above, panels, figure.get_figwidth())
    below = figure.add_subfigure(halves[-1])
    cells = below.add_gridspec(1, 2)
    ax = canvas.one_axes(below.add_subplot(cells[0]))
    draw_values(ax, [row._replace(name=row.name + " (hard)" * row.hard) for row in bars], ranges=ranges)
    ax.set_title("Goals" if len(bars) == len(result.report) else f"The worst {len(bars)} of {len(result.report)} goals")
    _convergence(cells[1], result)
    unmet = sum(not row.met for row in result.report)
    title = f"{len(result.report) - unmet} of {len(result.report)} goals met" if unmet else "All goals met"
    title += " in the worst case found" * bool(ranges)
    if result.unmet:
        title += f"; {len(result.unmet)} hard goal{'s' * (len(result.unmet) > 1)} not met"
    elif unmet and result.hard:
        title += ", among them every hard goal"
    figure.suptitle(title, fontweight="bold")
    return figure


def _has_nyquist_panel(result: TuneResult) -> bool:
    """A single loop with a delay or measured data is judged by its Nyquist curve, since it has no poles to show."""
    goals = [goal for goal in result.goals if isinstance(goal, Sensitivity | Margins)]
    is_single = all(len(loop.expand(goal.at)) == 1 for goal in goals for loop in goal.loops)
    return is_single and any(not loop.is_rational for goal in goals for loop in goal.loops)


def _share_legend(figure: SubFigure, panels: list[Axes], width: float) -> None:
    """Move what the legends of the gain panels have in common to beneath them. `width` is the figure's, in inches."""
    entries = {
        ax: dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)) for ax in panels if ax.get_yscale() == "log"
    }
    uses: dict[str, list[Any]] = defaultdict(list)
    for own in entries.values():
        for label, handle in own.items():
            uses[label].append(handle)
    shared = {label: uses[label][0] for label in SHARED_LABELS if label in uses}
    for label, handles in uses.items():
        # A loop has one entry for all panels only if it has the same colour in each. The worst differs by goal.
        is_common = len(handles) > 1 and label not in shared and not label.endswith("(worst)")
        if is_common and len({handle.get_color() for handle in handles}) == 1:
            shared[label] = handles[0]
    for ax, own in entries.items():
        if (old := ax.get_legend()) is not None:
            old.remove()
        if labels := [label for label in own if label not in shared]:
            canvas.make_opaque(
                ax.legend([own[label] for label in labels], labels, fontsize="x-small", edgecolor="0.85")
            )
    if shared:
        # An entry's sample line and its spacing take about as much room as eight characters.
        rows = -(-sum(len(label) + 8 for label in shared) // int(LEGEND_CHARACTERS_PER_INCH * width))
        beneath: dict[str, Any] = {"loc": "outside lower center", "ncols": -(-len(shared) // rows), "frameon": False}
        canvas.make_opaque(figure.legend(list(shared.values()), list(shared), fontsize="small", **beneath))


def _worst(result: TuneResult, count: int) -> list[int]:
    """Return the sorted indices of the `count` worst goals. Unmet hard goals rank first, then the largest values."""
    report = result.report
    ranked = sorted(range(len(report)), key=lambda i: (report[i].met or not report[i].hard, -report[i].value))
    return sorted(ranked[:count])


def _convergence(cell: SubplotSpec, result: Any) -> None:
    axes = cell.subgridspec(3, 1, height_ratios=CONVERGENCE_HEIGHTS).subplots(sharex=True)
    top, proximity, null_steps = convergence_plot(result, ax=axes)
    proximity.set_ylabel("τ")
    null_steps.set_ylabel("Null\nsteps")
    top.figure.align_ylabels([top, proximity, null_steps])
