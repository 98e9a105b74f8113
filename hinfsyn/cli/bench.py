"""`hinfsyn bench`."""

import contextlib
import re
from argparse import Namespace

from hinfsyn.bench import run_benchmark
from hinfsyn.bench.cases import MAX_TIME_LIMIT
from hinfsyn.bench.cluster import dask_executor
from hinfsyn.bench.report.exports import WRITERS
from hinfsyn.bench.suites import SUITES
from hinfsyn.cli import console
from hinfsyn.cli.values import UsageError, check_choice
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS

_PASSED_ON = (
    "plants", "suite", "min_states", "max_states", "orders", "seeds", "methods",
    "starts", "time_limit", "workers", "out", "fresh",
)  # fmt: skip


def run(options: Namespace) -> int:
    _check(options)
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


def _check(options: Namespace) -> None:
    """Find the mistakes in the arguments, before any file is read or any scheduler is called."""
    for method in options.methods:
        check_choice("--methods", method, [*METHODS, "all"])
    if options.suite is not None:
        check_choice("--suite", options.suite, list(SUITES))
        if options.folder is None:
            raise UsageError("--suite needs the FOLDER of your own COMPleib plants, which `import-compleib` makes")
    if options.max_states is not None and options.max_states < (options.min_states or 0):
        raise UsageError(f"--min-states {options.min_states} is above --max-states {options.max_states}")
    if options.time_limit > MAX_TIME_LIMIT:
        raise UsageError(f"--time-limit must be at most {MAX_TIME_LIMIT:g} seconds, not {options.time_limit:g}")
    if options.scheduler is not None and re.fullmatch(r"(\w+://)?\s*(:\d*)?", options.scheduler):
        raise UsageError(f"--scheduler {options.scheduler!r} names no host; give what `dask scheduler` prints")
