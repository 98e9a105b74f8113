"""The benchmark runner: many plants, orders, seeds and methods, with every γ rechecked.

`cases` says what to run. The `runner` hands each case to an executor, where `isolation` starts a `worker` process for
it alone, so that a crash or a hang is only that case's outcome. The worker tunes, and `recheck` recomputes γ. Each
`Record` goes to the `store` as it arrives, and `report` presents them all.
"""

from hinfsyn.bench.benchmark import Benchmark
from hinfsyn.bench.records import Outcome, Record
from hinfsyn.bench.runner import run_benchmark

__all__ = ["Benchmark", "Outcome", "Record", "run_benchmark"]
