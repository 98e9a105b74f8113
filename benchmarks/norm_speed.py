"""Time `hinfnorm` against `slycot.ab13dd`: `python benchmarks/norm_speed.py [--compleib FOLDER]`.

Both run on one BLAS thread, turn about, and each counts its least CPU time. A ratio below 1 means that `hinfnorm` is
quicker. SLICOT runs as `control.linfnorm` runs it, at its default tolerance of 1e-10.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy.linalg
import slycot
from threadpoolctl import threadpool_limits

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.lti.lft import close

SYSTEMS_A_ROW = 5
# The most times that a system is timed.
REPEATS = 15
# Repeats stop sooner once the two programs together have used SECONDS on a system.
SECONDS = 0.3


def dense(rng, n, width):
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(n)
    return System(A, *(rng.standard_normal(shape) for shape in ((n, width), (width, n), (width, width))))


def lightly_damped(rng, n, width):
    modes = zip(10 ** rng.uniform(-1, 2, n // 2), 10 ** rng.uniform(-3, -1, n // 2), strict=True)
    A = scipy.linalg.block_diag(*(omega * np.array([[-zeta, 1], [-1, -zeta]]) for omega, zeta in modes))
    Q, B, C = np.linalg.qr(rng.standard_normal((n, n)))[0], *(rng.standard_normal(s) for s in ((n, width), (width, n)))
    return System(Q @ A @ Q.T, B, C, np.zeros((width, width)))


def compleib_loops(folder, smallest, largest):
    """Yield each plant's name and a stable loop of it: open if that is stable, else with its poles shifted left."""
    for path in sorted(Path(folder).glob("*.mat")):
        plant = hs.load_plant(path)
        if smallest <= plant.nstates <= largest:
            loop = close(plant, np.zeros((plant.ncon, plant.nmeas))).T11
            abscissa = np.linalg.eigvals(loop.A).real.max()
            shift = 0.0 if abscissa < -1e-8 else 1.1 * abscissa + 0.01
            yield path.stem, System(loop.A - shift * np.eye(loop.nstates), loop.B, loop.C, loop.D)


def race(system):
    """Return the seconds that `hinfnorm` and SLICOT take; NaN for SLICOT where it raises."""
    A, B, C, D, n = system.A, system.B, system.C, system.D, system.nstates
    arguments = "C", "I", "S", "D" if D.any() else "Z", n, B.shape[1], len(C), A, np.eye(n), B, C, D
    times = []
    while len(times) < 2 or (len(times) < REPEATS and np.sum(times) < SECONDS):
        start = time.process_time()
        hs.hinfnorm((A, B, C, D))
        middle = time.process_time()
        try:
            slycot.ab13dd(*arguments)
        except ArithmeticError:
            return middle - start, np.nan
        times.append((middle - start, time.process_time() - middle))
    return np.min(times, axis=0)


def report(label, systems):
    ours, theirs = 1e3 * np.transpose([race(system) for system in systems])
    n, (outputs, inputs), worst = systems[0].nstates, systems[0].D.shape, (ours / theirs).max()
    figures = f"{ours.mean():10.2f}{theirs.mean():10.2f}{ours.sum() / theirs.sum():8.2f}{worst:8.2f}"
    print(f"{label:16}{n:7}{f'{outputs}×{inputs}':>9}{figures}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, nargs="+", default=[20, 50, 120, 240])
    parser.add_argument("--compleib", metavar="FOLDER", help="also time its plants that lie in the range of --states")
    arguments = parser.parse_args()
    print(f"{'system':16}{'states':>7}{'size':>9}{'ours, ms':>10}{'SLICOT':>10}{'ratio':>8}{'worst':>8}")
    with threadpool_limits(1):
        for n in arguments.states:
            for kind, width in ((dense, 1), (dense, 4), (lightly_damped, 1), (lightly_damped, 4)):
                report(kind.__name__, [kind(np.random.default_rng(seed), n, width) for seed in range(SYSTEMS_A_ROW)])
        if arguments.compleib:
            for name, loop in compleib_loops(arguments.compleib, min(arguments.states), max(arguments.states)):
                report(name, [loop])


if __name__ == "__main__":
    main()
