"""Time tuning for uncertain parameters against the nominal tuning: `python benchmarks/uncertain/speed.py [NAME ...]`.

Each problem is tuned with default options in one process, first at its nominal values and then for the whole set,
proofs included. Times are processor times, and the memory is the peak of this process so far.
"""

import argparse
import resource
import sys
import time

import control
import numpy as np

import hinfsyn as hs

s = control.tf("s")


def unity_loop(G, C):
    parts = G.with_names(inputs="u", outputs="y"), C.with_names(inputs="e", outputs="u")
    return hs.interconnect([*parts, control.summing_junction(["r", "-y"], "e")])


def heater(value):
    """A PID for two lags and a Padé delay, with the gain and both time constants uncertain."""
    slow, fast = (hs.tf([1], [value(name, nominal, 25), 1]) for name, nominal in (("slow", 40.0), ("fast", 8.0)))
    loop = unity_loop(value("gain", 3.0, 30) * slow * fast * control.tf(*control.pade(3, 2)), hs.pid())
    return hs.Gain(loop, "u", "y", limit=10 * s), [
        hs.Sensitivity(loop, "e", limit=1.6),
        hs.Gain(loop, "r", "u", limit=20),
    ]


def drive(value):
    """A PI and a notch for a load's speed, with its inertia and its shaft's stiffness and damping uncertain."""
    inertia, stiffness, damping = value("J", 0.03, 30), value("k", 400.0, 20), value("c", 0.05, 50)
    A = [
        [0, 1, -1],
        [-100 * stiffness, -100 * damping, 100 * damping],
        [stiffness / inertia, damping / inertia, -damping / inertia],
    ]
    G = hs.ss(A, [[0], [100], [0]], [[0, 0, 1]], 0) * (1 / (s / 800 + 1))
    loop = unity_loop(G, hs.pid("PI", name="C") * hs.notch(name="N"))
    return hs.Gain(loop, "u", "y", limit=0.1 * s), [
        hs.Sensitivity(loop, "e", limit=1.7),
        hs.Gain(loop, "r", "u", limit=5),
    ]


def boom(value):
    """A PID and a low-pass for a rigid body with 14 modes: 30 states. The lowest ten frequencies are uncertain."""
    G = hs.tf([1], [1, 0.1, 0])
    for number, nominal in enumerate(np.geomspace(20, 300, 14).tolist()):
        omega = value(f"omega{number}", nominal, 5) if number < 10 else nominal
        G = G + hs.tf([0.3 * (-1) ** number], [1, 0.04 * omega, omega**2])
    loop = unity_loop(G, hs.pid(name="C") * hs.low_pass(name="F"))
    return hs.Gain(loop, "u", "y", limit=0.1 * s / (s + 1)), hs.Sensitivity(loop, "e", limit=1.8)


PROBLEMS = {problem.__name__: problem for problem in (heater, drive, boom)}


def timed(goals):
    began = time.process_time()
    return hs.tune(*goals, workers=1), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS), help=f"any of {', '.join(PROBLEMS)}")
    print("problem  parameters  nominal  worst case  proved  nominal s  robust s  ratio    MB")
    for name in parser.parse_args().names:
        nominal, quick = timed(PROBLEMS[name](lambda _, value, percent: value))
        robust, slow = timed(PROBLEMS[name](lambda key, value, percent: hs.Uncertain(key, value, percent=percent)))
        goal = robust.uncertainty.goals[0]
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            f"{name:<8} {len(goal.values):>10} {nominal.soft[0]:>8.4g} {goal.value:>11.4g} {goal.upper_bound:>7.4g} "
            f"{quick:>10.1f} {slow:>9.1f} {slow / quick:>6.1f} {megabytes:>5.0f}",
            *(f"unmet: {each}" for each in robust.unmet),
            flush=True,
        )


if __name__ == "__main__":
    main()
