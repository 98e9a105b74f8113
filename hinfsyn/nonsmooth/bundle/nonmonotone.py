"""The nonmonotone acceptance test of Grippo, Lampariello and Lucidi.

A good step along a curved ridge rises before the next one falls, and refusing it makes the steps crawl. So a trial may
be worse than the centre if it improves enough on the worst of the last few centres.
"""

from collections import deque
from typing import NamedTuple

from hinfsyn._typing import Array
from hinfsyn.nonsmooth.bundle.model import Point
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction

# The reference level lies at most 3 predicted decreases above the centre, so one long step cannot excuse a large rise.
MAX_ALLOWANCE = 3.0
# A trial must deliver 10 % of the decrease that the model predicts from the reference level.
MIN_RATIO = 0.1


class _PastCentre(NamedTuple):
    """A centre without the data of its planes, which can be large."""

    x: Array
    value: float
    constraint: float


class NonmonotoneTest:
    """Remembers the last `lookback` centres. With none, it accepts nothing."""

    def __init__(self, lookback: int) -> None:
        self._centres: deque[_PastCentre] = deque(maxlen=lookback)

    def remember(self, centre: Point) -> None:
        self._centres.append(_PastCentre(centre.x, centre.value, centre.constraint))

    def accepts(self, progress: ProgressFunction, ratio: float, predicted: float) -> bool:
        """Whether (ρ + a)/(1 + a) ≥ MIN_RATIO, where the worst past centre is a predicted decreases above this one."""
        allowance = min(max(map(progress, self._centres), default=0.0) / predicted, MAX_ALLOWANCE)
        return allowance > 0 and ratio + allowance >= MIN_RATIO * (1 + allowance)
