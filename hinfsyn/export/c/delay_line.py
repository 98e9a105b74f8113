"""The C of a delay."""

from hinfsyn.export.c.writer import Dialect, Writer
from hinfsyn.export.routines import DelayRoutine


class DelayWriter(Writer):
    """A ring buffer, so that a step takes the same time however long the delay is."""

    def __init__(self, routine: DelayRoutine, name: str, dialect: Dialect) -> None:
        super().__init__(routine, name, dialect)
        self.fraction = routine.fraction
        # The buffer holds the present input too.
        self.length = routine.samples + 1 + bool(routine.fraction)

    def _members(self) -> list[str]:
        return [f"{self.real} past[{self.length}];", "long place; /* of the oldest input */"]

    def _reset(self) -> list[str]:
        clear = f"for (long i = 0; i < {self.length}; ++i) {{\n    state->past[i] = {self.zero};\n}}"
        return [clear, "state->place = 0;"]

    def _step(self) -> list[str]:
        def after(place: str) -> str:
            return f"{place} + 1 < {self.length} ? {place} + 1 : 0"

        lines = ["state->past[state->place] = input;", f"state->place = {after('state->place')};"]
        if not self.fraction:
            return [*lines, "return state->past[state->place];"]
        return [
            *lines,
            f"const {self.real} newer = state->past[{after('state->place')}];",
            f"return newer + {self.dialect.number(self.fraction)} * (state->past[state->place] - newer);",
        ]
