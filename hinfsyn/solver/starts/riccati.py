"""Full-order Riccati controllers, and their reduction, as starting points."""

from collections.abc import Callable

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti import slicot
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import GainCurve
from hinfsyn.norms.h2 import Lyapunov
from hinfsyn.norms.peaks import NO_HINTS

# The search for γ multiplies it by 30 or bisects its logarithm, so 24 designs span any scale.
MAX_ATTEMPTS = 24


def regularised(plant: Plant, weight: float | Array, noise: float | Array) -> Plant:
    """Add `weight` times u and y to z, and `noise` on u and y to w, which makes any stabilisable problem regular.

    Each is one number, or a pair for u and y.
    """
    n, m, p = plant.nstates, plant.ncon, plant.nmeas
    (u_weight, y_weight), (u_noise, y_noise) = np.broadcast_to(weight, 2), np.broadcast_to(noise, 2)
    B1 = np.hstack([plant.B1, u_noise * plant.B2, np.zeros((n, p))])
    D21 = np.hstack([plant.D21, np.zeros((p, m)), y_noise * np.eye(p)])
    C1 = np.vstack([plant.C1, y_weight * plant.C2, np.zeros((m, n))])
    D12 = np.vstack([plant.D12, np.zeros((p, m)), u_weight * np.eye(m)])
    return Plant(plant.A, B1, plant.B2, C1, plant.C2, np.pad(plant.D11, (0, m + p)), D12, D21, plant.D22)


def riccati_controller(plant: Plant, gamma: float, ratio: float, tick: Callable[[], None]) -> System | None:
    """Return a stabilising controller within about `ratio` of optimal, searching from a guess at γ."""
    system, best, low, high = joined(plant), None, 0.0, np.inf
    for _ in range(MAX_ATTEMPTS):
        tick()
        matrices = slicot.central_controller(system.A, system.B, system.C, system.D, plant.nmeas, plant.ncon, gamma)
        controller = None if matrices is None else System(*matrices)
        reached = np.inf if controller is None else sampled_norm(plant, controller)
        if reached <= gamma * 1.001:
            best, high = controller, min(reached, gamma)
        else:
            low = gamma
        if high <= ratio * low:
            break
        gamma = gamma * 30 if best is None else high / 3 if low == 0 else np.sqrt(low * high)
    return best


def sampled_norm(plant: Plant, controller: System) -> float:
    """Return a quick estimate, from below, of a continuous loop's norm; ∞ if it is unstable."""
    try:
        loop = closed_loop(plant, controller)
        spectrum = Spectrum(loop.A)
    except np.linalg.LinAlgError:
        return np.inf
    if not spectrum.abscissa < 0:
        return np.inf
    curve = GainCurve(spectrum.response(loop), spectrum.poles, (0.0, np.inf))
    omega = curve.grid(NO_HINTS)
    return float(curve(omega[:: len(omega) // 24 + 1]).max())


def balanced_in_loop(plant: Plant, controller: System) -> System:
    """Return the controller with its states in order of their importance to the closed loop.

    This is Enns's weighted balancing, on the controller's block of the loop's Gramians. It serves unstable
    controllers too. States that the loop does not use at all are dropped.
    """
    loop, n = closed_loop(plant, controller), plant.nstates
    lyapunov = Lyapunov(loop.A, loop.dt)
    reach, sight = (
        _root(gramian[n:, n:]) for gramian in (lyapunov.controllability(loop.B), lyapunov.observability(loop.C))
    )
    U, values, Vh = np.linalg.svd(sight.T @ reach)
    used = values > 1e-13 * values.max(initial=0.0)
    inward, outward = (sight @ U[:, used] / np.sqrt(values[used])).T, reach @ Vh[used].T / np.sqrt(values[used])
    return System(
        inward @ controller.A @ outward, inward @ controller.B, controller.C @ outward, controller.D, controller.dt
    )


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(np.maximum(values, 0.0))


def reduced(controller: System, kept: Array, frequency: float) -> System:
    """Keep some states. The others act as at the real point s = `frequency`: ∞ truncates, 0 keeps the DC gain."""
    order, K = controller.nstates, controller.as_gain()
    dropped = np.setdiff1d(np.arange(order), kept)
    rows, columns = (np.concatenate([kept, np.arange(order, size)]) for size in K.shape)
    gain = K[np.ix_(rows, columns)]
    if frequency < np.inf:
        point = 1 + frequency * controller.dt if controller.dt else frequency
        pivot = point * np.eye(len(dropped)) - K[np.ix_(dropped, dropped)]
        gain = gain + K[np.ix_(rows, dropped)] @ np.linalg.solve(pivot, K[np.ix_(dropped, columns)])
    return System.from_gain(gain, len(kept), controller.dt)
