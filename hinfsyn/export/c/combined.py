"""The C of a combination of blocks: a struct of the members' structs, and functions that call theirs."""

from collections.abc import Sequence

from hinfsyn.export.c.names import distinct
from hinfsyn.export.c.writer import Dialect, Writer, for_loop
from hinfsyn.export.routines import CombinedRoutine


class CombinedWriter(Writer):
    """Each member keeps its own code, so a PID among them keeps its gains and its limits."""

    def __init__(self, routine: CombinedRoutine, name: str, dialect: Dialect, members: Sequence[Writer]) -> None:
        super().__init__(routine, name, dialect)
        self.accumulates = any(member.accumulates for member in members)
        # The suffix keeps a member that is called "int" from being a keyword, and the prefix one called "2".
        stems = (member.name.removeprefix(f"{name}_") for member in members)
        fields = distinct(("block_" * stem[0].isdigit() + f"{stem}_state" for stem in stems), set())
        self._fields = dict(zip(members, fields, strict=True))
        for member in members:
            member.is_member = True

    def declarations(self) -> str:
        return "\n\n".join([*(member.declarations() for member in self._fields), super().declarations()])

    def definitions(self) -> str:
        return "\n\n".join([*(member.definitions() for member in self._fields), super().definitions()])

    def _members(self) -> list[str]:
        return [f"{member.name}_state {field};" for member, field in self._fields.items()]

    def _reset(self) -> list[str]:
        return [f"{member.name}_reset(&state->{field});" for member, field in self._fields.items()]

    def _step(self) -> list[str]:
        if self.routine.block.form.kind == "parallel":
            terms = (f"output += {member.name}_step(&state->{field}, input);" for member, field in self._fields.items())
            return [f"{self.real} output = {self.zero};", *terms, "return output;"]
        if self.is_scalar:
            calls = (f"input = {member.name}_step(&state->{field}, input);" for member, field in self._fields.items())
            return [*calls, "return input;"]
        lines, read, written = [f"{self.real} y[{self.outputs}];", ""], 0, 0
        for member, field in self._fields.items():
            if member.takes_arrays:
                lines.append(f"{member.name}_step(&state->{field}, &input[{read}], &y[{written}]);")
            else:
                inputs = ", ".join(f"input[{read + k}]" for k in range(member.inputs))
                lines.append(f"y[{written}] = {member.name}_step(&state->{field}, {inputs});")
            read, written = read + member.inputs, written + member.outputs
        return lines + for_loop("i", self.outputs, ["output[i] = y[i];"])
