"""The systems that a plot is asked to draw, with their names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.lti.system import System, as_system
from hinfsyn.plots.canvas import COLOURS, plain
from hinfsyn.plots.sampling import MAX_CURVES
from hinfsyn.synthesis.result import Result

LINE_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True, eq=False)
class Subject:
    """A system, its name in a legend, and the names of its signals."""

    system: System
    name: str
    inputs: list[str]
    outputs: list[str]

    @classmethod
    def of(cls, sys: Any, name: str = "") -> "Subject":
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

    def channel_name(self, row: int, column: int) -> str:
        channel = f"{self.inputs[column]} → {self.outputs[row]}" if self.system.D.size > 1 else ""
        return plain(": ".join(filter(None, [self.name, channel])))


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


def line_style(family: list[Subject], member: int, channel: int) -> dict[str, Any]:
    """Colour tells channels apart and dashes tell systems apart. Where each has one channel, colour does that."""
    if all(subject.system.D.size == 1 for subject in family):
        channel, member = member, member // len(COLOURS)
    return {"color": COLOURS[channel % len(COLOURS)], "linestyle": LINE_STYLES[member % len(LINE_STYLES)]}


def channels_title(family: list[Subject]) -> str | None:
    """Return the legend's title, which says so where channels are left out."""
    most = max(subject.system.D.size for subject in family)
    return f"largest {MAX_CURVES} of {most} channels" if most > MAX_CURVES else None
