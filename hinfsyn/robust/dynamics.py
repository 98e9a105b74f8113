"""Uncertain dynamics: the block that states them, and the real stable systems that stand for a worst case."""

from typing import Any
from uuid import uuid4

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.limits.magnitude import as_magnitude
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System, series
from hinfsyn.norms.curve import Weight
from hinfsyn.tunable.algebra import side_by_side, transposed
from hinfsyn.tunable.block import Block, make_block
from hinfsyn.tunable.uncertainty.quantities import Dynamics

# A phase within 0.003 rad of 0 or π is fitted by a constant. An all-pass would need a pole 700 times away from the
# frequency, and at a maximum the gain changes only with the square of the error.
REAL_PHASE = 3e-3


def uncertain_dynamics(
    bound: Any = 1.0,
    *,
    shape: tuple[int, int] = (1, 1),
    inputs: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Block:
    """Return a block that stands for any stable system Δ with σ₁(Δ) ≤ |bound| at every frequency. It is nominally 0.

    Use it once in a loop, as a block of the diagram or in arithmetic such as `G * (1 + Delta)`.

    Parameters
    ----------
    bound : float or system, optional
        Only its magnitude counts, which must be finite at every frequency. A system sets the sample time.
    shape : (int, int), optional
        (outputs, inputs) of a full block. `decentralized` joins independent blocks along a diagonal.
    inputs, outputs : str or list of str, optional
    name : str, optional
        Its key in `values`. The default is "Delta", numbered if a loop has several.

    Examples
    --------
    >>> import control
    >>> Delta = uncertain_dynamics(control.tf([1, 0.2], [0.5, 1]), name="actuator")
    >>> control.tf(1, [1, 1]) * (1 + Delta)
    <block: ['u[0]'] -> ['y[0]'], states=1, dt=0.0, tunes nothing; uncertain 'actuator'>
    """
    if not isinstance(shape, list | tuple) or len(shape) != 2:
        raise PlantError(f"shape must be a pair (outputs, inputs), not {shape!r}")
    shape = whole_number("the number of outputs", shape[0], 1), whole_number("the number of inputs", shape[1], 1)
    magnitude = as_magnitude(bound, "bound")
    if poles := magnitude.inverse().axis_zeros():
        raise PlantError(f"bound is infinite at {poles[0][1]:g} rad/s; move that pole off the axis")
    if not magnitude.dt and len(magnitude.zeros) > len(magnitude.poles):
        raise PlantError("bound is improper, so it is infinite at high frequency; add a pole to level it off")
    identity = (magnitude.gain, *(tuple(np.sort(roots)) for roots in (magnitude.zeros, magnitude.poles)))
    dynamics = Dynamics(name or "", shape, identity if name else uuid4().int, magnitude)
    dt = None if magnitude.is_constant else magnitude.dt
    names = {"inputs": inputs, "outputs": outputs, "name": name}
    return make_block("uncertain_dynamics", dynamics.nominal, (), dt, dynamics=dynamics, **names)


def weight_of(dynamics: Dynamics, dt: float) -> Weight | None:
    """Return a proper, stable W with the bound's magnitude, so that Δ = W·Δ̃ with σ₁(Δ̃) ≤ 1. None stands for 1."""
    return dynamics.bound.inverse().weight((0.0, np.inf), dt)


def realised(unit: Array, omega: float, weight: Weight | None, dt: float) -> System:
    """Return a real stable system that is |W(ω)|·`unit` at ω, and whose σ₁ is |W|·σ₁(unit) at every frequency.

    `unit` has rank one, a·bᴴ. A column and a row of first-order all-pass filters give a and bᴴ their phases.
    """
    W = System.static(np.ones((1, 1)), dt) if weight is None else weight.system
    left, sizes, right = np.linalg.svd(unit * np.exp(-1j * np.angle(DirectResponse(W)(np.array([omega]))[0])))
    # The largest entry of the row is made real, which saves a state.
    turn = np.exp(1j * np.angle(right[0, abs(right[0]).argmax()]))
    column, row = _column(sizes[0] * left[:, 0] * turn, omega, dt), transposed(_column(right[0] / turn, omega, dt))
    return series(row, W, column)


def _column(entries: Array, omega: float, dt: float) -> System:
    """Return a system with one input, whose outputs have constant magnitudes and equal `entries` at ω."""
    joint = side_by_side([_all_pass(entry, omega, dt) for entry in entries])
    return System(joint.A, joint.B.sum(axis=1, keepdims=True), joint.C, joint.D.sum(axis=1, keepdims=True), dt)


def _all_pass(value: complex, omega: float, dt: float) -> System:
    """Return ±|value|·(a − s)/(a + s) with this value at s = jω. In discrete time, s = (z − 1)/(z + 1)."""
    size = abs(value)
    if abs(value.imag) <= REAL_PHASE * size or not omega:
        return System.static(np.array([[np.copysign(size, value.real)]]))
    gain = -np.copysign(size, value.imag)
    a = (np.tan(omega * dt / 2) if dt else omega) / np.tan(-np.angle(value / gain) / 2)
    r = (1 - a) / (1 + a)
    rows = [[r, 1 - r * r], [gain, -gain * r]] if dt else [[-a, 2 * a], [gain, -gain]]
    return System.from_gain(np.array(rows), 1)
