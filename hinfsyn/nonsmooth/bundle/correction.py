"""The second-order correction, for a trial that left the domain along a curved edge.

The edge is linearised in the tangent program, so a step along it lands outside by a second-order error. Raising τ would
make the steps crawl. Instead the next program has the edge moved in by the error just seen, at the same τ.
"""

from hinfsyn.nonsmooth.bundle.model import Model, PointT
from hinfsyn.nonsmooth.bundle.planes import Planes


class SecondOrderCorrection:
    """The correction at one centre. `in_use` says whether the latest tangent program had one."""

    def __init__(self) -> None:
        self._planes: Planes | None = None
        self.in_use = False

    def prepare(self, model: Model[PointT], centre: PointT, trial: PointT) -> bool:
        """Ask the model to correct a failed trial, unless that was itself corrected. Return whether it did."""
        self._planes = None if self.in_use else model.correct(centre, trial)
        return self._planes is not None

    def take(self) -> Planes | None:
        """Return the moved edge, if there is one. It serves one tangent program only."""
        planes, self._planes = self._planes, None
        self.in_use = planes is not None
        return planes
