"""The first-order method of Apkarian, Noll and Prot: Q = 0, recycled planes (§6) and their stopping rule (§10.4)."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import no_planes
from hinfsyn.nonsmooth.bundle.curvature import no_curvature
from hinfsyn.nonsmooth.bundle.method import Method
from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import OBJECTIVE, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step, polyhedral_step
from hinfsyn.solver.synthesis_model import Iterate
from hinfsyn.solver.variants.convex_models import IdealModel, PeaksModel, extended_peaks, linearised_gain
from hinfsyn.solver.variants.linearised import EXTRA, FREQUENCY, LinearisedGain

# The paper's ε, in its stopping rule.
EPSILON = 1e-5
# The exactness plane alone, with slope g, predicts a relative decrease of ‖g‖²/τ. Above 1e7 rounding would decide the
# step, so τ is raised first.
MAX_PREDICTED_DECREASE = 1e7
# The most planes carried over to a new centre. Recycling them all would let the bundle grow without end.
MAX_RECYCLED = 40


class FirstOrderModel(PeaksModel):
    """φ̄ with the identity for a metric, and recycled planes. A plane's extra labels are Re v and Im v."""

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        gain, level = linearised_gain(centre), max(centre.value, 1e-100)
        omega, peak_count = extended_peaks(gain.evaluation.scan)
        planes = self._singular_planes(gain, gain.evaluation.curve, omega, peak_count, level)
        planes.values[planes.values.argmax()] = centre.value
        if bundle is not None:
            planes = Planes.join([planes, _recycled(gain, bundle)])
        constraints = self._joined([no_planes(len(centre.x)), self.pole_constraints[0].planes(centre.closed_loops[0])])
        return Linearisation(Planes.join([planes, constraints]), None, level, level)

    def settled(self, old: Iterate, new: Iterate) -> bool:
        """The paper's stopping rule: a serious step has ‖Δx‖ < ε(‖x‖ + 1) and Δγ² < ε(γ² + 1)."""
        is_short = np.linalg.norm(new.x - old.x) < EPSILON * (np.linalg.norm(old.x) + 1)
        return bool(is_short and old.value**2 - new.value**2 < EPSILON * (old.value**2 + 1))

    def _extra_labels(self, right: Array) -> Array:
        return np.hstack([right.real, right.imag])


class FirstOrderIdealModel(FirstOrderModel, IdealModel):
    """φ in the same setting."""


def first_order_tangent(
    bundle: Planes, progress: ProgressFunction, hessian: Array, step_bounds: tuple[Array, Array] | None
) -> Step | None:
    """Solve the tangent program, or return None while τ is too small for the slopes. The paper gives no first δ."""
    pieces = bundle[bundle.kinds == OBJECTIVE]
    slope = progress.slopes(pieces)[pieces.values.argmax()]
    if slope @ slope <= MAX_PREDICTED_DECREASE * hessian[0, 0]:
        return polyhedral_step(bundle, progress, hessian, step_bounds)
    return None


def _recycled(gain: LinearisedGain, bundle: Planes) -> Planes:
    """Return the highest of the tangents of ‖T(ω)v‖ at a new centre, for the pairs (ω, v) of an old bundle."""
    labels = np.unique(bundle.labels[~np.isnan(bundle.labels[:, EXTRA])], axis=0)
    omega, (real, imaginary) = labels[:, FREQUENCY], np.hsplit(labels[:, EXTRA:], 2)
    right = real + 1j * imaginary
    left = gain.T.times(omega, right)
    planes = gain.planes(omega, left / (np.linalg.norm(left, axis=1, keepdims=True) + 1e-300), right, labels)
    return planes[np.argsort(-planes.values)[:MAX_RECYCLED]]


FIRST_ORDER = Method(
    curvature=no_curvature,
    tangent=first_order_tangent,
    # The paper's γ (§5).
    accept=0.25,
    # Its γ̃, which it puts slightly above γ.
    blame=0.3,
    # Its Γ.
    trust=0.75,
    tighten=2.0,
    relax=0.5,
    # Without a metric, τ carries the units of the gains, so it needs a wide range.
    proximity_range=(1e-30, 1e30),
    # The paper's ε₂ = ε/100, relative to γ². The relative decrease of γ is half that of γ².
    tolerance=EPSILON / 200,
)
