"""The C of a PID, from its gains."""

from hinfsyn.export.c.writer import Dialect, Writer
from hinfsyn.export.routines import PidRoutine

_GAINS = {
    "kp": "proportional gain",
    "ki": "integral gain",
    "kd": "derivative gain",
    "tf": "time constant of the derivative's filter",
    "b": "weight on the reference in the proportional term",
    "c": "weight on the reference in the derivative term",
}


class PidWriter(Writer):
    """A PID, from its gains. They and its limits are members of its struct, so a program can change them."""

    def __init__(self, routine: PidRoutine, name: str, dialect: Dialect) -> None:
        super().__init__(routine, name, dialect)
        self.gains, self.has_reference = routine.gains, routine.block.form.kind == "pid2"
        self.takes_arrays = False
        self.is_tustin = not routine.block.system.dt
        self.accumulates = "ki" in self.gains or "kd" in self.gains
        self.period = dialect.dt_macro if routine.period == dialect.dt else dialect.number(routine.period)
        self.settings = {key: self.gains[key] for key in _GAINS if key in self.gains}
        self.settings |= dict(zip(("output_min", "output_max"), routine.limits, strict=True))
        self.macros = dict(zip(self.settings, dialect.constants(f"{name}_{key}" for key in self.settings), strict=True))
        self.memory = ["integral", "integral_carry", "last_error"] * ("ki" in self.gains)
        self.memory += ["derivative", "derivative_carry", "last_differentiated"] * ("kd" in self.gains)

    def _step_signature(self) -> str:
        if not self.has_reference:
            return super()._step_signature()
        return f"{self.real} {self.name}_step({self.name}_state *state, {self.real} reference, {self.real} measurement)"

    def _description(self) -> list[str]:
        terms = {"kp": "kp", "ki": "ki/s", "kd": "kd s/(tf s + 1)"}
        if not self.is_tustin:
            terms |= {"ki": "ki dt/(z - 1)", "kd": "kd (z - 1)/((tf + dt) z - tf)"}
        formula = " + ".join(term for key, term in terms.items() if key in self.gains) or "0"
        return [
            f"It is {formula}, and its output stays between output_min and output_max.",
            "The reset function loads the values below. After it, a program may change them in the struct.",
        ]

    def _constants(self) -> list[str]:
        numbers = {key: self.dialect.number(value) for key, value in self.settings.items()}
        return [
            f"#define {self.macros[key]} {f'({text})' if text[0] == '-' else text}" for key, text in numbers.items()
        ]

    def _members(self) -> list[str]:
        gains = [f"{self.real} {key}; /* {meaning} */" for key, meaning in _GAINS.items() if key in self.gains]
        memory = [f"{self.real} {', '.join(self.memory[k : k + 3])};" for k in range(0, len(self.memory), 3)]
        return [*gains, f"{self.real} output_min, output_max;", *memory]

    def _reset(self) -> list[str]:
        values = self.macros | dict.fromkeys(self.memory, self.zero)
        return [f"state->{member} = {value};" for member, value in values.items()]

    def _weighted(self, weight: str) -> str:
        """Return the error that a term acts on, with the reference times the gain `weight` if there is one."""
        if not self.has_reference:
            return "input"
        return f"(state->{weight} * reference - measurement)" if weight in self.gains else "(reference - measurement)"

    def _step(self) -> list[str]:
        proportional = f"state->kp * {self._weighted('b')}" if "kp" in self.gains else self.zero
        lines = [f"{self.real} output = {proportional};", ""]
        lines += self._derivative() if "kd" in self.gains else []
        lines += self._integral() if "ki" in self.gains else []
        if not self.gains.keys() & {"kp", "ki", "kd"}:
            lines.append(f"(void){self._weighted('')};")
        return [
            *lines,
            "if (output > state->output_max) {\n    return state->output_max;\n}",
            "return output < state->output_min ? state->output_min : output;",
        ]

    def _derivative(self) -> list[str]:
        lag = f"{self.dialect.number(0.5)} * {self.period}" if self.is_tustin else self.period
        return [
            f"const {self.real} differentiated = {self._weighted('c')};",
            f"const {self.real} rise = state->kd * (differentiated - state->last_differentiated);",
            "accumulate(&state->derivative, &state->derivative_carry,",
            f"           (rise - {self.period} * state->derivative) / (state->tf + {lag}));",
            "state->last_differentiated = differentiated;",
            "output += state->derivative;",
            "",
        ]

    def _integral(self) -> list[str]:
        real, zero = self.real, self.zero
        mean = f"{self.dialect.number(0.5)} * (error + state->last_error)" if self.is_tustin else "state->last_error"
        return [
            f"const {real} error = {self._weighted('')};",
            f"{real} change = state->ki * {self.period} * {mean};",
            "state->last_error = error;",
            "/* Anti-windup: the integral moves towards a limit only until the output reaches it. */",
            f"const {real} room_above = state->output_max - (output + state->integral);",
            f"const {real} room_below = state->output_min - (output + state->integral);",
            f"if (change > {zero} && change > room_above) {{",
            f"    change = room_above > {zero} ? room_above : {zero};",
            f"}} else if (change < {zero} && change < room_below) {{",
            f"    change = room_below < {zero} ? room_below : {zero};",
            "}",
            "accumulate(&state->integral, &state->integral_carry, change);",
            "output += state->integral;",
            "",
        ]
