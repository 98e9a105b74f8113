"""Hold the proved bounds to random samples and dense grids, on seeded random loops.

    python benchmarks/uncertain/campaign.py --cases 200

No sample may exceed an upper bound, or be unstable inside a proved margin. The samples do not pass through the linear
fractional form: each is an ordinary loop, built from the blocks' own matrices. The proof is told only the nominal gain,
and nothing of the margin, so it has to find the worst case by itself.
"""

import argparse
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, replace

import control
import numpy as np

import hinfsyn as hs
from hinfsyn.criteria.limits.magnitude import Magnitude, as_magnitude
from hinfsyn.lti import System, as_system
from hinfsyn.lti.bilinear import discrete_image
from hinfsyn.lti.lft import series
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.robust.proof import Dynamic, Real, UncertainPart, UncertainSystem, join, prove_gain, prove_margin, pull_out
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.diagram.wiring import Part, connect

s = control.tf("s")
SAMPLES = 24
GRID_POINTS = 400


@dataclass
class Problem:
    """The plant G (1 + W Δ) under u = K e, with e = r − y. The goal is on the gain from `source` to `target`."""

    G: hs.tunable.Block
    K: System
    ranges: dict
    limit: Magnitude
    source: str = "r"
    target: str = "e"
    band: tuple = (0.0, np.inf)
    W: Magnitude | None = None

    def signals(self, *names):
        return [(name, k) for name in names for k in range(len(self.K.D))]

    def parts(self):
        identity = np.eye(len(self.K.D))
        return [
            Part(self.K, self.signals("e"), self.signals("u")),
            Part(System.static(np.hstack([identity, -identity])), self.signals("r", "y"), self.signals("e")),
            Part(System.static(np.hstack([identity, identity])), self.signals("u", "d"), self.signals("v")),
        ]

    def weight(self):
        return self.W.inverse().weight((0.0, np.inf), self.K.dt)

    def model(self):
        parts = [UncertainPart(pull_out(self.G.symbolic, self.ranges, {}), self.signals("v"), self.signals("y"))]
        if self.W is not None:
            dynamics = UncertainSystem.of_dynamics(Dynamic("Delta", self.K.D.shape, self.weight()))
            parts.append(UncertainPart(dynamics, self.signals("u"), self.signals("d")))
        return join(self.parts() + parts, self.signals(self.source), self.signals(self.target), dt=self.K.dt)

    def sample(self, rng, growth, near=None):
        """Return a loop of the grown set. Values are often at an end of their range, and Δ is all-pass."""
        values = {}
        for real in self.ranges.values():
            low, high = (real.nominal + growth * (end - real.nominal) for end in (real.low, real.high))
            value = near[real.key] if near and real.key in near else low + (high - low) * rng.uniform(-0.4, 1.4)
            values[real.key] = float(np.clip(value, low, high))
        G = self.G.system({parameter.name: values[parameter.name] for parameter in self.G.parameters})
        parts = [*self.parts(), Part(G, self.signals("v"), self.signals("y"))]
        if self.W is not None and growth:
            size, dt = len(self.K.D), self.K.dt
            corner = rng.choice(abs(Spectrum(G.A, dt).s_poles) + 1e-2) * 10 ** rng.uniform(-1, 1)
            phase = discrete_image(System.from_gain(np.array([[-corner, 1], [2 * corner, -1]]), 1), dt)
            rotation = System.static(growth * rng.choice([-1, 1]) * np.linalg.qr(rng.normal(size=(size, size)))[0])
            Delta = series(side_by_side([series(self.weight().system, phase)] * size), rotation)
            parts.append(Part(Delta, self.signals("u"), self.signals("d")))
        loop = connect(parts, self.signals(self.source), self.signals(self.target))
        return System(*balance_states(loop.A, loop.B, loop.C), loop.D, self.K.dt)

    def gain(self, loop):
        """Return the largest gain over the limit on a grid that is dense near every pole, or inf if unstable."""
        poles = Spectrum(loop.A, loop.dt).s_poles
        if poles.real.max() >= 0:
            return np.inf
        top = min(self.band[1], np.pi / loop.dt if loop.dt else 100 * abs(poles).max())
        omega = np.geomspace(self.band[0] or min(abs(poles).min(), top) / 100, top, GRID_POINTS)
        local = (poles.imag[:, None] + poles.real[:, None] * np.linspace(-2, 2, 21)).ravel()
        omega = np.append(omega, local[(local > omega[0]) & (local < top)])
        return (np.linalg.norm(DirectResponse(loop)(omega), 2, (1, 2)) / self.limit(omega)).max()


