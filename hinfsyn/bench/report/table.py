"""A benchmark as rows of text, for the terminal and for the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hinfsyn.bench.records import Outcome, Record
from hinfsyn.synthesis.text import aligned


class Column(NamedTuple):
    title: str
    cell: Callable[[Record], str]
    numeric: bool = True


def columns(records: Sequence[Record]) -> list[Column]:
    """Return the columns that tell these records apart."""
    chosen = [
        Column("plant", lambda record: record.plant, numeric=False),
        Column("states", lambda record: str(record.states)),
        Column("order", lambda record: str(record.order)),
    ]
    if len({record.seed for record in records}) > 1:
        chosen.append(Column("seed", lambda record: str(record.seed)))
    if {record.method for record in records} != {"default"}:
        chosen.append(Column("method", lambda record: record.method, numeric=False))
    chosen.append(Column("gamma", lambda record: _figure(record.gamma)))
    if any(record.published for record in records):
        chosen += [Column("published", lambda record: _figure(record.published, 8)), Column("difference", _difference)]
    return [
        *chosen,
        Column("lower bound", lambda record: _figure(record.lower_bound or None)),
        Column("seconds", lambda record: f"{record.seconds:.2f}"),
        Column("outcome", _ending, numeric=False),
    ]


def case_name(record: Record) -> str:
    method = "" if record.method == "default" else f", {record.method}"
    return f"{record.plant}, order {record.order}, seed {record.seed}{method}"


def table(records: Sequence[Record]) -> str:
    shown = columns(records)
    rows = [[column.title for column in shown], *([column.cell(record) for column in shown] for record in records)]
    return aligned(rows, right=[index for index, column in enumerate(shown) if column.numeric]) if records else ""


def _figure(value: float | None, digits: int = 7) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _difference(record: Record) -> str:
    if record.gamma is None or not record.published:
        return "-"
    return f"{100 * (record.gamma / record.published - 1):+.3f} %"


def _ending(record: Record) -> str:
    """Return why the search stopped, or what went wrong."""
    if record.outcome is Outcome.SOLVED:
        return record.status.lower().replace("_", " ")
    return record.outcome.upper() if record.outcome.is_fault else str(record.outcome)
