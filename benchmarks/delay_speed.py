"""Time designs with exact delays against third-order Padé, and a PID from few and from many measured points.

    python -m benchmarks.delay_speed [--seeds COUNT]

Each design is tuned with default options and one worker. The processor time is the mean over the seeds.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import control
import numpy as np

import hinfsyn as hs

s = control.tf("s")
# Wood and Berry's column (1973): the gain, time constant and delay of each entry.
COLUMN = np.array([[[12.8, 16.7, 1], [-18.9, 21, 3]], [[6.6, 10.9, 7], [-19.4, 14.2, 3]]])

Delay = Callable[[float], Any]


def pade(time: float) -> Any:
    return control.ss(control.tf(*control.pade(time, 3)))


def largest_ki(G: Any, controller: Any, low: float = 1e-4) -> tuple[Any, Any]:
    """The largest integral gain with |S| and |T| at most 1.4 (Åström, Panagopoulos and Hägglund, 1998)."""
    blocks = hs.decentralized(G, inputs="u", outputs="y"), controller.with_names(inputs="e", outputs="u")
    loop = hs.interconnect([*blocks, control.summing_junction(["r", "-y"], "e")])
    return hs.Gain(loop, "u", "y", limit=s, band=(0, low)), [hs.Gain(loop, "r", z, limit=1.4) for z in "ey"]


def column(delay: Delay, *, diagonal: bool) -> tuple[Any, Any]:
    """The multivariable PID of Boyd, Hast and Åström (2016)."""
    blocks = [control.summing_junction([f"y{i}0", f"y{i}1"], f"y[{i}]") for i in range(2)]
    for i, j in np.ndindex(2, 2):
        gain, lag, time = COLUMN[i, j]
        entry = control.ss(gain / (lag * s + 1)) * delay(time)
        blocks.append(hs.decentralized(entry, inputs=f"u[{j}]", outputs=f"y{i}{j}"))
    identity, inverse = np.eye(2), np.linalg.inv(COLUMN[:, :, 0])
    Kp, Ki, Kd = (np.zeros((2, 2), dtype=object) for _ in range(3))
    for name, K, start in (("kp", Kp, 0.0), ("ki", Ki, 0.01), ("kd", Kd, 0.0)):
        for i, j in zip(*np.nonzero(identity if diagonal else inverse), strict=True):
            K[i, j] = hs.Parameter(f"{name}{i}{j}", start * inverse[i, j])
    A, B = np.diag([0, 0, -1, -1]) / 0.3, np.vstack([identity, identity / 0.3])
    controller = hs.ss(A, B, np.hstack([Ki, -Kd / 0.3]), Kp + Kd / 0.3, inputs="e", outputs="u")
    loop = hs.interconnect([*blocks, controller, control.summing_junction(["r", "-y"], "e", dimension=2)])
    limits = {"e": 1.4, "y": 1.4, "u": 3 * np.linalg.norm(inverse, 2)}
    return hs.Gain(loop, "r", "e", limit=s, band=(0, 1e-5)), [hs.Gain(loop, "r", z, limit=limits[z]) for z in limits]


def state_delay(delay: Delay) -> tuple[Any, Any]:
    """A first-order controller for an unstable system with a delayed state, from the examples of PIETOOLS."""
    B, C = [[-1, 0, -0.5, 3], [-1, 1, 1, 1]], [[1, 0], [0, 1], [1, -0.5], [0, 0]]
    names = {"inputs": ["past[0]", "past[1]", "w", "u"], "outputs": ["x[0]", "x[1]", "z[0]", "z[1]"]}
    plant = control.ss([[2, 1], [0, -1]], B, C, np.diag([0, 0, 0, 1]), **names)
    delays = hs.decentralized([delay(0.3)] * 2, inputs="x", outputs="past")
    loop = hs.interconnect([plant, delays, hs.state_space(1, shape=(1, 2), inputs="x", outputs="u")])
    return hs.Gain(loop, "w", "z"), []


def diffusion(points: int) -> tuple[Any, Any]:
    """A PID for samples of exp(−√s) (Hast, Åström, Bernhardsson and Boyd, 2013)."""
    omega = np.geomspace(0.01, 1e4, points)
    G = hs.measured(control.frd(np.exp(-np.sqrt(1j * omega)), omega))
    return largest_ki(G, hs.pid(tf=1e-6, fixed="tf"), omega[0])


DESIGNS: dict[str, Callable[[Delay], tuple[Any, Any]]] = {
    "PI, three lags and a delay of 15 s": lambda delay: largest_ki(
        control.ss(1 / (s + 1) ** 3) * delay(15.0), hs.pid("PI")
    ),
    "PI, a pure delay": lambda delay: largest_ki(delay(1.0), hs.pid("PI")),
    "Wood and Berry, full PID": partial(column, diagonal=False),
    "Wood and Berry, diagonal PID": partial(column, diagonal=True),
    "A delay in the state, order 1": state_delay,
}


def timed(design: Callable[[], tuple[Any, Any]], seeds: int) -> tuple[float, float]:
    """Return the mean time, with that of building the design, and the worst soft value."""
    began = time.process_time()
    values = [hs.tune(*design(), seed=seed, workers=1).soft[0] for seed in range(seeds)]
    return (time.process_time() - began) / seeds, max(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    timed(lambda: largest_ki(hs.delay(2.0), hs.pid("PI")), 1)
    print("| Design | Value | Exact | Padé | Ratio |\n| --- | --- | --- | --- | --- |")
    for name, design in DESIGNS.items():
        (exact, value), (rational, _) = (timed(partial(design, delay), seeds) for delay in (hs.delay, pade))
        print(f"| {name} | {value:.5g} | {exact:.2f} s | {rational:.2f} s | {exact / rational:.1f} |")
    for points in (400, 4000):
        seconds, value = timed(partial(diffusion, points), seeds)
        print(f"A PID from {points} points: {seconds:.2f} s, ki = {1 / value:.4g}")


if __name__ == "__main__":
    main()
