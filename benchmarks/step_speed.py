"""Time `Step` goals against `Gain` goals in their place: `python benchmarks/step_speed.py [--seeds COUNT]`.

Each design is tuned with default options and one worker, and the processor times are summed over the seeds. The second
table has the traced peak of memory, for one loop whose time scales are moved apart.
"""

import argparse
import time
import tracemalloc

import control
import numpy as np

import hinfsyn as hs

s = control.tf("s")
LAGS = 1 / (s + 1) ** 3


def closed(G, C):
    G = G.with_names(inputs="u", outputs="y") if hasattr(G, "with_names") else control.ss(G, inputs="u", outputs="y")
    return hs.interconnect([G, C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])


def settling(loop, seconds, effort):
    """Return the soft and hard goals for a reference, in time and in frequency."""
    margins = hs.Margins(loop, "u", phase_deg=40)
    in_time = hs.Step(loop, "r", "y", settling_time=seconds, overshoot=10), hs.Step(loop, "r", "u", peak=effort)
    limit, dt = 2 * s / (s + 4 / seconds), margins.loops[0].dt
    in_frequency = (
        hs.Gain(loop, "r", "e", limit=limit.sample(dt, "tustin") if dt else limit),
        hs.Gain(loop, "r", "u", limit=effort),
    )
    return [(soft, [hard, margins]) for soft, hard in (in_time, in_frequency)]


def load_step():
    loop = closed(LAGS, hs.pid(tf=0.1, fixed="tf"))
    in_time = [hs.Step(loop, "r", "y", overshoot=10, settling_time=6), hs.Step(loop, "r", "u", peak=25)]
    in_frequency = [hs.Gain(loop, "r", "y", limit=1.1), hs.Gain(loop, "r", "u", limit=25)]
    return (hs.Step(loop, "u", "y", final=0, peak=0.25), in_time), (hs.Gain(loop, "u", "y", limit=0.25), in_frequency)


def flexible(count):
    """Return a motor with lightly damped modes."""
    modes = (control.ss(0.3 / count * w**2 / (s**2 + 0.04 * w * s + w**2)) for w in np.geomspace(8, 200, count))
    return control.ss(1 / (s * (s + 1))) * sum(modes, control.ss([], [], [], 0.7))


def stiff(decades):
    """Return a slow lag with a ring that is this many decades faster."""
    w = 10.0**decades
    return control.ss(1 / (s + 1)) * control.ss(1 / (0.3 * s + 1) + 0.05 * w**2 / (s**2 + 0.01 * w * s + w**2))


def designs():
    C, k = hs.pid("PI"), hs.Uncertain("k", 1.0, percent=20)
    yield "PI, three lags", settling(closed(LAGS, C), 8, 1.3)
    yield "PID, load step", load_step()
    yield "PID, sampled", settling(closed(LAGS.sample(0.2), hs.pid()), 5, 10)
    yield "PID, five decades", settling(closed(stiff(5), hs.pid()), 1.5, 10)
    yield "PID and notch, 42 states", settling(closed(flexible(20), hs.pid() * hs.notch()), 3, 30)
    yield "PI, 12 models", settling([closed(gain * LAGS, C) for gain in np.linspace(0.8, 1.2, 12)], 12, 1.5)
    yield "PI, uncertain gain", settling(closed(hs.tf([k], [1, 3, 3, 1]), C), 12, 1.5)
    yield "PI, exact delay", settling(closed(1 / (5 * s + 1) * hs.delay(2.0), C), 12, 2)
    yield "PID, exact delay", settling(closed(1 / (5 * s + 1) * hs.delay(2.0), hs.pid(tf=0.2, fixed="tf")), 7, 6)


def timed(goals, seeds):
    """Return the processor seconds, the evaluations and the range of the soft goal."""
    began = time.process_time()
    results = [hs.tune(*goals, seed=seed, workers=1) for seed in range(seeds)]
    values = [max(result.soft) for result in results]
    return time.process_time() - began, sum(result.evaluations for result in results), min(values), max(values)


def peak_memory(goals):
    tracemalloc.start()
    hs.tune(*goals, starts=3, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    for goals in load_step():
        hs.tune(*goals, workers=1)  # the first calls load the package
    print("| Design | `Step`, s | `Gain`, s | Ratio | Evaluations | Soft `Step` goal |\n" + "| --- " * 6 + "|")
    for name, pair in designs():
        (step, count, low, high), (gain, other, _, _) = (timed(goals, seeds) for goals in pair)
        times = f"{step / seeds:.2f} | {gain / seeds:.2f} | {step / gain:.2f}"
        print(f"| {name} | {times} | {count // seeds} and {other // seeds} | {low:.4f} to {high:.4f} |", flush=True)
    print("\n| Decades between the time scales | Memory, MB |\n| --- | --- |")
    for decades in (1, 3, 5, 7):
        print(f"| {decades} | {peak_memory(settling(closed(stiff(decades), hs.pid('PI')), 3, 5)[0]) / 1e6:.2f} |")


if __name__ == "__main__":
    main()
