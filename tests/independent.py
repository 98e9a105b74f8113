"""Checks of a result that use none of the package's own numerics."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import hinfsyn as hs


def peak_gain(loop):
    """The largest gain of a stable python-control system on a dense, refined scan."""
    A, B, C, D, dt = loop.A, loop.B, loop.C, loop.D, loop.dt
    if not len(A):
        return np.linalg.norm(D, 2)
    poles = np.linalg.eigvals(A).astype(complex)
    poles = np.log(poles + 1e-12) / dt if dt else poles
    assert poles.real.max() < 0

    def gains(omega):
        points = np.exp(1j * omega * dt) if dt else 1j * omega
        return np.linalg.norm(C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B) + D, 2, axis=(1, 2))

    top = np.pi / dt if dt else 1e4 * abs(poles).max()
    omega = np.unique(np.minimum([0, *np.geomspace(abs(poles).min() / 100, top, 800), *abs(poles.imag)], top))
    values = gains(omega)
    best = max(values.max(), 0 if dt else np.linalg.norm(D, 2))
    for i in sorted(
        np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])), key=lambda i: -values[i + 1]
    )[:8]:
        bounds, options = omega[[i, i + 2]], {"xatol": 1e-9 * omega[i + 1]}
        best = max(best, -minimize_scalar(lambda w: -gains(np.array([w]))[0], bounds=bounds, options=options).fun)
    return best


def confirm(P, result):
    """The loop that python-control closes is stable and has the reported γ, which respects the lower bound."""
    system, K = P.to_system() if isinstance(P, hs.Plant) else P, result.controller
    assert peak_gain(system.lft(K, K.noutputs, K.ninputs)) == pytest.approx(result.gamma, rel=1e-6, abs=1e-10)
    assert 0 <= result.lower_bound <= result.gamma


def rescaled(plant, rng, decades=4, speed=1.0):
    """The same problem with each state, control and measurement in its own units, and time running faster."""
    x, u, y = (10 ** rng.uniform(-decades, decades, size) for size in (plant.nstates, plant.ncon, plant.nmeas))
    A, B1, B2 = speed * plant.A * x / x[:, None], speed * plant.B1 / x[:, None], speed * plant.B2 / x[:, None] * u
    feedthrough = plant.D11, plant.D12 * u, y[:, None] * plant.D21, y[:, None] * plant.D22 * u
    return hs.Plant(A, B1, B2, plant.C1 * x, y[:, None] * plant.C2 * x, *feedthrough, dt=plant.dt / speed)
