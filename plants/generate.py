"""Write the built-in plants' data files from their physical parameters: `python plants/generate.py`.

NAME.md derives each model. Every plant has the same shape of problem, which `regulator` sets up.
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

import hinfsyn as hs

GRAVITY = 9.81


def regulator(
    A: np.ndarray,
    loads: np.ndarray,
    controls: np.ndarray,
    errors: ArrayLike,
    sensors: ArrayLike,
    *,
    noise: list[float],
    effort: list[float],
    errors_from_controls: ArrayLike = 0.0,
) -> hs.Plant:
    """Return the plant with w = (loads, sensor noises) and z = (errors, control efforts).

    `noise` is each sensor's error and `effort` each control's size, in physical units, that counts as 1. The controls
    and measurements keep their physical units, so the block from u to y is the bare physical model.
    """
    states, ncon, nmeas, nerrors = len(A), len(effort), len(noise), len(np.atleast_2d(errors))
    return hs.Plant(
        A,
        B1=np.hstack([loads, np.zeros((states, nmeas))]),
        B2=controls,
        C1=np.vstack([errors, np.zeros((ncon, states))]),
        C2=sensors,
        D12=np.vstack([np.broadcast_to(errors_from_controls, (nerrors, ncon)), np.diag(1 / np.array(effort))]),
        D21=np.hstack([np.zeros((nmeas, loads.shape[1])), np.diag(noise)]),
    )


def mechanics(mass: ArrayLike, damping: ArrayLike, stiffness: ArrayLike, forces: ArrayLike) -> tuple[np.ndarray, ...]:
    """Return A and B of M q'' + D q' + K q = F f, for the state (q, q')."""
    accelerations = np.linalg.solve(mass, np.hstack([np.negative(stiffness), np.negative(damping), forces]))
    n = len(accelerations)
    rates = np.vstack([np.eye(n, accelerations.shape[1], n), accelerations])
    return rates[:, : 2 * n], rates[:, 2 * n :]


def two_mass_spring(motor: float = 1.0, load: float = 1.0, spring: float = 1.0, damper: float = 0.02) -> hs.Plant:
    coupling = np.array([[1, -1], [-1, 1]])
    A, B = mechanics(np.diag([motor, load]), damper * coupling, spring * coupling, np.eye(2))
    _, load_position, motor_speed, _ = np.eye(4)
    return regulator(A, B[:, [1]], B[:, [0]], load_position, [load_position, motor_speed], noise=[0.1, 0.1], effort=[2])


def inverted_pendulum(cart: float = 1.0, bob: float = 0.2, length: float = 0.5, friction: float = 0.1) -> hs.Plant:
    mass = [[cart + bob, bob * length], [bob * length, bob * length**2]]
    forces = [[1, 1], [length, 0]]  # a push on the bob, and the drive on the cart
    A, B = mechanics(mass, np.diag([friction, 0]), np.diag([0, -bob * GRAVITY * length]), forces)
    errors = np.eye(2, 4) / [[0.2], [0.1]]
    return regulator(A, 0.1 * B[:, [0]], B[:, [1]], errors, np.eye(4), noise=[0.01, 0.01, 0.1, 0.1], effort=[2])


def column_balances(x: np.ndarray, flows: ArrayLike, volatility: float, feed_stage: int) -> np.ndarray:
    """Return the light component's net inflow to each stage, from the reboiler (0) up to the condenser."""
    reflux, boilup, feed, feed_fraction = np.asarray(flows)
    vapour = volatility * x / (1 + (volatility - 1) * x)
    liquid = reflux + feed * (np.arange(1, len(x)) <= feed_stage)
    rising = boilup * vapour[:-1] - liquid * x[1:]  # from each stage to the one above
    bottoms, distillate = reflux + feed - boilup, boilup - reflux
    inflow = np.append(-bottoms * x[0], rising) - np.append(rising, distillate * x[-1])
    inflow[feed_stage] += feed * feed_fraction
    return inflow


