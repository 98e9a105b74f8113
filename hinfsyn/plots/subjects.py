"""The systems that a plot is asked to draw, with their names."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.goals.views import ExactView, channel_view
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.system import System, as_system, numbered, signal_names, time_base
from hinfsyn.norms.singular import spectral_norms
from hinfsyn.plots.exact_sampling import sampler_of
from hinfsyn.plots.sampling import Sampler
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Block, Loop, interconnect

# Curves of one goal or tuning that are named one by one: one for each colour. More are drawn as a bundle.
MAX_NAMED_CURVES = 6

Role = Literal["", "worst", "before", "reference", "nominal", "sample"]


@dataclass(frozen=True, eq=False)
class Subject:
    """A system, its name in a legend, and the names of its signals.

    The roles "before" and "reference" are drawn only for comparison. "worst" stands out from a bundle of curves.
    An uncertain set is drawn as "nominal", "sample" and "worst". With `exact`, the system is only a stand-in, and
    must not be drawn.
    """

    system: System
    name: str
    inputs: list[str]
    outputs: list[str]
    role: Role = ""
    exact: ExactView | None = None

    @cached_property
    def sampler(self) -> Sampler:
        return sampler_of(self.system, self.exact)

    def renamed(self, prefix: str) -> "Subject":
        """Return it with a word before its name, unless it is only there for comparison."""
        return self if self.role else replace(self, name=", ".join(filter(None, [prefix, self.name])))

    @classmethod
    def of(cls, sys: Any, name: str = "") -> "Subject":
        if isinstance(sys, TuneResult):
            raise PlantError(
                "data is a result of tune, which has many channels: draw a goal with goal_plot(goal, result), "
                "or give the system loop.to_control(inputs, outputs, result.parameters)"
            )
        if isinstance(sys, Loop) or (isinstance(sys, Block) and sys.uncertain):
            raise PlantError(
                "a loop or an uncertain block is drawn on its own, by bode_plot or step_plot. For one member of it, "
                "give the system that its to_control returns"
            )
        if isinstance(sys, Block) and not sys.is_rational:
            view = channel_view(block_loop(sys), "input", "output")
            return cls(view.system, name, list(sys.inputs), list(sys.outputs), exact=view.exact)
        if hasattr(sys, "frdata"):
            return replace(_of_response(sys), name=name)
        system = as_system(sys, f"data[{name!r}]" if name else "data")
        if not system.D.size:
            raise PlantError("data has no inputs or no outputs, so there is nothing to draw")
        outputs, inputs = system.D.shape
        return cls(system, name, _names(sys, "input", "u", inputs), _names(sys, "output", "y", outputs))


def block_loop(block: Block) -> Loop:
    """Return the diagram that has only this block, from "input" to "output"."""
    return interconnect([block.with_names(inputs="input", outputs="output")], outputs="output")


def _of_response(response: Any) -> Subject:
    """Return the subject of a `control.FrequencyResponseData`, whose stability the data cannot tell."""
    data = MeasuredResponse.checked(response.omega, np.moveaxis(response.frdata, -1, 0), time_base(response) or 0, 0, 0)
    gains, (outputs, inputs) = spectral_norms(data.values), data.values.shape[1:]
    exact = ExactView(data, lambda: True, lambda: (gains.max(), data.omega[gains.argmax()]), 0.0, data.omega)
    names = _names(response, "input", "u", inputs), _names(response, "output", "y", outputs)
    return Subject(replace(System.static(np.zeros((outputs, inputs))), dt=data.dt), "", *names, exact=exact)


def _names(sys: Any, side: str, stem: str, count: int) -> list[str]:
    """Return a name for each input or each output. One that has none, or lost it to a repeat, is numbered."""
    given = signal_names(sys, side) if hasattr(sys, f"{side}_index") else [None] * count
    return [name or default for name, default in zip(given, numbered(stem, count), strict=True)]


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


def worst_name(loop: str) -> str:
    """Return what a legend calls the worst case of an uncertain set, on the loop of this name if there are several."""
    return f"worst case, {loop}" if loop else "worst case"


def loop_names(loops: Sequence[Loop]) -> dict[Loop, str]:
    """Return what a legend calls each loop. A single one needs no name, and a repeated name gets the loop's index."""
    uses = Counter(loop.name for loop in loops)

    def name(index: int, own: str | None) -> str:
        return f"loop {index}" if not own else own if uses[own] == 1 else f"{own} (loop {index})"

    return {loop: name(index, loop.name) * (len(loops) > 1) for index, loop in enumerate(loops)}
