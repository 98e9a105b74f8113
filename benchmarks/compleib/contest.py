"""The two comparisons. Times are processor seconds on one core, and every γ is rechecked by direct solves."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import hinfsyn as hs
from benchmarks.compleib.baseline import RestartedBfgs
from hinfsyn.bench.recheck import recheck
from hinfsyn.bench.records import PUBLISHED_TOLERANCE

# One γ is better than another if it is 1 % lower,
CLEARLY = 0.01
# and lower by 1e-5 too: on some plants the optimum is 0, and both methods end in rounding errors.
NEGLIGIBLE = 1e-5
# Far more starts than the time of a race allows.
RACE_STARTS = 1000


class Case(NamedTuple):
    name: str
    plant: hs.Plant
    order: int
    published: float | None = None


class Attempt(NamedTuple):
    """The rechecked γ, which is ∞ without a stable loop; the time; and whether the method's own γ was wrong."""

    gamma: float
    seconds: float
    is_wrong: bool = False

    def beats(self, other: "Attempt") -> bool:
        return self.gamma * (1 + CLEARLY) + NEGLIGIBLE < other.gamma


def ours(case: Case, seed: int, seconds: float = np.inf, **options) -> Attempt:
    began = time.process_time()
    try:
        result = hs.hinfstruct(
            case.plant, order=case.order, seed=seed, workers=1, progress=False,
            callback=lambda update: time.process_time() - began > seconds, **options,
        )  # fmt: skip
    except hs.StabilizationError:
        return Attempt(np.inf, time.process_time() - began)
    taken = time.process_time() - began
    gamma, is_confirmed = recheck(case.plant, result._realization, result.gamma, result.frequency)
    return Attempt(gamma, taken, not is_confirmed)


def baseline(case: Case, seed: int, seconds: float, target: float = 0.0) -> Attempt:
    began = time.process_time()
    best = RestartedBfgs(case.plant, case.order).run(seconds, seed, target)
    taken = time.process_time() - began
    if best.controller is None:
        return Attempt(np.inf, taken)
    gamma, is_confirmed = recheck(case.plant, best.controller, best.gamma, best.frequency)
    return Attempt(gamma, taken, not is_confirmed)


def quality(cases: Iterable[Case], seed: int, seconds: float) -> bool:
    """Print γ with the default options, beside the baseline's in the same time or in `seconds`, whichever is longer.

    Return whether every γ of `hinfstruct` was confirmed and every published value reached.
    """
    _head("Plant", "Order", "Published γ", "hinfsyn γ", "Seconds", "BFGS γ", "Seconds")
    pairs, reached = [], []
    for case in cases:
        own = ours(case, seed)
        other = baseline(case, seed, max(seconds, own.seconds))
        pairs.append((own, other))
        if case.published:
            reached.append(own.gamma <= _target(case))
        gamma = f"{own.gamma:.7g}" + " WRONG" * own.is_wrong
        _row(
            case.name, case.order, case.published or "",
            gamma, f"{own.seconds:.2f}", f"{other.gamma:.7g}", f"{other.seconds:.2f}",
        )  # fmt: skip
    times, wrong = [own.seconds for own, _ in pairs], sum(own.is_wrong for own, _ in pairs)
    better, worse = sum(own.beats(other) for own, other in pairs), sum(other.beats(own) for own, other in pairs)
    neither = sum(own.gamma == other.gamma == np.inf for own, other in pairs)
    print(
        f"\n{len(pairs)} cases: {better} better than BFGS by {100 * CLEARLY:g} %, {worse} worse, "
        f"{len(pairs) - better - worse - neither} level, {neither} stabilised by neither. "
        f"{sum(reached)} of {len(reached)} published values reached. {wrong} wrong γ. "
        f"Median {np.median(times):.2f} s, longest {max(times):.1f} s."
    )
    return all(reached) and not wrong


def race(cases: Iterable[Case], seed: int, seconds: float) -> bool:
    """Print the time to each published value. A miss counts as `seconds`. Return whether `hinfstruct` missed none."""
    _head("Plant", "Order", "hinfsyn, s", "BFGS, s", "Ratio")
    ratios, hits = [], []
    for case in cases:
        target = _target(case)
        attempts = ours(case, seed, seconds, target=target, starts=RACE_STARTS), baseline(case, seed, seconds, target)
        # The recheck has a tolerance of its own, a hundredth of the target's.
        hits.append([each.gamma <= target * (1 + PUBLISHED_TOLERANCE / 100) for each in attempts])
        times = [min(each.seconds, seconds) if hit else seconds for each, hit in zip(attempts, hits[-1], strict=True)]
        ratios.append(times[1] / times[0])
        cells = (f"{taken:.3f}" if hit else "missed" for taken, hit in zip(times, hits[-1], strict=True))
        _row(case.name, case.order, *cells, f"{ratios[-1]:.1f}")
    own, other = np.sum(hits, axis=0)
    print(
        f"\nOf {len(hits)} published values, hinfsyn reached {own} and BFGS {other}. hinfsyn was "
        f"{np.exp(np.log(ratios).mean()):.1f} times as fast, as a geometric mean; a miss counts as {seconds:g} s."
    )
    return own == len(hits)


def _target(case: Case) -> float:
    return case.published * (1 + PUBLISHED_TOLERANCE)


def _head(*titles: str) -> None:
    _row(*titles)
    _row(*["---"] * len(titles))


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
