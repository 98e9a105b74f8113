"""Goals at a design, each in the picture that suits it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn.errors import PlantError
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.views import PoleView, StepView, gain_views, pole_views, step_views, worst_loop
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREY, RED
from hinfsyn.plots.gain_limits import draw_gains
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.poles import Region, draw_poles
from hinfsyn.plots.step import draw_steps
from hinfsyn.plots.subjects import MAX_NAMED_CURVES, Subject, loop_names
from hinfsyn.synthesis.tune_result import GoalReport, TuneResult
from hinfsyn.tunable import Loop

# With a value above this, the bars' axis is logarithmic beyond 1, so that the values near 1 can still be compared.
MAX_LINEAR_VALUE = 10.0


def goal_plot(goal: Goal, values: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw a goal at a design: gains under their limit, poles in their region, or steps beside their reference.

    Parameters
    ----------
    goal : Goal
        Such as `result.goals[0]`. It need not be one that was tuned for.
    values : TuneResult or dict, optional
        A result is drawn before and after tuning. Otherwise, parameters by name; by default, their starting values.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(goal, Goal):
        raise PlantError(f"goal must be a goal, such as result.goals[0], not a {type(goal).__name__}")
    tuned = isinstance(values, TuneResult)
    row, word = _report(goal, values), "after" if tuned else "design"

    def views(of: Any) -> tuple[list[Any], list[Any]]:
        """Return the views after and before tuning."""
        return (of(goal, values.parameters), of(goal, values.initial)) if tuned else (of(goal, values), [])

    ax = canvas.one_axes(ax)
    if (gains := views(gain_views))[0]:
        is_bundle = len(set(goal.loops)) > 1 and len(gains[0]) > MAX_NAMED_CURVES
        worst = _worst_loop(goal, values, row) if is_bundle else None
        draw_gains(ax, *gains, names=loop_names(goal.loops), word=word, frequency=row.frequency, worst_loop=worst)
        canvas.legend(ax)
    elif (poles := views(pole_views))[0]:
        _draw_region(ax, *poles, word)
    elif (steps := views(step_views))[0]:
        _draw_tracking(ax, goal, *steps, word, _worst_loop(goal, values, row))
    else:
        bars = [row._replace(name="before", value=goal.evaluate(values.initial))] if tuned else []
        draw_values(ax, [*bars, row._replace(name=word)], faded=len(bars))
    verdict = f"{'hard, ' * row.hard}{'met' if row.met else 'not met'}"
    ax.set_title(f"{canvas.plain(row.name)}\n{_number(row.value)} ({verdict})")
    return ax


def draw_values(ax: Axes, rows: Sequence[GoalReport], faded: int = 0) -> None:
    """Draw a bar for each value, against the line at 1. The first `faded` bars are grey."""
    values = np.array([row.value for row in rows])
    largest = values[np.isfinite(values)].max(initial=1.0)
    longest, end = 1.09 * largest, 1.25 * largest
    if largest > MAX_LINEAR_VALUE:
        decades = np.log10(largest)
        ax.set_xscale("symlog", linthresh=1, linscale=max(decades / 2, 1))
        ax.locator_params("x", numticks=5)
        longest, end = largest**1.15, 2 * largest**1.5
    colours = [GREY if index < faded else BLUE if row.met else RED for index, row in enumerate(rows)]
    bars = ax.barh(range(len(rows)), np.fmin(values, longest), height=0.6, color=colours)
    behind = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1}
    ax.bar_label(bars, [_number(value) for value in values], padding=4, fontsize="small", bbox=behind)
    ax.axvline(1, color="black", linestyle="--", linewidth=1.0, zorder=0.9)
    ax.set_yticks(range(len(rows)), [canvas.plain(row.name) for row in rows], fontsize="small")
    ax.set(xlim=(0, end), ylim=(len(rows) - 0.3, -0.7), xlabel="Value (at most 1 is met)")
    ax.grid(False, axis="y")


def _report(goal: Goal, values: Any) -> GoalReport:
    if isinstance(values, TuneResult) and goal in values.goals:
        return values.report[values.goals.index(goal)]
    return GoalReport(goal.name, False, goal.evaluate(values), np.nan)


def _number(value: float) -> str:
    return "∞" if value == np.inf else "just over 1" if 1 < value < 1.0005 else f"{value:.4g}"


def _worst_loop(goal: Goal, values: Any, row: GoalReport) -> Loop:
    """Return the loop that the report names. It is searched for only where no report names just one."""
    named = [loop for loop, name in loop_names(goal.loops).items() if name == row.loop]
    return named[0] if len(named) == 1 else worst_loop(goal, values)


def _draw_region(ax: Axes, after: list[PoleView], before: list[PoleView], word: str) -> None:
    first, dt = after[0], after[0].loop.dt
    poles = {
        label: np.concatenate([np.exp(view.poles * dt) if dt else view.poles for view in views])
        for label, views in ((word, after), ("before", before))
        if views
    }
    draw_poles(ax, poles, dt, Region(first.min_decay, first.min_damping, first.max_frequency))


def _draw_tracking(ax: Axes, goal: Any, after: list[StepView], before: list[StepView], word: str, worst: Loop) -> None:
    loops, loop = loop_names(goal.loops), after[0].loop
    signals = list(loop.expand(goal.inputs)), list(loop.expand(goal.outputs))
    family = [
        Subject(view.system, loops[view.loop] or word, *signals, role="worst" if view.loop is worst else "")
        for view in after
    ]
    family += [Subject(view.system, "before", *signals, role="before") for view in before]
    family.append(Subject(after[0].reference, "reference", *signals, role="reference"))
    draw_steps(ax, family, LineStyles(family, MAX_NAMED_CURVES, "loops"), None)
