"""Telling the user how a call is going, by the progress bar and the callback."""

import numpy as np

from hinfsyn.progress import ProgressBar
from hinfsyn.solver.multistart.options import Options, Update
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.solver.status import Halt, Status


class Reporter:
    """The best point of one call so far, and the work of its finished searches."""

    def __init__(self, options: Options) -> None:
        self._options, self._bar = options, ProgressBar("tuning", options.progress)
        self._best = ScoredPoint(np.empty(0), np.inf, np.inf)
        self.starts = self.evaluations = 0

    def offer(self, point: ScoredPoint) -> None:
        """Take note of a point whose values hold for all of the user's loops."""
        self._best = min(point, self._best, key=lambda each: each.rank)

    def report(self, starts: int, evaluations: int, fraction: float) -> None:
        """Report, with the work of the search under way. Raises `Halt` if the callback asks to stop."""
        options, best = self._options, self._best
        starts, evaluations = self.starts + starts, self.evaluations + evaluations
        fraction = max(fraction, options.elapsed / (options.time_limit or np.inf))
        self._bar.show(fraction, f"best {best.value:.6g}, {starts} starts")
        if options.callback is None:
            return
        try:
            stop = options.callback(Update(best.value, best.hard, starts, evaluations, options.elapsed))
        except StopIteration:
            stop = True
        if isinstance(stop, bool | np.bool_) and stop:
            raise Halt(Status.STOPPED)

    def close(self) -> None:
        self._bar.close()
