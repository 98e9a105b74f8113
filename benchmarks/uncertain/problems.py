"""Analyse and tune the uncertain problems of the manual: python benchmarks/uncertain/problems.py [NAME ...]

Every call has default options and one process. Times are processor times, proofs included.
"""

import argparse
import time

import control
import numpy as np
from column import COLUMN, column, goal_on

import hinfsyn as hs

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")


def unity_loop(G, C):
    return hs.interconnect([G.with_names(inputs="u", outputs="y"), C.with_names(inputs="e", outputs="u"), ERROR])


def alone(G):
    return hs.interconnect([G.with_names(inputs="u", outputs="y")])


def corner():
    """de Gaston and Safonov (1988)."""
    k, a, b = hs.Uncertain("k", 800, percent=10), hs.Uncertain("a", 4, percent=5), hs.Uncertain("b", 6, percent=5)
    return unity_loop(hs.tf([1], [1, a]) * hs.tf([1], [1, b]), hs.tf([k, 2 * k], [1, 10, 0]))


def island():
    """Ackermann's polynomial, which is unstable only within 0.02 of p = q = 1."""
    p, q = hs.Uncertain("p", 2, bounds=(0.3, 2.5)), hs.Uncertain("q", 0.3, bounds=(0, 1.7))
    return alone(hs.tf([1], [1, p + q + 1, p + q + 3, 1 + 0.02**2 + 6 * p + 6 * q + 2 * p * q]))


def crossing():
    """An uncertain resonance that passes a fixed one."""
    w = hs.Uncertain("w", 1.5, bounds=(1, 2))
    return hs.Gain(alone(hs.tf([w**2], [1, 0.02 * w, w**2]) * (1.37**2 / (s**2 + 0.0274 * s + 1.37**2))), "u", "y")


def motor():
    """The DC motor of MathWorks' manual. Its inertia of 0.02 is multiplied by 1 + Δ."""
    R, L = hs.Uncertain("R", 2, percent=40), hs.Uncertain("L", 0.5, percent=40)
    K, f = hs.Uncertain("K", 0.015, bounds=(0.012, 0.019)), hs.Uncertain("f", 0.2, percent=50)
    torque = [K / 0.02, -f / 0.02]
    matrices = [[-R / L, -K / L], torque], [[1 / L, 0], [0, -1]], [[0, 1], torque], [[0, 0], [0, -1]]
    parts = [
        hs.ss(*matrices, inputs=["u", "d"], outputs=["y", "acceleration"]),
        hs.uncertain_dynamics(0.15, inputs="acceleration", outputs="d"),
        control.tf(84 * (0.233 * s + 1) / (0.0357 * s**2 + s), inputs="e", outputs="u"),
    ]
    return hs.Gain(hs.interconnect([*parts, ERROR]), "r", "e")


def inverse():
    """The distillation column under 0.7/s times its inverse."""
    gain = 0.7 * np.linalg.inv(COLUMN.C)
    return goal_on(column(1.0), hs.ss(np.zeros((2, 2)), np.eye(2), gain, 75 * gain))


def window():
    """A resonance that is stable again for delays from 4.219819 to 5.358212 s."""
    return unity_loop(hs.delay(hs.Uncertain("tau", 4.6, bounds=(4.5, 5))), hs.tf([0.5], [1, 0.1, 1]))


def modes(table, percent):
    """Yield the uncertain frequency, the damping ratio and the residue of each mode in a table with Hz."""
    for number, (hertz, damping, residue) in enumerate(table):
        yield hs.Uncertain(f"omega{number}", 2 * np.pi * hertz, percent=percent), damping, residue


def stage(mass, table, percent, lag, notches):
    """A mass with modes and a second-order Padé delay, under a PID, notches and a low-pass."""
    G, C = hs.tf([1 / mass], [1, 0, 0]), hs.pid(name="C")
    for w, damping, residue in modes(table, percent):
        G = G + hs.tf([residue / mass], [1, 2 * damping * w, w**2])
    for number in range(notches):
        C = C * hs.notch(name=f"N{number}")
    return unity_loop(G * control.tf(*control.pade(lag, 2)), C * hs.low_pass(name="F"))


def gantry():
    loop = stage(60, [(95, 0.012, -0.7), (240, 0.02, 0.4)], 8, 6e-4, 1)
    hard = [hs.Sensitivity(loop, "e", limit=1.8), hs.Gain(loop, "r", "u", limit=4e7)]
    return hs.Gain(loop, "u", "y", limit=1e-5 * s / (s + 20)), hard


