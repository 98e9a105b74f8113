"""What the C of every kind of routine has in common."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hinfsyn.export.c.names import comment_text, distinct, identifier
from hinfsyn.export.routines import PRECISIONS, Routine

# The column at which comments and rows of numbers are wrapped.
WIDTH = 100


@dataclass(frozen=True)
class Dialect:
    """What the blocks of one file share: the type of their numbers, their sample time, and the constants' names."""

    real: str
    dt: float
    dt_macro: str
    taken: set[str]

    def number(self, value: float) -> str:
        """Return the shortest literal that reads back exactly. ±∞ becomes the largest number of the type."""
        kind = PRECISIONS[self.real]
        largest = float(np.finfo(kind).max)
        return str(kind(min(max(value + 0.0, -largest), largest))) + "f" * (self.real == "float")

    def constants(self, names: Iterable[str]) -> list[str]:
        return [name.upper() for name in distinct(names, self.taken)]


class Writer(ABC):
    """The struct and the two functions of a block. With one input and one output, a step takes and returns a number."""

    #: Whether its step calls the function `accumulate`.
    accumulates = False
    #: Whether it is part of a combination, in which its signals have no names.
    is_member = False

    def __init__(self, routine: Routine, name: str, dialect: Dialect) -> None:
        self.routine, self.name, self.dialect = routine, name, dialect
        self.real, self.zero = dialect.real, dialect.number(0.0)
        self.outputs, self.inputs = routine.system.D.shape
        self.is_scalar = self.inputs == self.outputs == 1
        self.takes_arrays = not self.is_scalar

    def declarations(self) -> str:
        routine, block = self.routine, self.routine.block
        signals = "" if self.is_member else f", from {', '.join(block.inputs)} to {', '.join(block.outputs)}"
        about = comment([f"{routine.name}{signals}: {routine.method}.", *self._description()])
        struct = f"typedef struct {{\n{indented(self._members())}\n}} {self.name}_state;"
        prototypes = f"{self._reset_signature()};\n{self._step_signature()};"
        return "\n".join([about, *self._constants(), struct, "", prototypes])

    def definitions(self) -> str:
        functions = (self._reset_signature(), self._reset()), (self._step_signature(), self._step())
        return "\n\n".join(f"{signature}\n{{\n{indented(body)}\n}}" for signature, body in functions)

    def _reset_signature(self) -> str:
        return f"void {self.name}_reset({self.name}_state *state)"

    def _step_signature(self) -> str:
        if self.is_scalar:
            return f"{self.real} {self.name}_step({self.name}_state *state, {self.real} input)"
        arrays = f"const {self.real} input[{self.inputs}], {self.real} output[{self.outputs}]"
        return f"void {self.name}_step({self.name}_state *state, {arrays})"

    def _description(self) -> list[str]:
        form = self.routine.block.form
        settings = ", ".join(f"{key} = {value:.9g}" for key, value in form.settings.items())
        return [f"It is a {form.kind} with {settings}."] * bool(settings)

    def _constants(self) -> list[str]:
        """Return the macros for the place of each signal in its array."""
        block, lines = self.routine.block, []
        for side, signals in () if self.is_scalar or self.is_member else (("in", block.inputs), ("out", block.outputs)):
            names = (f"{self.name}_{side}_{identifier(signal, str(place))}" for place, signal in enumerate(signals))
            lines += [f"#define {name} {place}" for place, name in enumerate(self.dialect.constants(names))]
        return lines

    @abstractmethod
    def _members(self) -> list[str]:
        """Return the lines of the struct."""

    @abstractmethod
    def _reset(self) -> list[str]:
        """Return the body of the reset function."""

    @abstractmethod
    def _step(self) -> list[str]:
        """Return the body of the step function."""


def for_loop(index: str, count: int, body: list[str]) -> list[str]:
    return [f"for (int {index} = 0; {index} < {count}; ++{index}) {{", indented(body), "}"]


def indented(lines: Iterable[str]) -> str:
    return textwrap.indent("\n".join(lines), "    ")


def comment(lines: Iterable[str]) -> str:
    """Return a block comment. Every text from the user reaches the C through here, or as an `identifier`."""
    rows: list[str] = []
    for line in map(comment_text, lines):
        rows += [line] if line.startswith(" ") or not line else textwrap.wrap(line, WIDTH, break_on_hyphens=False)
    return "/* " + "\n".join(f" * {row}".rstrip() for row in rows)[3:] + " */"
