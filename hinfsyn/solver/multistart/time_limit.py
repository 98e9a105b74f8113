"""Refusing a time limit that the size of a problem makes impossible.

Setting a problem up and verifying one controller take dense factorisations that cannot be cut short. Their cost is
estimated here, from one small eigendecomposition and with no O(n³) work on the problem itself.
"""

import math
import time
from collections.abc import Sequence
from functools import cache

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError

# The order of the eigendecomposition that measures this machine. It takes a few hundredths of a second.
PROBE_STATES = 200
# An eigendecomposition of order n costs (n/PROBE_STATES)^GROWTH probes, as measured up to n = 1400. The exponent is
# below 3 because LAPACK is more efficient on larger matrices.
GROWTH = 2.4
# No machine is taken to need longer for the probe, so problems of ordinary size are accepted without running it.
SLOWEST_PROBE_SECONDS = 0.25
# The least work of a call, in eigendecompositions of each closed loop. Between 5 and 23 were measured.
MIN_WORK = 5.0
# The same where the closed loop is diagonal or triangular, as when a plant in modal form starts from K = 0.
MIN_DECOUPLED_WORK = 1.0
# The limit that an error recommends, in the same unit: above the most that was measured.
ADVISED_WORK = 25.0
# A call that overruns a little still returns a design, so a limit is refused only if the least time that the call can
# take exceeds max(OVERRUN_FACTOR·limit, limit + OVERRUN_SECONDS).
OVERRUN_FACTOR = 1.5
OVERRUN_SECONDS = 5.0


def check_time_limit(limit: float | None, states: Sequence[int], start: Array | None = None) -> None:
    """Raise `PlantError` if closed loops with these numbers of states cannot be dealt with in about `limit` seconds.

    `start` is the A matrix of the only closed loop at the first start, where that is known.
    """
    if limit is None:
        return
    allowed = max(OVERRUN_FACTOR * limit, limit + OVERRUN_SECONDS)
    probes = sum((count / PROBE_STATES) ** GROWTH for count in states)
    if MIN_WORK * probes * SLOWEST_PROBE_SECONDS <= allowed:
        return
    eigendecompositions = probes * _probe_seconds()
    coupled = 1.0 if start is None else _coupled_fraction(start)
    least = (MIN_DECOUPLED_WORK + (MIN_WORK - MIN_DECOUPLED_WORK) * coupled) * eigendecompositions
    if least > allowed:
        size = f"{states[0]} states" if len(states) == 1 else f"{len(states)} loops of up to {max(states)} states"
        raise PlantError(
            f"time_limit={limit:g} is too short for {size}: setting up and checking one controller cannot be cut "
            f"short, and needs at least {least:.0f} s on this machine. Give "
            f"time_limit={math.ceil(ADVISED_WORK * eigendecompositions)} or more, leave it out, or reduce the model "
            "first, as with control.balred"
        )


@cache
def _probe_seconds() -> float:
    """Return the processor time of the probe, which other programs' load does not inflate. The least of two is used."""
    matrix, times = np.random.default_rng(0).standard_normal((PROBE_STATES, PROBE_STATES)), []
    for _ in range(2):
        began = time.thread_time()
        np.linalg.eig(matrix)
        times.append(time.thread_time() - began)
    return min(times)


def _coupled_fraction(A: Array) -> float:
    """Return Σ (nᵢ/n)^GROWTH over the diagonal blocks of A's block-triangular form: near 0 if modal, and 1 if dense."""
    from scipy.sparse import csgraph, csr_matrix

    _, blocks = csgraph.connected_components(csr_matrix(A != 0), connection="strong")
    return float(((np.bincount(blocks) / len(A)) ** GROWTH).sum())
