"""The proximity-control bundle loop of Noll, Prot and Rondepierre.

At a centre x the working model is the largest of a few planes plus ½ dᵀQd. The tangent program adds ½ τ dᵀMd and
gives a trial. A trial that delivers enough of the predicted decrease becomes the centre (a serious step). Otherwise
(a null step) cutting planes improve the model, and τ grows if better planes alone would not have warned of the failure.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.curvature import Curvature, Move, damped_bfgs
from hinfsyn.nonsmooth.model import Model, PointT
from hinfsyn.nonsmooth.planes import CONSTRAINT, OBJECTIVE, WALL, Planes
from hinfsyn.nonsmooth.progress import Progress
from hinfsyn.nonsmooth.tangent import Step, TangentSolver, polyhedral_step

# A trial is evaluated to this share of the decrease predicted for it.
ACCURACY = 1e-3
# Where the tangent program cannot be solved, τ grows by this factor: that makes it convex and better conditioned.
RECOVERY = 10.0
# The model is 0 at the centre, so a step that leaves it above this level was not solved for properly.
MAX_LEVEL = 1e-9
# The constraint's weight ν aims at this multiple of its multiplier, so a step closes four fifths of the gap to it.
WEIGHT_MARGIN = 4.0
WEIGHT_RANGE = (1e-2, 1e8)
# Looking back, a trial is measured from at most this many predicted decreases above the centre, and must deliver
# this share of the decrease from there.
MAX_ALLOWANCE = 3.0
NONMONOTONE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Method:
    """The parts and constants that make one variant of the loop."""

    curvature: Curvature = damped_bfgs
    tangent: TangentSolver = polyhedral_step
    #: The papers' γ, γ̃ and Γ: the ratios that accept a trial, that blame τ for a failure, and that relax τ.
    accept: float = 0.01
    blame: float = 0.4
    trust: float = 0.6
    tighten: float = 2.0
    relax: float = 0.5
    proximity_range: tuple[float, float] = (1e-10, 1e14)
    #: The loop ends where the predicted decrease is below this many units.
    tolerance: float = 1e-9
    max_null_steps: int = 50
    #: Beyond this many cutting planes, the oldest give way to the aggregate.
    max_cuts: int = 100
    #: With a `lookback`, a trial may be worse than the centre if it improves on one of so many earlier centres. A
    #: good step along a curved ridge rises before the next one falls, and refusing it makes the steps crawl.
    lookback: int = 0
    #: The progress function's μ, and whether its ν follows the constraint's multiplier.
    penalty: float = 10.0
    adapt_weight: bool = True


@dataclass(kw_only=True)
class Memory:
    """What the loop carries from one centre to the next. It updates this in place, so a run can be resumed."""

    proximity: float = 1.0
    Q: Array | None = None
    weight: float = 1.0
    #: The decrease last predicted, in units. It is zero only at a critical point.
    predicted_decrease: float = np.inf


@dataclass(frozen=True, eq=False, slots=True)
class Trial(Generic[PointT]):
    """One evaluation: the centre after it, whether it moved the centre, and the step that was tried."""

    centre: PointT
    serious: bool
    step: Step


def descend(model: Model[PointT], centre: PointT, method: Method, memory: Memory) -> Iterator[Trial[PointT]]:
    """Yield every trial. This ends at a critical point or a stall; the caller sets any other limit.

    It converged if `memory.predicted_decrease` is then at most the tolerance.
    """
    size, local = len(centre.x), model.linearise(centre)
    earlier: deque[_Level] = deque(maxlen=method.lookback)
    while True:
        progress = Progress.at(centre, local, method.penalty, memory.weight)
        Q = np.zeros((size, size)) if memory.Q is None else memory.Q
        M = np.eye(size) if local.metric is None else local.metric
        room = None if model.bounds is None else (model.bounds[0] - centre.x, model.bounds[1] - centre.x)
        bundle, correction = local.planes, None
        for _ in range(method.max_null_steps):
            planes = bundle if correction is None else Planes.join([bundle, correction])
            step = method.tangent(planes, progress, Q + memory.proximity * M, room)
            corrected, correction = correction is not None, None
            second_order = 0.0 if step is None else float(step.direction @ Q @ step.direction) / 2
            if step is None or step.level > MAX_LEVEL or (corrected and -step.level - second_order <= method.tolerance):
                _scale_proximity(memory, method, method.tighten if corrected else RECOVERY)
                continue
            predicted = memory.predicted_decrease = max(0.0, -step.level - second_order)
            if predicted <= method.tolerance:
                if not (method.adapt_weight and centre.constraint <= 0 and _raise_weight(memory, step)):
                    return
                progress = Progress.at(centre, local, method.penalty, memory.weight)
                continue
            accuracy = ACCURACY * predicted / max(memory.weight, 1.0)
            trial = model.evaluate(_moved(model, centre.x, step.direction), centre, accuracy)
            ratio = -progress(trial) / predicted
            if ratio >= method.accept or _improves_on(earlier, progress, ratio, predicted):
                break
            cuts = model.cut(centre, trial, Q)
            correction = None if corrected else model.correct(centre, trial)
            if correction is None and _model_decrease(cuts, step, progress) - second_order >= method.blame * predicted:
                _scale_proximity(memory, method, method.tighten)
            bundle = _enriched(local.planes, bundle, step, cuts, method.max_cuts)
            yield Trial(centre, False, step)
        else:
            return
        memory.Q = method.curvature(memory.Q, model, centre, trial, Move(step, progress, memory.proximity * M))
        if ratio >= method.trust:
            _scale_proximity(memory, method, method.relax)
        if method.adapt_weight and trial.constraint > -np.inf:
            _adapt_weight(memory, step)
        yield Trial(trial, True, step)
        earlier.append(_Level(centre.x, centre.value, centre.constraint))
        centre, local = trial, model.linearise(trial, centre, bundle)


class _Level(NamedTuple):
    """A point without the data of its planes."""

    x: Array
    value: float
    constraint: float


def _improves_on(earlier: Iterable[_Level], progress: Progress, ratio: float, predicted: float) -> bool:
    """The nonmonotone test of Grippo, Lampariello and Lucidi, with the allowance capped."""
    allowance = min(max(map(progress, earlier), default=0.0) / predicted, MAX_ALLOWANCE)
    return allowance > 0 and ratio + allowance >= NONMONOTONE_SHARE * (1 + allowance)


def _moved(model: Model[PointT], x: Array, direction: Array) -> Array:
    return x + direction if model.bounds is None else np.clip(x + direction, *model.bounds)


def _scale_proximity(memory: Memory, method: Method, factor: float) -> None:
    low, high = method.proximity_range
    memory.proximity = min(max(memory.proximity * factor, low), high)


def _model_decrease(cuts: Planes, step: Step, progress: Progress) -> float:
    """Return the decrease that the first-order model, with the cuts, predicts for the failed step."""
    levels = progress.values(cuts) + progress.slopes(cuts) @ step.direction
    return -levels[cuts.kinds != WALL].max(initial=step.level)


def _enriched(first: Planes, bundle: Planes, step: Step, cuts: Planes, max_cuts: int) -> Planes:
    """Add the cuts. Where memory is full, keep the first planes, the aggregate and the newest cuts."""
    if len(bundle) + len(cuts) <= len(first) + max_cuts:
        return Planes.join([bundle, cuts])
    kept = bundle[max(len(first), len(bundle) - max_cuts // 2) :]
    aggregate = step.planes.aggregate(step.multipliers)
    return Planes.join([first, aggregate[(aggregate.kinds != WALL) | (aggregate.values <= 0)], kept, cuts])


def _adapt_weight(memory: Memory, step: Step) -> None:
    """Move ν, by a factor of 2 at most, towards its aim; the multipliers' shares estimate the constraint's own."""
    shares = np.bincount(step.planes.kinds, step.multipliers, minlength=2)
    if shares[OBJECTIVE] > 0 and shares[CONSTRAINT] > 0:
        factor = np.clip(WEIGHT_MARGIN * shares[CONSTRAINT] / shares[OBJECTIVE], 0.5, 2.0)
        memory.weight = float(np.clip(memory.weight * factor, *WEIGHT_RANGE))


def _raise_weight(memory: Memory, step: Step) -> bool:
    """Raise ν if it can be, where a constraint that is flat and nearly active hides the objective's decrease."""
    shares = np.bincount(step.planes.kinds, step.multipliers, minlength=2)
    hidden = shares[OBJECTIVE] < shares[CONSTRAINT] / 100 and memory.weight < WEIGHT_RANGE[1]
    memory.weight *= 100 if hidden else 1
    return bool(hidden)
