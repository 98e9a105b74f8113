"""`hinfsyn bench`."""

import contextlib
from argparse import Namespace

from hinfsyn.bench import run_benchmark
from hinfsyn.bench.cluster import dask_executor
from hinfsyn.bench.report.exports import WRITERS
from hinfsyn.cli import console

_PASSED_ON = (
    "plants", "suite", "min_states", "max_states", "orders", "seeds", "methods",
    "starts", "time_limit", "workers", "out", "fresh",
)  # fmt: skip


def run(options: Namespace) -> int:
    note = (lambda line: None) if options.quiet else console.note
    with contextlib.nullcontext() if options.scheduler is None else dask_executor(options.scheduler) as executor:
        settings = {name: getattr(options, name) for name in _PASSED_ON}
        progress = False if options.quiet else None
        benchmark = run_benchmark(options.folder, executor=executor, progress=progress, log=note, **settings)
        console.say(str(benchmark))
    for problem in benchmark.problems:
        console.complain(problem)
    if benchmark.records and not benchmark.problems:
        note(f"Wrote {', '.join(WRITERS)} in {options.out}")
    if benchmark.unfinished:
        console.note(f"Interrupted. The same command{', without --fresh,' * options.fresh} resumes the run.")
        return console.INTERRUPTED
    return console.FAILED if benchmark.problems or any(record.outcome.is_fault for record in benchmark.records) else 0
