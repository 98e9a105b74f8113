"""Compare the H∞ methods on the six static cases of Apkarian, Noll and Prot, and print the tables of docs/variants.md.

Run from the project's root: python -m benchmarks.variants FOLDER [--polish | --sweep]
"""

import argparse
import math
import sys
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import control
import numpy as np

import hinfsyn as hs
from benchmarks.papers import print_table
from hinfsyn.lti.plant import joined
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS


class Published(NamedTuple):
    """A row of the paper's Table 2."""

    gamma: float
    serious: int
    null: int
    seconds: float


# For the models φ̄ and φ.
PUBLISHED = {
    "AC2": (Published(0.11149, 147, 43, 1.41), Published(0.11149, 143, 43, 2.86)),
    "HE4": (Published(23.58456, 154, 1078, 25.28), Published(23.02933, 128, 1297, 65.93)),
    "AC18": (Published(10.70115, 68, 296, 6.11), Published(10.71141, 45, 224, 12.58)),
    "HE6": (Published(192.35793, 548, 692, 20.02), Published(192.35718, 599, 1165, 106.71)),
    "AC14": (Published(102.64676, 73, 325, 15.45), Published(102.55853, 72, 227, 64.0)),
    "BDT2": (Published(0.67307, 811, 1393, 214.18), Published(0.67301, 769, 1361, 2430.0)),
}
# The methods that are the paper's own, in the same order.
PAPER_METHODS = ("first-order", "first-order-ideal")
# The paper's γ counts as reached within 0.1 %.
TOLERANCE = 1e-3
# From one start, the methods are compared after at most 150 evaluations. A count, unlike a time, is reproducible.
ONE_START_EVALUATIONS = 150
# Small plants, each with an order, on which the polish is measured.
POLISH_CASES = (
    *((name, 0) for name in ("AC2", "HE4", "AC18", "HE6", "AC8", "AC11", "HE3", "DIS1")),
    ("HE2", 1),
    ("AC7", 1),
    ("NN4", 1),
    ("AC6", 2),
)
# The sweep takes every plant with at most 40 states, which is the size of AC14.
SWEEP_STATES = 40
# It stops each search after 80 evaluations.
SWEEP_EVALUATIONS = 80
# Each option other than the static default is tried on one plant in 12.
SWEEP_STRIDE = 12


def timed(plant, *, gamma=0.0, evaluations=math.inf, seconds=math.inf, **options):
    """Return a result and its processor seconds. A callback stops it at any of the three limits.

    Unlike `target` and `time_limit`, a callback leaves the search up to that point just as it is by default.
    """
    began = time.process_time()

    def stop(update):
        return update.value <= gamma or update.evaluations >= evaluations or time.process_time() - began >= seconds

    result = hs.hinfstruct(plant, workers=1, progress=False, callback=stop, **options)
    return result, time.process_time() - began


def race(plants, published, seconds):
    """The default starts, until the paper's γ."""
    yield "Plant", "Method", "γ", "Starts", "Evaluations", "Seconds", "Paper: γ", "Serious + null", "Seconds"
    for name, plant in plants.items():
        rows = dict(zip(PAPER_METHODS, published[name], strict=True))
        for method in METHODS:
            paper = rows.get(method) or min(rows.values())
            goal = paper.gamma * (1 + TOLERANCE)
            result, spent = timed(plant, method=method, gamma=goal, seconds=min(seconds, paper.seconds))
            cells = (paper.gamma, f"{paper.serious} + {paper.null}", f"{paper.seconds:g}")
            yield (
                name if method == "default" else "",
                method,
                f"{result.gamma:.6g}" + " (missed)" * (result.gamma > goal),
                result.starts,
                result.evaluations,
                f"{spent:.2f}",
                *(cells if method in rows else [""] * len(cells)),
            )


def one_start(plants, seconds):
    """The same single start for every method."""
    yield "Plant", "Method", "γ", "Serious", "Null", "Criticality", "Seconds"
    for name, plant in plants.items():
        for method in METHODS:
            result, spent = timed(plant, method=method, starts=1, evaluations=ONE_START_EVALUATIONS, seconds=seconds)
            yield (
                name if method == "default" else "",
                method,
                f"{result.gamma:.7g}" + " (limit)" * (result.status is hs.Status.STOPPED),
                len(result.history) - 1,
                sum(step.null_steps for step in result.history),
                f"{result.criticality:.0e}",
                f"{spent:.2f}",
            )


