"""Hold `worst_case` and `robust_stability` to dense grids, on seeded loops with uncertain delays.

    python benchmarks/uncertain/delay_campaign.py --cases 120

Each loop is L = Σ nₖ(s)·e^(−sτₖ)/dₖ(s), times 1 + Δ if there are uncertain dynamics. The reference uses only NumPy:
gains on a grid that resolves the ripple, and stability from the turns of the characteristic function. No sample may
exceed an upper bound or be unstable inside a proved margin, and the values returned must do what is said of them.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import control
import numpy as np

import hinfsyn as hs

SAMPLES = 16
# Every loop below is at its limit well before 400 rad/s. The even part of the grid resolves the ripple.
OMEGA = np.union1d(np.geomspace(1e-4, 400, 6000), np.arange(0, 60, 0.004))


@dataclass
class Problem:
    """`paths` takes a value for each of `ranges`, (low, nominal, high), and returns each path's (n, d, τ)."""

    paths: Callable
    ranges: dict
    radius: float = 0.0

    def loop(self):
        values = {name: hs.Uncertain(name, mid, bounds=(low, high)) for name, (low, mid, high) in self.ranges.items()}
        L = reduce(lambda a, b: a + b, (hs.tf(n, d) * hs.delay(tau) for n, d, tau in self.paths(**values)))
        L = L * (1 + hs.uncertain_dynamics(self.radius)) if self.radius else L
        return hs.interconnect([L.with_names(inputs="e", outputs="y"), control.summing_junction(["r", "-y"], "e")])

    def sample(self, rng, growth):
        """Return values in the grown ranges, often at an end. Names that start with "tau" stop at 0."""
        values = {}
        for name, (low, mid, high) in self.ranges.items():
            share = np.clip(rng.uniform(-1.5, 1.5), -1, 1) * growth
            value = mid + share * (high - mid if share > 0 else mid - low)
            values[name] = max(value, 0.0) if name.startswith("tau") else value
        return values

    def peak(self, values, growth=1.0):
        """Return the largest |S| under the worst Δ, or inf if the loop can be unstable."""
        paths, s = self.paths(**{name: values[name] for name in self.ranges}), 1j * OMEGA[1:]
        L = sum(np.polyval(n, s) / np.polyval(d, s) * np.exp(-s * tau) for n, d, tau in paths)
        far = sum(abs(n[0] / d[0]) for n, d, _ in paths if len(n) == len(d))
        # With no root on the right, (1 + L)·Πd turns by a quarter for each degree of Πd.
        common = reduce(np.polymul, (d for _, d, _ in paths))
        phases = np.unwrap(np.angle((1 + L) * np.polyval(common, s) / common[0] / (s + 1) ** (len(common) - 1)))
        room = abs(1 + L) - growth * self.radius * abs(L)
        is_stable = far < 1 and abs(phases[0]) < np.pi / 2 and abs(phases[-1] - np.angle(1 + L[-1])) < 1
        return 1 / room.min() if is_stable and room.min() > 0 else np.inf


def around(rng, nominal, spread):
    low, high = nominal * (1 + spread * rng.uniform(0.2, 1, 2) * [-1, 1])
    return float(low), float(nominal), float(high)


def process(rng, radius=0.0):
    """Two lags under a PI, with the gain, a time constant and the delay uncertain."""
    T, tau = 10 ** rng.uniform(-0.5, 1), 10 ** rng.uniform(-1, 0.7)
    kp = rng.uniform(0.2, 0.7) * T / (tau + 0.2)
    ranges = {"k": around(rng, 1, 0.3), "T1": around(rng, T, 0.3), "tau": around(rng, tau, 0.6)}
    return Problem(lambda k, T1, tau: [([k * kp, k * kp / T], [0.2 * T1, T1 + 0.2, 1, 0], tau)], ranges, radius)


def resonant(rng):
    """An integrator and a mode that the delay lags by up to four turns, so that |S| has many peaks in the delay."""
    w, damping, size = rng.uniform(3, 25), 10 ** rng.uniform(-2, -1), rng.uniform(0.3, 1.2)

    def paths(w1, tau):
        mode = [1, 2 * damping * w1, w1 * w1]
        return [([0.3, 0.3 * mode[1] + 2 * size * damping * w * w, 0.3 * mode[2]], [*mode, 0], tau)]

    return Problem(paths, {"w1": around(rng, w, 0.05), "tau": around(rng, 1, 0.2)})


