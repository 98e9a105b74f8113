"""Hold `Step` to fine simulation on seeded random systems: `python benchmarks/step_campaign.py [COUNT]`.

The simulation uses matrix exponentials and no eigenvector. Each octave of time has its own step, short enough for every
mode that is still alive, and the highest samples are then refined. Loops with delays are held to the method of steps,
which is exact for delays that are multiples of one time.
"""

import argparse
import itertools
from collections import Counter

import control
import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

import hinfsyn as hs

KINDS = ("mild", "stiff", "ringing", "repeated", "close", "pade", "sampled", "finite", "fast sampled", "chain")
# A value may differ from the simulation's by 1e-6 of itself, or of 1 if it is smaller.
TOLERANCE = 1e-6
# A mode has died out after 25 time constants. Until then it gets 4 samples a radian.
LIFE, PER_RADIAN = 25.0, 4


def modes(rng, speeds, dampings):
    """Return a sum of second-order modes, whose steps all have about one size."""
    A = block_diag(*(w * np.array([[0, 1], [-1, -2 * z]]) for w, z in zip(speeds, dampings, strict=True)))
    B = np.kron(speeds, [0, 1])[:, None]
    return control.ss(A, B, rng.normal(size=(1, len(A))), rng.normal() * (rng.random() < 0.3))


def random_system(kind, rng):
    s, count = control.tf("s"), rng.integers(1, 5)
    mild = modes(rng, 10 ** rng.uniform(-0.5, 0.5, count), rng.uniform(0.05, 1.5, count))
    if kind == "stiff":
        return modes(rng, np.geomspace(1e-3, 1e3, count + 1), 10 ** rng.uniform(-1.5, 0.3, count + 1))
    if kind == "ringing":
        return modes(rng, 10 ** rng.uniform(-1, 2, count), 10 ** rng.uniform(-3, -1, count))
    if kind == "repeated":
        factor = 1 / (s + 1) if rng.random() < 0.5 else 1 / (s**2 + rng.uniform(0.2, 2) * s + 1)
        return control.ss((1 + rng.normal() * s) * factor ** int(count + 1))
    if kind == "close":
        return control.series(*(control.ss(1 / (s + 1 + 10 ** rng.uniform(-9, -1))) for _ in range(count + 1)), mild)
    if kind == "pade":
        return mild * control.ss(control.tf(*control.pade(rng.uniform(0.5, 5), rng.integers(2, 9))))
    if kind == "chain":
        dt, lag = rng.choice([0, 0.1]), control.ss(1 / (10 ** rng.uniform(-1, 1) * s + 1))
        link = control.ss(0, 1, 1, 0, dt) if dt else control.ss(-5, 5, 1, 0)
        return control.series(*[link] * rng.integers(5, 70 if dt else 25), lag.sample(dt) if dt else lag)
    if kind == "finite":
        delay = control.tf(rng.normal(size=count), np.eye(1, rng.integers(count, 25) + 1)[0], 0.5)
        return control.ss(delay) * mild.sample(0.5) if rng.random() < 0.5 else control.ss(delay)
    return mild if kind == "mild" else mild.sample(rng.uniform(0.1, 2) if kind == "sampled" else 2e-3)


def random_limits(system, rng):
    """Return the arguments of a goal, and its value at each time as the manual defines it."""
    poles = s_poles(system)
    start = 10 ** rng.uniform(np.log10(1 / abs(poles).max()), np.log10(3 / -poles.real.max())) + system.dt
    final, kind = float(system.dcgain()) * rng.choice([1, 1.01]), rng.integers(5)
    points = np.array([start * np.sort(rng.uniform(0, 2, 3)), final + rng.normal(size=3)]).T
    name, sign = (("lower", -1), ("upper", 1))[rng.integers(2)]
    return [
        ({"overshoot": 10, "final": final}, [0.0], lambda t, y: np.maximum(y / final - 1, 0) * 10),
        ({"settling_time": start, "final": final}, [start], lambda t, y: abs(y - final) / 0.02),
        ({"rise_time": start, "final": final}, [start], lambda t, y: (1 - y / final) / 0.1),
        ({"peak": 2}, [0.0], lambda t, y: abs(y) / 2),
        ({name: points}, points[:, 0], lambda t, y: 1 + sign * (y - np.interp(t, *points.T)) / 0.02),
    ][kind]


def s_poles(system):
    poles = system.poles().astype(complex)
    return np.log(poles + 0.05 * (abs(poles) < 0.05)) / system.dt if system.dt else poles


