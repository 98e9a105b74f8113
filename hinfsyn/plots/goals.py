"""Goals at a design, each in the picture that suits it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn.errors import PlantError
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.step import Step
from hinfsyn.goals.views import PoleView, StepView, gain_views, pole_views, step_views, worst_instant, worst_loop
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, GREY, RED
from hinfsyn.plots.frequency.gain_limits import draw_gain_spread, draw_gains
from hinfsyn.plots.line_styles import LineStyles
from hinfsyn.plots.poles import Region, draw_poles
from hinfsyn.plots.spread import Spread
from hinfsyn.plots.step import draw_steps
from hinfsyn.plots.subjects import MAX_NAMED_CURVES, Role, Subject, loop_names, worst_name
from hinfsyn.robust.analysis import rounded
from hinfsyn.robust.search import Case
from hinfsyn.synthesis.tune_result import GoalReport, TuneResult
from hinfsyn.synthesis.uncertain.report import GoalRange
from hinfsyn.tunable import Loop
from hinfsyn.tunable.uncertainty.quantities import named_scenario

# With a value above this, the bars' axis is logarithmic beyond 1, so that the values near 1 can still be compared.
MAX_LINEAR_VALUE = 10.0


def goal_plot(goal: Goal, values: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw a goal at a design: gains under their limit, poles in their region, or steps with their limits or reference.

    An uncertain loop is drawn as its nominal, seeded samples, and the worst case that a search finds.

    Parameters
    ----------
    goal : Goal
        Such as `result.goals[0]`. It need not be one that was tuned for.
    values : result or dict, optional
        A result of `tune` is drawn before and after. Otherwise, parameters by name; by default, their starting values.
        An uncertain value that a dict names is fixed.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(goal, Goal):
        raise PlantError(f"goal must be a goal, such as result.goals[0], not a {type(goal).__name__}")
    word = "after" if isinstance(values, TuneResult) else "design"
    spread = Spread(goal, values) if any(loop.uncertain for loop in goal.loops) else None
    if spread is not None and spread.samples:
        case, row = _worst_case(goal, values, spread)
        _draw_spread(ax := canvas.one_axes(ax), goal, values, spread, case, row)
        value = f"worst found {_number(row.value)}"
    else:
        row = _report(goal, values)
        if spread is not None:
            # Nothing varies, so the loops are ordinary ones.
            goal, values = goal._on(spread.nominal), values if isinstance(values, TuneResult) else spread.values
        _draw_fixed(ax := canvas.one_axes(ax), goal, values, row, word)
        value = _number(row.value)
    verdict = f"{'hard, ' * row.hard}{'met' if row.met else 'not met'}"
    ax.set_title(f"{canvas.plain(row.name)}\n{value} ({verdict})")
    return ax


def _draw_fixed(ax: Axes, goal: Goal, values: Any, row: GoalReport, word: str) -> None:
    """Draw a goal on loops with no uncertainty."""
    tuned = isinstance(values, TuneResult)

    def views(of: Any) -> tuple[list[Any], list[Any]]:
        """Return the views after and before tuning."""
        return (of(goal, values.parameters), of(goal, values.initial)) if tuned else (of(goal, values), [])

    if (gains := views(gain_views))[0]:
        is_bundle = len(set(goal.loops)) > 1 and len(gains[0]) > MAX_NAMED_CURVES
        worst = _worst_loop(goal, values, row) if is_bundle else None
        draw_gains(ax, *gains, names=loop_names(goal.loops), word=word, frequency=row.frequency, worst_loop=worst)
        canvas.legend(ax)
    elif (poles := views(pole_views))[0]:
        _draw_region(ax, dict(zip([word, "before"], poles, strict=True)))
    elif (steps := views(step_views))[0]:
        names, worst = loop_names(goal.loops), _worst_loop(goal, values, row)
        curves: list[tuple[StepView, str, Role]]
        curves = [(view, names[view.loop] or word, "worst" if view.loop is worst else "") for view in steps[0]]
        _draw_tracking(ax, goal, curves + [(view, "before", "before") for view in steps[1]])
        _mark_worst_instant(ax, goal._on([worst]), values, row)
    else:
        bars = [row._replace(name="before", value=goal.evaluate(values.initial))] if tuned else []
        draw_values(ax, [*bars, row._replace(name=word)], faded=len(bars))


def _draw_spread(ax: Axes, goal: Goal, values: Any, spread: Spread, case: Case, row: GoalReport) -> None:
    """Draw a goal on the nominal loops, the worst case and the samples, and on the nominal loops before tuning."""
    members: dict[Role, tuple[Goal, Any]] = {
        "nominal": (goal._on(spread.nominal), spread.values),
        "worst": (goal._on([case.loop.bind(case.scenario)]), spread.values),
        "sample": (goal._on(spread.samples), spread.values),
    }
    if isinstance(values, TuneResult):
        members["before"] = goal._on(spread.nominal), values.initial
    worst = worst_name(loop_names(goal.loops)[case.loop])
    names = {
        "nominal": "nominal",
        "worst": worst,
        "sample": f"{len(spread.samples)} samples",
        "before": "before (nominal)",
    }

    def views(of: Any) -> dict[Role, list[Any]]:
        return {role: of(*member) for role, member in members.items()}

    if (gains := views(gain_views))["nominal"]:
        draw_gain_spread(ax, gains, worst_name=worst, frequency=row.frequency)
        canvas.legend(ax)
    elif (poles := views(pole_views))["nominal"]:
        _draw_region(ax, {canvas.plain(names[role]): own for role, own in poles.items()}, list(poles))
    elif (steps := views(step_views))["nominal"]:
        _draw_tracking(ax, goal, [(view, names[role], role) for role, own in steps.items() for view in own])
        _mark_worst_instant(ax, *members["worst"], row)
    else:
        shown: list[Role] = [role for role in ("before", "nominal") if role in members]
        bars = [row._replace(name=names[role], value=Goal.evaluate(*members[role])) for role in shown]
        draw_values(ax, [*bars, row._replace(name=worst)], faded=len(bars) - 1)


def draw_values(ax: Axes, rows: Sequence[GoalReport], faded: int = 0, ranges: Sequence[GoalRange] = ()) -> None:
    """Draw a bar for each value, against the line at 1. The first `faded` bars are grey.

    With `ranges`, the values are worst cases, and each bar also has its nominal value and its proved bound.
    """
    values = np.array([row.value for row in rows])
    largest = values[np.isfinite(values)].max(initial=1.0)
    longest, end = 1.09 * largest, (1.6 if ranges else 1.25) * largest
    if largest > MAX_LINEAR_VALUE:
        decades = np.log10(largest)
        ax.set_xscale("symlog", linthresh=1, linscale=max(decades / 2, 1))
        ax.locator_params("x", numticks=5)
        longest, end = largest**1.15, 2 * largest ** (2.0 if ranges else 1.5)
    colours = [GREY if index < faded else BLUE if row.met else RED for index, row in enumerate(rows)]
    bars = ax.barh(range(len(rows)), np.fmin(values, longest), height=0.6, color=colours)
    behind = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1}
    texts, label = [_number(value) for value in values], "Value (at most 1 is met)"
    if ranges:
        texts = [f"{text} ({_proved(each.upper_bound)})" for text, each in zip(texts, ranges, strict=True)]
        look: dict[str, Any] = {"color": "white", "markeredgecolor": "black", "markersize": 5, "gid": "nominal"}
        ax.plot([each.nominal for each in ranges], range(len(ranges)), "D", **look)
        label = "Worst value found (proved bound); ◇ nominal"
    ax.bar_label(bars, texts, padding=4, fontsize="small", bbox=behind)
    ax.axvline(1, color="black", linestyle="--", linewidth=1.0, zorder=0.9)
    ax.set_yticks(range(len(rows)), [canvas.plain(row.name) for row in rows], fontsize="small")
    ax.set(xlim=(0, end), ylim=(len(rows) - 0.3, -0.7), xlabel=label)
    ax.grid(False, axis="y")


def _report(goal: Goal, values: Any) -> GoalReport:
    if isinstance(values, TuneResult) and goal in values.goals:
        return values.report[values.goals.index(goal)]
    return GoalReport(goal.name, False, goal.evaluate(values), np.nan)


def _number(value: float) -> str:
    return "∞" if value == np.inf else "just over 1" if 1 < value < 1.0005 else f"{value:.4g}"


def _proved(bound: float) -> str:
    return f"≤ {rounded(bound, up=True)}" if bound < np.inf else "no proof"


def _worst_loop(goal: Goal, values: Any, row: GoalReport) -> Loop:
    """Return the loop that the report names. It is searched for only where no report names just one."""
    named = [loop for loop, name in loop_names(goal.loops).items() if name == row.loop]
    return named[0] if len(named) == 1 else worst_loop(goal, values)


def _worst_case(goal: Goal, values: Any, spread: Spread) -> tuple[Case, GoalReport]:
    """Return the worst case to draw, and its row of a report. A goal that was tuned for has both in its result."""
    if isinstance(values, TuneResult) and values.uncertainty is not None and goal in values.goals:
        stored = values.uncertainty.goals[values.goals.index(goal)]
        loop = goal.loops[stored.loop]
        return spread.at(loop, named_scenario(loop.uncertain, stored.values, loop.dt)), _report(goal, values)
    case = spread.worst()
    return case, GoalReport(goal.name, False, case.value, case.measurement.frequency)


def _draw_region(ax: Axes, sets: dict[str, list[PoleView]], roles: Sequence[Role] = ("nominal", "before")) -> None:
    first = next(iter(sets.values()))[0]
    dt = first.loop.dt
    poles = {
        label: np.concatenate([np.exp(view.poles * dt) if dt else view.poles for view in views])
        for label, views in sets.items()
        if views
    }
    draw_poles(ax, poles, dt, Region(first.min_decay, first.min_damping, first.max_frequency), roles)


def _draw_tracking(ax: Axes, goal: Any, curves: list[tuple[StepView, str, Role]]) -> None:
    """Draw views, each with its name and role, inside their limits or beside their reference."""
    first = curves[0][0]
    signals = list(first.loop.expand(goal.inputs)), list(first.loop.expand(goal.outputs))
    family = [Subject(view.system, name, *signals, role, view.exact) for view, name, role in curves]
    if first.reference is not None:
        family.append(Subject(first.reference, "reference", *signals, role="reference"))
    draw_steps(ax, family, LineStyles(family, MAX_NAMED_CURVES, "loops"), None, first.limits)


def _mark_worst_instant(ax: Axes, goal: Goal, values: Any, row: GoalReport) -> None:
    """Mark where a `Step` goal's value is set. The curve itself can miss a ring that is far faster than the plot."""
    if isinstance(goal, Step) and row.value < np.inf:
        time, height = worst_instant(goal, values)
        if time <= ax.get_xlim()[1]:
            ax.plot(time, height, "o", color="black", markersize=4, zorder=4, clip_on=False, gid="worst instant")
            ax.set_ylim(min(ax.get_ylim()[0], height), max(ax.get_ylim()[1], height))