def unstable(rng):
    """An unstable pole under a gain. The delay's range starts at 0."""
    gain, tau = rng.uniform(1.5, 3), rng.uniform(0.05, 0.3)
    ranges = {"a": around(rng, 1, 0.2), "tau": (0.0, tau, tau * rng.uniform(1.1, 1.6))}
    return Problem(lambda a, tau: [([gain], [1, -a], tau)], ranges)


def echo(rng):
    """Two paths, each with its own delay: one of them uncertain."""
    ki, size, fixed = rng.uniform(0.1, 0.5), rng.uniform(-0.8, 0.8), rng.uniform(0.2, 1.5)
    ranges = {"k": around(rng, 1, 0.3), "tau": around(rng, rng.uniform(0.5, 5), 0.3)}
    return Problem(lambda k, tau: [([ki * k], [1, 0], fixed), ([size], [0.5, 1], tau)], ranges)


def neutral(rng):
    """A PI on a pure delay, which never rolls off."""
    kp, ki = rng.uniform(0.05, 0.5), rng.uniform(0.1, 0.6)
    ranges = {"k": around(rng, 1, 0.3), "tau": around(rng, 1, 0.4)}
    return Problem(lambda k, tau: [([k * kp, k * ki], [1, 0], tau)], ranges)


FAMILIES = {
    "process": process,
    "dynamics": lambda rng: process(rng, rng.uniform(0.05, 0.3)),
    "resonant": resonant,
    "unstable": unstable,
    "echo": echo,
    "neutral": neutral,
}


def draw(family, seed):
    """Return a problem whose nominal loop is stable, and the generator that drew it."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    for _ in range(1000):
        problem = FAMILIES[family](rng)
        if problem.peak(problem.sample(rng, 0.0), 0.0) < 20:
            return problem, rng
    raise RuntimeError(f"no stable loop among those of {family}")


def check(problem, rng, samples=SAMPLES):
    """Return the worst case of |S|, the margin, the processor time of each, and a list of violations."""
    loop, times = problem.loop(), [time.process_time()]
    case = hs.worst_case(hs.Sensitivity(loop, "e", limit=1))
    times.append(time.process_time())
    margin = hs.robust_stability(loop)
    times.append(time.process_time())
    peak = max(problem.peak(problem.sample(rng, 1.0)) for _ in range(samples))
    violations = [f"{peak} exceeds the bound"] * bool(peak > case.upper_bound)
    violations += [f"{peak} exceeds the worst found"] * bool(peak > case.value * (1 + 1e-4))
    attained = problem.peak(case.values)
    violations += [f"the worst values give {attained}"] * bool(abs(1 / attained - 1 / case.value) > 2e-3)
    growths = margin.lower_bound * np.maximum(rng.uniform(0, 2, 2 * samples), 0.01).clip(max=1)
    violations += ["unstable within the margin"] * any(
        problem.peak(problem.sample(rng, g), g) == np.inf for g in growths
    )
    if margin.values and 0 < margin.frequency < np.inf:
        edge = problem.peak(margin.values, margin.upper_bound)
        violations += [f"the margin's values give {edge}"] * bool(edge < 50)
    return case, margin, np.diff(times), violations


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=120)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    rows, failures = defaultdict(list), 0
    for index in range(options.cases):
        family, seed = list(FAMILIES)[index % len(FAMILIES)], options.first + index // len(FAMILIES)
        case, margin, seconds, violations = check(*draw(family, seed))
        gaps = [case.upper_bound / case.value if case.value < np.inf else 1.0]
        gaps.append(min(margin.upper_bound, 1e3) / margin.lower_bound if margin.lower_bound else np.inf)
        rows[family].append([case.value < np.inf, *gaps, *seconds])
        failures += bool(violations)
        if violations or max(gaps) > 1.05:
            print(family, seed, violations, case, margin, sep="\n", flush=True)
    print("family     loops  stable sets  gains within 5 %  margins within 5 %  median s  longest s")
    for family, listed in rows.items():
        table = np.array(listed)
        stable, is_tight, seconds = table[:, 0] > 0, table[:, 1:3] <= 1.05, table[:, 3:]
        counts = f"{len(table):6} {stable.sum():12} {is_tight[stable, 0].sum():17} {is_tight[:, 1].sum():19}"
        print(f"{family:9} {counts} {np.median(seconds):9.2f} {seconds.max():10.2f}")
    print(f"{failures} loops with a violation")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
