"""The search's speed and scale. Run it on a quiet machine; each ratio comes from one run.

    python -m benchmarks.speed [trial] [workers] [growth] [limits] [large] [--plants FOLDER]

FOLDER holds imported COMPleib plants. `trial` uses them beside generated chains, and `large` needs them.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import hinfsyn as hs
from benchmarks.chain import mass_spring_chain
from hinfsyn.criteria.peak_gain import PeakGain
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.lti.units import Units
from hinfsyn.nonsmooth.bundle.loop import descend
from hinfsyn.nonsmooth.bundle.method import Memory
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Variant
from hinfsyn.solver.stabilise import stabilise
from hinfsyn.solver.synthesis_model import Iterate, SynthesisModel
from hinfsyn.tunable import FreeGain

LARGE = ("EB6", "CM4", "ISS1", "CBM", "CM5", "HF2D1_M316", "NN18")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the least time of some repeats."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def under_way(plant: hs.Plant, trials: int) -> tuple[SynthesisModel, Iterate, Memory]:
    """Return the state of a static design after some trials."""
    units = Units.of(plant)
    lft = LFT(units.plant, FreeGain((plant.ncon, plant.nmeas)))
    problem = Problem(soft=(PeakGain(lft, units.plant, (0.0, np.inf)),), frequencies=units.frequencies)
    model, memory = SynthesisModel(problem), Memory()
    centre = model.evaluate(stabilise(problem, np.zeros(plant.ncon * plant.nmeas), lambda: None)[0])
    for trial in islice(descend(model, centre, Variant().method, memory), trials):
        centre = trial.centre
    return model, centre, memory


def trial_cost(folder: Path | None) -> None:
    print("| Plant | States | Trial, ms | `eig`, ms | Ratio |\n| --- | --- | --- | --- | --- |")
    plants = [mass_spring_chain(states) for states in (80, 160)]
    plants += [hs.load_plant(folder / f"{name}.mat") for name in ("BDT2", "CDP", *LARGE[:-1])] if folder else []
    for plant in plants:
        model, centre, _ = under_way(plant, 6)
        A, repeats = centre.closed_loops[0].maps.T11.A, 20 if plant.nstates < 200 else 5
        ours = seconds(lambda: model.evaluate(centre.x, centre, 1e-6), repeats)  # noqa: B023
        theirs = seconds(lambda: np.linalg.eig(A), repeats)  # noqa: B023
        print(f"| {plant.name} | {plant.nstates} | {1e3 * ours:.1f} | {1e3 * theirs:.1f} | {ours / theirs:.2f} |")


def workers(folder: Path | None) -> None:
    print("| Problem | One worker, s | Two workers, s | Speed-up |\n| --- | --- | --- | --- |")
    small, beam = hs.example_plant("two-mass-spring"), hs.example_plant("flexible-beam")
    hs.hinfstruct(small, workers=1)
    for name, plant, options, repeats in (
        ("Two-mass spring, defaults, no worker started yet", small, {}, 5),
        ("Flexible beam, order 2, 200 starts", beam, {"order": 2, "starts": 200}, 2),
        ("Two-mass spring, defaults, a worker ready", small, {}, 5),
    ):
        calls = [partial(hs.hinfstruct, plant, workers=count, progress=False, **options) for count in (1, 2)]
        one, two = np.min([[seconds(call) for call in calls] for _ in range(repeats)], axis=0)
        print(f"| {name} | {one:.2f} | {two:.2f} | {one / two:.2f} |")


def growth(folder: Path | None) -> None:
    times, peaks = [], []
    for states in (50, 500):
        model, centre, memory = under_way(mass_spring_chain(states), 2)
        steps = descend(model, centre, Variant().method, memory)
        times.append(seconds(lambda: list(islice(steps, 8))) / 8)  # noqa: B023
        tracemalloc.start()
        hs.hinfstruct(mass_spring_chain(states), workers=1, callback=lambda update: update.evaluations > 5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        print(f"chain of {states} states: {1e3 * times[-1]:.1f} ms a step, {peaks[-1] / 1e6:.1f} MB at the peak")
    print(f"time grows as n^{np.log10(times[1] / times[0]):.2f}, and memory as n^{np.log10(peaks[1] / peaks[0]):.2f}")
    result = hs.hinfstruct(mass_spring_chain(50, actuators=10), progress=False)
    print(f"200 parameters: γ {result.history[0].value:.4g} to {result.gamma:.4g} in {result.seconds:.1f} s")


def limits(folder: Path | None) -> None:
    print("| Phase at the limit | Limit, s | Taken, s |\n| --- | --- | --- |")
    hopeless = hs.Plant(np.eye(12, k=1), *[np.eye(12)[:, -1]] * 2, *[np.eye(12)[0]] * 2)
    for name, plant, order, limit in (
        ("descent, 10 states", hs.example_plant("flexible-beam"), 2, 2.0),
        ("stabilisation", hopeless, 1, 1.0),
        ("Riccati start, 120 states", mass_spring_chain(120), 4, 1.0),
        ("descent, 500 states", mass_spring_chain(500), 0, 8.0),
    ):
        began = time.perf_counter()
        try:
            hs.hinfstruct(plant, order=order, starts=1000, time_limit=limit, progress=False)
        except hs.StabilizationError:
            assert plant is hopeless
        print(f"| {name} | {limit} | {time.perf_counter() - began:.2f} |")


def large(folder: Path | None) -> None:
    print("| Plant | States | γ | Status | Seconds |\n| --- | --- | --- | --- | --- |")
    for name in LARGE if folder else ():
        result = hs.hinfstruct(hs.load_plant(Path(folder or ".") / f"{name}.mat"), progress=False)
        print(f"| {name} | {result.plant.nstates} | {result.gamma:.6g} | {result.status.name} | {result.seconds:.1f} |")


PARTS = {"trial": trial_cost, "workers": workers, "growth": growth, "limits": limits, "large": large}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--plants", type=Path)
    args = parser.parse_args()
    with threadpool_limits(1):
        for part in args.parts or PARTS:
            PARTS[part](args.plants)
            print(flush=True)