def simulated(system, corners, value):
    """Return the supremum of value(t, y) from the first of the corners on."""
    (A, T), dt, poles = matrix_balance(system.A), system.dt, s_poles(system)
    n, final, C = len(A), float(system.dcgain()), (system.C @ T)[0]
    start = np.linalg.solve(A - np.eye(n) * bool(dt), np.linalg.solve(T, system.B))[:, 0]

    def advance(time):
        return np.linalg.matrix_power(A, round(time / dt)) if dt else expm(A * time)

    def sampled(first, step, count):
        states, power = (advance(first) @ start)[:, None], advance(step)
        while states.shape[1] <= count:
            states, power = np.hstack([states, power @ states]), power @ power
        times = first + step * np.arange(count + 1)
        return times, value(times, final + C @ states[:, : count + 1])

    last = max((LIFE + 2 * n * (not dt)) / -poles.real.max(), corners[-1]) + n * dt
    if dt:
        return max(sampled(dt * np.ceil(corners[0] / dt), dt, int(last / dt) + 1)[1].max(), value(last, final))
    edges = np.unique([*corners, last, *(2.0 ** np.arange(np.log2(0.1 / abs(poles).max()), np.log2(last)))])
    edges, best = edges[edges >= corners[0]], value(last, final)
    for low, high in itertools.pairwise(edges):
        count = 50 + int(PER_RADIAN * (high - low) * abs(poles[-poles.real * low < LIFE]).max(initial=0))
        times, values = sampled(low, step := (high - low) / count, count)
        padded = np.pad(values, 1, constant_values=-np.inf)
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        for top in tops[np.argsort(-values[tops])[:30]]:
            if values[top] + 0.05 * np.ptp(values) >= best:
                best = max(best, sampled(times[np.clip(top - 1, 0, count - 2)], step / 1000, 2000)[1].max())
    return best


def trial(seed):
    """Return the kind of a seeded system, and the relative error of a random goal on it."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    system = random_system(kind, rng)
    arguments, corners, value = random_limits(system, rng)
    loop = hs.interconnect([control.ss(system, inputs="r", outputs="y")])
    found, expected = hs.Step(loop, "r", "y", **arguments).evaluate(), simulated(system, corners, value)
    return kind, abs(found - expected) / max(abs(expected), 1)


def method_of_steps(paths, multiples, unit, count=30, samples=400):
    """Return times and y for unity feedback round Σ path·e^(−s·multiple·unit), by interval and sample.

    The states of all the intervals advance together, and each interval starts where the one before it ends.
    """
    A, B, C, D = (block_diag(*(getattr(path, name) for path in paths)) for name in "ABCD")
    n, each = len(A), np.eye(count)
    late = sum(np.kron(np.eye(count, k=-k), np.eye(len(paths))[:, [i]]) for i, k in enumerate(multiples))
    inverse = np.linalg.inv(each + np.kron(each, D.sum(axis=0)) @ late)
    error = inverse @ np.hstack([-np.kron(each, C.sum(axis=0)), np.ones((count, 1))])
    M = np.pad(block_diag(*[A] * count), (0, 1)) + np.pad(np.kron(each, B) @ late @ error, ((0, 1), (0, 0)))
    step, state = expm(M * unit / samples), np.eye(len(M))[-1]
    whole = np.linalg.matrix_power(step, samples)
    for _ in range(count):
        state[n:-1] = (whole @ state)[: -n - 1]
    heights = []
    for _ in range(samples + 1):
        heights.append(1 - error @ state)
        state = step @ state
    return unit * (np.arange(count)[:, None] + np.linspace(0, 1, samples + 1)), np.transpose(heights)


def delayed_trial(seed):
    """Return the largest error of a seeded loop's response over 30 delays, as a share of its peak; None if unstable."""
    rng, s = np.random.default_rng(seed), control.tf("s")
    unit, multiples, paths = 10 ** rng.uniform(-2, 0.5), rng.integers(1, 4, rng.integers(1, 3)), []
    for _ in multiples:
        path = modes(rng, 10 ** rng.uniform(-0.5, 2, 1), 10 ** rng.uniform(-1.5, 0.3, 1)) * 0.2
        paths.append(path + control.ss(rng.uniform(0.02, 0.2) / (s + len(paths))))
    L = sum(path * hs.delay(k * unit) for path, k in zip(paths, multiples, strict=True))
    loop = hs.interconnect([L.with_names(inputs="e", outputs="y"), control.summing_junction(["r", "-y"], "e")])
    goal = hs.Step(loop, "r", "y", peak=1)
    if (peak := goal.evaluate()) == np.inf:
        return None
    (times, heights), ((_, response),) = method_of_steps(paths, multiples, unit), goal._responses(None)
    return max(abs(response(times[:, :-1]) - heights[:, :-1]).max(), abs(heights).max() - peak) / peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=2000)
    worst, faults = dict.fromkeys(KINDS, 0.0), Counter()
    for seed in range(count := parser.parse_args().count):
        kind, error = trial(seed)
        worst[kind] = max(worst[kind], error)
        if not error <= TOLERANCE:
            faults[kind] += 1
            print(f"seed {seed} ({kind}) is off by {error:.2g}")
    print("| Kind | Largest error | Faults |\n| --- | --- | --- |")
    print("\n".join(f"| {kind} | {worst[kind]:.1e} | {faults[kind]} |" for kind in KINDS))
    errors = [error for seed in range(count // 3) if (error := delayed_trial(seed)) is not None]
    print(f"| delays, {len(errors)} stable loops | {max(errors):.1e} | {sum(error > TOLERANCE for error in errors)} |")


if __name__ == "__main__":
    main()
