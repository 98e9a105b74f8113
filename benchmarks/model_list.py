"""Time one PID on ever longer lists of models: `python benchmarks/model_list.py [COUNT ...]`.

The models are random heaters: two lags and a Padé delay. Each list is tuned twice with default options in one process,
once for the processor time and once for the peak of traced memory.
"""

import argparse
import time
import tracemalloc

import control
import numpy as np

import hinfsyn as hs

s = control.tf("s")


def goals(count):
    C, error = hs.pid(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")
    loops = []
    for gain, slow, fast, delay in np.random.default_rng(0).uniform([2, 30, 5, 1], [4, 50, 10, 3], (count, 4)):
        G = gain / (slow * s + 1) / (fast * s + 1) * control.tf(*control.pade(delay, 2))
        loops.append(hs.interconnect([control.ss(G, inputs="u", outputs="y"), C, error]))
    hard = [hs.Sensitivity(loops, "e", limit=1.6), hs.Gain(loops, "r", "u", limit=20)]
    return hs.Gain(loops, "u", "y", limit=10 * s), hard


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[48, 480])
    hs.tune(*goals(1), starts=1, workers=1)  # the first call loads the package
    print("| Models | Soft goal | Seconds | Memory, MB |\n| --- | --- | --- | --- |")
    for count in parser.parse_args().counts:
        problem, began = goals(count), time.process_time()
        result = hs.tune(*problem, workers=1)
        seconds, problem = time.process_time() - began, goals(count)
        tracemalloc.start()
        hs.tune(*problem, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {count} | {max(result.soft):.4f} | {seconds:.2f} | {peak / 1e6:.1f} |")


if __name__ == "__main__":
    main()
