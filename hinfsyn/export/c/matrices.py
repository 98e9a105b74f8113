"""The C of any block, from its matrices."""

import textwrap

from hinfsyn._typing import Array
from hinfsyn.export.c.writer import WIDTH, Dialect, Writer, for_loop
from hinfsyn.export.routines import MatrixRoutine


class MatrixWriter(Writer):
    """A step multiplies out the delta form, and adds the changes to the states with their rounding errors carried."""

    def __init__(self, routine: MatrixRoutine, name: str, dialect: Dialect) -> None:
        super().__init__(routine, name, dialect)
        self.increments, self.order = routine.increments, routine.increments.nstates
        self.accumulates = self.order > 0

    def _members(self) -> list[str]:
        if not self.order:
            return ["char unused; /* a static gain has no state, and C has no empty struct */"]
        return [f"{self.real} x[{self.order}];", f"{self.real} carry[{self.order}]; /* the rounding errors of x */"]

    def _reset(self) -> list[str]:
        if not self.order:
            return ["state->unused = 0;"]
        return for_loop("i", self.order, [f"state->x[i] = state->carry[i] = {self.zero};"])

    def _step(self) -> list[str]:
        system, real, order = self.increments, self.real, self.order
        given = "input" if self.is_scalar else "input[j]"

        def product(total: str, on_state: str, on_input: str) -> list[str]:
            from_state = for_loop("j", order, [f"{total} += {on_state}[i][j] * state->x[j];"]) if order else []
            from_input = for_loop("j", self.inputs, [f"{total} += {on_input}[i][j] * {given};"])
            return [f"{total} = {self.zero};", *from_state, *from_input]

        lines = ["/* y = C x + D input, and x changes by A x + B input. */"] if order else []
        for key in "ABCD" if order else "D":
            lines += self._matrix(key, getattr(system, key))
        lines += [f"{real} y[{self.outputs}]" + f", change[{order}]" * bool(order) + ";", ""]
        lines += for_loop("i", self.outputs, product("y[i]", "C", "D"))
        if order:
            lines += for_loop("i", order, product("change[i]", "A", "B"))
            lines += for_loop("i", order, ["accumulate(&state->x[i], &state->carry[i], change[i]);"])
        else:
            lines.append("(void)state;")
        return lines + (["return y[0];"] if self.is_scalar else for_loop("i", self.outputs, ["output[i] = y[i];"]))

    def _matrix(self, name: str, matrix: Array) -> list[str]:
        rows = ("{" + ", ".join(map(self.dialect.number, row)) + "}," for row in matrix.tolist())
        wrapper = textwrap.TextWrapper(WIDTH - 4, "    ", "     ", break_on_hyphens=False)
        lines = [line for row in rows for line in wrapper.wrap(row)]
        return [f"static const {self.real} {name}[{len(matrix)}][{matrix.shape[1]}] = {{", *lines, "};"]
