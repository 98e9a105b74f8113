"""Goals at a design, each in the picture that suits it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn.errors import PlantError
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.views import GainView, PoleView, StepView, gain_views, pole_views, step_views
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREY, RED
from hinfsyn.plots.gain_limits import draw_gains
from hinfsyn.plots.poles import Region, draw_poles
from hinfsyn.plots.step import draw_steps
from hinfsyn.plots.subjects import Subject, loop_names
from hinfsyn.synthesis.tune_result import GoalReport, TuneResult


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
        draw_gains(ax, *gains, _labels(goal, gains[0], word), row.frequency)
        canvas.legend(ax)
    elif (poles := views(pole_views))[0]:
        _draw_region(ax, *poles, word)
    elif (steps := views(step_views))[0]:
        _draw_tracking(ax, goal, *steps, word)
    else:
        bars = [row._replace(name="before", value=goal.evaluate(values.initial))] if tuned else []
        draw_values(ax, [*bars, row._replace(name=word)], faded=len(bars))
    verdict = f"{'hard, ' * row.hard}{'met' if row.met else 'not met'}"
    ax.set_title(f"{canvas.plain(goal.name)}\n{_number(row.value)} ({verdict})")
    return ax


def draw_values(ax: Axes, rows: Sequence[GoalReport], faded: int = 0) -> None:
    """Draw a bar for each value, against the line at 1. The first `faded` bars are grey."""
    values = np.array([row.value for row in rows])
    end = 1.25 * values[np.isfinite(values)].max(initial=1.0)
    colours = [GREY if index < faded else BLUE if row.met else RED for index, row in enumerate(rows)]
    bars = ax.barh(range(len(rows)), np.fmin(values, end / 1.15), height=0.6, color=colours)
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


def _labels(goal: Goal, views: list[GainView], word: str) -> list[str]:
    """Name each curve by what tells it from the others."""
    loops, several = loop_names(goal.loops), len(views) > len(goal.loops)
    return [canvas.plain(", ".join(filter(None, [view.label * several, loops[view.loop]])) or word) for view in views]


def _draw_region(ax: Axes, after: list[PoleView], before: list[PoleView], word: str) -> None:
    first, dt = after[0], after[0].loop.dt
    poles = {
        label: np.concatenate([np.exp(view.poles * dt) if dt else view.poles for view in views])
        for label, views in ((word, after), ("before", before))
        if views
    }
    draw_poles(ax, poles, dt, Region(first.min_decay, first.min_damping, first.max_frequency))


def _draw_tracking(ax: Axes, goal: Any, after: list[StepView], before: list[StepView], word: str) -> None:
    loops, loop = loop_names(goal.loops), after[0].loop
    signals = list(loop.expand(goal.inputs)), list(loop.expand(goal.outputs))
    family = [Subject(view.system, loops[view.loop] or word, *signals) for view in after]
    family += [Subject(view.system, "before", *signals, role="before") for view in before]
    draw_steps(ax, [*family, Subject(after[0].reference, "reference", *signals, role="reference")], None)
