"""Design at full order for every plant of COMPleib, and race `control.hinfsyn` on the regular ones.

    python -m benchmarks.full_order FOLDER [--max-states 300] [--only BDT2 JE1] [--rival-seconds 20]
    python -m benchmarks.full_order --singular 150       five made-up singular plants with so many states

Times are processor seconds on one core. Every γ, the rival's too, is recomputed from its controller by the benchmark
runner's independent check. The exit status is 1 if one of hinfsyn's is wrong.
"""

import argparse
import multiprocessing
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import control
import numpy as np
from threadpoolctl import threadpool_limits

import hinfsyn as hs
from hinfsyn.bench.recheck import recheck
from hinfsyn.files.folders import plant_files
from hinfsyn.lti.system import System, as_system
from hinfsyn.synthesis.full_order.equations import has_full_rank

# Seconds that the rival's process gets to start, beyond its limit.
START_SECONDS = 10.0


def singular_plants(states: int) -> Iterator[tuple[str, hs.Plant]]:
    """Yield plants with no noise on their measurements, and mostly no weight on their controls."""
    n, half = states - states % 2, states // 2
    draw, unit = np.random.default_rng(0).standard_normal, np.eye(n)

    def at(*places: float) -> np.ndarray:
        return unit[[int(place * n) for place in places]]

    def chain(size: int) -> np.ndarray:
        return np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)

    for name, shift, w, u in (("unstable", 0.9, 3, 3), ("stable", 1.1, 2, 4)):
        yield (
            name,
            hs.Plant(draw((n, n)) / n**0.5 - shift * unit, draw((n, w)), draw((n, u)), draw((w, n)), draw((u, n))),
        )
    identity, springs = np.eye(half), chain(half)
    A = np.block([[0 * identity, identity], [springs, 0.02 * springs - 0.01 * identity]])
    yield "masses", hs.Plant(A, at(0.67).T, at(0.5, 0.8).T, at(0.27, 0.495), at(0.07, 0.4))
    C1, D12 = np.vstack([at(0.4), np.zeros((2, n))]), 0.1 * np.eye(3, 2, k=-1)
    yield "heat", hs.Plant(10 * chain(n), at(0.335).T, at(0.2, 0.47).T, C1, at(0.135, 0.6), D12=D12)
    omega = np.diag(np.geomspace(0.5, 60, half))
    A, B, C = np.block([[0 * identity, identity], [-(omega**2), -0.01 * omega]]), draw((n, 3)), draw((4, n))
    B[:half], C[:2, half:], C[2:, :half] = 0.0, 0.0, 0.0
    yield "modes", hs.Plant(A, B[:, :1], B[:, 1:], C[:2], C[2:], D12=0.1 * np.eye(2))


def _hinfsyn(plant: hs.Plant) -> tuple[System, float]:
    with threadpool_limits(1):
        P, began = plant.to_system(), time.process_time()
        K = control.hinfsyn(P, plant.nmeas, plant.ncon)[0]
        return as_system(K), time.process_time() - began


def rival(plant: hs.Plant, limit: float) -> tuple[float, float] | str:
    """Return the γ that `control.hinfsyn` reaches and its time, or why there is none. It runs apart, as it can hang."""
    with multiprocessing.Pool(1) as pool:
        try:
            K, seconds = pool.apply_async(_hinfsyn, [plant]).get(limit + START_SECONDS)
        except multiprocessing.TimeoutError:
            return "no answer in time"
        except Exception as error:
            return type(error).__name__
    return recheck(plant, K, 1.0, 0.0)[0], seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", type=Path, nargs="?")
    source.add_argument("--singular", type=int, metavar="STATES")
    parser.add_argument("--only", nargs="+", metavar="PLANT")
    parser.add_argument("--max-states", type=int, default=300)
    parser.add_argument("--rival-seconds", type=float, default=20.0, help="0 leaves control.hinfsyn out")
    args = parser.parse_args()
    if args.folder:
        files = plant_files(args.folder).items()
        plants = [(name, hs.load_plant(path)) for name, path in files if name in (args.only or [name])]
    else:
        plants = [(name, plant) for name, plant in singular_plants(args.singular) if name in (args.only or [name])]
    plants = sorted((each for each in plants if each[1].nstates <= args.max_states), key=lambda each: each[1].nstates)
    statuses, ratios, wrong = [], [], 0
    print(f"{'plant':12}{'states':>6}{'gamma':>14}{'over bound':>12}  {'status':11}{'seconds':>7}  control.hinfsyn")
    for name, plant in plants:
        began = time.process_time()
        try:
            result = hs.hinfstruct(plant, order="full", progress=False)
        except hs.StabilizationError as error:
            print(f"{name:12}{plant.nstates:6}  {str(error).partition('. ')[0]}", flush=True)
            statuses.append("refused")
            continue
        seconds, note = time.process_time() - began, ""
        if not recheck(plant, result._realization, result.gamma, result.frequency)[1]:
            wrong, note = wrong + 1, "WRONG "
        if args.rival_seconds and has_full_rank(plant.D12) and has_full_rank(plant.D21.T):
            if isinstance(theirs := rival(plant, args.rival_seconds), str):
                note += theirs
            else:
                ratios.append(seconds / theirs[1])
                note += f"gamma {theirs[0]:.6g} in {theirs[1]:.2f} s"
        gap = f"{100 * (result.gamma / result.lower_bound - 1):.3g} %" if result.lower_bound else "-"
        statuses.append(result.status.name)
        print(
            f"{name:12}{plant.nstates:6}{result.gamma:14.6g}{gap:>12}  {statuses[-1]:11}{seconds:7.2f}  {note}",
            flush=True,
        )
    print(*(f"{statuses.count(status)} {status}," for status in sorted(set(statuses))), f"{wrong} wrong")
    if ratios:
        median, most = statistics.median(ratios), max(ratios)
        print(f"time over control.hinfsyn's, on {len(ratios)} plants: median {median:.2g}, most {most:.2g}")
    return int(wrong > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