def polishing(cases):
    """The same two starts, without and with the polish."""
    yield "Plant", "Order", "γ", "Relative decrease", "Seconds", "With polish"
    for name, plant, order in cases:
        (plain, before), (polished, after) = (timed(plant, order=order, starts=2, polish=p) for p in (False, True))
        decrease = 1 - polished.gamma / plain.gamma
        yield name, order, f"{plain.gamma:.7g}", f"{decrease:.0e}", f"{before:.2f}", f"{after:.2f}"


def sweep_cases(plant):
    """Return, by name, the plant and options of each case that the sweep can make of a continuous plant."""
    speed = max(abs(np.linalg.eigvals(plant.A)).max(), 1.0)
    system = joined(plant)
    sampled = control.ss(system.A, system.B, system.C, system.D).sample(0.3 / speed)
    return {
        "static": (plant, {}),
        "order 1": (plant, {"order": 1}),
        # A search that is stopped is not polished.
        "polish": (plant, {"polish": True, "evaluations": math.inf}),
        "min_decay": (plant, {"min_decay": 1e-2 * speed}),
        "max_radius": (plant, {"max_radius": 2 * speed}),
        "structure": (plant, {"structure": hs.static_gain(shape=(plant.ncon, plant.nmeas))}),
        "sampled": (sampled, {"nmeas": plant.nmeas, "ncon": plant.ncon}),
    }


def sweep(plants, seconds, crashes):
    """Every method on every small plant. Any exception but the package's own is printed, and added to `crashes`."""
    yield "Plant", "Case", "Solved", "Refused", "Crashed"
    for index, (name, plant) in enumerate(plants.items()):
        for turn, (case, (system, options)) in enumerate(sweep_cases(plant).items()):
            if case != "static" and (index + turn) % SWEEP_STRIDE:
                continue
            outcomes = Counter()
            limits = {"starts": 2, "evaluations": SWEEP_EVALUATIONS, "time_limit": seconds}
            for method in METHODS:
                try:
                    timed(system, method=method, **limits | options)
                    outcomes["solved"] += 1
                except hs.HinfsynError:
                    outcomes["refused"] += 1
                except Exception:
                    traceback.print_exc()
                    crashes.append(f"{name} {case} {method}")
                    outcomes["crashed"] += 1
            yield name, case, outcomes["solved"], outcomes["refused"], outcomes["crashed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds AC2.mat and the other COMPleib plants")
    parser.add_argument("--seconds", type=float, help="the most for one search: 60, or 5 in the sweep")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--polish", action="store_true", help="print only the table of the bundle-Newton polish")
    only.add_argument("--sweep", action="store_true", help="run every method on every small plant, to find crashes")
    arguments = parser.parse_args()
    names = {*PUBLISHED, *(name for name, _ in POLISH_CASES)}
    if arguments.sweep:
        names = [path.stem for path in arguments.folder.glob("*.mat")]
    try:
        plants = {name: hs.load_plant(arguments.folder / f"{name}.mat") for name in sorted(names)}
    except (hs.HinfsynError, OSError) as error:
        parser.error(str(error))
    # The first search pays for imports, which no row should include.
    timed(hs.example_plant("quarter-car"), starts=1)
    crashes = []
    if arguments.sweep:
        small = {name: plant for name, plant in plants.items() if plant.nstates <= SWEEP_STATES and not plant.dt}
        if not small:
            parser.error(f"{arguments.folder} has no .mat file of a continuous plant with up to {SWEEP_STATES} states")
        print_table("Methods by outcome.", sweep(small, arguments.seconds or 5.0, crashes))
    else:
        if not arguments.polish:
            static, seconds = {name: plants[name] for name in PUBLISHED}, arguments.seconds or 60.0
            print_table(race.__doc__, race(static, PUBLISHED, seconds))
            print_table(one_start.__doc__, one_start(static, seconds))
        print_table(polishing.__doc__, polishing((name, plants[name], order) for name, order in POLISH_CASES))
    print(f"\n{time.process_time():.0f} s of processor time in all.")
    if crashes:
        sys.exit(f"Crashed: {'; '.join(crashes)}")


if __name__ == "__main__":
    main()
