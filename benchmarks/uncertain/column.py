"""μ-synthesis on a distillation column, beside dkpy, and on an active suspension: python benchmarks/uncertain/column.py

The column is that of Skogestad and Postlethwaite, and the suspension that of MathWorks' manual. A design has μ ≤ m if
its worst gain is below 1 with the bounds divided by m and the limit multiplied by it. Each row is tuned for a stated m,
and the μ printed is the least m for which that holds, by the worst-case search. dkpy runs if it is installed, and
its μ is its own figure, from a grid.
"""

import argparse
import importlib.util
import time
from collections.abc import Callable
from typing import Any

import control
import numpy as np
from scipy.optimize import brentq

import hinfsyn as hs

s = control.tf("s")
EYE = np.eye(2)
COLUMN = control.ss(-EYE / 75, EYE / 75, [[87.8, -86.4], [108.2, -109.6]], 0 * EYE)
INPUT_ERROR = (s + 0.2) / (0.5 * s + 1)
PERFORMANCE = (5 * s + 0.5) / (10 * s + 1e-5)


def column(m: float) -> Any:
    """Return the plant from (output disturbances, u) to (weighted outputs, −outputs)."""
    actuators = hs.decentralized(*(1 + hs.uncertain_dynamics(INPUT_ERROR / m, name=f"input{i}") for i in (1, 2)))
    weights = hs.decentralized(PERFORMANCE / m, PERFORMANCE / m, -1.0, -1.0)
    return weights * np.block([[EYE, EYE], [EYE, EYE]]) * hs.decentralized(EYE, COLUMN * actuators)


def suspension(m: float) -> Any:
    """Return the plant from (road, two noises, u) to (weighted u, acceleration and travel; travel, acceleration)."""
    strut = np.array([-16000, -1000, 16000, 1000])
    A = np.array([[0, 1, 0, 0], strut / 300, [0, 0, 0, 1], (-strut - [0, 0, 190000, 0]) / 60])
    # The inputs are the road, the noises, u itself, and the force in kN.
    B, D = np.zeros((4, 5)), np.zeros((5, 5))
    B[3, 0], B[1, 4], B[3, 4] = 0.07 * 190000 / 60, 1000 / 300, -1000 / 60
    D[0, 3], D[3, 1], D[4, 2], D[[1, 4], 4] = 1.0, 0.01, 0.5, B[1, 4]
    car = control.ss(A, B, np.array([np.zeros(4), A[1], [1, 0, -1, 0], [1, 0, -1, 0], A[1]]), D)
    corner = 15 * np.sqrt((3**2 - 1) / (1 - 0.4**2))
    actuator = (
        1 / (s / 60 + 1) * (1 + hs.uncertain_dynamics((3 * s + 0.4 * corner) / (s + corner) / m, name="actuator"))
    )
    weights = [0.8 * (s + 50) / (s + 500), 1.25 * (s / 150 + 1) / (s / 0.45 + 1), 12.5 * (s / 80 + 1) / (s / 8 + 1)]
    inputs = hs.decentralized(np.eye(4), actuator) * np.eye(4)[[0, 1, 2, 3, 3]]
    return hs.decentralized(*(weight / m for weight in weights), EYE) * (car * inputs)


def goal_on(plant: Any, controller: Any) -> Any:
    """Return the gain from w to z of a plant in the standard form."""
    (ncon, nmeas), (outputs, inputs) = controller.shape, plant.shape
    w, u, z, y = (
        [f"{stem}{i}" for i in range(size)]
        for stem, size in zip("wuzy", (inputs - ncon, ncon, outputs - nmeas, nmeas), strict=True)
    )
    blocks = [plant.with_names(inputs=w + u, outputs=z + y), controller.with_names(inputs=y, outputs=u)]
    return hs.Gain(hs.interconnect(blocks), w, z)


def mu_of(plant: Callable[[float], Any], controller: control.StateSpace) -> float:
    block = hs.ss(controller.A, controller.B, controller.C, controller.D)
    return brentq(lambda m: 1 - 1 / goal_on(plant(m), block).evaluate(), 0.5, 2.0, xtol=1e-4)


def by_tune(plant: Any, shape: tuple[int, int], order: int, **options: Any) -> tuple[Any, Any]:
    result = hs.tune(goal_on(plant, hs.state_space(order, shape=shape, name="K")), **options)
    return result.blocks["K"], result.uncertainty.goals[0]


def by_hinfstruct(plant: Any, shape: tuple[int, int], order: int, **options: Any) -> tuple[Any, Any]:
    result = hs.hinfstruct(plant, shape[1], shape[0], order=order, **options)
    return result.controller, result.uncertainty.goals[0]


def by_dkpy(jobs: int | None) -> tuple[control.StateSpace, float]:
    """Return the controller and μ after three D-K steps with scalings of order 4, as in dkpy's own manual."""
    import dkpy

    example = dkpy.example_skogestad2006_p325()
    iteration = dkpy.DkIterListOrder(
        dkpy.HinfSynSlicot(), dkpy.SsvLmiBisection(n_jobs=jobs or -1), dkpy.DScaleFitSlicot(), [4, 4, 4]
    )
    blocks = [dkpy.ComplexFullBlock(size, size) for size in (1, 1, 2)]
    omega = np.logspace(-3, 3, 61)
    controller, _, mu, *_ = iteration.synthesize(example["P"], example["n_y"], example["n_u"], omega, blocks)
    return controller, mu


ROWS = {
    "column": (column, (2, 2), 8, 0.99),
    "suspension": (suspension, (1, 2), 3, 0.90),
    "column-best": (column, (2, 2), 12, 0.974),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[*ROWS, "dkpy"], help=f"some of {', '.join(ROWS)} and dkpy")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="processes for either package; the default is one for each core")
    arguments = parser.parse_args()
    print("| Plant | Call | Order | m | Worst gain | Proved | μ | Seconds | Processor seconds |")
    print("| --- " * 9 + "|")

    def timed(call: Callable[..., Any], *inputs: Any, **options: Any) -> tuple[Any, str]:
        wall, processor = time.perf_counter(), time.process_time()
        returned = call(*inputs, **options)
        return returned, f"{time.perf_counter() - wall:.1f} | {time.process_time() - processor:.1f}"

    for plant, shape, order, m in (ROWS[name] for name in arguments.rows if name in ROWS):
        for call in (by_tune, by_hinfstruct):
            options = {"seed": arguments.seed, "workers": arguments.workers, "progress": False}
            (controller, worst), seconds = timed(call, plant(m), shape, order, **options)
            figures = f"{worst.value:.4f} | {worst.upper_bound:.4f} | {mu_of(plant, controller):.4f}"
            print(f"| {plant.__name__} | {call.__name__[3:]} | {order} | {m} | {figures} | {seconds} |", flush=True)
    if "dkpy" in arguments.rows and importlib.util.find_spec("dkpy"):
        importlib.import_module("dkpy")
        (controller, mu), seconds = timed(by_dkpy, arguments.workers)
        print(f"| column | dkpy | {controller.nstates} | | | | {mu:.4f} | {seconds} |")


if __name__ == "__main__":
    main()
