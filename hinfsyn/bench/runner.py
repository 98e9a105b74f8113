"""`run_benchmark`."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from hinfsyn.bench import store
from hinfsyn.bench.benchmark import Benchmark
from hinfsyn.bench.cases import Case, Selection
from hinfsyn.bench.dispatch import Dispatch
from hinfsyn.bench.records import Record
from hinfsyn.bench.report.exports import WRITERS
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import FilePath, as_path, atomic_write, check_writable
from hinfsyn.progress import ProgressBar
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.processes import default_workers


def run_benchmark(
    folder: FilePath | None = None,
    *,
    plants: str | Iterable[str] | None = None,
    suite: str | None = None,
    min_states: int | None = None,
    max_states: int | None = None,
    orders: int | Iterable[int] | None = None,
    seeds: int | Iterable[int] = 0,
    methods: str | Iterable[str] = "default",
    starts: int | None = None,
    time_limit: float = 60.0,
    workers: int | None = None,
    executor: Executor | None = None,
    out: FilePath | None = None,
    fresh: bool = False,
    progress: bool | None = None,
    log: Callable[[str], object] = lambda line: None,
) -> Benchmark:
    """Tune every combination of plant, order, seed and method, and recheck each γ. Ctrl-C returns what is done.

    Parameters
    ----------
    folder : str or Path, optional
        Plant files. The default is the built-in plants.
    plants : names, optional
        Only these. A name is a file's stem, and may be a pattern such as "HE*".
    suite : str, optional
        "published": the 13 cases of Apkarian, Noll and Prot with their values, on the COMPleib plants in `folder`.
    min_states, max_states : int, optional
        Only plants of this size.
    orders : ints, optional
        The default is 0, 1 and 2. With a suite, only its cases of these orders.
    seeds : ints, optional
    methods : names, optional
        Values of `hinfstruct`'s `method`, or "all".
    starts, time_limit : optional
        As for `hinfstruct`, for each case. A case still running 30 s after twice its time limit is ended as hung.
    workers : int, optional
        Cases to run at once on this machine. The default is one for each core.
    executor : concurrent.futures.Executor, optional
        Run the cases on this instead. Any that it loses are run on this machine.
    out : str or Path, optional
        A folder for each case's record, from which a later call resumes, and for results.csv, results.json and
        report.html. By default nothing is written.
    fresh : bool, optional
        Run again the cases that are already in `out`.
    progress : bool, optional
        Show a progress bar. By default one appears after a second, in a terminal or notebook.
    log : callable, optional
        Called with a line about what is run and resumed, and about anything that goes wrong on the way.
    """
    options = Options(workers=workers, executor=executor, progress=progress)
    place = None if out is None else as_path(out, "out")
    if place is not None:
        for name in ("cases/case.json", *WRITERS):
            check_writable(place / name)
    cases, skipped = Selection(
        folder=folder, plants=plants, suite=suite, min_states=min_states, max_states=max_states,
        orders=orders, seeds=seeds, methods=methods, starts=starts, time_limit=time_limit,
    ).cases()  # fmt: skip
    saved = {} if place is None or fresh else {case: store.recall(place, case) for case in cases}
    records = {case: record for case, record in saved.items() if record is not None}
    log(f"{len(cases)} case(s)" + (f", {len(records)} of them already done in {out}." if records else " to run."))
    problems = _complete(cases, records, place, options, log)
    benchmark = Benchmark(
        records=tuple(records[case] for case in cases if case in records),
        unfinished=len(cases) - len(records),
        skipped=skipped,
        settings={"suite": suite, "starts": cases[0].starts, "time_limit": cases[0].time_limit},
    )
    if place is not None and records:
        problems += _write_files(benchmark, place)
    return replace(benchmark, problems=tuple(problems))


def _complete(
    cases: list[Case], records: dict[Case, Record], out: Path | None, options: Options, log: Callable[[str], object]
) -> list[str]:
    """Fill `records` until it is whole or the user interrupts. Return the first failure to save one, if any."""
    bar, problems = ProgressBar("benchmark", options.progress), list[str]()

    def receive(case: Case, record: Record) -> None:
        records[case] = record
        try:
            if out is not None:
                store.keep(out, case, record)
        except PlantError as error:
            if not problems:
                log(f"A case could not be saved, so it will not be resumed: {error}")
                problems.append(str(error))

    def tick() -> None:
        faults = sum(record.outcome.is_fault for record in records.values())
        bar.show(
            len(records) / len(cases), f"{len(records)} of {len(cases)} cases" + f", {faults} failed" * bool(faults)
        )

    try:
        undone = [case for case in cases if case not in records]
        Dispatch(receive, tick, log).run(undone, options.executor, options.workers or default_workers())
    except KeyboardInterrupt:
        pass
    finally:
        bar.close()
    return problems


def _write_files(benchmark: Benchmark, out: Path) -> list[str]:
    """Write each file whatever became of the others, and return the failures."""
    problems = []
    for name, render in WRITERS.items():
        try:
            with atomic_write(out / name) as file:
                file.write(render(benchmark).encode(errors="replace"))
        except PlantError as error:
            problems.append(str(error))
        except (Exception, KeyboardInterrupt) as error:
            problems.append(f"{out / name} was not written: {error!r}")
    return problems
