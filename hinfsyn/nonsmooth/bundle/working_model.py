"""The working model at one centre: a bundle of planes, and a second-order term."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.model import Linearisation, Point
from hinfsyn.nonsmooth.bundle.planes import DOMAIN, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.tangent import Step


class WorkingModel:
    """Φₖ(d) = the largest plane at d + ½ dᵀQd, a model of the progress function F, which is 0 at the centre."""

    def __init__(
        self, centre: Point, local: Linearisation, bounds: tuple[Array, Array] | None, method: Method, memory: Memory
    ) -> None:
        size = len(centre.x)
        self._centre, self._local, self._bounds, self._method, self._memory = centre, local, bounds, method, memory
        self._room = None if bounds is None else (bounds[0] - centre.x, bounds[1] - centre.x)
        self.bundle = local.planes
        self.Q = np.zeros((size, size)) if memory.Q is None else memory.Q
        self.M = np.eye(size) if local.metric is None else local.metric
        self.reweigh()

    def reweigh(self) -> None:
        """Set the progress function from the constraint's present weight ν."""
        self.progress = ProgressFunction.at(self._centre, self._local, self._method.penalty, self._memory.weight)

    def minimise(self, extra: Planes | None = None) -> Step | None:
        """Solve the tangent program, min Φₖ(d) + ½ τ dᵀMd, with any `extra` planes for this once."""
        planes = self.bundle if extra is None else Planes.join([self.bundle, extra])
        return self._method.tangent(planes, self.progress, self.Q + self._memory.proximity * self.M, self._room)

    def point(self, step: Step) -> Array:
        """Return the trial point x + d, exactly within the bounds."""
        x = self._centre.x + step.direction
        return x if self._bounds is None else np.clip(x, *self._bounds)

    def decrease(self, step: Step, cuts: Planes | None = None) -> float:
        """Return −Φₖ(d), the decrease predicted for a step; with `cuts`, that of the model which has them too."""
        level = step.level
        if cuts is not None:
            levels = self.progress.values(cuts) + self.progress.slopes(cuts) @ step.direction
            level = levels[cuts.kinds != DOMAIN].max(initial=level)
        return -level - float(step.direction @ self.Q @ step.direction) / 2

    def enrich(self, step: Step, cuts: Planes) -> None:
        """Add the cuts. Where the bundle is full, keep the first planes, the step's aggregate and the newest cuts."""
        first, bundle, max_cuts = self._local.planes, self.bundle, self._method.max_cuts
        if len(bundle) + len(cuts) <= len(first) + max_cuts:
            self.bundle = Planes.join([bundle, cuts])
            return
        newest = bundle[max(len(first), len(bundle) - max_cuts // 2) :]
        aggregate = step.planes.aggregate(step.multipliers)
        # A correction can leave a domain constraint that the centre itself violates, and that one must not stay.
        aggregate = aggregate[(aggregate.kinds != DOMAIN) | (aggregate.values <= 0)]
        self.bundle = Planes.join([first, aggregate, newest, cuts])
