"""The systems that a plot is asked to draw, with their names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from hinfsyn.errors import PlantError
from hinfsyn.lti.system import System, as_system
from hinfsyn.plots.canvas import BEFORE, COLOURS, plain
from hinfsyn.plots.sampling import MAX_CURVES
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Loop

LINE_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True, eq=False)
class Subject:
    """A system, its name in a legend, and the names of its signals. With a `role`, it is drawn only for comparison."""

    system: System
    name: str
    inputs: list[str]
    outputs: list[str]
    role: Literal["", "before", "reference"] = ""

    @classmethod
    def of(cls, sys: Any, name: str = "") -> "Subject":
        if isinstance(sys, TuneResult):
            raise PlantError(
                "data is a result of tune, which has many channels: draw a goal with goal_plot(goal, result), "
                "or give the system loop.to_control(inputs, outputs, result.parameters)"
            )
        system = as_system(sys, f"data[{name!r}]" if name else "data")
        if not system.D.size:
            raise PlantError("data has no inputs or no outputs, so there is nothing to draw")
        outputs, inputs = system.D.shape
        return cls(
            system,
            name,
            getattr(sys, "input_labels", numbered("u", inputs)),
            getattr(sys, "output_labels", numbered("y", outputs)),
        )


def numbered(signal: str, count: int) -> list[str]:
    return [f"{signal}[{index}]" for index in range(count)]


def subjects(data: Any, of_result: Callable[[Result], Subject]) -> list[Subject]:
    """Return what `data` holds: a system or a result, or several in a dictionary by name."""
    if isinstance(data, list) and not all(isinstance(item, list | float | int) for item in data):
        raise PlantError('to draw several systems, give data as a dictionary such as {"before": T0, "after": T1}')
    named = data if isinstance(data, Mapping) else {"": data}
    if not named:
        raise PlantError("data is empty, so there is nothing to draw")
    return [
        replace(of_result(item), name=str(name)) if isinstance(item, Result) else Subject.of(item, str(name))
        for name, item in named.items()
    ]


def live_loops(result: TuneResult) -> list[Loop]:
    """Return the loops that were tuned."""
    if not result.goals:
        raise PlantError(
            "a result that was loaded from a file holds no loops; build the loop again, "
            "and give the system loop.to_control(inputs, outputs, result.parameters)"
        )
    return list(dict.fromkeys(loop for goal in result.goals for loop in goal.loops))


def loop_names(loops: Sequence[Loop]) -> dict[Loop, str]:
    """Return what a legend calls each loop. A single one needs no name."""
    return {loop: (loop.name or f"loop {index}") * (len(loops) > 1) for index, loop in enumerate(loops)}


def line_style(family: list[Subject], member: int, channels: list[tuple[int, int]], index: int) -> dict[str, Any]:
    """Return the look and label of one of a member's channels.

    Colour tells channels apart and dashes tell systems apart. Where each system has one channel, colour does that.
    """
    subject, (row, column) = family[member], channels[index]
    if subject.role:
        first = index == 0 and all(other.role != subject.role for other in family[:member])
        look = BEFORE if subject.role == "before" else {"color": "black", "linestyle": "--", "linewidth": 1.2}
        return {"label": subject.name * first, "gid": subject.role, **look}
    channel = f"{subject.inputs[column]} → {subject.outputs[row]}" * (subject.system.D.size > 1)
    if all(other.system.D.size == 1 for other in family):
        index, member = member, member // len(COLOURS)
    return {
        "label": plain(": ".join(filter(None, [subject.name, channel]))),
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": LINE_STYLES[member % len(LINE_STYLES)],
    }


def channels_title(family: list[Subject]) -> str | None:
    """Return the legend's title, which says so where channels are left out."""
    most = max(subject.system.D.size for subject in family)
    return f"largest {MAX_CURVES} of {most} channels" if most > MAX_CURVES else None
