"""A seeded campaign of stability verdicts and peak gains on loops with delays, against independent methods.

    python -m benchmarks.delay_verdicts [--cases 2000]

Poles come from Chebyshev collocation of the delay equation (Breda, Maset and Vermiglio, 2005), and gains from a dense
grid. Neither uses the package.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import control
import numpy as np

import hinfsyn as hs
from hinfsyn._typing import Array
from hinfsyn.tunable import Loop

# The grid resolves a peak to 1 % only if the poles decay at least this fast.
RESOLVED_DECAY = 0.01
GRID = np.concatenate([np.geomspace(1e-4, 1, 2000), np.linspace(1, 60, 12_000), np.geomspace(60, 1e5, 20_000)])


class DelaySystem(NamedTuple):
    """A system from (v, w) to (q, z), closed by v[k](t) = q[k](t − times[k]). No path from v to q is direct."""

    A: Array
    B: Array
    C: Array
    D: Array
    times: Array

    @classmethod
    def random(cls, seed: int) -> "DelaySystem":
        """Return up to 4 states and 3 delays. Without the delayed paths it is stable, marginal or unstable."""
        rng = np.random.default_rng(seed)
        states, delays = rng.integers(1, 5), rng.integers(1, 4)
        A = rng.normal(size=(states, states)) * 10 ** rng.uniform(-0.5, 0.7)
        A -= np.eye(states) * (np.linalg.eigvals(A).real.max() + rng.choice([-0.1, 0, 0.02, 0.3, 1]))
        B, C = rng.normal(size=(states, delays + 1)) * 10 ** rng.uniform(-1, 0.3), rng.normal(size=(delays + 1, states))
        D = np.zeros((delays + 1, delays + 1))
        D[-1], D[:-1, -1] = rng.normal(size=delays + 1) * rng.integers(2), rng.normal(size=delays) * rng.integers(2)
        times = 10 ** rng.uniform(-1.5, 1, delays)
        return cls(A, B, C, D, np.ceil(2 * times) / 2 if rng.random() < 0.3 else times)

    def loop(self) -> Loop:
        v, q = ([f"{name}{k}" for k in range(len(self.times))] for name in "vq")
        plant = control.ss(self.A, self.B, self.C, self.D, inputs=[*v, "w"], outputs=[*q, "z"])
        return hs.interconnect([plant, hs.delay(list(self.times), inputs=q, outputs=v)])

    def abscissa(self) -> float:
        """Return the largest real part of a pole."""
        n, longest = len(self.A), self.times.max()
        degree = int(40 + 0.8 * abs(np.linalg.eigvals(self.A)).max() * longest)
        nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
        weights = np.concatenate([[0.5], np.ones(degree - 1), [0.5]]) * (-1.0) ** np.arange(degree + 1)
        slopes = np.outer(1 / weights, weights) / (nodes[:, None] - nodes + np.eye(degree + 1))
        generator = np.kron((slopes - np.diag(slopes.sum(axis=1))) * 2 / longest, np.eye(n))
        generator[:n] = np.kron(np.eye(1, degree + 1), self.A)
        for k, time in enumerate(self.times):
            terms = weights / (1 - 2 * time / longest - nodes + 1e-100)
            generator[:n] += np.kron(terms / terms.sum(), np.outer(self.B[:, k], self.C[k]))
        return float(np.linalg.eigvals(generator).real.max())

    def sampled_peak(self) -> float:
        poles, vectors = np.linalg.eig(self.A)
        G = (self.C @ vectors / (1j * GRID[:, None, None] - poles)) @ np.linalg.solve(vectors, self.B) + self.D
        G[:, :, :-1] *= np.exp(-1j * GRID[:, None, None] * self.times)
        inner = np.linalg.solve(np.eye(len(self.times)) - G[:, :-1, :-1], G[:, :-1, -1:])
        return float(abs(G[:, -1:, -1:] + G[:, -1:, :-1] @ inner).max())


def outcome(seed: int) -> str:
    """Return "stable" or "unstable" where the package agrees with the independent methods, and else the fault."""
    system = DelaySystem.random(seed)
    value, abscissa = hs.Gain(system.loop(), "w", "z").evaluate(), system.abscissa()
    if (abscissa < 0) != (value < np.inf):
        return "wrong verdict"
    if abscissa >= 0:
        return "unstable"
    ratio = value / system.sampled_peak()
    if ratio < 1 - 1e-8:
        return "peak too low"
    return "peak too high" if ratio > 1.01 and abscissa < -RESOLVED_DECAY else "stable"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=2000)
    outcomes = [outcome(seed) for seed in range(parser.parse_args().cases)]
    for kind, count in Counter(outcomes).most_common():
        seeds = [seed for seed, each in enumerate(outcomes) if each == kind and not kind.endswith("stable")]
        print(f"{kind}: {count}", *seeds)


if __name__ == "__main__":
    main()
