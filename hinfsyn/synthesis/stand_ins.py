"""The order of the rational stand-ins in a search, raised whenever a check finds it too low.

Gains and stability are exact at every trial, whatever the order. It matters in two ways only: the search also keeps
the stand-in stable, since it steers by its poles, and a `Step` goal takes its slopes from the stand-in's response.
At the first order it takes its values from there too.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Term
from hinfsyn.goals.exact_terms import ExactGainTerm
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.doubts import doubts
from hinfsyn.loops.exact.nyquist import NyquistCurve
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.solver.multistart.options import Options
from hinfsyn.synthesis.goal_problem import GoalProblem
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER

ORDERS = (FIRST_ORDER, 8, 16, 24)
# Where no start was stabilised on the first stand-ins, the order goes straight to 16.
AFTER_FAILURE = 16
# A stand-in is in the way if it is 10 times nearer to instability than the exact loop, at some frequency.
MAX_PESSIMISM = 10.0
# The order is raised while a value on the stand-in is a relative 1e-3 away from the exact one.
MAX_ERROR = 1e-3
# What error remains is taken off a hard goal's limit, 1.2 times over, so that the next design lands inside.
OVERCORRECTION = 1.2
# A limit is never backed off by more than half.
MAX_BACK_OFF = 0.5


class StandIns:
    """The order for some goals, of which the first `soft_count` are soft, and each goal's back-off."""

    def __init__(self, goal_count: int, soft_count: int) -> None:
        self.order, self.back_offs, self._soft_count = ORDERS[0], [0.0] * goal_count, soft_count

    def note_failure(self) -> None:
        self.order = max(self.order, AFTER_FAILURE)

    def refine(self, stated: GoalProblem, x: Array) -> bool:
        """Compare a problem with the exact loops at a point of it. Return whether it should be stated anew."""
        try:
            closed = {lft: ClosedLoop(lft, x) for lft in stated.compiler.stabilised if lft.remainder is not None}
            is_poor = any(NyquistCurve(each).pessimism() > MAX_PESSIMISM for each in closed.values())
            pairs = [list(self._values(index, terms, x)) for index, terms in enumerate(stated.terms)]
        except (np.linalg.LinAlgError, PlantError):
            return False
        for index, values in enumerate(pairs):
            if values:
                searched, exact, is_approximate = np.max(values, axis=0)
                matters = index < self._soft_count or max(searched, exact) > 1 - 10 * MAX_ERROR
                is_poor |= is_approximate and matters and abs(exact - searched) > MAX_ERROR * abs(exact)
        if is_poor and self.order < ORDERS[-1]:
            self.order = next(order for order in ORDERS if order > self.order)
            self.back_offs = [0.0] * len(self.back_offs)
            return True
        before = list(self.back_offs)
        for index, values in enumerate(pairs[self._soft_count :], self._soft_count):
            searched, exact, _ = np.max(values, axis=0) if values else (0.0, 0.0, False)
            if searched <= 1 < exact < np.inf:
                needed = before[index] + OVERCORRECTION * (1 - 1 / exact)
                self.back_offs[index] = min(max(needed, 1 - searched / exact), MAX_BACK_OFF)
        return self.back_offs != before

    def _values(self, index: int, terms: Sequence[tuple[int, Term]], x: Array) -> Iterator[tuple[float, float, bool]]:
        """Yield the value that the search sees, the exact one, and whether they differ by the stand-in's error.

        They can also differ where several delays have no common period, and the peak is only approached as ω → ∞.
        """
        for _, term in terms:
            if (remainder := term.lft.remainder) is None:
                continue
            is_exact = isinstance(term, ExactGainTerm)
            if not is_exact or (index >= self._soft_count and len(remainder.times) > 1 and remainder.data is None):
                closed = ClosedLoop(term.lft, x)
                exact = term.measure(closed)[0]
                if not is_exact or exact > 1:
                    yield term.criterion(x).evaluate(closed, NO_HINTS, 0.0).certified().value, exact, not is_exact


def check_pole_limits(loops: Iterable[Loop], options: Options) -> None:
    """Refuse the limits on poles that mean nothing for some of the loops."""
    for loop in (loop for loop in loops if not loop.is_rational):
        if loop._data and (options.min_decay or options.max_radius):
            raise PlantError(
                "min_decay and max_radius need poles, which a measured response does not show. Leave them out, and "
                "limit the sensitivity or the margins instead"
            )
        if options.max_radius:
            raise PlantError(
                "max_radius cannot hold in a loop with a delay, whose poles go on to infinity. Leave it out, and limit "
                "the controller's own poles with hs.StableController(loop, max_frequency=...)"
            )


def data_remarks(design: Design, x: Array) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the note that a design rests on measured data, if it does, and the warnings that those are too few."""
    loops = [loop for loop in design.loops if isinstance(loop, Loop) and loop._data]
    if not loops:
        return (), ()
    compiler, warnings = GoalCompiler(design, x[: len(design.parameters)], 0), dict[str, str]()
    for number, loop in enumerate(loops):
        where = (f"In the loop {loop.name!r}: " if loop.name else f"In loop {number}: ") * (len(loops) > 1)
        for text in doubts(ClosedLoop(compiler.whole(loop.bind({})), compiler.point)):
            warnings.setdefault(text, where + text)
    data = [each for loop in loops for each in loop._data]
    counts = sorted({len(each.omega) for each in data})
    count = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    stated = dict.fromkeys(f"unstable_poles={each.unstable_poles}, integrators={each.integrators}" for each in data)
    note = (
        f"This result rests on measured data: the goals hold at {count} "
        f"frequencies from {min(each.omega[0] for each in data):.4g} to {max(each.omega[-1] for each in data):.4g} "
        f"rad/s, and stability follows from the Nyquist criterion with {' and with '.join(stated)}."
    )
    return (note,), tuple(warnings.values())
