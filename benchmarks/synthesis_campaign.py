"""Random synthesis problems: none may hang, raise a foreign error, or get a wrong or impossible γ.

    python -m benchmarks.synthesis_campaign [COUNT] [--first SEED]

Every γ is recomputed by direct solves on the loop that python-control closes. A regular problem is designed at full
order, and compared with the optimum that a bisection on SLICOT's Riccati controller finds.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import control
import numpy as np
import slycot

import hinfsyn as hs
from tests.independent import peak_gain, rescaled

KINDS = (
    "regular",
    "singular",
    "regular",
    "discrete",
    "rescaled",
    "light",
    "stiff",
    "feedthrough",
    "hidden",
    "integrators",
)
# Far beyond the default effort, so a search that gets here counts as hung.
TIME_LIMIT = 120.0


@dataclass(frozen=True)
class Verdict:
    seed: int
    kind: str
    seconds: float
    fault: str = ""
    stabilised: bool = True
    #: γ over the Riccati optimum, for regular problems.
    excess: float | None = None


def random_problem(seed: int) -> tuple[str, hs.Plant, int]:
    """Return the kind, the plant and the controller's order."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, u, y = int(rng.integers(2, 7)), int(rng.integers(1, 3)), int(rng.integers(1, 3))
    z, w = u + int(rng.integers(0, 3)), y + int(rng.integers(0, 3))
    A, B1, B2, C1, C2 = (rng.standard_normal(shape) for shape in ((n, n), (n, w), (n, u), (z, n), (y, n)))
    D11, D12, D21, D22 = (rng.standard_normal(shape) for shape in ((z, w), (z, u), (y, w), (y, u)))
    A -= rng.uniform(0, 2) * np.eye(n)
    D11, D22 = D11 * (rng.random() < 0.5), D22 * (kind == "feedthrough")
    if kind == "singular":
        D12, D21 = D12 * (rng.random() < 0.3), D21 * (rng.random() < 0.3)
    elif kind == "discrete":
        A *= rng.uniform(0.5, 1.3) / abs(np.linalg.eigvals(A)).max()
    elif kind == "light":
        A = A - A.T - 10 ** rng.uniform(-6, -2) * np.eye(n)
    elif kind == "stiff":
        speeds = 10 ** rng.uniform(-2, 4, (n, 1))
        A, B1, B2 = speeds * (A - np.eye(n)), speeds * B1, speeds * B2
    elif kind == "hidden":
        A[0, 1:], B2[0] = 0, 0
    elif kind == "integrators":
        A = np.triu(A, 1) - np.diag(rng.random(n) * (rng.random(n) < 0.5))
    plant = hs.Plant(A, B1, B2, C1, C2, D11, D12, D21, D22, dt=0.1 * (kind == "discrete"))
    if kind == "rescaled":
        plant = rescaled(plant, rng, speed=10 ** rng.uniform(-3, 3))
    return kind, plant, n if kind == "regular" else int(rng.integers(0, 4))


def riccati_optimum(plant: hs.Plant, above: float) -> float:
    """Return the least norm that SLICOT's controller reaches, over a bisection on γ."""
    P, best, low, high = plant.to_system(), np.inf, 0.0, 2 * above
    for _ in range(20):
        gamma = (low + high) / 2
        try:
            K = slycot.sb10fd(P.nstates, P.ninputs, P.noutputs, plant.ncon, plant.nmeas, gamma, P.A, P.B, P.C, P.D)
            loop = P.lft(control.ss(*K[:4]), plant.ncon, plant.nmeas)
            reached = hs.hinfnorm(loop).value
        except (ArithmeticError, ValueError):
            reached = np.inf
        best = min(best, reached)
        low, high = (low, gamma) if reached <= gamma * 1.0001 else (gamma, high)
    return best


def judge(seed: int, **options: object) -> Verdict:
    kind, plant, order = random_problem(seed)
    began = time.perf_counter()
    try:
        result = hs.hinfstruct(plant, order=order, workers=1, time_limit=TIME_LIMIT, progress=False, **options)
    except hs.StabilizationError:
        return Verdict(
            seed, kind, time.perf_counter() - began, stabilised=False, excess=np.inf if kind == "regular" else None
        )
    except Exception as error:
        return Verdict(seed, kind, time.perf_counter() - began, f"raised {error!r}")
    seconds, fault, excess = time.perf_counter() - began, "", None
    try:
        gamma = peak_gain(plant.to_system().lft(result.controller, plant.ncon, plant.nmeas))
    except (AssertionError, ValueError):
        return Verdict(seed, kind, seconds, "the loop is unstable or ill-posed")
    if abs(gamma - result.gamma) > 1e-5 * gamma + 1e-7:
        fault = f"reported {result.gamma:.8g}, but it is {gamma:.8g}"
    if result.status is hs.Status.TIME_LIMIT:
        fault = "ran into the time limit"
    if kind == "regular":
        optimum = riccati_optimum(plant, gamma + 1e-6)
        excess = gamma / (optimum + 1e-6)
        if result.lower_bound > optimum * (1 + 1e-6) + 1e-9:
            fault = f"the lower bound {result.lower_bound:.8g} is above the Riccati design's {optimum:.8g}"
    return Verdict(seed, kind, seconds, fault, excess=excess)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", type=int, nargs="?", default=500)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    verdicts = []
    for verdict in ProcessPoolExecutor(args.workers).map(judge, range(args.first, args.first + args.count)):
        verdicts.append(verdict)
        if verdict.fault or (verdict.excess or 0.0) > 1.01:
            print(verdict, flush=True)
    excesses, seconds = [v.excess for v in verdicts if v.excess is not None], [v.seconds for v in verdicts]
    faults, near = sum(bool(v.fault) for v in verdicts), sum(excess <= 1.01 for excess in excesses)
    print("not stabilised:", dict(Counter(v.kind for v in verdicts if not v.stabilised)))
    print(
        f"{len(verdicts)} problems, {faults} faults; {near} of {len(excesses)} regular ones within 1 % of the Riccati "
        f"optimum; median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s"
    )
    return int(faults > 0 or near < 0.95 * len(excesses))


if __name__ == "__main__":
    raise SystemExit(main())
