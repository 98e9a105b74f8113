"""The working set for goals on long lists of loops, or on loops with stand-ins. A case is one goal on one loop."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.step import Step
from hinfsyn.loops.closed_loop import close_all
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.working_set import Check
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Starts
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.synthesis.fixed_modes import check_integrators
from hinfsyn.synthesis.goal_problem import GoalProblem, largest
from hinfsyn.synthesis.stand_ins import StandIns
from hinfsyn.tunable import Design, Loop

# A goal on up to 4 loops is tuned on all of them: checks and restarts would cost more than they save.
MAX_WHOLE_LIST = 4
# A case fails if it is a relative 1e-5 above the working set. Less than that is the search's own tolerance.
FAILING = 1e-5
# Between checks of all loops, the 4 that were worst for each goal are checked, and up to 8 that were unstable.
SUSPECTS = 4
UNSTABLE_SUSPECTS = 8
# A step response has kinks, which a Padé approximation follows far more slowly than it does a peak gain.
STEP_DRAFT_ORDER = 12

# For each loop, the measurement of each goal that it is in, by the goal's index.
Table = dict[Loop, dict[int, Measurement]]


def is_long(goals: Iterable[Goal]) -> bool:
    return any(len(goal.loops) > MAX_WHOLE_LIST for goal in goals)


class ModelList:
    """Goals, the loops that each is tuned on so far, and the check on all their loops."""

    def __init__(self, goals: Sequence[Goal], soft_count: int, design: Design, initial: Any, options: Options) -> None:
        self._goals, self._soft_count, self._design, self._options = goals, soft_count, design, options
        #: For each loop, the goals that it is in, with its number in each goal's list.
        self._uses: dict[Loop, dict[int, int]] = {}
        for index, goal in enumerate(goals):
            for number, loop in enumerate(goal.loops):
                self._uses.setdefault(loop, {}).setdefault(index, number)
        self._members = [first_members(goal.loops) for goal in goals]
        self._suspects: list[Loop] | None = None
        self._compiled: dict[Loop, tuple[GoalCompiler, list[list[tuple[int, Term]]]]] = {}
        #: The bytes of the last x that was checked on the suspects alone, and its table.
        self._last_glance: tuple[bytes, Table] = b"", {}
        self._last_whole: tuple[bytes, list[Measurement]] | None = None
        self._stand_ins = StandIns(len(goals), soft_count)
        self._starts = BlockStarts.of(self._member_design(), initial)
        self.stated = self._stated(self._starts.first)

    def restate(self, x: Array | None) -> tuple[Problem, Starts]:
        if x is None:
            self._stand_ins.note_failure()
        self._starts = self._starts.on(self._member_design())
        self.stated = self._stated(self._starts.first if x is None else x[: len(self._starts.first)])
        return self.stated.resumed(x)

    def draft(self) -> Problem | None:
        """Return the problem with Padé approximations for the delays. A fit of measured data would be too rough."""
        if is_long(self._goals) or any(loop._data for loop in self._uses):
            return None
        order = STEP_DRAFT_ORDER if any(isinstance(goal, Step) for goal in self._goals) else self._stand_ins.order
        loops = [[loop.approximated(order) for loop in members] for members in self._members]
        return GoalProblem(
            self._goals, loops, self._soft_count, self._starts, self._starts.first, self._options
        ).problem

    def measure(self, x: Array) -> list[Measurement]:
        """Return each goal's exact value on all its loops; all are ∞ if one loop is unstable."""
        x = x[: len(self._starts.first)]
        if self._last_whole is None or self._last_whole[0] != x.tobytes():
            self._whole(x, lambda: None)
        assert self._last_whole is not None
        return self._last_whole[1]

    def check(self, x: Array, *, thorough: bool, tick: Callable[[], None]) -> Check:
        is_refined = len(x) == len(self.stated.compiler.point) and self._stand_ins.refine(self.stated, x)
        x = x[: len(self._starts.first)]
        if self._suspects is not None and not thorough and is_long(self._goals):
            table = self._table(x, [*self._suspects, *(loop for members in self._members for loop in members)], tick)
            self._last_glance = x.tobytes(), table
            has_grown = self._extend(x, table) or is_refined
            return Check(*largest(self._worst(table), self._soft_count), has_grown, is_whole=False)
        has_grown = self._extend(x, self._whole(x, tick)) or is_refined
        return Check(*largest(self.measure(x), self._soft_count), has_grown, is_whole=True)

    def confirm(self, x: Array, tick: Callable[[], None]) -> None:
        """A check of every loop leaves nothing to confirm."""

    def _stated(self, near: Array) -> GoalProblem:
        arguments = self._goals, self._members, self._soft_count, self._starts, near, self._options
        return GoalProblem(*arguments, self._stand_ins.back_offs[:], order=self._stand_ins.order)

    def _member_design(self) -> Design:
        design = self._design.on(loop for members in self._members for loop in members)
        for loop in design.loops:
            check_integrators(loop)
        return design

    def _whole(self, x: Array, tick: Callable[[], None]) -> Table:
        """Measure every loop, and pick the suspects for later checks."""
        known = self._last_glance[1] if self._last_glance[0] == x.tobytes() else {}
        table = known | self._table(x, (loop for loop in self._uses if loop not in known), tick)
        self._last_whole = x.tobytes(), self._worst(table)
        unstable = [loop for loop, row in table.items() if _is_unstable(row)]
        self._suspects = unstable[:: len(unstable) // UNSTABLE_SUSPECTS + 1]
        for index in range(len(self._goals)):
            stable = [loop for loop, row in table.items() if index in row and not _is_unstable(row)]
            self._suspects += sorted(stable, key=lambda loop: -table[loop][index].value)[:SUSPECTS]
        return table

    def _table(self, x: Array, loops: Iterable[Loop], tick: Callable[[], None]) -> Table:
        """Return, for each loop, the measurement of each goal that it is in."""
        table, limits = {}, (self._options.min_decay or 0.0, self._options.max_radius or np.inf)
        for loop in dict.fromkeys(loops):
            tick()
            (compiler, terms), uses = self._compile(loop), self._uses[loop]
            measured = compiler.measure(terms, np.append(x, compiler.point[len(x) :]), *limits)
            table[loop] = {index: each._replace(loop=uses[index]) for index, each in zip(uses, measured, strict=True)}
        return table

    def _compile(self, loop: Loop) -> tuple[GoalCompiler, list[list[tuple[int, Term]]]]:
        """Each loop has a compiler of its own, so that no x holds the auxiliaries of all the loops."""
        if loop not in self._compiled:
            goals = [self._goals[index]._on([loop]) for index in self._uses[loop]]
            point = self.stated.compiler.point[: len(self._starts.first)]
            compiler = GoalCompiler(self._design, point, sum(goal._auxiliaries() for goal in goals))
            self._compiled[loop] = compiler, [goal._terms(compiler) for goal in goals]
        return self._compiled[loop]

    def _worst(self, table: Table) -> list[Measurement]:
        if any(map(_is_unstable, table.values())):
            return [Measurement(np.inf) for _ in self._goals]
        columns = ([row[index] for row in table.values() if index in row] for index in range(len(self._goals)))
        return [max(column, key=lambda each: (each.value, -each.loop)) for column in columns]

    def _extend(self, x: Array, table: Table) -> bool:
        """Add each goal's worst loop if it fails, and the most unstable loop. Return whether any was new."""
        count = sum(map(len, self._members))
        own = [max(table[loop][index].value for loop in members) for index, members in enumerate(self._members)]
        soft, hard = largest([Measurement(value) for value in own], self._soft_count)
        stable = {loop: row for loop, row in table.items() if not _is_unstable(row)}
        for index, members in enumerate(self._members):
            level = soft * (1 + FAILING) if index < self._soft_count else hard * (1 + FAILING) if hard > 1 else 1.0
            worst = max(
                (loop for loop in stable if index in stable[loop]),
                key=lambda loop: stable[loop][index].value,
                default=None,
            )
            if worst is not None and stable[worst][index].value > level and worst not in members:
                members.append(worst)
        if unstable := [loop for loop in table if loop not in stable]:
            worst = max(unstable, key=lambda loop: self._abscissa(loop, x))
            for index in self._uses[worst]:
                self._members[index] += [worst] * (worst not in self._members[index])
        return sum(map(len, self._members)) > count

    def _abscissa(self, loop: Loop, x: Array) -> float:
        compiler = self._compile(loop)[0]
        try:
            closed = close_all(compiler.stabilised, np.append(x, compiler.point[len(x) :]))
        except np.linalg.LinAlgError:
            return np.inf
        return max(each.spectrum.abscissa for each in closed)


def _is_unstable(row: dict[int, Measurement]) -> bool:
    return all(each.value == np.inf for each in row.values())


def first_members(loops: Sequence[Loop]) -> list[Loop]:
    """Return the ends and the middle of a list, which in a grid are far apart, and a loop for every parameter."""
    if len(loops) <= MAX_WHOLE_LIST:
        return list(dict.fromkeys(loops))
    members = list(dict.fromkeys([loops[0], loops[len(loops) // 2], loops[-1]]))
    covered = {parameter for loop in members for parameter in loop.parameters}
    for loop in loops:
        if not covered.issuperset(loop.parameters):
            members.append(loop)
            covered.update(loop.parameters)
    return members
