"""The result of `tune`."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

from hinfsyn._typing import ControlSystem
from hinfsyn.goals.goal import Goal
from hinfsyn.lti.system import System
from hinfsyn.solver.points import Iteration
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.pickling import PickledWithoutCaches
from hinfsyn.synthesis.text import WIDTH, agreement, aligned, time_base
from hinfsyn.synthesis.uncertain.report import UncertaintyReport
from hinfsyn.tunable import Block, Design, Loop
from hinfsyn.tunable.irrational.kinds import Delay
from hinfsyn.tunable.library.forms import Form, form_of


class GoalReport(NamedTuple):
    """One goal at the tuned design.

    `frequency` is where the value is reached, in rad/s, or NaN. `loop` names the worst of several loops, or is empty.
    `set_by` names the argument that sets the value, where the goal has several. `figures` describes the design in the
    goal's own terms, such as "overshoot 7.2 %, limit 10 %", or is empty.
    """

    name: str
    hard: bool
    value: float
    frequency: float
    loop: str = ""
    set_by: str = ""
    figures: str = ""

    @property
    def met(self) -> bool:
        return self.value <= 1


class TunedBlock(NamedTuple):
    """A block's matrices, with its sample time, its signal names, and what kind of block it is."""

    system: System
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    form: Form = Form()

    @classmethod
    def of(cls, block: Block, values: Any) -> "TunedBlock":
        return cls(block.system(values), block.inputs, block.outputs, form_of(block, values))


class TunedDelay(NamedTuple):
    """A delay whose time was tuned, as in a Smith predictor. It is a part of the controller, and has no matrices."""

    time: float
    input: str
    output: str