def uncertain(rng, ranges, nominal, spread):
    """Add a parameter whose nominal value is off the centre of its range."""
    parameter = hs.Parameter(f"p{len(ranges)}", nominal)
    low, high = nominal * (1 + spread * rng.uniform(0.3, 1, 2) * [-1, 1])
    ranges[parameter] = Real(parameter.name, nominal, low, high)
    return parameter


def matrices(rng, dt=0.0, dynamics=False):
    """A random plant whose parameters enter several entries, as products and quotients, under a static gain."""
    n, size, ranges = rng.integers(2, 7), rng.integers(1, 3), {}
    p = [uncertain(rng, ranges, 1.0, rng.uniform(0.05, 0.5)) for _ in range(rng.integers(1, 5))]
    A = rng.normal(size=(n, n))
    poles = np.linalg.eigvals(A)
    A = A / abs(poles).max() * rng.uniform(0.5, 0.9) if dt else A - (poles.real.max() + rng.uniform(0.1, 1)) * np.eye(n)
    gain = np.block([[A, rng.normal(size=(n, size))], [rng.normal(size=(size, n + size))]]).astype(object)
    for first in p + p[:2]:
        other = p[rng.integers(len(p))]
        gain[tuple(rng.integers(n + size, size=2))] *= [first, first * other, 2 * first / (1 + other)][rng.integers(3)]
    G = System.from_gain(gain, n)
    K = System.static(0.1 * rng.normal(size=(size, size)), dt)
    band = (0.0, np.inf) if rng.random() < 0.6 else tuple(np.sort(rng.uniform(0, 3, 2)))
    W = as_magnitude(rng.uniform(0.05, 0.5) * (s + 1) / (s + 3), "W").sampled(dt) if dynamics else None
    limit = as_magnitude((s + 0.3) / (s + 2), "limit").sampled(dt)
    return Problem(hs.ss(G.A, G.B, G.C, G.D, dt=dt), K, ranges, limit, "u", "y", band, W)


def stage(rng):
    """A mass with lightly damped modes in SI units, under a PID, with a limit that vanishes at ω = 0."""
    ranges = {}
    mass, crossover = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(0, 4)
    G = hs.tf([1], [uncertain(rng, ranges, mass, 0.2), 0, 0])
    for _ in range(rng.integers(1, 4)):
        w, damping = uncertain(rng, ranges, crossover * rng.uniform(6, 60), 0.08), 10 ** rng.uniform(-4, -1.5)
        G = G + hs.tf([rng.uniform(-1, 1) * 30 * damping / mass], [1, 2 * damping * w, w**2])
    x = s / crossover
    K = as_system(mass * crossover**2 / 3 * (3 * x + 1) * (x + 0.1) / (x * (x / 3 + 1) * (x / 8 + 1)))
    source, target, limit = [
        ("u", "y", x / (x + 0.2) / mass / crossover**2),
        ("r", "e", (x / (x + 1)) ** int(rng.integers(1, 4))),
        ("r", "y", 1 / (x / 2 + 1) ** int(rng.integers(1, 3))),
    ][rng.integers(3)]
    return Problem(G, K, ranges, as_magnitude(limit, "limit"), source, target)


