"""The header and the source file."""

from collections.abc import Sequence

from hinfsyn import __version__
from hinfsyn.export.c.combined import CombinedWriter
from hinfsyn.export.c.delay_line import DelayWriter
from hinfsyn.export.c.matrices import MatrixWriter
from hinfsyn.export.c.names import distinct, identifier, included
from hinfsyn.export.c.pid import PidWriter
from hinfsyn.export.c.writer import Dialect, Writer, comment
from hinfsyn.export.routines import CombinedRoutine, DelayRoutine, MatrixRoutine, PidRoutine, Routine

_ACCUMULATE = """\
/* Add a change to a sum, and carry what rounding loses into the next call (Kahan's summation). At
 * fast sampling a change can be below the last digit of the sum. Do not compile with -ffast-math,
 * which removes the carry. */
static void accumulate({real} *sum, {real} *carry, {real} change)
{{
    const {real} owed = change + *carry;
    const {real} next = *sum + owed;
    *carry = owed - (next - *sum);
    *sum = next;
}}"""


def c_files(
    stem: str, routines: Sequence[Routine], dt: float, precision: str, report: str, *, named: bool
) -> tuple[str, str]:
    """Return the texts of the header and the source. If `named`, each block's name is part of its identifiers."""
    prefix = identifier(stem, "controller")
    prefix = f"controller_{prefix}" if prefix[0].isdigit() else prefix
    dialect = Dialect(precision, dt, f"{prefix.upper()}_DT", set())
    stems = [f"{prefix}_{identifier(routine.name, 'block')}" if named else prefix for routine in routines]
    taken: set[str] = set()
    writers = [_writer(*each, dialect, taken) for each in zip(routines, distinct(stems, taken), strict=True)]
    guard, title = f"{prefix.upper()}_H_INCLUDED", f"Written by hinfsyn {__version__}."
    usage = f"Call each block's reset function once, and then its step function every {dialect.dt_macro} seconds."
    header = [
        comment([f"{title} {usage}", "", *report.splitlines()]),
        f"#ifndef {guard}\n#define {guard}",
        '#ifdef __cplusplus\nextern "C" {\n#endif',
        f"#define {dialect.dt_macro} {dialect.number(dt)} /* the sample time */",
        *(writer.declarations() for writer in writers),
        "#ifdef __cplusplus\n}\n#endif",
        "#endif",
    ]
    definitions = [writer.definitions() for writer in writers]
    helper = [_ACCUMULATE.format(real=precision)] * any(writer.accumulates for writer in writers)
    source = [comment([f"{title} The header says how to use it."]), included(f"{stem}.h"), *helper, *definitions]
    return "\n\n".join(header) + "\n", "\n\n".join(source) + "\n"


def _writer(routine: Routine, name: str, dialect: Dialect, taken: set[str]) -> Writer:
    """Return the writer of a routine whose identifiers start with `name`. `taken` holds the other routines' names."""
    if isinstance(routine, PidRoutine):
        return PidWriter(routine, name, dialect)
    if isinstance(routine, DelayRoutine):
        return DelayWriter(routine, name, dialect)
    if isinstance(routine, MatrixRoutine):
        return MatrixWriter(routine, name, dialect)
    assert isinstance(routine, CombinedRoutine)
    stems = (f"{name}_{identifier(each.name[len(routine.name) :], 'block')}" for each in routine.members)
    members = zip(routine.members, distinct(stems, taken), strict=True)
    return CombinedWriter(routine, name, dialect, [_writer(*member, dialect, taken) for member in members])
