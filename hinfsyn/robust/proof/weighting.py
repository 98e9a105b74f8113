"""Bringing a goal to the plain form: continuous time, σ₁(Δ) ≤ 1 for uncertain dynamics, and a limit of 1.

Where the limit vanishes, the response must vanish with it for every Δ. Let f be a first- or second-order filter that
is zero there. A scalar filter commutes with Δ, so the signals of block i can be multiplied by f^kᵢ, which turns
Mᵢⱼ into Mᵢⱼ·f^(kᵢ − kⱼ). Shortest paths over the orders of the zeros of Mᵢⱼ give powers that keep every entry finite
and divide the map from w to z by the whole factor.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.criteria.limits.roots import SAME_POINT
from hinfsyn.criteria.limits.vanishing import cleaned, divided, roll_off, zeros_among
from hinfsyn.lti.lft import series
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.lti.units import frequency_range
from hinfsyn.norms.curve import Weight
from hinfsyn.robust.proof.model import Dynamic, NotProvableError, UncertainSystem, signals_of, subsystem
from hinfsyn.tunable.algebra import side_by_side, transposed

# The key of the fictitious block w = Δ z. The gain is below γ if no such block with σ₁ ≤ 1/γ makes the loop singular.
PERFORMANCE = object()

WIRE = System.static(np.ones((1, 1)))


def for_stability(model: UncertainSystem) -> UncertainSystem:
    """Return the plain form of the loop through Δ alone."""
    return _plain(model.without_performance())


def for_gain(model: UncertainSystem, limit: Magnitude, band: tuple[float, float]) -> UncertainSystem:
    """Return the plain form of gain/limit, with `PERFORMANCE` as its last block. The nominal loop must be stable."""
    (outputs, inputs), (q, p) = model.system.D.shape, model.channels
    performance = Dynamic(PERFORMANCE, (inputs - p, outputs - q))
    system, limit = _deflated(replace(model, blocks=(*model.blocks, performance)), limit, band)
    return _plain(UncertainSystem(system, (*model.blocks, replace(performance, weight=limit.weight(band, system.dt)))))


def warped(omega: float, dt: float) -> float:
    """Return the frequency of the plain form that stands for ω: tan(ω·dt/2) in discrete time."""
    if not dt:
        return omega
    return float(np.tan(omega * dt / 2)) if omega * dt < np.pi * (1 - SAME_POINT) else np.inf


def unwarped(omega: float, dt: float) -> float:
    """Undo `warped`."""
    return float(2 * np.arctan(omega) / dt) if dt else omega


def _plain(model: UncertainSystem) -> UncertainSystem:
    """Absorb each weight on the side of its block that has fewer signals, and map z to s = (z − 1)/(z + 1)."""
    before, after, dt = [], [], model.system.dt
    for block in model.blocks:
        weight: Weight | None = getattr(block, "weight", None)
        factor, (p, q) = WIRE if weight is None else weight.system, block.shape
        before += [factor if p < q else WIRE] * p
        after += [WIRE if p < q else factor] * q
    M = series(side_by_side(before), model.system, side_by_side(after))
    A, B, C, D = *balance_states(M.A, M.B, M.C), M.D
    if dt:
        identity = np.eye(len(A))
        inverse = np.linalg.inv(A + identity)
        A, B, C, D = inverse @ (A - identity), inverse @ B, 2 * C @ inverse, D - C @ inverse @ B
    blocks = tuple(replace(block, weight=None) if isinstance(block, Dynamic) else block for block in model.blocks)
    return UncertainSystem(System(*balance_states(A, B, C), D), blocks)


@dataclass(frozen=True)
class _Filter:
    """f = Π(s − root)/(s − pole) over a root and its conjugate, or f = 1/(s − pole) for a root at infinity."""

    root: complex | None
    pole: float

    @property
    def degree(self) -> int:
        return 2 if self.root is not None and self.root.imag else 1

    def system(self) -> System:
        if self.root is None:
            return System.from_gain(np.array([[self.pole, 1.0], [1.0, 0.0]]), 1)
        gap = self.pole - self.root
        if self.degree == 1:
            return System.from_gain(np.array([[self.pole, 1.0], [gap.real, 1.0]]), 1)
        return System.from_gain(np.array([[self.pole, 0, 1], [1, self.pole, 0], [2 * gap.real, abs(gap) ** 2, 1]]), 2)

    def order_in(self, system: System, most: int) -> int:
        """Return how many times, up to `most`, f divides every entry of a system."""
        system = cleaned(system)
        if self.root is None:
            return roll_off(system, most)
        return [*zeros_among(system, [self.root] * most), False].index(False)

    def divided_out(self, system: System, inputs: Array) -> System:
        """Return a system with some of its columns divided by f, which must divide them."""
        part = replace(system, B=system.B[:, inputs], D=system.D[:, inputs])
        part = part if self.root is None else divided(part, self.root)
        for _ in range(self.degree):
            part = replace(part, B=part.A @ part.B - self.pole * part.B, D=part.C @ part.B)
        B, D = system.B.copy(), system.D.copy()
        B[:, inputs], D[:, inputs] = part.B, part.D
        return replace(system, B=B, D=D)


def _deflated(model: UncertainSystem, limit: Magnitude, band: tuple[float, float]) -> tuple[System, Magnitude]:
    """Return M and the limit, both divided by the factor that makes the limit vanish in the band."""
    system, dt = model.system, model.system.dt
    roots: list[complex | None] = [
        zero for zero, omega in limit.axis_zeros() if abs(omega - np.clip(omega, *band)) <= SAME_POINT * omega
    ]
    if not dt and band[1] == np.inf:
        roots += [None] * (len(limit.poles) - len(limit.zeros))
    if not roots:
        return system, limit
    rate = frequency_range(Spectrum(system.A, dt))[1]
    pole = float(np.exp(-rate * dt)) if dt else -rate
    original = system = System(*balance_states(system.A, system.B, system.C), system.D, dt)
    signals = signals_of(model.blocks)
    for root in dict.fromkeys(roots):
        factor, count = _Filter(root, pole), roots.count(root)
        system = _divided(system, signals, factor, _orders(original, signals, factor, count), count)
        for _ in range(count):
            limit = limit if root is None else limit.without_zero(root)
            limit = replace(limit, zeros=np.append(limit.zeros, [pole] * factor.degree))
    return replace(system, dt=dt), limit


def _orders(system: System, signals: list[tuple[Array, Array]], factor: _Filter, most: int) -> Array:
    """Return how often f divides the part of M from block j to block i, or lower bounds that serve as well."""
    orders = np.zeros((len(signals), len(signals)), int)
    (z, w), (outputs, inputs) = signals[-1], map(np.arange, system.D.shape)
    if factor.order_in(subsystem(system, outputs, w), most) == most:
        orders[:, -1] = most
    elif factor.order_in(subsystem(system, z, inputs), most) == most:
        orders[-1] = most
    else:
        for i, j in np.ndindex(orders.shape):
            orders[i, j] = factor.order_in(subsystem(system, signals[i][0], signals[j][1]), most)
    return orders


def _divided(system: System, signals: list[tuple[Array, Array]], factor: _Filter, orders: Array, count: int) -> System:
    """Return an M whose map from w to z is divided by f^count. Each filter adds states, so use the side with fewer."""
    powers, dual = _powers(orders, count), _powers(orders.T, count)
    if powers is None or dual is None:
        where = "at high frequency" if factor.root is None else "where the limit is zero"
        raise NotProvableError(f"the response could not be shown to vanish {where} for every uncertain value")
    if dual.sum() < powers.sum():
        return transposed(_divided(transposed(system), [pair[::-1] for pair in signals], factor, orders.T, count))
    at_outputs = np.repeat(np.append(powers, 0), [len(outputs) for outputs, _ in signals])
    at_inputs = np.repeat(np.append(powers, count), [len(inputs) for _, inputs in signals])
    filters = [reduce(series, [factor.system()] * power, WIRE) for power in at_outputs]
    system = series(system, side_by_side(filters))
    for power in range(count):
        system = factor.divided_out(system, at_inputs > power)
    return system


def _powers(orders: Array, count: int) -> Array | None:
    """Return each block's least power of f: count less its distance from w. None if z is nearer to w than count."""
    distances = orders[:, -1]
    for _ in orders:
        distances = np.minimum(distances, (orders[:, :-1] + distances[:-1]).min(axis=1, initial=count))
    return count - distances[:-1] if distances[-1] >= count else None