def process(rng):
    """Lags whose time constants span up to six decades, with uncertain dynamics, under a PI controller."""
    ranges, slow = {}, 10 ** rng.uniform(-1, 4)
    G = hs.tf([uncertain(rng, ranges, 2.0, 0.4)], [uncertain(rng, ranges, slow, 0.4), 1])
    for _ in range(rng.integers(1, 4)):
        G = G * hs.tf([1], [uncertain(rng, ranges, slow * 10 ** rng.uniform(-6, -1), 0.5), 1])
    x = slow * s
    limit, W = as_magnitude(2 * x / (x + 2), "limit"), as_magnitude((x + 1) / (x / 2 + 10), "W")
    return Problem(G, as_system(rng.uniform(0.5, 2) * (x + 1) / x), ranges, limit, W=W)


FAMILIES = {
    "matrices": matrices,
    "sampled": lambda rng: matrices(rng, dt=1.0),
    "mixed": lambda rng: matrices(rng, dt=rng.choice([0.0, 1.0]), dynamics=True),
    "stage": stage,
    "process": process,
}


def draw(family, seed):
    """Return a problem whose nominal loop is stable, and the generator that drew it."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    for _ in range(1000):
        problem = FAMILIES[family](rng)
        if problem.gain(problem.sample(rng, 0.0)) < np.inf:
            return problem, rng
    raise RuntimeError(f"no stable loop among those of {family}")


def check(problem, rng, samples=SAMPLES):
    """Return the two proofs, the processor time of each, and a list of violations."""
    model, nominal = problem.model(), problem.gain(problem.sample(rng, 0.0))
    times = [time.process_time()]
    gain = prove_gain(model, problem.limit, problem.band, nominal)
    times.append(time.process_time())
    margin = prove_margin(model, np.inf)
    times.append(time.process_time())
    violations = []
    for k in range(samples):
        if gain.bound < np.inf:
            value = problem.gain(problem.sample(rng, 1.0, gain.values if k % 4 == 0 else None))
            violations += [f"a gain of {value} exceeds {gain.bound}"] * bool(value > gain.bound)
            gain = replace(gain, attained=max(gain.attained, value))
        for near in (margin.values, None, None, None):
            loop = problem.sample(rng, margin.bound * (1 if k % 2 else rng.random()), near)
            violations += [f"unstable within {margin.bound}"] * (Spectrum(loop.A, loop.dt).abscissa >= 0)
    return gain, margin, np.diff(times), violations


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    rows, failures = defaultdict(list), 0
    for index in range(options.cases):
        family, seed = list(FAMILIES)[index % len(FAMILIES)], options.first + index // len(FAMILIES)
        problem, rng = draw(family, seed)
        gain, margin, seconds, violations = check(problem, rng)
        # With uncertain dynamics, random samples are far from the worst case, so the gaps say little.
        gaps = [1.0 if gain.attained == np.inf else gain.bound / gain.attained]
        gaps.append(min(margin.attained, 1e3) / margin.bound if margin.bound else np.inf)
        rows[family].append([gain.attained < np.inf, *gaps, *seconds])
        failures += bool(violations)
        if violations or max(gaps) == np.inf or (problem.W is None and max(gaps) > 1.05) or max(seconds) > 5:
            print(family, seed, violations[:1], gain, margin, seconds, flush=True)
    print("family     loops  stable sets  gains within 2 %  margins within 2 %  no bound  median s  longest s")
    for family, listed in rows.items():
        table = np.array(listed)
        stable, gaps, seconds = table[:, 0] > 0, table[:, 1:3], table[:, 3:]
        tight = (gaps[stable, 0] <= 1.0201).sum(), (gaps[:, 1] <= 1.0201).sum()
        counts = f"{len(table):6} {stable.sum():12} {tight[0]:17} {tight[1]:19} {np.isinf(gaps).sum():9}"
        print(f"{family:9} {counts} {np.median(seconds):9.2f} {seconds.max():10.2f}")
    print(f"{failures} loops with a violation")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
