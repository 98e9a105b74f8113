"""A benchmark as rows of text, for the terminal and for the report."""

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from hinfsyn.bench.records import PUBLISHED_TOLERANCE, Benchmark, Outcome, Record
from hinfsyn.bench.suites import SUITES
from hinfsyn.synthesis.text import WIDTH, aligned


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


def summary(benchmark: Benchmark) -> list[str]:
    """Return the sentences that sum a benchmark up."""
    records = benchmark.records
    counts = Counter(record.outcome for record in records)
    solved = [record.seconds for record in records if record.outcome is Outcome.SOLVED]
    parts = [f"{counts[outcome]} {outcome}" for outcome in Outcome if counts[outcome]]
    parts += [f"{benchmark.unfinished} not run"] * bool(benchmark.unfinished)
    lines = [f"{len(records) + benchmark.unfinished} case(s): {', '.join(parts)}."]
    if solved:
        lines.append(f"Each solved case was rechecked. Median {median(solved):.2f} s, longest {max(solved):.2f} s.")
    if compared := [record.reaches_published for record in records if record.published]:
        lines.append(
            f"{sum(compared)} of {len(compared)} reach the published value to {100 * PUBLISHED_TOLERANCE:g} %."
        )
    return lines


def remarks(benchmark: Benchmark) -> list[str]:
    """Return the suite's source, and why each skipped plant was skipped."""
    suite = SUITES.get(benchmark.settings.get("suite") or "")
    return [f"Skipped {name}: {why}" for name, why in benchmark.skipped.items()] + ([suite.source] if suite else [])


def case_name(record: Record) -> str:
    method = "" if record.method == "default" else f", {record.method}"
    return f"{record.plant}, order {record.order}, seed {record.seed}{method}"


def table(benchmark: Benchmark) -> str:
    records, shown = benchmark.records, columns(benchmark.records)
    rows = [[column.title for column in shown], *([column.cell(record) for column in shown] for record in records)]
    grid = aligned(rows, right=[index for index, column in enumerate(shown) if column.numeric]) if records else ""
    failures = [f"{case_name(record)}: {record.message}" for record in records if record.gamma is None]
    notes = [textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in failures + remarks(benchmark)]
    return "\n\n".join(filter(None, [grid, "\n".join(notes), "\n".join(summary(benchmark))]))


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
