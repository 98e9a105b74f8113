"""Bundle Newton from a plain start: a first phase finds points near a minimiser, and the local phase takes over."""

from collections.abc import Callable, Sequence
from itertools import compress, islice

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.functions.black_box import unpack
from hinfsyn.nonsmooth.functions.function import Sample
from hinfsyn.nonsmooth.functions.oracle import Oracle, blamed
from hinfsyn.nonsmooth.methods.bfgs import NonsmoothBfgs
from hinfsyn.nonsmooth.methods.criticality import is_critical, strongly_active
from hinfsyn.nonsmooth.methods.newton import Jet, first_bundles, newton_steps
from hinfsyn.nonsmooth.methods.proximity import ProximityControl
from hinfsyn.nonsmooth.status import Status

# Tolerances at which the first phase hands over to the local phase. Each is used if the local phase failed at the last.
HANDOVERS = (1e-6, 1e-9, 1e-12)
# The local phase takes at most MAX_SWEEPS·k steps: ample, as each sweep of k steps should double the correct digits.
MAX_SWEEPS = 20
# The local phase has succeeded once the best point is critical to this tolerance. It still goes on down to rounding.
NEWTON_ACCURACY = 1e-13

Hessian = Callable[[Sample], Array]


def bundle_newton(oracle: Oracle, hessian: Hessian, tol: float, *, convex: bool, size: int | None = None) -> Status:
    """Run both phases. The first is the multiple-cut bundle method if `convex`, and BFGS otherwise.

    The oracle's function must be a `BlackBox`. `size` fixes k.
    """
    first_phase = ProximityControl(oracle) if convex else NonsmoothBfgs(oracle)
    stalled = converged = False
    for handover in HANDOVERS:
        stalled |= first_phase.run(handover) != Status.CONVERGED
        converged |= not stalled and handover <= tol
        chosen, recent = _samples(first_phase)
        candidates = [strongly_active(oracle, recent, handover), chosen]
        if _local_phase(oracle, hessian, candidates, min(tol, NEWTON_ACCURACY), convex, size):
            return Status.CONVERGED
    return Status.CONVERGED if converged else Status.STALLED if stalled else first_phase.run(tol)


def _samples(first_phase: ProximityControl | NonsmoothBfgs) -> tuple[list[Sample], list[Sample]]:
    """Return the paper's set Ω, which is BFGS's last iterates or the active cuts, and all recent samples."""
    if isinstance(first_phase, NonsmoothBfgs):
        return list(first_phase.iterates), list(dict.fromkeys([*first_phase.iterates, *first_phase.trials]))
    centre, step = first_phase.centre.samples[0], first_phase.step
    if step is None:
        return [centre], [centre]
    known = ~np.isnan(step.planes.labels[:, 0])
    rows = zip(*unpack(step.planes.labels[known], len(centre.x)), strict=True)
    recent = [Sample(x, float(value), gradient) for x, value, gradient in rows]
    return list(compress(recent, step.multipliers[known] > 0)) or [centre], recent


def _local_phase(
    oracle: Oracle, hessian: Hessian, candidates: Sequence[Sequence[Sample]], tol: float, convex: bool, size: int | None
) -> bool:
    """Try the likeliest first bundles from each set of candidates. Return whether one ends critical to `tol`."""

    def jet_of(sample: Sample) -> Jet | None:
        if sample.value == np.inf:
            return None
        with blamed(0):
            matrix = hessian(sample)
        return Jet(sample.x, sample.value, sample.gradient, matrix) if np.isfinite(matrix).all() else None

    choices = [
        [samples[row] for row in rows]
        for samples in candidates
        for rows in first_bundles(np.array([sample.gradient for sample in samples]), size)
    ]
    converged = False
    for samples in {frozenset(choice): choice for choice in choices}.values():
        jets = [jet for sample in samples if (jet := jet_of(sample)) is not None]
        if len(jets) < len(samples):
            continue
        steps = newton_steps(lambda x: jet_of(oracle(x).samples[0]), jets, convex=convex)
        for bundle in islice(steps, MAX_SWEEPS * len(jets)):
            oracle.count_step(serious=True)
            samples = [Sample(jet.x, jet.value, jet.gradient) for jet in bundle]
            converged = converged or is_critical(oracle, samples, tol)
            if converged and is_critical(oracle, samples, float(np.finfo(float).eps)):
                break
        if converged or is_critical(oracle, samples, tol):
            return True
    return False
