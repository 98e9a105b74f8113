"""Small loops with uncertain dynamics, and their scaled problems."""

import control
import numpy as np

import hinfsyn as hs
from hinfsyn.solver.multistart.options import Options
from hinfsyn.synthesis.uncertain.dynamics import DynamicSet
from hinfsyn.tunable import Design

s = control.tf("s")


def sampled(system, dt):
    return system.sample(dt, "tustin") if dt else system


def coupled_loop(dt=0.0, controller=None):
    """Two coupled lags, with a scalar Δ on the first input and a 2 × 1 one from the second input to the outputs."""
    G = sampled(control.ss([[-1, 0.4], [-0.3, -2]], np.eye(2), [[1, 0.5], [-0.4, 2]], np.zeros((2, 2))), dt)
    first = hs.uncertain_dynamics(sampled((s + 0.5) / (s + 5), dt), name="actuator")
    second = hs.uncertain_dynamics(0.05, shape=(2, 1), name="leak")
    plant = G * hs.decentralized(1 + first, 1.0) + second * np.array([[0.0, 1.0]])
    names = {"inputs": ["e1", "e2"], "outputs": ["u1", "u2"]}
    own = hs.decentralized(*(hs.pid("PI", kp=0.4, ki=0.6, dt=dt, name=f"C{i}") for i in (1, 2)))
    junctions = [control.summing_junction([f"r{i}", f"-y{i}"], f"e{i}") for i in (1, 2)]
    plant = plant.with_names(inputs=["u1", "u2"], outputs=["y1", "y2"])
    return hs.interconnect([plant, (controller or own).with_names(**names), *junctions])


def scaled_problem(soft=(), hard=()):
    goals = (*soft, *hard)
    design = Design(loop for goal in goals for loop in goal.loops)
    with np.errstate(all="ignore"):
        return DynamicSet(goals, len(soft), design, None, Options(workers=1)).stated
