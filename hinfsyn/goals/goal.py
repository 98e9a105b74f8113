"""What all goals have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.irrational.holders import irrational_note
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER
from hinfsyn.tunable.signals import expand, name_list

Signals = str | list[str] | tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Goal(ABC):
    """A requirement on a loop, or on each of a list of loops. Its value is at most 1 where it is met.

    Attributes
    ----------
    loops : tuple of Loop
    name : str
        The label in reports. The default is made from the goal's kind and signals.
    """

    loop: Loop | list[Loop] | tuple[Loop, ...]
    name: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), list):
                self._set(item.name, tuple(value))
        if not self.loops or not all(isinstance(loop, Loop) for loop in self.loops):
            raise PlantError(
                f"the first argument of {type(self).__name__} must be a loop from hs.interconnect, or a list of them"
            )
        if not isinstance(self.name, str | None):
            raise PlantError(f"name must be a string, not {self.name!r}")
        for loop in self.loops:
            try:
                if not loop.is_rational:
                    self._check_irrational(loop)
                self._check(loop.approximated(FIRST_ORDER))
            except PlantError as error:
                where = f" on {self._loop_label(loop)}" if len(self.loops) > 1 else ""
                raise PlantError(f"{self.name or type(self).__name__}{where}: {error}") from None
        self._set("name", self.name or f"{type(self).__name__} {self._subject()}".strip())

    @property
    def loops(self) -> tuple[Loop, ...]:
        return self.loop if isinstance(self.loop, tuple) else (self.loop,)  # type: ignore[return-value]

    def evaluate(self, values: Any = None) -> float:
        """Return the goal's value for a design, without tuning: at most 1 if it is met, and ∞ if a loop is unstable.

        On an uncertain loop it is the worst value that a search finds. `hs.worst_case` also proves a bound.

        Parameters
        ----------
        values : dict or result, optional
            The parameters by name. Those left out take their starting values. Naming an uncertain value fixes it.
        """
        if any(loop.uncertain for loop in self.loops):
            from hinfsyn.robust.worst_case import worst_value

            return worst_value(self, values)
        with np.errstate(all="ignore"):
            compiler = self._compiler(values)
            return compiler.measure([self._terms(compiler)], compiler.point)[0].value

    def __repr__(self) -> str:
        return f"<{type(self).__name__} goal {self.name!r} on {len(self.loops)} loop(s)>"

    @abstractmethod
    def _check(self, loop: Loop) -> None:
        """Raise `PlantError` for an argument that cannot be used on this loop, which has stand-ins if it needs them."""

    def _check_irrational(self, loop: Loop) -> None:
        """Raise `PlantError` unless the goal can be measured exactly on this loop with delays or measured data."""
        held = irrational_note(loop.parts)
        approximate = ", or put a Padé approximation (control.pade) in the delay's place" * (held == "a delay")
        raise PlantError(
            f"the loop holds {held}, and {type(self).__name__} needs a state-space model. State the requirement "
            f"with a goal in the frequency domain, such as Gain, Tracking or Margins{approximate}"
        )

    @abstractmethod
    def _subject(self) -> str:
        """Return what follows the kind in the default name."""

    @abstractmethod
    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        """Return the terms whose largest value is the goal's on this loop, built from the compiler's LFTs."""

    def _set_by(self, measured: Measurement) -> str:
        """Return the argument that sets the measured value, where the goal has several."""
        return ""

    def _explained(self, measured: Measurement, values: Any) -> tuple[str, str]:
        """Return the argument that sets the value, and the design's figures in the goal's own terms, if it has any.

        The goal's loops are not uncertain. `measured` is its measurement at `values`.
        """
        return self._set_by(measured), ""

    def _parts(self) -> list[Self]:
        """Return a goal for each limit that has a figure of its own in the report, if there are several."""
        return []

    def _argument(self, name: str) -> str:
        return f"{name}={float(getattr(self, name)):g}"

    def _on(self, loops: Iterable[Loop]) -> Self:
        """Return the same goal on other loops, each of which is one of its own or was bound from one."""
        goal = copy(self)
        goal._set("loop", tuple(loops))
        return goal

    def _auxiliaries(self) -> int:
        """Return how many auxiliaries the terms add to x."""
        return 0

    def _terms(self, compiler: GoalCompiler) -> list[tuple[int, Term]]:
        return [(index, term) for index, loop in enumerate(self.loops) for term in self._terms_on(loop, compiler)]

    def _compiler(self, values: Any) -> GoalCompiler:
        """Return a compiler for this goal alone, at the design that `values` give."""
        design = Design(self.loops)
        x = design.vector(values)
        check_defined(design, x)
        return GoalCompiler(design, x, self._auxiliaries())

    def _loop_label(self, loop: Loop) -> str:
        return f"the loop {loop.name!r}" if loop.name else f"loop {self.loops.index(loop)}"

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False, repr=False)
class OpenableGoal(Goal):
    """A goal that can be stated with signals cut. The loop must be stable both with and without the cuts."""

    openings: Signals | None = field(default=(), kw_only=True)

    def _cuts(self, loop: Loop) -> tuple[str, ...]:
        return expand("openings", () if self.openings is None else self.openings, loop.signals)


@dataclass(frozen=True, eq=False, repr=False)
class ChannelGoal(OpenableGoal):
    """A goal on the closed loop from some signals to others."""

    inputs: Signals
    outputs: Signals

    def __post_init__(self) -> None:
        super().__post_init__()
        if all(
            set(loop.expand(self.outputs)) <= set(loop.inputs) - set(loop.expand(self.inputs)) for loop in self.loops
        ):
            raise PlantError(
                f"{self.name}: no block drives {signal_label(self.outputs)}, so it cannot respond to "
                f"{signal_label(self.inputs)}. Give the inputs first and then the outputs"
            )

    def _subject(self) -> str:
        return f"{signal_label(self.inputs)} -> {signal_label(self.outputs)}"


def check_defined(design: Design, x: Array) -> None:
    """Raise an error that names a block that is undefined at x, or the signals of an ill-posed algebraic loop."""
    for loop in design.loops:
        if isinstance(loop, Loop):
            check = loop.system if loop.is_rational else loop.cut_out
            check(loop.signals[0], loop.signals[0], design.values(x))


def signal_label(names: Signals) -> str:
    """Return one signal name or several as part of a goal's default name."""
    listed = name_list("signals", names)
    return listed[0] if len(listed) == 1 else f"({', '.join(listed)})"
