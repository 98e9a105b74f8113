"""A problem whose W1 has poles at the origin, as an equal one with stable weights.

W1·S is finite only if the loop integrates, so W1 = W̃·M, with M = 1 + corner/s for each such pole, and M is moved into
the loop (which is the internal model principle). If G integrates, then G = M·G̃, and the loop is
that of G̃ with a sensor M. If not, the controller is K̃·M, and K̃ is designed with that same sensor. A given structure
must hold the integrator itself: it is tuned with the weight's pole a little to the left.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System, series
from hinfsyn.norms.singular import spectral_norms
from hinfsyn.synthesis.mixed.integrators import (
    LEAK,
    integrating_factor,
    integrators_first,
    last_integrators,
    parted,
    parted_at_input,
)
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.tunable.algebra import parallel, transposed
from hinfsyn.tunable.block import Block, make_block

# The corner of M is this share of W1's crossover: no round number, so that no pole of the user's falls on it.
CORNER_SHARE = 0.7313
# A pole of the controller within 0.1 % of −corner is taken for one that M brought in, and that cancels.
AT_CORNER = 1e-3
# Where W1's crossover is sought, in rad/s.
FREQUENCIES = np.logspace(-10, 12, 111)


@dataclass(frozen=True, eq=False)
class Restated:
    """A standard form with stable weights. Its controller, behind `model`, solves the user's problem."""

    form: Block
    #: The integrators that the controller must add. The controller of `form` reads their outputs.
    model: System
    corner: float
    #: How many integrators in a row W1 has that G lacks.
    lacking: int
    #: A lower bound for `form`, times this, holds for the user's problem.
    bound_share: float

    def controller(self, K: System) -> System:
        """Return the user's controller, given that of `form`."""
        return series(self.model, K) if self.model.nstates else K

    def without_corner(self, K: System) -> System:
        """Return a full-order `controller` without its poles at −corner. Raises `numpy.linalg.LinAlgError`."""
        integrators, rest = parted_at_input(K, np.arange(K.nstates) < self.model.nstates)

        def is_kept(real: float, imaginary: float) -> bool:
            return abs(continuous_poles(np.array([complex(real, imaginary)]), K.dt)[0] - pole) > AT_CORNER * abs(pole)

        pole = np.log1p(-self.corner * K.dt) / K.dt if K.dt else -self.corner
        T, Z, kept = scipy.linalg.schur(rest.A, sort=is_kept) if rest.nstates else (rest.A, rest.A, 0)
        if kept == rest.nstates:
            return K
        B, C = Z.T @ rest.B, rest.C @ Z
        X = scipy.linalg.solve_sylvester(T[:kept, :kept], -T[kept:, kept:], T[:kept, kept:]) if kept else T[:0]
        reduced = System(T[:kept, :kept], B[:kept] + X @ B[kept:], C[:, :kept], rest.D)
        return replace(parallel([integrators, reduced]), dt=K.dt)

    def start(self, K: System) -> System:
        """Undo `controller`, for a model that gives both its inputs and its states."""
        K = integrators_first(K)
        integrators, rest, _ = parted(K, last_integrators(K))
        count = self.model.nstates
        gain = np.linalg.lstsq(_chain(self.model, count).T, (integrators.C @ _chain(integrators, count)).T)[0].T
        return System(rest.A, np.pad(rest.B, ((0, 0), (0, count))), rest.C, np.hstack([rest.D, gain]), K.dt)


def restate(problem: MixedProblem, kind: str, min_decay: float, max_radius: float) -> Restated:
    """Restate a problem for a controller of "full" order, of a given "order", or of a given "structure"."""
    G, (W1, W2, W3), dt = problem.G, problem.weights, problem.dt
    outputs, inputs = G.shape
    if W1 is None or not last_integrators(W1).any():
        return Restated(problem.standard_form(), System.static(np.eye(outputs), dt), 0.0, 0, 1.0)
    corner = min(max(crossover_of(W1) * CORNER_SHARE, 2 * min_decay), max_radius / 2, 0.5 / dt if dt else np.inf)
    sensor = model = System.static(np.eye(outputs), dt)
    # Only a scalar M commutes with G and K. An uncertain G has no one factor, so its controller gets the integrator.
    while not G.uncertain and (weight := integrating_factor(W1, corner)) and weight.model.nstates == outputs:
        plant = integrating_factor(transposed(G.system()), corner)
        if plant is None or plant.model.nstates < outputs:
            break
        G, W1 = make_block("system", transposed(plant.rest), (), dt), weight.rest
        sensor, W2 = series(sensor, weight.model), W2 and series(_washout(inputs, corner, dt), W2)
    lacking, bound_share, leak = 0, 1.0, max(LEAK * corner, 1.1 * min_decay)
    while weight := integrating_factor(W1, leak if kind == "structure" else corner):
        W1, lacking = weight.rest, lacking + 1
        if kind == "structure":
            # A scalar factor s/(s + leak) lowers every gain. Its discrete form may raise one by leak·dt/2.
            bound_share *= (1 - leak * dt) * (weight.model.nstates == outputs)
        else:
            model = series(model, weight.model)
    read = model
    if kind == "order":
        # K̃·M would fix a zero of the controller. With the error and its integrals to read, K̃ leaves every zero free.
        signals = np.eye(outputs + model.nstates)
        read = replace(model, C=signals[:, outputs:], D=signals[:, :outputs])
    both = replace(model, C=np.vstack([model.C, read.C]), D=np.vstack([model.D, read.D]))
    form = MixedProblem(G, (W1, W2, W3)).standard_form(series(sensor, both))
    return Restated(form, read, corner, lacking, bound_share)


def with_limit(problem: MixedProblem, corner: float) -> tuple[MixedProblem, ControlSystem | float]:
    """Return the problem with every weight divided by M, and 1/M, which as a goal's limit puts that factor back."""
    (W1, W2, W3), (outputs, inputs), dt = problem.weights, problem.G.shape, problem.dt
    limit = System.static(np.eye(1), dt)
    while W1 is not None and corner and (weight := integrating_factor(W1, corner)):
        if weight.model.nstates < outputs:
            raise PlantError(
                "w1 has a pole at the origin for only some outputs, and G holds a delay or measured data. Give it one "
                "for every output, or a finite gain at frequency 0, as hs.makeweight(1e4, crossover, hf) has"
            )
        W1, limit = weight.rest, series(limit, _washout(1, corner, dt))
        W2, W3 = W2 and series(_washout(inputs, corner, dt), W2), W3 and series(_washout(outputs, corner, dt), W3)
    return replace(problem, weights=(W1, W2, W3)), limit.to_control() if limit.nstates else 1.0


def crossover_of(weight: System) -> float:
    """Return the frequency at which a weight on S has fallen to 1, or has levelled off above that."""
    omega = FREQUENCIES[FREQUENCIES * weight.dt < np.pi]
    gains = spectral_norms(DirectResponse(weight)(omega))
    return float(omega[(gains <= max(1.0, 2 * gains.min())).argmax()])


def _washout(size: int, corner: float, dt: float) -> System:
    """Return M⁻¹ = s/(s + corner) for each of `size` signals."""
    identity, rate = np.eye(size), corner * (dt or 1.0)
    return System((bool(dt) - rate) * identity, rate * identity, -identity, identity, dt)


def _chain(integrators: System, count: int) -> Array:
    """Return [B, N·B, …] with `count` terms, for states that are (s − N)⁻¹·B times the input."""
    N = integrators.A - np.eye(integrators.nstates) * bool(integrators.dt)
    return np.hstack([np.linalg.matrix_power(N, power) @ integrators.B for power in range(count)])
