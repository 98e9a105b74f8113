"""Performance profiles, after Dolan and Moré: for each method, a cost on each problem, ∞ where it failed.

A problem is a plant, an order and a seed. Its best γ is the least that any method or seed found for that plant and
order, or the published value if that is less.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from hinfsyn.bench.records import Record

# A run's arrival time is when its value first falls to (1 + NEAR) × the best γ.
NEAR = 0.01
# A γ below 1e-9 × the least starting value cannot be told from zero, because of rounding.
NEGLIGIBLE = 1e-9

Costs = dict[str, list[float]]


def by_problem(records: Sequence[Record]) -> dict[tuple[str, int], list[Record]]:
    """Group records by plant and order."""
    groups = defaultdict(list)
    for record in records:
        groups[record.plant, record.order].append(record)
    return groups


def excesses(records: Sequence[Record]) -> Costs:
    """Return γ / best γ − 1."""
    return _costs(records, lambda record, best: math.inf if record.gamma is None else max(record.gamma / best - 1, 0.0))


def arrival_times(records: Sequence[Record]) -> Costs:
    """Return the seconds taken to come near the best γ."""
    return _costs(records, _arrival)


def time_ratios(records: Sequence[Record]) -> Costs:
    """Return each arrival time as a multiple of the quickest method's on the same problem."""
    quickest: dict[tuple[str, int, int], float] = defaultdict(lambda: math.inf)
    for group in by_problem(records).values():
        best = _best(group)
        for record in group:
            key = record.plant, record.order, record.seed
            quickest[key] = min(quickest[key], _arrival(record, best))

    def ratio(record: Record, best: float) -> float:
        seconds = _arrival(record, best)
        return seconds / quickest[record.plant, record.order, record.seed] if seconds < math.inf else math.inf

    return _costs(records, ratio)


def _costs(records: Sequence[Record], cost: Callable[[Record, float], float]) -> Costs:
    costs: Costs = {record.method: [] for record in records}
    for group in by_problem(records).values():
        best = _best(group)
        for record in group:
            costs[record.method].append(cost(record, best))
    return costs


def _best(group: Sequence[Record]) -> float:
    """Return the least γ. Values that are only rounding error count as equal."""
    values = [value for record in group for value in (record.gamma, record.published) if value is not None]
    start = min((record.trace[0][1] for record in group if record.trace), default=0.0)
    return max(min(values, default=math.inf), NEGLIGIBLE * start, 1e-300)


def _arrival(record: Record, best: float) -> float:
    return next((max(seconds, 1e-6) for seconds, value in record.trace if value <= best * (1 + NEAR)), math.inf)