def tuned_delays(design: Design, values: Any) -> dict[str, TunedDelay]:
    """Return a design's tuned delays, under names that none of its other blocks has."""
    known, found = dict(zip(design.parameters, design.vector(values).tolist(), strict=True)), dict[str, TunedDelay]()
    for block in (block for loop in design.loops if isinstance(loop, Loop) for block in loop.parts):
        if isinstance(block.irrational, Delay) and block.parameters and not block.uncertain:
            delay = TunedDelay(float(block.irrational.bound(known).time), *block.inputs, *block.outputs)
            names = (f"{block.name or 'delay'}{f'_{k}' * (k > 1)}" for k in count(1))
            found[next(name for name in names if name not in design.blocks and found.get(name, delay) == delay)] = delay
    return found


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TuneResult(PickledWithoutCaches):
    """A tuned design, and how it meets its goals. `print(result)` gives a table. Every loop is internally stable.

    Attributes
    ----------
    soft, hard : tuple of float
        The value of each goal, in order, recomputed at `parameters`. At most 1 means met. On an uncertain loop it is
        the worst value that a search found.
    uncertainty : UncertaintyReport or None
        With uncertain loops: each goal's nominal value, where its worst case is, and what is proved.
    parameters, initial : mapping
        The tuned values by name, and those of the first start.
    blocks : dict
        The tuned blocks by name, as `control.StateSpace`.
    status : Status
        Why the search stopped. With `Status.INFEASIBLE`, this is the design that violates the hard goals least.
    unmet : tuple of str
        The names of the hard goals that are not met.
    report : tuple
        For the soft goals and then the hard ones: `name`, `hard`, `value`, `frequency`, `loop`, `set_by`, `figures`
        and `met`.
    goals : tuple of Goal
        The goals, in the order of `report`. They hold the loops, and are all that is not plain data here.
    notes : tuple of str
        What the figures rest on, such as measured data.
    criticality, warnings, history, starts, agreeing_starts, evaluations, seconds
        As in `Result`. A step of the history has the largest soft goal as `value` and the largest hard one as `hard`.
    """

    report: tuple[GoalReport, ...]
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    #: `blocks` is built from these on first use, which imports python-control.
    _realizations: Mapping[str, TunedBlock]
    _delays: Mapping[str, TunedDelay] = field(default_factory=dict)
    status: Status
    criticality: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    history: tuple[Iteration, ...] = ()
    starts: int = 0
    agreeing_starts: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    goals: tuple[Goal, ...] = field(default=())
    uncertainty: UncertaintyReport | None = None

    @property
    def soft(self) -> tuple[float, ...]:
        return tuple(row.value for row in self.report if not row.hard)

    @property
    def hard(self) -> tuple[float, ...]:
        return tuple(row.value for row in self.report if row.hard)

    @property
    def unmet(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.report if row.hard and not row.met)

    @cached_property
    def blocks(self) -> dict[str, ControlSystem]:
        return {
            name: block.system.to_control(inputs=list(block.inputs), outputs=list(block.outputs), name=name)
            for name, block in self._realizations.items()
        }

    def plot(self) -> Any:
        """Draw the overview, and return its matplotlib figure."""
        from hinfsyn.plots import overview_plot

        return overview_plot(self)

    def __repr__(self) -> str:
        soft, hard = (", ".join(f"{value:.6g}" for value in values) for values in (self.soft, self.hard))
        return f"TuneResult(soft=[{soft}], hard=[{hard}], status={self.status!r})"

    def __str__(self) -> str:
        goals = [["Goal", "Kind", "Value", "At rad/s", "Met", "Worst loop", "Set by"]]
        for row in self.report:
            frequency = "-" if math.isnan(row.frequency) else f"{row.frequency:.4g}"
            kind, met = "hard" if row.hard else "soft", "yes" if row.met else "NO" if row.hard else "no"
            goals.append([row.name, kind, _value_text(row.value), frequency, met, row.loop, row.set_by])
        parameters = [["Parameter", "Value", "Start"]]
        parameters += [[name, f"{value:.6g}", f"{self.initial[name]:.6g}"] for name, value in self.parameters.items()]
        search = (
            f"Stopped: {self.status.value}. {self.starts} start(s), {self.evaluations} evaluations, "
            f"{self.seconds:.2f} s; criticality {self.criticality:.2g}."
        )
        if self.status not in (Status.OPTIMAL, Status.TARGET_REACHED):
            search = f"{search} {agreement(self.agreeing_starts, self.starts)}".rstrip()
        times = "; ".join(dict.fromkeys(time_base(block.system.dt) for block in self._realizations.values()))
        lines = f"Time: {times}.", search, *self.notes, *(f"Warning: {text}" for text in self.warnings)
        notes = [textwrap.fill(text, WIDTH) for text in lines]
        tables = _table(goals), *self._figures_text(), *self._uncertainty_text(), _table(parameters)
        return "\n\n".join([textwrap.fill(self._verdict(), WIDTH), *tables, "\n".join(notes)])

    def _figures_text(self) -> list[str]:
        lines = [f"{row.name}: {row.figures}." for row in self.report if row.figures]
        wrapped = [textwrap.fill(line, WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines]
        return ["\n".join(wrapped)] if wrapped else []

    def _uncertainty_text(self) -> list[str]:
        if self.uncertainty is None:
            return []
        rows, places = [["Goal", "Nominal", "Worst found", "Proved"]], []
        for row, each in zip(self.report, self.uncertainty.goals, strict=True):
            rows.append([row.name, _value_text(each.nominal), _value_text(each.value), each._proved_text()])
            places += [each._sentence(row.name)] * bool(each._scenario)
        lines = *places, f"Stability: {self.uncertainty._stability_text()}.", *self.uncertainty.notes
        wrapped = (textwrap.fill(line, WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines)
        return [_table(rows), "\n".join(wrapped)]

    def _verdict(self) -> str:
        if self.unmet:
            how = "could not be met" if self.status is Status.INFEASIBLE else "were not met when the search stopped"
            return f"The hard goals {how}: {'; '.join(self.unmet)}. This is the least-violating design found."
        where = "" if self.uncertainty is None else " in the worst case found"
        if all(row.met for row in self.report):
            return f"All goals are met{where}."
        soft = f"The largest soft goal is {_value_text(max(self.soft))}{where}."
        return f"The hard goals are met{where}. " * bool(self.hard) + soft


def _value_text(value: float) -> str:
    """Five digits, or as many more as it takes to show that a value is above 1."""
    return f"{value:#.5g}" if not 1 < value < 1.0001 else f"{value:.{1 - math.floor(math.log10(value - 1))}f}"


def _table(rows: list[list[str]]) -> str:
    """Return the rows indented, without the columns that have only a heading."""
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return textwrap.indent(aligned(list(zip(*filled, strict=True))), "  ")
