"""Compare the H∞ methods on the six static cases of Apkarian, Noll and Prot, and print a table of docs/variants.md.

Run from the project's root: python -m benchmarks.variants FOLDER [--polish]
"""

import argparse
import time
from pathlib import Path

import hinfsyn as hs
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS

# Their Table 2: γ, outer and inner iterations, criticality |θ| and seconds, for the models φ̄ and φ.
PUBLISHED = {
    "AC2": ((0.11149, 147, 43, 1.3e-4, 1.41), (0.11149, 143, 43, 1.4e-4, 2.86)),
    "HE4": ((23.58456, 154, 1078, 5.7e-3, 25.28), (23.02933, 128, 1297, 1.9e-3, 65.93)),
    "AC18": ((10.70115, 68, 296, 3.8e-2, 6.11), (10.71141, 45, 224, 3.7e-2, 12.58)),
    "HE6": ((192.35793, 548, 692, 1.2, 20.02), (192.35718, 599, 1165, 2.7e-4, 106.71)),
    "AC14": ((102.64676, 73, 325, 1.9e-3, 15.45), (102.55853, 72, 227, 5.7e-4, 64.0)),
    "BDT2": ((0.67307, 811, 1393, 7.5e-5, 214.18), (0.67301, 769, 1361, 8.9e-5, 2430.0)),
}
PAPER_METHODS = ("first-order", "first-order-ideal")
# Small plants, each with an order, on which the polish is measured.
POLISH_CASES = (
    *((name, 0) for name in ("AC2", "HE4", "AC18", "HE6", "AC8", "AC11", "HE3", "DIS1")),
    ("HE2", 1),
    ("AC7", 1),
    ("NN4", 1),
    ("AC6", 2),
)


def comparison(plants, seconds):
    """Yield the header and a row for each plant and method. The first start does not depend on the method."""
    yield "Plant", "Method", "γ", "Serious", "Null", "Criticality", "Seconds", "Paper: γ, outer, inner, θ, seconds"
    for name, plant in plants.items():
        published = dict(zip(PAPER_METHODS, PUBLISHED.get(name, ()), strict=False))
        for method in METHODS:
            result = hs.hinfstruct(plant, method=method, starts=1, time_limit=seconds, workers=1, progress=False)
            yield (
                name if method == "default" else "",
                method,
                f"{result.gamma:.7g}",
                len(result.history) - 1,
                sum(step.null_steps for step in result.history),
                f"{result.criticality:.0e}",
                f"{result.seconds:.2f}" + " (limit)" * (result.status is hs.Status.TIME_LIMIT),
                "{}, {}, {}, {:.1e}, {:g}".format(*published[method]) if method in published else "",
            )


def polishing(cases):
    """Yield the header and a row for each (name, plant, order): the same two starts, without and with the polish."""
    yield "Plant", "Order", "γ", "Share of γ gained", "Seconds", "With polish"
    for name, plant, order in cases:
        gammas, times = [], []
        for polish in (False, True):
            began = time.perf_counter()
            gammas.append(hs.hinfstruct(plant, order=order, starts=2, polish=polish, workers=1, progress=False).gamma)
            times.append(f"{time.perf_counter() - began:.2f}")
        yield name, order, f"{gammas[0]:.7g}", f"{1 - gammas[1] / gammas[0]:.0e}", *times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds AC2.mat and the other COMPleib plants")
    parser.add_argument("--seconds", type=float, default=6.0, help="the time limit of each method on each plant")
    parser.add_argument("--polish", action="store_true", help="measure the bundle-Newton polish instead")
    arguments = parser.parse_args()
    names = [name for name, _ in POLISH_CASES] if arguments.polish else PUBLISHED
    try:
        plants = {name: hs.load_plant(arguments.folder / f"{name}.mat") for name in names}
        cases = ((name, plants[name], order) for name, order in POLISH_CASES)
        for index, row in enumerate(polishing(cases) if arguments.polish else comparison(plants, arguments.seconds)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if index == 0:
                print("| --- " * len(row) + "|")
    except (hs.HinfsynError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
