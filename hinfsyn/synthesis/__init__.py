"""The search for a controller.

`hinfstruct` and `tune` each state a `Problem` and a source of starting points, and hand both to `search`. A *run*
takes one start: it stabilises the loops, then descends with the bundle loop. The search advances a few runs at a
time, in rounds, drops those that cannot catch the leader, and stops when independent runs agree. Its budget counts
evaluations, never seconds, so the same seed gives the same result on any number of workers.
"""

from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.standard_form import hinfstruct
from hinfsyn.synthesis.status import Status
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.synthesis.tuning import tune

__all__ = ["Result", "Status", "TuneResult", "hinfstruct", "tune"]