def wafer():
    loop = stage(22, [(680, 0.01, -0.6), (1150, 0.015, 0.5), (2300, 0.02, -0.4)], 5, 150e-6, 2)
    hard = [hs.Sensitivity(loop, "e", limit=2), hs.Gain(loop, "r", "u", limit=5e8)]
    return hs.Gain(loop, "u", "y", limit=2e-7 * s / (s + 150)), hard


def disk():
    """A disk drive's head, with a zero-order hold on each mode and one sample of delay."""
    dt, table = 1 / 50400, [(5300, 0.02, -1.0), (6100, 0.04, 0.1), (8000, 0.01, -0.3), (12000, 0.02, 0.4)]
    G = (600 / (s**2 + 150 * s + 300**2)).sample(dt)
    for w, damping, residue in modes(table, 3):
        damped, radius, gain = np.sqrt(1 - damping**2), np.exp(-damping * w * dt), 600 * residue / w**2
        even, odd = radius * np.cos(damped * w * dt), radius * np.sin(damped * w * dt) * damping / damped
        G = G + hs.tf([gain * (1 - even - odd), gain * (radius**2 - even + odd)], [1, -2 * even, radius**2], dt=dt)
    C = hs.pid("PI", name="C") * hs.lead_lag(k=1, fixed="k", name="L")
    for number in range(3):
        C = C * hs.notch(name=f"N{number}")
    loop, attenuation = unity_loop(G * hs.delay(dt), C), ((4000 / (s + 400)) ** 2).sample(dt, "tustin")
    hard = [hs.Sensitivity(loop, "e", limit=2), hs.Gain(loop, "r", "y", limit=0.5, band=(9000 * np.pi, np.pi / dt))]
    return hs.Rejection(loop, "e", attenuation=attenuation, band=(0, 4000)), hard


def masses():
    """Wie and Bernstein (1992), under a strictly proper controller of order 3."""
    k, m1, m2 = hs.Uncertain("k", 1, bounds=(0.5, 2)), *(hs.Uncertain(name, 1, percent=10) for name in ("m1", "m2"))
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m1, k / m1, 0, 0], [k / m2, -k / m2, 0, 0]]
    B, C = [[0, 0, 0], [0, 0, 0], [1 / m1, 0, 0], [0, 1 / m2, 0]], [[0, 1, 0, 0]] * 2
    G = hs.ss(A, B, C, [[0, 0, 0], [0, 0, 0.1]], inputs=["u", "w", "n"], outputs=["y", "sensor"])
    K = hs.state_space(3, shape=(1, 1), strictly_proper=True, inputs="sensor", outputs="u", name="K")
    return hs.Gain(hs.interconnect([G, K]), ["w", "n"], ["y", "u"]), []


def late():
    """1/ki of a PI, for every delay from 1 to 2 s."""
    loop = unity_loop(1 / (5 * s + 1) * hs.delay(hs.Uncertain("tau", 1.5, bounds=(1, 2))), hs.pid("PI"))
    return hs.Gain(loop, "u", "y", limit=s, band=(0, 1e-4)), hs.Sensitivity(loop, "e", limit=1.5)


def figures(problem):
    """Return the margin of a loop, the worst case of a goal, or the result of tuning soft and hard goals."""
    if isinstance(problem, tuple):
        goals = hs.tune(*problem, workers=1).uncertainty.goals
        return "; ".join(f"{goal.value:.5g}, proved {goal.upper_bound:.5g}" for goal in goals)
    if hasattr(problem, "loops"):
        case = hs.worst_case(problem)
        return f"worst gain {case.value:.6g}, proved {case.upper_bound:.5g}"
    margin = hs.robust_stability(problem)
    return f"margin {margin.upper_bound:.6g}, proved {margin.lower_bound:.5g}"


LISTED = corner, island, window, crossing, motor, inverse, late, masses, gantry, wafer, disk
PROBLEMS = {problem.__name__: problem for problem in LISTED}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS), help=f"any of {', '.join(PROBLEMS)}")
    for name in parser.parse_args().names:
        problem, began = PROBLEMS[name](), time.process_time()
        print(f"{name:<9} {figures(problem)} ({time.process_time() - began:.1f} s)", flush=True)


if __name__ == "__main__":
    main()
