"""The HTML report: one file, with no script, that loads nothing from anywhere."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from hinfsyn.bench.benchmark import Benchmark, remarks, summary
from hinfsyn.bench.records import Record
from hinfsyn.bench.report import charts, profiles
from hinfsyn.bench.report.table import case_name, columns

_HEAD = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>hinfsyn benchmark</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff; max-width: 68rem; margin: 2rem auto;
  padding: 0 1.2rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin-bottom: .4rem }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .5rem; border-bottom: 1px solid #d8dde3 }
p { margin: .3rem 0 }
.aside { color: #57606a; font-size: .9rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; overflow-wrap: normal }
.scroll table { width: 100% }
th, td { padding: .22rem .7rem; text-align: left; border-bottom: 1px solid #eaedf0 }
thead th { border-bottom: 2px solid #d8dde3; white-space: nowrap }
.number { text-align: right; white-space: nowrap }
tr.fault { background: #ffe9e6 } tr.short { background: #fff6dc }
.charts { display: grid; gap: 1.2rem; margin-top: .8rem; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)) }
.charts.wide { grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
figure { margin: 0; break-inside: avoid } figure img { width: 100%; max-width: 33rem }
figcaption { font-weight: 600; font-size: .9rem }
.key { margin-right: 1.2rem; white-space: nowrap; font-size: .9rem }
.key::before { content: ""; display: inline-block; width: 1.6rem; margin-right: .4rem; vertical-align: middle;
  border-top: var(--line) }
</style>
</head>
<body>
<h1>hinfsyn benchmark</h1>"""


def html_report(benchmark: Benchmark) -> str:
    records, colours = benchmark.records, charts.colours_for(benchmark.records)
    parts = [_HEAD, *(_tag("p", line) for line in summary(benchmark))]
    if any(record.trace for record in records):
        parts += _profiles(records, colours)
    parts += [*_results(records), *(_tag("p", line, "aside") for line in remarks(benchmark))]
    if any(record.trace for record in records):
        parts += _convergence(records, colours)
    return "\n".join([*parts, *_messages(records), *_conditions(benchmark), "</body>\n</html>\n"])


def _profiles(records: Sequence[Record], colours: Mapping[str, str]) -> list[str]:
    near = f"within {100 * profiles.NEAR:g} % of it"
    percentages = {method: [100 * cost for cost in own] for method, own in profiles.excesses(records).items()}
    wanted = [
        ("Distance from the best γ", percentages, charts.Axis("γ above the best, %", 1e-3)),
        (f"Time to come {near}", profiles.arrival_times(records), charts.Axis("seconds")),
    ]
    if len(colours) > 1:
        axis = charts.Axis("multiple of the quickest method's time", 1.0)
        wanted.append(("The same time, against the quickest", profiles.time_ratios(records), axis))
    explanation = (
        "Higher and further left is better. The best γ of a plant and order is the least from any method or seed here, "
        "or the published value if that is less. A case with no controller never counts."
    )
    figures = (_figure(title, charts.profile_chart(costs, axis, colours)) for title, costs, axis in wanted)
    heading = [_tag("h2", "Performance profiles"), _tag("p", explanation, "aside"), _legend(colours, [])]
    return [*heading, '<div class="charts wide">', *figures, "</div>"]


def _results(records: Sequence[Record]) -> list[str]:
    shown = [(column, "number" * column.numeric) for column in columns(records)]
    head = "".join(_tag("th", column.title.replace("gamma", "γ"), kind) for column, kind in shown)
    rows = []
    for record in records:
        falls_short = record.gamma is None or (record.published and not record.reaches_published)
        mark = ' class="fault"' if record.outcome.is_fault else ' class="short"' if falls_short else ""
        rows.append(f"<tr{mark}>{''.join(_tag('td', column.cell(record), kind) for column, kind in shown)}</tr>")
    opening = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>'
    return [_tag("h2", "Results"), opening, *rows, "</tbody></table></div>"]


def _convergence(records: Sequence[Record], colours: Mapping[str, str]) -> list[str]:
    groups = profiles.by_problem([record for record in records if record.trace])
    figures = (
        _figure(f"{plant}, order {order}", charts.convergence_chart(group, colours))
        for (plant, order), group in groups.items()
    )
    levels = [("published", f"1px dashed {charts.PUBLISHED_COLOUR}")] * any(record.published for record in records)
    levels.append(("lower bound, where it is near", f"2px dotted {charts.BOUND_COLOUR}"))
    explanation = "The best value so far, over all starts. Each line is one seed of one method, and ends at its result."
    heading = [_tag("h2", "Convergence"), _tag("p", explanation, "aside"), _legend(colours, levels)]
    return [*heading, '<div class="charts">', *figures, "</div>"]


def _messages(records: Sequence[Record]) -> list[str]:
    told = sorted((record for record in records if record.message), key=lambda record: record.gamma is not None)
    lines = [f"<li>{_tag('b', case_name(record))}: {escape(record.message)}</li>" for record in told]
    return [_tag("h2", "Failures and warnings"), "<ul>", *lines, "</ul>"] if lines else []


def _conditions(benchmark: Benchmark) -> list[str]:
    starts, time_limit = benchmark.settings["starts"], benchmark.settings["time_limit"]
    facts = {"time limit": {f"{time_limit:g} s a case, on one core"}, "starts": {str(starts or "until several agree")}}
    for record in benchmark.records:
        for key, value in record.environment.items():
            facts.setdefault(key, set()).add(value)
    rows = (f"<tr>{_tag('th', key)}{_tag('td', ', '.join(sorted(values)))}</tr>" for key, values in facts.items())
    return [_tag("h2", "Conditions"), "<table>", *rows, "</table>"]


def _legend(colours: Mapping[str, str], others: Iterable[tuple[str, str]]) -> str:
    lines = [*((method, f"3px solid {colour}") for method, colour in colours.items()), *others]
    keys = (f'<span class="key" style="--line: {line}">{escape(label)}</span>' for label, line in lines)
    return f"<p>{' '.join(keys)}</p>"


def _figure(title: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<figure>{_tag("figcaption", title)}<img alt="{escape(title)}" src="{source}"></figure>'


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"
