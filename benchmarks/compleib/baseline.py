"""The method of HIFOO (Burke, Henrion, Lewis and Overton, 2006), as a baseline.

From each random controller, nonsmooth BFGS lowers the spectral abscissa until the loop is stable, and then the H∞ norm,
which comes from SLICOT's AB13DD. HIFOO's closing phase of gradient sampling is left out: the time goes to new starts.
Plants are continuous, with D22 = 0, as all of COMPleib's are.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from benchmarks.norm_campaign import slicot_norm
from hinfsyn.lti import Plant, System
from hinfsyn.lti.lft import close
from hinfsyn.lti.plant import augment
from hinfsyn.nonsmooth import minimize
from hinfsyn.nonsmooth.status import Halt, Status

# Stabilisation ends at a decay rate of 1e-5, since the norm's gradient is of no use on the very edge.
STABLE = -1e-5
# A start's entries are normal, times 10^k with k from this range. COMPleib's plants are in all kinds of units.
SIZE_DECADES = (-3.0, 1.0)
# One descent takes at most 3,000 evaluations, so that a crawling one leaves time for others.
MAX_EVALUATIONS = 3000
# AB13DD's relative tolerance. The line search needs no more digits.
NORM_TOLERANCE = 1e-8


class Best(NamedTuple):
    """The best controller found, if any, with AB13DD's norm and peak frequency."""

    gamma: float = np.inf
    frequency: float = 0.0
    controller: System | None = None


class RestartedBfgs:
    """One search for a controller of some order. x holds [[Ak, Bk], [Ck, Dk]] by rows."""

    def __init__(self, plant: Plant, order: int) -> None:
        if plant.dt or plant.D22.any():
            raise ValueError("the baseline needs a continuous plant with D22 = 0")
        self.plant, self.order = augment(plant, order), order
        self.shape = self.plant.ncon, self.plant.nmeas
        self.best = Best()

    def abscissa(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the largest real part of a pole and its gradient, from dλ = wᴴ·dA·v / wᴴv."""
        poles, left, right = eig(close(self.plant, x.reshape(self.shape)).T11.A, left=True)
        worst = poles.real.argmax()
        w, v = left[:, worst].conj(), right[:, worst]
        return poles[worst].real, (np.outer(w @ self.plant.B2, self.plant.C2 @ v) / (w @ v)).real.ravel()

    def norm(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the H∞ norm and its gradient, from dσ = Re uᴴ·T12·dK·T21·v at the peak. Keep the best point."""
        maps = close(self.plant, x.reshape(self.shape))
        loop = maps.T11
        if np.linalg.eigvals(loop.A).real.max() >= 0:
            return np.inf, np.zeros(len(x))
        gamma, omega = slicot_norm(loop, NORM_TOLERANCE)
        if gamma < self.best.gamma:
            self.best = Best(gamma, omega, System.from_gain(x.reshape(self.shape).copy(), self.order, 0.0))
        # The states' response to w, and to a probe on u.
        inputs = np.hstack([loop.B, maps.T12.B])
        states = np.linalg.solve(1j * omega * np.eye(loop.nstates) - loop.A, inputs) if omega < np.inf else 0 * inputs
        from_w, from_u = np.hsplit(states, [loop.B.shape[1]])
        U, _, Vh = np.linalg.svd(loop.C @ from_w + loop.D, full_matrices=False)
        T12, T21 = loop.C @ from_u + maps.T12.D, maps.T21.C @ from_w + maps.T21.D
        return gamma, np.outer(U[:, 0].conj() @ T12, T21 @ Vh[0].conj()).real.ravel()

    def run(self, seconds: float, seed: int, target: float = 0.0) -> Best:
        """Restart until γ is at most `target`, or `seconds` of processor time are used."""
        rng, deadline = np.random.default_rng(seed), time.process_time() + seconds
        while self.best.gamma > target and time.process_time() < deadline:
            K = 10 ** rng.uniform(*SIZE_DECADES) * rng.standard_normal(self.shape)
            K[: self.order, : self.order] -= np.eye(self.order)
            if (stable := _descend(self.abscissa, K.ravel(), STABLE, deadline)) is not None:
                _descend(self.norm, stable, target, deadline)
        return self.best


def _descend(function: Callable, x: np.ndarray, level: float, deadline: float) -> np.ndarray | None:
    """Return the first point, even within a line search, at which BFGS has the function down to a level; or None."""
    reached = []

    def watched(x):
        try:
            value, gradient = function(x)
        except (ArithmeticError, ValueError):  # an overflow, or an eigenvalue iteration that failed
            value, gradient = np.inf, np.zeros(len(x))
        if value <= level:
            reached.append(x.copy())
        if reached or time.process_time() > deadline:
            raise Halt(Status.STOPPED)
        return value, gradient

    with suppress(Halt):
        minimize(watched, x, "bfgs", max_evaluations=MAX_EVALUATIONS)
    return reached[0] if reached else None
