"""The files that a benchmark leaves."""

import csv
import io
import re
from collections.abc import Callable
from typing import Any

from hinfsyn.bench.benchmark import Benchmark
from hinfsyn.bench.environment import environment
from hinfsyn.bench.records import record_members
from hinfsyn.bench.report.page import html_report
from hinfsyn.files.documents import to_json

BENCHMARK_FORMAT = "hinfsyn-benchmark"
VERSION = 1

CSV_COLUMNS = (
    "plant", "states", "order", "seed", "method", "outcome", "gamma", "rechecked", "lower_bound", "published",
    "status", "starts", "evaluations", "seconds", "message",
)  # fmt: skip


def csv_text(benchmark: Benchmark) -> str:
    """Return a row for each case. The byte-order mark tells a spreadsheet that the text is UTF-8."""
    text = io.StringIO()

    writer = csv.writer(text)
    writer.writerow(CSV_COLUMNS)
    writer.writerows([_inert(getattr(record, key)) for key in CSV_COLUMNS] for record in benchmark.records)
    return "\ufeff" + text.getvalue()


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula, even one that splits at semicolons."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", re.sub(r"[\x00-\x1f]", " ", cell))


def json_text(benchmark: Benchmark) -> str:
    document = {
        "format": BENCHMARK_FORMAT,
        "version": VERSION,
        "settings": benchmark.settings,
        "environment": environment(),
        "unfinished": benchmark.unfinished,
        "skipped": benchmark.skipped,
        "cases": [record_members(record) for record in benchmark.records],
    }
    return f"{to_json(document)}\n"


WRITERS: dict[str, Callable[[Benchmark], str]] = {
    "results.json": json_text,
    "results.csv": csv_text,
    "report.html": html_report,
}
