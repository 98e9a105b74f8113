"""The result of a whole benchmark."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from hinfsyn.bench.records import PUBLISHED_TOLERANCE, Outcome, Record
from hinfsyn.bench.report.table import case_name, table
from hinfsyn.bench.suites import SUITES
from hinfsyn.synthesis.text import WIDTH


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Benchmark:
    """The result of `run_benchmark`. `print(benchmark)` gives its table.

    Attributes
    ----------
    records : tuple of Record
        In the order of the cases, whatever the order in which they ended.
    unfinished : int
        The cases that an interruption left undone.
    skipped : mapping
        The reason for each wanted plant that could not be read.
    settings : mapping
        The `suite`, `starts` and `time_limit`.
    problems : tuple of str
        A message for each file that could not be written.
    """

    records: tuple[Record, ...]
    unfinished: int = 0
    skipped: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    problems: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Benchmark({len(self.records)} records, {self.unfinished} unfinished)"

    def __str__(self) -> str:
        failures = [f"{case_name(record)}: {record.message}" for record in self.records if record.gamma is None]
        notes = [textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in failures + remarks(self)]
        return "\n\n".join(filter(None, [table(self.records), "\n".join(notes), "\n".join(summary(self))]))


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
