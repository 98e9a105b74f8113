"""What an export to C reports."""

import math
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from hinfsyn.synthesis.text import WIDTH, aligned


class GoalChange(NamedTuple):
    """A goal's value as it was tuned, and as it will run. `after` is NaN if the goal could not be checked."""

    name: str
    hard: bool
    before: float
    after: float


@dataclass(frozen=True, kw_only=True, repr=False)
class ExportReport:
    """The check of an exported design. `print(report)` gives a table, which the C header holds too.

    Attributes
    ----------
    dt : float
        The sample time.
    precision : str
        "double" or "float".
    goals : tuple
        For each goal `name`, `hard`, `before` and `after`. A result of `hinfstruct` has one, "gamma". It is empty if
        there was no loop to check; otherwise every loop is stable at this sample time.
    notes : tuple of str
        What was changed, and what was not checked.
    """

    dt: float
    precision: str
    goals: tuple[GoalChange, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        title = f"Sample time {self.dt:.12g}, in {self.precision}."
        parts = [f"{title} The sampled loop is stable." if self.goals else title]
        if self.goals:
            rows = [["Goal", "Kind", "Before", "After", "Change"], *map(_row, self.goals)]
            parts.append(textwrap.indent(aligned(rows, right=(2, 3, 4)), "  "))
        if self.notes:
            parts.append("\n".join(textwrap.fill(note, WIDTH) for note in self.notes))
        return "\n\n".join(parts)


def _row(goal: GoalChange) -> list[str]:
    comparable = goal.before > 0 and math.isfinite(goal.after / goal.before)
    change = f"{round(100 * (goal.after / goal.before - 1), 1) + 0.0:+.1f} %" if comparable else "-"
    after = "-" if math.isnan(goal.after) else f"{goal.after:#.5g}"
    return [goal.name, "hard" if goal.hard else "soft", f"{goal.before:#.5g}", after, change]