def distillation_column(
    stages: int = 16,
    feed_stage: int = 7,
    volatility: float = 2.2,
    reflux: float = 1.5,
    boilup: float = 2.0,
    holdup: float = 1.0,
    lag: float = 2.0,
) -> hs.Plant:
    def rates(point: np.ndarray) -> np.ndarray:
        return column_balances(point[:stages], point[stages:], volatility, feed_stage) / holdup

    def jacobian(x: np.ndarray) -> np.ndarray:
        """Differentiate by a complex step, which is exact to rounding."""
        return np.column_stack([rates(np.append(x, flows) + 1e-30j * e).imag / 1e-30 for e in np.eye(stages + 4)])

    flows = [reflux, boilup, 1.0, 0.5]
    x = solve_ivp(lambda _, x: rates(np.append(x, flows)), (0, 1e4), np.full(stages, 0.5), method="BDF").y[:, -1]
    for _ in range(5):  # Newton's method polishes the settled profile
        x = x - np.linalg.solve(jacobian(x)[:, :stages], rates(np.append(x, flows)))
    mixing, from_flows, from_feed = np.hsplit(jacobian(x), [stages, stages + 2])
    A = np.block([[mixing, 100 * from_flows], [np.zeros((2, stages)), -np.eye(2) / lag]])  # compositions in mol %
    loads = np.vstack([100 * from_feed * [0.2, 0.05], np.zeros((2, 2))])
    products = np.eye(stages + 2)[[stages - 1, 0]]
    controls = np.eye(stages + 2)[:, stages:] / lag
    return regulator(A, loads, controls, products / 0.5, products, noise=[0.1, 0.1], effort=[0.5, 0.5])


def quarter_car(
    body: float = 320.0, wheel: float = 45.0, spring: float = 18e3, damper: float = 1e3, tyre: float = 190e3
) -> hs.Plant:
    travel, body_speed, tyre_deflection, wheel_speed = np.eye(4)
    strut = -spring * travel - damper * (body_speed - wheel_speed)  # its force on the body
    A = np.array([body_speed - wheel_speed, strut / body, wheel_speed, (-strut - tyre * tyre_deflection) / wheel])
    road = -0.1 * tyre_deflection[:, None]
    actuator = 1e3 * (body_speed / body - wheel_speed / wheel)[:, None]  # in kN
    limits = np.array([[1.0], [0.04], [0.01]])
    return regulator(
        A,
        road,
        actuator,
        [A[1], travel, tyre_deflection] / limits,
        [travel, body_speed - wheel_speed],
        noise=[0.001, 0.005],
        effort=[1.0],
        errors_from_controls=[actuator[1], [0], [0]] / limits,
    )


def flexible_beam(
    modes: int = 5,
    length: float = 1.0,
    width: float = 0.04,
    thickness: float = 0.003,
    modulus: float = 70e9,
    density: float = 2700.0,
    damping_ratio: float = 0.005,
) -> hs.Plant:
    wavenumbers = np.arange(1, modes + 1) * np.pi / length
    line_density = density * width * thickness
    frequencies = wavenumbers**2 * np.sqrt(modulus * width * thickness**3 / 12 / line_density)
    at_load, at_actuator, at_payload = np.sin(np.outer([0.7, 0.15, 0.55], wavenumbers * length))
    # Each mode has the states (frequency * amplitude, rate of amplitude), which are of like size.
    A = block_diag(*(omega * np.array([[0, 1], [-1, -2 * damping_ratio]]) for omega in frequencies))
    load, actuator = (np.kron(at, [0, 2 / (line_density * length)])[:, None] for at in (at_load, at_actuator))
    deflection, speed = np.kron(at_payload / frequencies, [1, 0]), np.kron(at_actuator, [0, 1])
    return regulator(A, load, actuator, deflection / 0.005, speed, noise=[0.01], effort=[3.0])


MODELS = (two_mass_spring, inverted_pendulum, distillation_column, quarter_car, flexible_beam)

if __name__ == "__main__":
    for model in MODELS:
        hs.save_plant(model(), Path(__file__).with_name(model.__name__.replace("_", "-") + ".json"))
