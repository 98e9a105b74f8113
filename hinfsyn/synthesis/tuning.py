"""`tune`: the blocks of some diagrams, against soft and hard goals."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import Measurement
from hinfsyn.goals.goal import Goal
from hinfsyn.robust.watch import Watch
from hinfsyn.solver.multistart.options import Options, Update
from hinfsyn.solver.multistart.time_limit import check_time_limit
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.solver.threads import one_thread
from hinfsyn.synthesis.diagnosis import Subject
from hinfsyn.synthesis.diagnosis.steady_state import check_final_values
from hinfsyn.synthesis.fixed_modes import check_integrators
from hinfsyn.synthesis.goal_problem import GoalProblem, largest
from hinfsyn.synthesis.model_list import ModelList, is_long
from hinfsyn.synthesis.solve import solve
from hinfsyn.synthesis.stand_ins import check_pole_limits, data_remarks
from hinfsyn.synthesis.statement import Outcome, Statement
from hinfsyn.synthesis.tune_result import GoalReport, TunedBlock, TuneResult, tuned_delays
from hinfsyn.synthesis.uncertain.cases import UncertainSet
from hinfsyn.synthesis.uncertain.dynamics import uncertain_set
from hinfsyn.synthesis.uncertain.figures import at_worst_cases
from hinfsyn.synthesis.uncertain.shortfall import solve_on_set
from hinfsyn.tunable import Design

ADVICE = "There may be none of this structure: check the signs in the diagram, widen the bounds, or add dynamics."
# To see whether the parameters act on a goal, they are moved 1 % of the way to other values.
NUDGE = 0.01
# They do not if its value changes by less than a relative 1e-11, which is rounding.
UNMOVED = 1e-11


def tune(
    soft: Goal | Iterable[Goal] | None = None,
    hard: Goal | Iterable[Goal] | None = None,
    *,
    initial: Any = None,
    starts: int | None = None,
    seed: int | None = 0,
    target: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    callback: Callable[[Update], Any] | None = None,
    min_decay: float | None = None,
    max_radius: float | None = None,
) -> TuneResult:
    """Minimise the largest soft goal, with every hard goal at most 1 and every loop internally stable.

    Parameters
    ----------
    soft, hard : goal or list of goals
        All the parameters of their loops are tuned together. With no soft goal, the search ends as soon as the hard
        ones are met. On an uncertain loop, a goal's value is its worst case.
    initial : dict or result, optional
        Starting values by name, in place of the parameters' own. They need not meet any goal, or be stabilising.
    target : float, optional
        Stop as soon as the hard goals are met and no soft goal is above this.
    starts, seed, time_limit, workers, executor, progress, callback, min_decay, max_radius : optional
        As for `hinfstruct`. A callback is also told the largest hard goal, as `hard`.

    Returns
    -------
    TuneResult
        Where the hard goals cannot be met, its status is `Status.INFEASIBLE` and it has the least-violating design.

    Raises
    ------
    PlantError
        If an argument cannot be used, or a goal is infinite whatever the parameters.
    StabilizationError
        If no stabilising values exist, or none were found.

    Examples
    --------
    >>> import control
    >>> import hinfsyn as hs
    >>> G = control.tf(1, [1, 1], inputs="u", outputs="y")
    >>> loop = hs.interconnect([G, hs.pid("P", inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])
    >>> result = tune(hs.Gain(loop, "r", "e", band=(0, 1)), hs.Gain(loop, "r", "u", limit=4))
    >>> round(result.parameters["kp"], 3)
    4.0
    """
    options = Options(
        starts=starts, seed=seed, target=target, time_limit=time_limit, workers=workers, executor=executor,
        progress=progress, callback=callback, min_decay=min_decay, max_radius=max_radius,
    )  # fmt: skip
    soft, hard = _goal_list("soft", soft), _goal_list("hard", hard)
    if not soft and not hard:
        raise PlantError("tune needs at least one goal, as in tune(soft=[hs.Gain(loop, 'r', 'e')])")
    with one_thread(), np.errstate(all="ignore"):
        loops = dict.fromkeys(loop for goal in soft + hard for loop in goal.loops)
        check_pole_limits(loops, options)
        check_time_limit(time_limit, [loop.surroundings.nstates for loop in loops])
        tuning = _Tuning(soft, hard, initial, options)
        check_final_values(tuning.goals, tuning.stated.starts, options, tune)
        if isinstance(tuning.cases, UncertainSet):
            return tuning.result(solve_on_set(tuning.statement(), tuning.cases))
        return tuning.result(solve(tuning.statement(), options))


def _goal_list(argument: str, goals: Any) -> tuple[Goal, ...]:
    listed = () if goals is None else tuple(goals) if isinstance(goals, Iterable) else (goals,)
    for goal in listed:
        if not isinstance(goal, Goal):
            found = f"the class {goal.__name__}" if isinstance(goal, type) else type(goal).__name__
            raise PlantError(
                f"{argument} must be a goal or a flat list of goals, not {found}. Each goal names its loop, as in "
                "tune(soft=[hs.Gain(loop, 'r', 'e')])"
            )
    return listed


class _Tuning:
    """The goals of one call: how they are stated to `solve`, and how its outcome is reported."""

    def __init__(self, soft: tuple[Goal, ...], hard: tuple[Goal, ...], initial: Any, options: Options) -> None:
        self.goals, self.soft_count, self.options = soft + hard, len(soft), options
        self.design = design = Design(loop for goal in self.goals for loop in goal.loops)
        if not design.parameters:
            raise PlantError("the goals' loops have no parameter to tune; to check a fixed design, use goal.evaluate()")
        self.cases: ModelList | UncertainSet | None = None
        if any(loop.uncertain for loop in design.loops):
            self.cases = uncertain_set(self.goals, len(soft), design, initial, options)
        elif is_long(self.goals) or not all(loop.is_rational for goal in self.goals for loop in goal.loops):
            self.cases = ModelList(self.goals, len(soft), design, initial, options)
        if self.cases is None:
            for loop in design.loops:
                check_integrators(loop)
            starts, loops = BlockStarts.of(design, initial), [goal.loops for goal in self.goals]
            self.stated = GoalProblem(self.goals, loops, len(soft), starts, starts.first, options)
        else:
            self.stated = self.cases.stated

    def statement(self) -> Statement[list[Measurement]]:
        stated, starts = self.stated, self.stated.starts
        return Statement(
            problem=stated.problem,
            starts=stated.strategy,
            verify=self._verify,
            advice=ADVICE,
            subject=Subject(fastest=stated.fastest, design=self.design),
            initial=stated.lifted(starts.first) if starts.is_users else None,
            working_set=self.cases,
            draft=self.cases.draft() if isinstance(self.cases, ModelList) else None,
        )

    def result(self, outcome: Outcome[list[Measurement]]) -> TuneResult:
        values = self.design.values(outcome.x[: len(self.design.names)])
        reached = outcome.status is Status.OPTIMAL and not self.soft_count
        status, measured, uncertainty = Status.TARGET_REACHED if reached else outcome.status, outcome.evidence, None
        shown = self.goals
        if isinstance(self.cases, UncertainSet):
            findings = self.cases.conclude(outcome.x, status)
            measured, uncertainty = findings.measured, findings.report
            status = Status.INFEASIBLE if findings.point.hard > 1 and status not in HALTS else status
            watch = Watch(0.0 if status in HALTS else self.options.seconds_left)
            pairs = zip(self.goals, findings.cases, strict=True)
            shown = tuple(at_worst_cases(goal, cases, self.design, findings.x, watch) for goal, cases in pairs)
        report = self._report(measured, shown, values)
        stuck = self._stuck(outcome.x, report) if self.options.seconds_left > 0 else ()
        notes, doubts = data_remarks(self.design, outcome.x)
        return TuneResult(
            report=report,
            parameters=values,
            initial=self.design.values(self.stated.starts.first),
            _realizations={name: TunedBlock.of(block, values) for name, block in self.design.blocks.items()},
            _delays=tuned_delays(self.design, values),
            status=status,
            criticality=outcome.criticality,
            warnings=(*doubts, *outcome.warnings, *stuck),
            notes=notes,
            history=outcome.history,
            starts=outcome.starts,
            agreeing_starts=outcome.agreeing_starts,
            evaluations=outcome.evaluations,
            seconds=self.options.elapsed,
            goals=self.goals,
            uncertainty=uncertainty,
        )

    def _verify(self, x: Array) -> tuple[float, float, list[Measurement]]:
        measured = (self.cases or self.stated).measure(x)
        return *largest(measured, self.soft_count), measured

    def _stuck(self, x: Array, report: Sequence[GoalReport]) -> tuple[str, ...]:
        """Warn of each unmet goal whose value stays the same when all the parameters move."""
        if all(row.met for row in report):
            return ()
        stated = self.stated if self.cases is None else self.cases.stated
        x = stated.lifted(x)
        nearby = stated.measure(x + NUDGE * (stated.lifted(stated.starts.typical(stated.starts.first)) - x))
        return tuple(
            f"The parameters have no effect on the value of {row.name} here, so tuning cannot lower it. Check the "
            "goal's signals and the signs in the diagram, or ease its limit or band where it is worst."
            for row, other in zip(report, nearby, strict=True)
            if not row.met and abs(other.value - row.value) <= UNMOVED * row.value
        )

    def _report(self, measured: Sequence[Measurement], shown: Sequence[Goal], values: Any) -> tuple[GoalReport, ...]:
        """Return a row for each goal, with the figures of its like in `shown`. Goals with one name are numbered."""
        totals, seen, rows = Counter(goal.name for goal in self.goals), Counter[str](), []
        for index, (goal, measurement) in enumerate(zip(self.goals, measured, strict=True)):
            value, frequency, worst, _ = measurement
            seen[goal.name] += 1
            name = goal.name if totals[goal.name] == 1 else f"{goal.name} #{seen[goal.name]}"
            loop = (goal.loops[worst].name or f"loop {worst}") if len(goal.loops) > 1 else ""
            set_by, figures = shown[index]._explained(measurement, values) if value < np.inf else ("", "")
            if figures and shown[index] is not goal and not figures.startswith("at worst"):
                figures = f"in its worst case, {figures}"
            rows.append(
                GoalReport(name, index >= self.soft_count, value, frequency, loop, set_by * (value > 0), figures)
            )
        return tuple(rows)
