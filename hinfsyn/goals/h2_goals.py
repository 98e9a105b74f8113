"""Goals on the energy of a response: H2 norms."""

import numbers
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.criteria.h2_norm import REPORTED_TOLERANCE, H2Norm
from hinfsyn.criteria.limits.magnitude import finite_positive
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, PlainTerm, Term
from hinfsyn.goals.goal import ChannelGoal
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.loops.paths import Paths
from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System, as_system, series
from hinfsyn.norms.h2_checked import refined_squared_h2
from hinfsyn.tunable import Loop
from hinfsyn.tunable.algebra import parallel, side_by_side
from hinfsyn.tunable.block import common_sample_time
from hinfsyn.tunable.parameter import generic_point
from hinfsyn.tunable.uncertainty.quantities import reals_among

# The step is replaced by exp(−εt), with ε = STEP_DECAY_RATIO × the reference model's slowest decay rate, so that a
# steady-state error has a finite H2 norm.
STEP_DECAY_RATIO = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Variance(ChannelGoal):
    """Limit the response to unit white noise. The value is ‖T‖₂/limit.

    Parameters
    ----------
    loop : Loop or list of Loop
    inputs, outputs : str or list of str
        In continuous time, no path may lead from one to the other without passing through a state.
    limit : float, optional
        The root mean square allowed: the square root of the sum of the outputs' variances.
    openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    limit: float = 1.0

    def _check(self, loop: Loop) -> None:
        finite_positive("limit", self.limit)
        # An uncertain number that is nominally 0 can hide a direct path.
        reals = reals_among(loop.uncertain.values())
        loop = loop.bind(dict(zip(reals, generic_point(reals).tolist(), strict=True)))
        lft = LFT(loop.plant(self.inputs, self.outputs, self._cuts(loop)), loop.structure())
        if not loop.dt and Paths(lft, generic_point(loop.parameters)).has_feedthrough():
            raise PlantError(
                f"{self._subject()} has direct feedthrough, so white noise gives it infinite variance. Pass the noise "
                "or the output through a low-pass filter, make the controller strictly proper, or use a Gain goal"
            )

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        lft, plant = compiler.channel(loop, self.inputs, self.outputs, self._cuts(loop))
        return [PlainTerm(H2Norm(lft, _outputs_over(plant, self.limit)))]


@dataclass(frozen=True, eq=False, repr=False)
class StepTracking(ChannelGoal):
    """Make the step response like that of a reference model.

    The value is ‖y − y_ref‖₂ / (tolerance·‖y_ref(∞) − y_ref‖₂), over a step at each input in turn.

    Parameters
    ----------
    loop : Loop or list of Loop
    inputs, outputs : str or list of str
    reference : float or system
        A stable model, or the time constant τ of 1/(τs + 1). A scalar one applies to each channel, with no coupling.
    tolerance : float, optional
        The mismatch allowed, as a fraction of the model's own transient.
    openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    reference: float | ControlSystem
    tolerance: float = 0.1

    def _check(self, loop: Loop) -> None:
        finite_positive("tolerance", self.tolerance)
        shape, dt = loop.plant(self.inputs, self.outputs, self._cuts(loop)).D11.shape, loop.dt
        if isinstance(self.reference, numbers.Real):
            model = _lag(1 / finite_positive("reference", self.reference), dt)
        else:
            model = as_system(self.reference, "reference", default_dt=dt)
        if not model.nstates or not Spectrum(model.A, model.dt).stable:
            raise PlantError("reference must be a stable system with at least one state, or a time constant")
        common_sample_time([("the loop", dt), ("reference", model.dt)])
        if model.D.shape == (1, 1):
            model = side_by_side([model] * shape[0])
        if model.D.shape != shape:
            raise PlantError(f"reference must have the channel's (outputs, inputs), {shape}, not {model.D.shape}")
        vars(self).setdefault("_models", {})[loop.origin] = model = replace(model, dt=dt)
        if not _transient(model) > 0:
            raise PlantError("reference has no transient to compare with; give a model with dynamics")

    def _model(self, loop: Loop) -> System:
        """Return the reference model, with the shape of the channel and the sample time of the loop."""
        return vars(self)["_models"][loop.origin]

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        lft, plant = compiler.channel(loop, self.inputs, self.outputs, self._cuts(loop))
        model, dt = self._model(loop), loop.dt
        rate = -STEP_DECAY_RATIO * Spectrum(model.A, dt).abscissa
        step = replace(_lag(rate, dt), B=np.ones((1, 1)))
        steps = side_by_side([step] * model.D.shape[1] + [System.static(np.eye(plant.ncon))])
        unseen = System.static(np.zeros((plant.nmeas, plant.ncon)))
        error = parallel([joined(plant), side_by_side([replace(model, C=-model.C, D=-model.D), unseen])])
        plant = Plant.from_system(replace(series(steps, error), dt=dt), plant.nmeas, plant.ncon)
        plant = _outputs_over(plant, self.tolerance * _transient(model))
        # The step's and the model's poles are no part of the loop, whose own LFT keeps it stable.
        return [PlainTerm(H2Norm(LFT(plant, lft.structure, must_be_stable=False), plant))]


def _outputs_over(plant: Plant, size: float) -> Plant:
    return replace(plant, C1=plant.C1 / size, D11=plant.D11 / size, D12=plant.D12 / size)


def _lag(rate: float, dt: float) -> System:
    """Return rate/(s + rate), or the discrete system with the same step response at the samples."""
    A, B = (np.exp(-rate * dt), -np.expm1(-rate * dt)) if dt else (-rate, rate)
    return System(np.array([[A]]), np.array([[B]]), np.ones((1, 1)), np.zeros((1, 1)), dt)


def _transient(model: System) -> float:
    """Return the 2-norm of a stable model's step responses, less their final values."""
    start = np.linalg.solve(model.A - np.eye(model.nstates) * bool(model.dt), model.B)
    return refined_squared_h2(replace(model, B=start, D=0 * model.D), REPORTED_TOLERANCE)[0] ** 0.5
