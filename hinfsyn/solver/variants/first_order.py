"""The first-order method of Apkarian, Noll and Prot: Q = 0, recycled planes (§6) and their stopping rule (§10.4)."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.curvature import no_curvature
from hinfsyn.nonsmooth.bundle.method import Method
from hinfsyn.nonsmooth.bundle.model import Linearisation
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.norms.singular import Triplets
from hinfsyn.solver.synthesis_model import Iterate
from hinfsyn.solver.variants.convex_models import IdealModel, PeaksModel, linearised_gain
from hinfsyn.solver.variants.linearised import EXTRA, FREQUENCY

# The paper's ε, in its stopping rule.
EPSILON = 1e-5
# The most cuts carried over to a new centre. Recycling them all would let the bundle grow without end.
MAX_RECYCLED = 80

FIRST_ORDER = Method(
    curvature=no_curvature,
    # The paper's γ (§5).
    accept=0.25,
    # Its γ̃, which it puts slightly above γ.
    tighten_ratio=0.3,
    # Its Γ.
    trust=0.75,
    tighten=2.0,
    relax=0.5,
    # Its ε₂ = ε/100, relative to γ². The relative decrease of γ is half that of γ².
    tolerance=EPSILON / 200,
)


class FirstOrderModel(PeaksModel):
    """φ̄ with recycled cuts and a diagonal metric. A cut's extra labels are the real, then imaginary, parts of (u, v).

    The paper's proximity term is ‖ΔK‖² in the plant's own units. Where the entries of K differ widely in their effect
    on T, the most sensitive one sets τ and the others crawl. The diagonal of the Gauss–Newton metric gives each entry
    a unit of like effect. It takes first derivatives only, and couples no two entries.
    """

    def linearise(
        self, centre: Iterate, previous: Iterate | None = None, bundle: Planes | None = None
    ) -> Linearisation:
        local = super().linearise(centre)
        assert local.metric is not None
        planes = Planes.join([local.planes, *_recycled(centre, bundle)])
        return replace(local, planes=planes, metric=np.diag(local.metric.diagonal()))

    def meets_stopping_rule(self, old: Iterate, new: Iterate) -> bool:
        """Whether a serious step has ‖Δx‖ < ε‖x‖ and Δγ² < εγ².

        The paper has ε(‖x‖ + 1) and ε(γ² + 1), which stop a run early where the units make x and γ small.
        """
        is_short = np.linalg.norm(new.x - old.x) < EPSILON * np.linalg.norm(old.x)
        return bool(is_short and new.value > old.value * np.sqrt(1 - EPSILON))

    def _extra_labels(self, pairs: Triplets) -> Array:
        vectors = np.hstack([pairs.left, pairs.right])
        return np.hstack([vectors.real, vectors.imag])


class FirstOrderIdealModel(FirstOrderModel, IdealModel):
    """φ in the same setting."""


def _recycled(centre: Iterate, bundle: Planes | None) -> list[Planes]:
    """Return the planes Re uᴴ(T + T′ΔK)v at a new centre, for the ω, u and v of the newest cuts in the old bundle.

    With Q = 0, cuts are all that the model knows of how σ₁ bends, and that is in the turning of both u and v. So both
    are kept as they were, and low cuts are kept too: they come from long steps, which high ones say nothing about.
    """
    if bundle is None or bundle.labels.shape[1] <= EXTRA:
        return []
    gain, labels = linearised_gain(centre), bundle.labels[~np.isnan(bundle.labels[:, EXTRA])][-MAX_RECYCLED:]
    real, imaginary = np.hsplit(labels[:, EXTRA:], 2)
    left, right = np.hsplit(real + 1j * imaginary, [len(gain.T.system.D)])
    return [gain.planes(labels[:, FREQUENCY], left, right, labels)] if len(labels) else []
